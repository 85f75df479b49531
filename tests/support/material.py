"""Recordings and programs that tests need. A test skips, with the reason, where one is missing."""

import csv
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from farspeak_shared.audio import read_samples

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("FARSPEAK_SHARED", ROOT.parent / "shared"))
# Speech that flite made, as VOICE-THE-WORDS.flac, so that the main paths need nothing installed.
CLIPS = Path(__file__).parent / "clips"


def need_path(path, what):
    """A folder with no file in it counts as missing: a removed package may leave one behind."""
    path = Path(path)
    if not (path.is_file() or any(inner.is_file() for inner in path.rglob("*"))):
        pytest.skip(f"needs {what}")
    return path


def need_program(name, package):
    return shutil.which(name) or pytest.skip(f"needs {name}, from the Debian package {package}")


def need_portaudio():
    try:
        import sounddevice  # noqa: F401
    except OSError:
        pytest.skip("needs the Debian package libportaudio2")


def shared(relative):
    return need_path(SHARED / relative, f"../shared/{relative}")


def sphinx_test_data():
    return need_path(
        "/usr/share/pocketsphinx/test/data", "the Debian package pocketsphinx-testdata"
    )


def recordings(folder, manifest="manifest.tsv"):
    """(path, text) for each recording of a set in ../shared/speech."""
    table = shared(f"speech/{folder}/{manifest}")
    with table.open(newline="") as file:
        rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        return [(table.parent / row["path"], row["text"]) for row in rows]


def kept_clip(text, voice="rms"):
    return CLIPS / f"{voice}-{text.replace(' ', '-')[:100]}.flac"


def short_sentences():
    """(path, text) for three synthetic sentences, which every machine has."""
    texts = [
        "the room was quiet when he came in",
        "we can walk to the station after dinner",
        "please bring me a glass of water",
    ]
    return [(kept_clip(text), text) for text in texts]


def synthesise(text, path, voice="slt"):
    """Writes a 16 kHz WAV file of synthetic speech. It needs flite, unless the clip is kept."""
    if (kept := kept_clip(text, voice)).exists():
        soundfile.write(path, *soundfile.read(kept, dtype="int16"), format="WAV")
        return path
    flite = need_program("flite", "flite")
    subprocess.run([flite, "-voice", voice, "-t", text, "-o", path], check=True)
    return path


def chain(gap_seconds, *paths):
    """The samples of recordings in turn, each followed by that much silence."""
    gap = np.zeros(round(16000 * gap_seconds), np.int16)
    return np.concatenate([part for path in paths for part in (read_samples(path, 16000), gap)])


def german(*numbers):
    return [shared(f"speech/german/common_voice_de_{number}.mp3") for number in numbers]


def heard(client, samples, **options):
    return client.transcribe(samples, sample_rate=16000, **options)
