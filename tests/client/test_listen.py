"""The real PortAudio, with ALSA's file plug-in for a microphone."""

import json

import pytest

from support.material import need_portaudio
from support.servers import farspeak


@pytest.fixture
def alsa(tmp_path):
    need_portaudio()

    def environment(configuration):
        (tmp_path / "alsa.conf").write_text(configuration)
        return {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}

    return environment


def test_it_prints_what_the_microphone_hears(alsa, server, speech, unbroken, tmp_path):
    speech.tofile(tmp_path / "speech.raw")
    plug_in = f'type file slave.pcm {{ type null }} file /dev/null infile "{tmp_path}/speech.raw"'
    done = farspeak(
        *("listen", "--server", server.address, "--device", "default", "--format", "jsonl"),
        *("--seconds", len(speech) / 16000 - 0.1),
        env=alsa(f"pcm.default {{ {plug_in} }}"),
        input="",
    )
    assert " ".join(json.loads(line)["text"] for line in done.stdout.splitlines()) == unbroken.text


def test_with_no_microphone_it_says_what_to_do(alsa, server):
    done = farspeak("listen", "--server", server.address, env=alsa("pcm.default { type absent }"))
    assert done.returncode == 1
    assert "no microphone found" in done.stderr and "farspeak transcribe" in done.stderr
