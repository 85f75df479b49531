"""A C program written against a release still compiles, and its initialisers mean the same."""

import shutil
import subprocess
from pathlib import Path

import pytest

from support.material import ROOT, need_program

INCLUDES = [ROOT / "client/device/include", ROOT / "shared/native/include"]


def complaints(folders):
    command = [
        need_program("cc", "gcc"),
        "-std=gnu11",
        "-fsyntax-only",
        *(f"-I{x}" for x in folders),
    ]
    sources = Path(__file__).parent.glob("headers-*.c")
    done = subprocess.run([*command, *sources], capture_output=True, text=True)
    return done.stderr if done.returncode else ""


def test_the_headers_declare_what_was_public():
    assert complaints(INCLUDES) == ""


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("*model, *refine", "*refine, *model", "farspeak_config.model"),
        ("unsigned timeout_ms", "double timeout_ms", "farspeak_poll"),
        ("void farspeak_close", "void farspeak_shut", "farspeak_close"),
    ],
)
def test_a_break_would_be_noticed(old, new, name, tmp_path):
    header = shutil.copytree(INCLUDES[0], tmp_path / "include") / "farspeak.h"
    header.write_text(header.read_text().replace(old, new))
    assert name in complaints([header.parent, INCLUDES[1]])
