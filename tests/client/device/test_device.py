"""The C client against a real server: natively under the sanitizers, and on soft-float ARM."""

import hashlib
import json
import os
import subprocess

import numpy as np
import pytest
import trustme

from farspeak_shared.text.scoring import score
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.audio_files import save_as
from support.cutting_proxy import CuttingProxy
from support.device import TOOLS, build, sanitized_program, start
from support.gateways import RATE, Gateways, sentences, speech
from support.material import need_path, need_program
from support.scripted_server import ScriptedServer, after, instead_of


@pytest.fixture(scope="module")
def native():
    return sanitized_program()


@pytest.fixture(scope="module")
def arm():
    need_path("/opt/farspeak-armel", TOOLS)
    qemu = need_program("qemu-arm", "qemu-user")
    program = build("arm", "--toolchain", "armel.cmake", "-DCMAKE_C_FLAGS_RELEASE=-Og")
    # An ARMv5 with no floating-point unit.
    return [qemu, "-cpu", "arm946", "-L", "/usr/arm-linux-gnueabi", program]


def finish(process, data):
    output, messages = process.communicate(data)
    assert process.returncode == 0, messages.decode()
    return output.decode().splitlines(), messages.decode()


def lines_of(transcript):
    return [segment.text for segment in transcript.accepted]


def json_of(transcript):
    segments = [segment.to_json() for segment in transcript.segments]
    return [{key: value for key, value in each.items() if key != "mode"} for each in segments]


def test_soft_float_arm_gives_what_the_python_client_does(arm, gateways):
    lines, _ = finish(start(arm, gateways, "--format", "jsonl"), speech().tobytes())
    assert list(map(json.loads, lines)) == json_of(gateways.transcribe())


@pytest.mark.parametrize(
    ("flags", "options", "key"),
    [
        (
            "--model whisper-tiny --language en",
            {"model": "whisper-tiny", "language": "en"},
            "language",
        ),
        ("--refine whisper-tiny --refine-wait", {"refine": "whisper-tiny"}, "refined"),
    ],
)
def test_whisper_gives_what_the_python_client_does(
    native, whisper_gateways, flags, options, key, tmp_path
):
    (recording := tmp_path / "speech.raw").write_bytes(speech().tobytes())
    with recording.open("rb") as file:
        process = start(native, whisper_gateways, "--format", "jsonl", *flags.split(), stdin=file)
    segments = list(map(json.loads, finish(process, None)[0]))
    assert segments == json_of(whisper_gateways.transcribe(**options))
    assert all(segment[key] for segment in segments)


def test_it_asks_for_each_option_and_takes_any_text_and_a_large_checkpoint(native):
    text, state = "Olá,\n世界\x9b" + "好" * 2000, bytes(range(256)) * 8
    segment = pb.Segment(text=text + "\n")
    final = pb.Final(segments=[segment], checkpoint=pb.Checkpoint(state=state))
    asked = {"language": "en", "prompt": "Olá", "written": True, "spoken_punctuation": True}
    flags = ["--language", "en", "--prompt", "Olá", "--written", "--spoken-punctuation"]
    with ScriptedServer() as server:
        opening = server.sessions.session

        def session(request, caller):
            """Notes what was asked, and opens a plain session."""
            requests.append(request)
            return opening(pb.Open(session_id=request.session_id), caller)

        requests, server.sessions.session = [], session
        server.follow([instead_of("finished", final=final)])
        process = start(native, server, *flags, "--translate", "--refine-wait", "--verbatim")
        lines, _ = finish(process, bytes(3200))
    assert lines == ["Olá,", "世界\\u009b" + "好" * 2000]
    assert requests[0].options == pb.Options(
        **asked,
        translate=True,
        refine_wait=True,
        verbatim=True,
        send=pb.SEND_FEATURES,
        no_partials=True,
    )
    assert requests[1].checkpoint.state == state


def test_it_resumes_on_a_server_that_was_killed_and_is_back(native):
    with Gateways() as first:
        process = start(native, first)
        process.stdin.write(speech().tobytes())
        process.stdin.flush()
        heard = os.read(process.stdout.fileno(), 1).decode()
    with Gateways(web=first.web) as second:
        lines, _ = finish(process, speech().tobytes())
        assert [heard + lines[0], *lines[1:]] == lines_of(second.transcribe(np.tile(speech(), 2)))


def test_it_says_what_it_could_not_keep(native, gateways):
    with CuttingProxy(gateways.web) as proxy:
        process = start(
            native, gateways, "--keep-kb", 2, "--format", "jsonl", address=proxy.address
        )
        process.stdin.write(speech().tobytes())  # more than a pipe holds, so the session is open
        proxy.go_offline()
        process.stdin.write(np.tile(speech(), 3).tobytes())
        proxy.go_online()
        lines, messages = finish(process, b"")
    assert "s of sound could not be kept while offline" in messages
    assert 0 < len(lines) < 8


def test_live_sound_outlasts_an_outage_longer_than_the_retry_time(native, gateways):
    with CuttingProxy(gateways.web) as proxy:
        process = start(native, gateways, "--retry-seconds", 1, address=proxy.address)
        process.stdin.write(speech().tobytes())  # more than a pipe holds, so the session is open
        proxy.go_offline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        proxy.go_online()
        process.stdin.write(speech().tobytes())
        process.stdin.flush()
        expected = lines_of(gateways.transcribe(np.tile(speech(), 2)))
        heard = [process.stdout.readline().decode().strip() for _ in expected[:-1]]
        process.stdin.close()
        assert heard + process.stdout.read().decode().splitlines() == expected
        assert process.wait() == 0


