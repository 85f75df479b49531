"""Recordings and programs that tests need. A test skips, with the reason, where one is missing."""

import csv
import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("FARSPEAK_SHARED", ROOT.parent / "shared"))


def need_path(path, what):
    if not Path(path).exists():
        pytest.skip(f"needs {what}")
    return Path(path)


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


def synthesise(text, path, voice="slt"):
    """Writes a 16 kHz WAV file of synthetic speech."""
    flite = need_program("flite", "flite")
    subprocess.run([flite, "-voice", voice, "-t", text, "-o", path], check=True)
    return path
