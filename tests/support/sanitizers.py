"""Builds and runs native test programs under AddressSanitizer and UndefinedBehaviorSanitizer."""

import subprocess

from support.material import ROOT, need_program

_FLAGS = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
_WARNINGS = ["-Wall", "-Wextra", "-Werror"]


def build(sources, output, flags=()):
    """Paths are relative to the project. The program is C++17 if any source is, or else C99."""
    is_cpp = any(str(source).endswith(".cpp") for source in sources)
    compiler = need_program("g++" if is_cpp else "gcc", "g++")
    language = ["-std=c++17", "-Iserver/native"] if is_cpp else ["-std=c99"]
    command = [compiler, *language, "-Ishared/native/include", *_FLAGS, *_WARNINGS]
    run(*command, *sources, *flags, "-o", output)
    return output


def run(*command, stdin=b""):
    done = subprocess.run(list(map(str, command)), input=stdin, capture_output=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-4000:]
    return done.stdout
