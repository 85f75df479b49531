"""Makes a store with a small bundle of each kind, in today's formats, from synthetic speech.

    PYTHONPATH=tests python tests/compatibility/make_store.py tests/compatibility/store-N.tar.xz

Run it when a format gets a new version. The earlier archives stay as they are.
"""

import json
import os
import random
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from farspeak_server.store import english
from farspeak_shared.text.manifest import Entry, write_manifest
from support.material import synthesise
from support.protocol import CLIP, SAID
from support.servers import farspeak
from support.small_models import write_vosk
from support.whisper import copy_whisper_base

SESSIONS = [
    ["--model", "mixtures"],
    ["--model", "network"],
    ["--model", "adapted"],
    ["--model", "network", "--decoder", "wfst", "--graph", "small"],
    ["--model", "network", "--decoder", "astar", "--graph", "small"],
    ["--model", "vosk"],
    ["--model", "network", "--refine", "whisper"],
]


def run(*arguments):
    done = farspeak(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_corpus(folder):
    words, chance = SAID.split(), random.Random(0)
    texts = [" ".join(chance.sample(words, 8)) for _ in range(60)]
    entries = [Entry(synthesise(x, folder / f"{n}.wav", "rms"), x) for n, x in enumerate(texts)]
    write_manifest(folder / "corpus.tsv", entries)
    lexicon = english.dictionary()
    lines = [f"{word} {' '.join(lexicon.pronunciations(word)[0])}\n" for word in sorted(set(words))]
    (folder / "words.dict").write_text("".join(lines))
    return folder / "corpus.tsv", folder / "words.dict"


def fill(home, work):
    corpus, dictionary = write_corpus(work)
    train = ["train", corpus, "--dictionary", dictionary, "--threads", 1]
    run(*train, "--name", "mixtures", "--stop-at", "mixtures")
    run(*train, "--name", "network", "--size", "tiny", "--epochs", 25)
    run("adapt", corpus, "--model", "network", "--name", "adapted")
    run("graph", "build", "--model", "network", "--name", "small")
    run("model", "import", write_vosk(work / "vosk"), "--name", "vosk")
    run("model", "import", copy_whisper_base(work / "base"), "--name", "whisper")
    run("match", CLIP, "--save-index", home / "index")
    heard = [[flags, run("transcribe", CLIP, *flags).strip()] for flags in SESSIONS]
    (home / "heard.json").write_text(json.dumps(heard, indent=1))
    for path in (home / "models" / "whisper").iterdir():
        if path.name != "model.json":  # the test puts Whisper's own files back
            path.unlink()
    for name in ("builtin", "training"):
        shutil.rmtree(home / name, ignore_errors=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as work:
        os.environ["FARSPEAK_HOME"] = home
        fill(Path(home), Path(work))
        with tarfile.open(sys.argv[1], "x:xz") as archive:
            archive.add(home, ".")
