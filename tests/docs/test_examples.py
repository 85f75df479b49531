"""Every `farspeak` command and every Python example of the README and the manual is run.

Addresses become loopback ones, long runs are made short, and the files that a page names are made
here. The pages on graphs and training get a tiny model as their `en-us`.
"""

import glob
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from farspeak_server.bundles.folders import home, model_folder
from farspeak_server.store.published import REPOSITORIES
from farspeak_shared.audio import read_samples
from farspeak_shared.text.manifest import Entry, write_manifest
from support.audio_files import save_as
from support.gateways import TOKEN
from support.htk_files import write_features
from support.material import ROOT, need_portaudio, shared, sphinx_test_data
from support.protocol import CLIP, SAID
from support.servers import Server, farspeak
from support.small_models import write_vosk
from support.whisper import add_whisper, copy_whisper_base

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SHORTER = {
    "listen": ["--seconds", 1],
    "type": ["--toggle", "--seconds", 1, "--typer", "cat", "--model", "en-us"],
    "loadtest": ["--seconds", 2, "--sessions", 2, "--max-sessions", 2],
    "train": ["--size", "tiny", "--epochs", 1, "--threads", 1],
    "adapt": ["--threads", 1],
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(x, comments=True)[1:] for x in lines if x.startswith("farspeak ")]


def copy_example(path):
    shutil.copy(ROOT / "examples" / path.name, path)


def write_office(path):
    """The tutorial's settings, on loopback."""
    settings = (ROOT / "examples" / path.name).read_text()
    path.write_text(re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", settings))
    Path("tokens").write_text("s3cret name=host status")


def write_corpus(path):
    write_manifest(path, [Entry(CLIP, SAID)] * 6)


def write_dictionary(path):
    path.write_text("".join(f"{word} {' '.join(word)}\n" for word in set(SAID.split())))


def write_zip(path):
    shutil.make_archive(path.with_suffix(""), "zip", write_vosk(path.with_name("unzipped")))


def write_sound(path):
    kind = {".wav": "mu-law.wav"}.get(path.suffix, f"a{path.suffix}")
    save_as(kind, read_samples(CLIP, 16000), path.parent).rename(path)


# The first pattern that fits a word of a command says how to make that file.
FILES = {
    r"speech/\*\.flac": lambda path: shutil.copy(CLIP, path.parent),
    r"docs/synthetic\.flac": lambda path: shutil.copy(CLIP, path),
    r"adverts/|interviews/": lambda path: (path.mkdir(), shutil.copy(CLIP, path)),
    r"[\w/]+\.(wav|flac|mp3|m4a)": write_sound,
    r".*\.tsv": write_corpus,
    r".*\.dict": write_dictionary,
    r".*\.zip": write_zip,
    r".*\.mfc": lambda path: write_features(path, np.ones((99, 13)), "MFCC_0"),
    r"(examples/)?lights\.gram|words\.txt": copy_example,
    r"office\.toml": write_office,
    r"(talk|notes|commands)\.txt": lambda path: path.write_text(SAID),
    r"tokens": lambda path: path.write_text("s3cret"),
    r"my-model": write_vosk,
    r"my-htk-model": lambda path: shutil.copytree(shared("htk"), path),
    r"faster-whisper-base": copy_whisper_base,
}


def with_files(words):
    for word in words:
        if (voice := word.partition("=")[2]).endswith(".wav"):
            write_sound(Path(voice))
        make = next((make for pattern, make in FILES.items() if re.fullmatch(pattern, word)), None)
        if word in REPOSITORIES:  # saves a download for each page
            word = "whisper-tiny"
            if "--encoder" not in words and not model_folder(word).exists():
                add_whisper(home())
        elif word.startswith("/usr/share/pocketsphinx/"):
            sphinx_test_data()
        elif make and not Path(word).exists():
            Path(word).parent.mkdir(parents=True, exist_ok=True)
            make(Path(word))
        yield from glob.glob(word) if "*" in word else [word]  # noqa: PTH207


def run(words, server):
    words = list(with_files(words[: words.index(">")] if ">" in words else words))
    if words[0] == "serve":
        flags = [re.sub(r"^[\d.]+:\d+$", "127.0.0.1:0", word) for word in words[1:]]
        with Server(*flags):
            return
    if "--server" in words:
        words[words.index("--server") + 1] = server.address
    if "--tls-ca" in words:
        del words[words.index("--tls-ca") : words.index("--tls-ca") + 2]
    if words[0] in ("listen", "type"):
        need_portaudio()
    done = farspeak(*words, *SHORTER.get(words[0], []), input="")
    assert done.returncode == 0, (words, done.stderr)


@pytest.fixture
def folder(tmp_path, private_home, monkeypatch):
    (tmp_path / "alsa.conf").write_text("pcm.default { type null }")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))  # away from the user's `farspeak type`
    monkeypatch.setenv("FARSPEAK_GPU_DEVICE", "cpu")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [*filter(commands, PAGES)], ids=lambda page: page.name)
def test_the_commands_succeed(page, server, folder, private_home):
    if page.name in ("graphs.md", "training.md"):
        with tarfile.open(ROOT / "tests/compatibility/store-1.tar.xz") as archive:
            archive.extractall(private_home, filter="data")
        (private_home / "models/network").rename(private_home / "models/en-us")
    for words in commands(page):
        run(words, server)


@pytest.mark.parametrize("code", [code for page in PAGES for code in blocks(page, "python")])
def test_the_python_examples_print_the_words(code, folder, request):
    if "OpenAI(" in code:
        address = request.getfixturevalue("gateways").addresses["openai"]
        code = code.replace("127.0.0.1:8000", address).replace('"s3cret"', repr(TOKEN))
        code = code.replace("whisper-1", "en-us")  # whatever else the shared store holds
    save_as("a.m4a", read_samples(CLIP, 16000), folder).rename("talk.m4a")
    save_as("really-wav.raw", read_samples(CLIP, 16000), folder).rename("talk.wav")
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "across the room" in done.stdout, done.stderr
