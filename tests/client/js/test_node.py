"""The packed client in Node gives what the Python client gives."""

import json

import numpy as np
import pytest
import soundfile
import soxr

from farspeak_client import Client, Partial, Segment
from support import dialogue
from support.cutting_proxy import CuttingProxy
from support.gateways import RATE, TOKEN, Gateways, sentences, speech
from support.material import ROOT
from support.npm import output_of

TRANSCRIBE = "return connect().transcribe(given.path, given.options)"
GRAMMAR = (ROOT / "examples/lights.gram").read_text()


def test_a_file_gives_the_same_json_from_under_10_kbit_a_second(app, gateways, recording, expected):
    heard = app.run(gateways, TRANSCRIBE, path=recording)
    assert heard | {"bytes_sent": 0} == expected | {
        "bytes_sent": 0,
        "file": str(recording),
        "model": "en-us",
    }
    spoken_seconds = len(speech()) / RATE - len(sentences())
    assert 1000 < 8 * heard["bytes_sent"] / spoken_seconds < 10_000


@pytest.mark.parametrize(
    ("options", "in_python"),
    [
        ({"send": "audio", "written": True, "alternatives": 2}, None),
        ({"grammar": ["the room was quiet when he came in", "go left"]}, None),
        ({"grammar": GRAMMAR}, {"grammar": ROOT / "examples/lights.gram"}),
        ({"keyword": "station", "lowBitrate": True}, {"keyword": "station", "low_bitrate": True}),
    ],
)
def test_options_mean_the_same(app, gateways, recording, options, in_python):
    with Client(gateways.address, token=TOKEN) as client:
        wanted = client.transcribe(recording, **(in_python or options)).to_json()["segments"]
    assert app.run(gateways, TRANSCRIBE, path=recording, options=options)["segments"] == wanted
    assert wanted


def test_speakers_get_letters_and_names(app, gateways, tmp_path):
    soundfile.write(tmp_path / "both.wav", dialogue.dialogue(), RATE)
    soundfile.write(tmp_path / "bob.wav", *soundfile.read(dialogue.VOICES[dialogue.MAN]))
    options = {"voice": {"Bob": tmp_path / "bob.wav"}}
    heard = app.run(gateways, TRANSCRIBE, path=tmp_path / "both.wav", options=options)
    turns = [(each["speaker"], each["text"].split()[-1]) for each in heard["segments"]]
    assert turns == dialogue.expected(man="Bob", woman="A")


@pytest.mark.parametrize("send", ["features", "audio"])
def test_turns_pauses_and_modes_give_the_same_events(app, gateways, recording, send):
    options = {"send": send, "turns": True, "mode": "dictation", "keyword": "station"}
    with Client(gateways.address, token=TOKEN) as client, client.session(**options) as session:
        steps = [session.pause, session.resume, lambda: session.set_mode("keyword"), session.finish]
        for step, samples in zip(steps, [speech()[:30000], *[speech()] * 3], strict=True):
            session.send(samples)
            step()
        wanted = [event for event in session if not isinstance(event, Partial)]
    script = """
        const session = connect().session({ ...given.options, sampleRate: 16000 });
        const bytes = fs.readFileSync(given.path).subarray(44);
        const send = (part) => {
            for (let at = 0; at < part.length; at += 999) session.send(part.subarray(at, at + 999));
        };
        send(bytes.subarray(0, 60000)), session.pause(), send(bytes), session.resume(), send(bytes);
        session.setMode("keyword"), send(bytes), session.finish();
        return (await all(session)).filter(({ type }) => type !== "partial");
    """
    events = app.run(gateways, script, path=recording, options=options)
    kinds = [each.pop("type") for each in events]
    assert kinds[:9] == 3 * ["speech_started", "segment", "speech_ended"]
    assert events[2:9:3] == [event.to_json() for event in wanted[2:9:3]]
    # The rest depends on how fast the sound comes: a turn's start, and any turn without words.
    assert [each for each in events if "text" in each] == [
        event.to_json() for event in wanted if isinstance(event, Segment)
    ]