def test_it_gives_up_on_a_finished_stream_that_is_cut_again_and_again(native):
    with ScriptedServer() as server:
        server.follow([after("opened")] * 1000)
        process = start(native, server, "--retry-seconds", 1)
        assert b"error" in process.communicate(bytes(3200))[1]
    assert process.returncode == 1


def test_speech_with_no_text_is_told_with_its_times(native, scripted_finals):
    unread = [pb.Segment(start=x, end=x + 1, rejected=True, reason="why") for x in (0, 2, 4)]
    scripted_finals.segments = [*unread, pb.Segment(start=6, end=7, text="go")]
    lines, messages = finish(start(native, scripted_finals), bytes(3200))
    assert lines == ["go"]
    assert [x.split(": ", 2)[2] for x in messages.splitlines()[1:]] == [
        "no text from 0.0 s to 1.0 s: why",
        "no text from 2.0 s to 5.0 s: why",
    ]
    scripted_finals.segments = unread[:1]
    process = start(native, scripted_finals, "--format", "jsonl")
    assert json.loads(process.communicate(bytes(3200))[0])["reason"] == "why"
    assert process.returncode == 1


def test_a_grammar_gives_its_tags(native, gateways, tmp_path):
    samples, text = sentences()[0]
    grammar = tmp_path / "said.gram"
    grammar.write_text(f'#JSGF V1.0; grammar g; public <a> = lights {{on}} | {text} {{a "b"}};')
    process = start(native, gateways, "--grammar", grammar, "--format", "jsonl")
    [segment] = map(json.loads, finish(process, samples.tobytes())[0])
    assert (segment["text"], segment["tags"]) == (text, ['a "b"'])


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--token", "guess"], "the token is wrong"),
        (["--tls-ca", "/dev/null/ca.pem"], "ca.pem"),
        (["--model", "absent"], "absent"),
        (["--rate", "44100"], "needs 16000 Hz"),
        (["--server", "no-port"], "HOST:PORT"),
        (["--model", "en-us-gmm", "--send", "posteriors"], "no network"),
    ],
)
def test_a_mistake_is_one_line(native, gateways, flags, reason):
    refused(start(native, gateways, *flags), reason)


def refused(process, reason):
    output, messages = process.communicate(bytes(100))
    [line] = messages.decode().splitlines()
    assert (process.returncode, output) == (1, b"")
    assert reason in line


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("a.flac", "FLAC"),
        ("a.mp3", "MP3"),
        ("a.m4a", "M4A"),
        ("a.opus", "Ogg"),
        ("a.webm", "WebM"),
        ("float.wav", "floating-point"),
        ("mu-law.wav", "compressed"),
    ],
)
def test_a_file_that_is_not_pcm_is_named(native, gateways, kind, name, tmp_path):
    content = save_as(kind, speech()[:RATE], tmp_path).read_bytes()
    untagged = content[content.index(b"\xff\xfb") :] if name == "MP3" else content
    for data in {content, untagged}:
        process = start(native, gateways)
        output, messages = process.communicate(data)
        assert (process.returncode, output) == (2, b"")
        assert name in messages.decode() and b"ffmpeg" in messages


@pytest.mark.parametrize("port", ["listen", "vosk", "wyoming"])
def test_another_port_of_the_server_is_named_without_retries(native, gateways, port):
    refused(start(native, gateways, address=gateways.addresses[port]), "not the web gateway")


def test_an_address_that_does_not_answer_is_named_while_it_waits(native, gateways):
    with CuttingProxy(gateways.web) as proxy:
        proxy.go_offline()
        process = start(native, gateways, address=proxy.address)
        process.stdin.write(bytes(8000))
        process.stdin.flush()
        assert b"is that the port of farspeak serve --web?" in process.stderr.readline()
        proxy.go_online()
        assert finish(process, b"")[0] == []


def test_it_checks_the_certificate_and_gives_up_on_an_absent_server(native, gateways, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    refused(start(native, gateways, "--tls-ca", ca), "not trusted")

    issued = authority.issue_cert("another.test")
    issued.private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "both.pem")
    with Gateways("--tls-cert", pem, "--tls-key", pem) as impostor:
        refused(start(native, impostor, "--tls-ca", ca), "mismatch")
    with CuttingProxy(gateways.web) as proxy:
        proxy.go_offline()
        refused(
            start(native, gateways, "--retry-seconds", 1, address=proxy.address), "no web gateway"
        )


def test_posteriors_are_the_same_on_arm_and_the_network_is_cached(native, arm, gateways, tmp_path):
    flags = ["--model", "en-us", "--send", "posteriors", "--cache", tmp_path]
    lines, _ = finish(start(native, gateways, *flags), speech().tobytes())
    [cached] = tmp_path.iterdir()
    assert hashlib.sha256(cached.read_bytes()).hexdigest() == cached.stem
    # Integer arithmetic may cost a word.
    expected = gateways.transcribe(model="en-us", send="posteriors").text
    assert score(expected, " ".join(lines)).errors <= 2

    written = cached.stat().st_mtime_ns
    assert finish(start(arm, gateways, *flags), speech().tobytes())[0] == lines
    assert cached.stat().st_mtime_ns == written

    cached.write_bytes(b"cut short")
    finish(start(native, gateways, *flags), b"")
    assert hashlib.sha256(cached.read_bytes()).hexdigest() == cached.stem
