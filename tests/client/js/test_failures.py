"""What a developer gets wrong first is named, with its remedy."""

from farspeak_shared.v1 import recognizer_pb2 as pb
from support.scripted_server import ScriptedServer, instead_of

RESOURCE_EXHAUSTED = 8
HEAR = ".transcribe(given.path)"
SESSION = "connect().session({sampleRate: 16000})"
MISTAKES = {
    f"new farspeak.Client(given.grpc){HEAR}": ("UnavailableError", "serve --web"),
    f"connect({{tlsCa: ''}}){HEAR}": ("AccessError", "ca.pem"),
    f"connect({{token: 'guess'}}){HEAR}": ("AccessError", "the token is wrong"),
    "connect({token: 'guess'}).models()": ("AccessError", "the token is wrong"),
    f"connect({{model: 'none'}}){HEAR}": ("NotFoundError", "none"),
    f"connect({{sensitivity: 7, keyword: 'go'}}){HEAR}": ("InputError", "sensitivity"),
    f"connect({{words: new Uint8Array(26e6)}}){HEAR}": ("LimitError", "--max-message-mb"),
    "new farspeak.Client('http://' + given.openai).models()": ("SetupError", "serve --web"),
    "new farspeak.Client('http://lab.test:8443')": ("InputError", "https://lab.test:8443"),
    "new farspeak.Client()": ("InputError", "HOST:PORT"),
    "connect({tlsCa: 'none.pem'})": ("InputError", "none.pem"),
    "connect({tlsCa: given.path})": ("InputError", "no certificate"),
    "connect({endpoint_ms: 1})": ("InputError", "no option endpoint_ms"),
    "connect({send: 'sound'})": ("InputError", 'send cannot be "sound"'),
    "connect({grammar: 'lights.gram'})": ("InputError", "not its name"),
    "connect().transcribe('none.wav')": ("InputError", "none.wav"),
    "connect().transcribe('package.json')": ("InputError", "ffmpeg"),
    "connect().transcribe(new Float32Array(9))": ("InputError", "sampleRate"),
    "connect().transcribe(fs.readFileSync(given.path), {sampleRate: 8000})": ("InputError", "raw"),
    "connect().listen()": ("SetupError", "source"),
    "all(connect().listen({source: fs.createReadStream('none'), sampleRate: 8000}))": (
        None,
        "ENOENT",
    ),
    "connect().session()": ("InputError", "sampleRate"),
    "session.send(Float32Array.of(1000))": ("InputError", "within -1 and 1"),
    "session.send(new Int32Array(9))": ("InputError", "not Int32Array"),
    "session.send([new Float32Array(9), new Float32Array(9)])": ("InputError", "channelCount"),
    "session.setMode('grammar')": ("InputError", "with a grammar"),
    "(session.finish(), session.send(new Int16Array(9)))": ("InputError", "finished"),
}


def test_each_mistake_has_its_error(app, gateways, recording):
    tries = ",".join(f"failure(() => {mistake})" for mistake in MISTAKES)
    script = f"const session = {SESSION}; return Promise.all([{tries}])"
    ports = {"grpc": gateways.address, "openai": gateways.addresses["openai"]}
    failures = app.run(gateways, script, path=recording, **ports)
    for (mistake, (name, words)), failure in zip(MISTAKES.items(), failures, strict=True):
        assert failure.get("name") == name and words in failure["message"], (mistake, failure)


def test_a_signal_or_leaving_the_loop_ends_the_session_and_its_source(app, gateways):
    script = """
        const { PassThrough } = await import("node:stream");
        const sources = [new PassThrough(), new PassThrough()], control = new AbortController();
        const listen = (source, more) => connect().listen({ source, sampleRate: 16000, ...more });
        for await (const _ of listen(sources[0], { progress: true })) break;
        const session = listen(sources[1], { signal: control.signal });
        session.opened.then(() => control.abort(new Error("enough")));
        const failures = [await failure(() => all(session))];
        failures.push(await failure(() => listen([], { signal: control.signal })));
        return [...failures.map(({ message }) => message), ...sources.map((x) => x.destroyed)];
    """
    assert app.run(gateways, script) == ["enough", "enough", True, True]


def test_a_full_server_is_a_busy_error_and_speech_without_text_a_warning(app, recording):
    full = pb.Error(code=RESOURCE_EXHAUSTED, message="full", retry_after_ms=700)
    unread = pb.Segment(start=1, end=2, rejected=True, reason="the speech is not English")
    script = """
        const warnings = [], client = connect({ retrySeconds: 0 });
        const hear = () => client.transcribe(given.path, { onWarning: (x) => warnings.push(x) });
        return [await failure(hear), await failure(hear), warnings];
    """
    with ScriptedServer() as server:
        server.follow(
            [instead_of("opened", error=full), instead_of("final", final={"segments": [unread]})]
        )
        busy, gone, warnings = app.run(server, script, path=recording)
    assert busy == {"name": "BusyError", "message": "full", "code": 8, "retryAfterMs": 700}
    assert gone["name"] == "UnavailableError"
    assert warnings[-1] == f"{recording}: no text from 1.0 s to 2.0 s: the speech is not English"