def test_samples_in_every_form_give_the_words(app, gateways, recording, expected, tmp_path):
    high = soxr.resample(speech() / np.float32(32768), RATE, 44100)
    np.stack([high, high], axis=1).astype("<f4").tofile(tmp_path / "stereo.raw")
    script = """
        const read = (path) => new Uint8Array(fs.readFileSync(path)).buffer;
        const integers = new Int16Array(read(given.path), 44);
        const stereo = new Float32Array(read(given.raw));
        const floats = Float32Array.from(integers, (x) => x / 32768);
        const stream = fs.createReadStream(given.path, { start: 44, highWaterMark: 4097 });
        const client = connect(), low = { sampleRate: 16000 };
        return Promise.all([
            client.transcribe(new Blob([read(given.path)])),
            client.transcribe(floats, low),
            client.transcribe([floats, floats], { ...low, channelCount: 2 }),
            client.transcribe(stream, low),
            client.transcribe(stereo, { sampleRate: 44100, channelCount: 2 }),
            client.transcribe(integers, { ...low, send: "posteriors" }),
        ]);
    """
    results = app.run(gateways, script, path=recording, raw=tmp_path / "stereo.raw")
    assert [each["segments"] for each in results[:4]] == [expected["segments"]] * 4
    assert {(x["text"], x["duration"]) for x in results} == {
        (expected["text"], expected["duration"])
    }


def test_wav_files_of_every_kind_give_their_samples(app, tmp_path):
    samples = np.random.default_rng(0).uniform(-1, 1, 301)
    subtypes = ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
    paths = []
    for kind in ("WAV", "WAVEX", "RF64"):
        for subtype in subtypes:
            paths.append(tmp_path / f"{kind}-{subtype}.wav")
            soundfile.write(paths[-1], samples, 8000, subtype, format=kind)
    script = """return Promise.all(given.paths.map(async (path) => {
        const file = await farspeak.AudioFile.open(path);
        return [file.sampleRate, file.isDamaged, [...(await all(file.read()))[0]]];
    }))"""
    for path, (rate, is_damaged, read) in zip(
        paths, app.run(None, script, paths=paths), strict=True
    ):
        assert (rate, is_damaged) == (8000, False)
        assert np.allclose(read, soundfile.read(path)[0], atol=1e-7), path.name


def test_a_header_that_is_damaged_anywhere_is_read_or_named(app, recording):
    script = """
        const whole = fs.readFileSync(given.path).subarray(0, 400), faults = new Set();
        for (let at = 0; at < 50; at++) {
            for (const bytes of [whole.subarray(0, at), whole.with(at, 0), whole.with(at, 255)]) {
                const read = async () => all((await farspeak.AudioFile.open(bytes)).read());
                faults.add((await failure(read))?.name);
            }
        }
        return [...faults];
    """
    assert set(app.run(None, script, path=recording)) == {None, "InputError"}


def test_a_file_that_is_cut_short_is_a_warning(app, gateways, recording, tmp_path):
    (tmp_path / "cut.wav").write_bytes(recording.read_bytes()[: 44 + 2 * RATE])
    process = app.start(gateways, TRANSCRIBE, path=tmp_path / "cut.wav")
    assert b"cut.wav is damaged or cut short: only 1.0 s" in process.communicate()[1]


def test_it_survives_a_killed_server(app, gateways, expected):
    (app.folder / "captions.mjs").write_text((ROOT / "examples/live_captions.mjs").read_text())
    data, cut = speech().tobytes(), sentences()[0][0].nbytes + 2 * RATE
    with Gateways() as doomed, app.node(doomed, "captions.mjs", doomed.web, bufsize=0) as process:
        process.stdin.write(data[:cut])
        first = process.stdout.readline().decode()
        doomed.kill()
        with Gateways(web=doomed.web):
            rest = output_of(process, data[cut:])
    assert (first + rest).splitlines() == [each["text"] for each in expected["segments"]]


