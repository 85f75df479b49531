"""The real command, with ALSA's file plug-in for a microphone."""

import os
import shlex
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

from farspeak_shared.audio import read_samples
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.desktop import running
from support.gateways import TOKEN
from support.material import chain, kept_clip, need_portaudio, recordings
from support.parakeet import add_parakeet
from support.servers import COMMAND, Server, farspeak, new_home, wait_until

AS_TYPE = ("--written", "--spoken-punctuation", "--endpoint-ms", 2000)
WALK = "we can walk to the station after dinner"


@pytest.fixture
def speak(tmp_path, monkeypatch):
    """The microphone gives these samples whenever it opens. Returns flags that stop there."""
    need_portaudio()
    plug_in = f'type file slave.pcm {{ type null }} file /dev/null infile "{tmp_path}/speech.raw"'
    (tmp_path / "alsa.conf").write_text(f"pcm.default {{ {plug_in} }}")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))

    def give(samples):
        np.pad(samples, (0, 16000)).tofile(tmp_path / "speech.raw")
        return "--seconds", len(samples) / 16000

    return give


@contextmanager
def started(*flags):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running(*COMMAND, "type", *flags, text=True, **pipes) as process:
        yield process


def wait_for(process, words):
    assert any(words in line for line in process.stderr)


def into(path):
    """Each piece of text gets a line."""
    return "--typer", shlex.join(["sh", "-c", '{ cat; echo; } >>"$0"', str(path)])


def test_a_voice_note_lands_in_an_editor_as_listen_prints_it(desktop, speak, tmp_path):
    flags = speak(read_samples(recordings("notes")[0][0], 16000)[: 11 * 16000])
    add_parakeet(home := new_home(tmp_path))
    with Server(env={"FARSPEAK_HOME": str(home), "FARSPEAK_MODEL": "parakeet"}) as server:
        flags += ("--server", server.address)
        lines = farspeak("listen", *flags, *AS_TYPE, input="").stdout.splitlines()
        farspeak("type", "--toggle", *flags, check=True)
    assert len(lines) > 1 and desktop.take_text() == " ".join(lines) + " "


def test_the_key_and_toggle_switch_it_and_it_holds_nothing_while_off(desktop, speak, tmp_path):
    speak(chain(0, kept_clip("hello comma how are you question mark")))
    with Server() as server, started("--server", server.address) as process:

        def holds():
            files = [each.path for each in psutil.Process(process.pid).open_files()]
            return str(tmp_path / "speech.raw") in files, len(server.status().sessions)

        wait_for(process, "Ready. F9 or")
        for switch in (lambda: desktop.press("F9"), lambda: farspeak("type", "--toggle")):
            wait_until(lambda: holds() == (False, 0))
            switch()
            wait_until(lambda: holds() == (True, 1))
            switch()
            wait_for(process, "Dictation is off")
        wait_until(lambda: holds() == (False, 0))
        assert "running already" in farspeak("type", "--server", server.address).stderr
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert desktop.take_text() == "Hello, how are you? " * 2


def test_accents_arrive_and_text_stays_text(desktop, speak, scripted_finals):
    texts = ["Ça va, Émile? $(reboot) `id`", "São\tJoão\r\x08\x1b\n", "--Größe"]
    scripted_finals.segments = [pb.Segment(text=text) for text in texts]
    flags = ("--server", scripted_finals.address, "--token", TOKEN)
    farspeak("type", "--toggle", *flags, *speak(np.ones(800, "int16")), check=True)
    assert desktop.take_text() == "Ça va, Émile? $(reboot) `id` São João \n--Größe "


def test_a_pause_for_thought_does_not_end_the_sentence(speak, server, client, tmp_path):
    samples = read_samples(kept_clip(WALK), 16000)
    at = round(16000 * client.transcribe(samples, 16000).segments[0].words[6].start)
    flags = (*speak(np.insert(samples, at, np.zeros(24000))), "--server", server.address)
    farspeak("type", "--toggle", *flags, *into(tmp_path / "typed"), check=True)
    assert (tmp_path / "typed").read_text().replace("\n", "") == f"{WALK.capitalize()}. "
    assert len(farspeak("listen", *flags, input="").stdout.splitlines()) == 2


def test_stable_words_are_typed_before_their_final(speak, server, tmp_path):
    samples = chain(0.2, *[kept_clip(WALK)] * 5)
    flags = ("--server", server.address, "--model", "en-us", "--no-written", *speak(samples))
    farspeak("type", "--toggle", *flags, *into(tmp_path / "typed"), check=True)
    pieces = (tmp_path / "typed").read_text().splitlines()
    assert "".join(pieces) == f"{WALK} " * 5 and len(list(filter(str.strip, pieces))) > 1


def test_text_that_cannot_be_typed_is_printed(speak, server):
    flags = ("--server", server.address, *speak(chain(0, kept_clip(WALK))))
    done = farspeak("type", "--toggle", *flags, "--typer", "sh -c '! grep -q .'")
    assert done.returncode == 1 and "sh cannot type: status 1" in done.stderr
    assert done.stdout == f"{WALK.capitalize()}.\n"


def test_after_ctrl_c_nothing_is_typed_and_a_killed_one_leaves_no_obstacle(speak, server, tmp_path):
    speak(chain(0.2, *[kept_clip(WALK)] * 3))
    flags = ("--toggle", "--server", server.address, *into(tmp_path / "typed"))
    with started(*flags) as process:
        wait_for(process, "Dictating")
        process.kill()
    (tmp_path / "typed").unlink()
    with Server() as slow:
        slow.process.send_signal(signal.SIGSTOP)
        with started(*flags, "--server", slow.address) as process:
            wait_for(process, "Dictating")
            wait_until(lambda: read_count(process, tmp_path / "speech.raw") > 100_000)
            process.send_signal(signal.SIGINT)
            wait_for(process, "Finishing")
            slow.process.send_signal(signal.SIGCONT)
            assert process.stdout.read().startswith("We can walk") and process.wait() == 0
    assert not (tmp_path / "typed").read_text().strip()


def read_count(process, path):
    return sum(x.position for x in psutil.Process(process.pid).open_files() if x.path == str(path))


@pytest.mark.parametrize(
    ("env", "flags", "message"),
    [
        ({}, [], "there is no desktop"),
        ({"WAYLAND_DISPLAY": "absent", "PATH": os.devnull}, [], "Wayland needs wtype"),
        ({}, ["--typer", "cat", "--key", "f9"], "give `farspeak type --toggle` a shortcut"),
    ],
)
def test_it_says_what_it_lacks(server, env, flags, message):
    done = farspeak("type", "--server", server.address, *flags, env=env)
    assert done.returncode == 1 and message in done.stderr
