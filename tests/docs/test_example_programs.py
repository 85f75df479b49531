"""The programs and files of examples/ do what they say, against the shared server."""

import os
import subprocess
import sys

import pytest

from farspeak_shared.audio import read_samples
from support.gateways import TOKEN, sentences
from support.material import ROOT, synthesise
from support.protocol import CLIP, SAID
from support.realtime import at_24_khz

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(server):
    def run(program, *arguments, audio=b""):
        done = subprocess.run(
            [sys.executable, EXAMPLES / program, *arguments],
            input=audio,
            capture_output=True,
            env=os.environ | {"FARSPEAK_SERVER": server.address},
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode().splitlines(), done.stderr.decode().splitlines()

    return run


def test_word_times_are_in_order(run):
    lines, _ = run("word_times.py", CLIP)
    starts, ends, confidences, words = zip(*map(str.split, lines), strict=True)
    assert " ".join(words) == SAID
    times = [float(time) for pair in zip(starts, ends, strict=True) for time in pair]
    assert times == sorted(times)
    assert all(0 < float(confidence) <= 1 for confidence in confidences)


def test_live_captions_end_in_the_sentence(run):
    finals, others = run("live_captions.py", audio=read_samples(CLIP, 16000).tobytes())
    assert " ".join(finals) == SAID
    assert all(line.startswith("...") for line in others)


def test_each_turn_is_answered_once(run):
    sound = read_samples(CLIP, 16000).tobytes() + bytes(32000)
    lines, _ = run("turns.py", audio=2 * sound)
    assert [line.split()[0] for line in lines] == 2 * ["(listening)", "You"]
    assert lines[1] == f"You said: {SAID}"


def test_realtime_prints_a_line_for_each_turn(run, gateways, monkeypatch):
    monkeypatch.setenv("OPENAI_BASE_URL", f"http://{gateways.addresses['openai']}/v1")
    monkeypatch.setenv("OPENAI_API_KEY", TOKEN)
    lines, _ = run("realtime.py", audio=b"".join(at_24_khz(sound) for sound, _ in sentences()))
    assert lines == [text for _, text in sentences()]


def test_voice_commands_become_actions_and_other_speech_does_not(run, tmp_path):
    command = synthesise("switch off the bedroom light", tmp_path / "command.wav", "rms")
    lines, _ = run("voice_commands.py", command, CLIP)
    assert lines[0] == "bedroom: off"
    assert set(lines[1:]) == {"not a command"}


def test_a_missing_file_does_not_stop_the_others(run, tmp_path):
    (failed, good), _ = run("concurrent_files.py", tmp_path / "missing.wav", CLIP)
    assert failed.startswith("failed: ") and "missing.wav" in failed
    assert good == f"{CLIP}: {SAID}"


def test_the_word_list_teaches_a_word(client, tmp_path):
    speech = synthesise("restart engine ex", tmp_path / "nginx.wav", "rms")
    with pytest.warns(match="zitadel"):  # its pronunciation is guessed
        transcript = client.transcribe(speech, words=EXAMPLES / "words.txt", boost="restart nginx")
    assert "nginx" in transcript.text


def test_the_index_lists_every_example():
    index = (EXAMPLES / "README.md").read_text()
    names = {path.name for path in EXAMPLES.iterdir() if path.is_file()} - {"README.md"}
    assert not [name for name in names if f"({name})" not in index]