def test_in_an_outage_a_sender_waits_or_is_told_what_was_lost(app, gateways, recording, expected):
    script = """
        const bytes = fs.readFileSync(given.path).subarray(44), client = connect({ send: "audio" });
        const options = { sampleRate: 16000, bufferSeconds: 0.2, progress: true };
        const patient = client.session(options), hasty = client.session(options);
        const step = () => (console.log(), new Promise((go) => process.stdin.once("data", go)));
        const until = async (events, test) => { while (!test((await events.next()).value)); };
        const streams = [patient, hasty].map((session) => session[Symbol.asyncIterator]());
        await Promise.all([patient.opened, hasty.opened]);
        await step();
        for (const events of streams) await until(events, ({ error }) => error);
        let isSent = false;
        const sending = patient.send(bytes).then(() => (isSent = true));
        for (let count = 0; count < 9; count++) hasty.send(new Int16Array(1600)), await sleep(5);
        const wasHeldUp = !isSent;
        await step();
        await until(streams[1], ({ type, error }) => type === "connection" && !error);
        await sending, patient.finish(), await sleep(5), await hasty.send(bytes), hasty.finish();
        process.stdin.destroy();
        return [wasHeldUp, ...await Promise.all(streams.map((events) => all(events)))];
    """
    with CuttingProxy(gateways.web) as proxy:
        process = app.start(gateways, script, path=recording, address=proxy.address)
        for change in (proxy.go_offline, proxy.go_online):
            process.stdout.readline()
            change()
            process.stdin.write(b"\n")
            process.stdin.flush()
        was_held_up, patient, hasty = json.loads(output_of(process))
    assert was_held_up
    assert [x["message"] for x in patient + hasty if x["type"] == "notice"] == [
        "Lost the audio from 0.4 s to 0.9 s."
    ]
    for events, delay in [(patient, 0), (hasty, 0.9)]:
        segments = [each for each in events if each["type"] == "segment"]
        assert " ".join(each["text"] for each in segments) == expected["text"]
        assert segments[1]["end"] == pytest.approx(expected["segments"][1]["end"] + delay, abs=0.1)


def test_joined_wav_files_are_read_in_full_or_refused(app, tmp_path):
    parts, content = [np.full(size, x) for size, x in ((70_001, 0.25), (3, -0.5), (900, 0.5))], []
    for samples, subtype in zip(parts, ("PCM_U8", "FLOAT", "PCM_24"), strict=True):
        soundfile.write(path := tmp_path / "part.wav", samples, 1000, subtype)
        content.append(path.read_bytes())
    content[1] += b"LIST\4\0\0\0INFO"
    (tmp_path / "joined.wav").write_bytes(b"".join(content))
    soundfile.write(path, parts[2], 2000)
    (tmp_path / "mixed.wav").write_bytes(content[0] + path.read_bytes())
    (tmp_path / "empty.wav").touch()
    soundfile.write(tmp_path / "none.wav", [], 1000)
    script = """
        const open = (name) => farspeak.AudioFile.open(`${given.folder}/${name}.wav`);
        const file = await open("joined"), faults = [];
        for (const name of ["mixed", "empty", "none"]) faults.push(await failure(() => open(name)));
        const samples = (await all(file.read())).flatMap((piece) => [...piece]);
        return [file.isDamaged, samples, faults.map(({ message }) => message)];
    """
    is_damaged, samples, faults = app.run(None, script, folder=tmp_path)
    assert not is_damaged and np.array_equal(samples, np.concatenate(parts))
    for fault, cause in zip(faults, ("different formats", "is empty", "no audio"), strict=True):
        assert cause in fault


def test_a_mistaken_option_is_refused_with_its_cause(app):
    names = ["my files/a.gram", r"C:\Users\A B\lights", "./lights", ["a.gram"], "words.csv"]
    cases = [({"grammar": name}, "not its name") for name in names] + [
        ({"boost": "./names.txt"}, "not its name"),
        ({"words": "caf\ufffd\n"}, "not in UTF-8"),
        ({"sampleRate": 16000}, "Give sampleRate to a call"),
        ({"boost": ["AC/DC", "node.js"], "grammar": "/* a */ public <a> = /2/ go;"}, None),
    ]
    script = """return Promise.all(given.cases.map(async (options) => {
        return (await failure(async () => new farspeak.Client("localhost:1", options)))?.message;
    }))"""
    messages = app.run(None, script, cases=[options for options, _ in cases])
    for message, (_, cause) in zip(messages, cases, strict=True):
        assert cause in message if cause else message is None
