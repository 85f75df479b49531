"""What users have stored opens in every later release, and gives the same words."""

import json
import tarfile
from pathlib import Path

import pytest

from support.protocol import CLIP, SAID
from support.servers import Server, farspeak
from support.whisper import copy_whisper_base, take_sums


@pytest.fixture(params=sorted(Path(__file__).parent.glob("store-*.tar.xz")), ids=lambda x: x.name)
def stored(request, private_home):
    with tarfile.open(request.param) as archive:
        archive.extractall(private_home, filter="data")
    return private_home


def test_stored_models_and_graphs_give_their_words(stored):
    take_sums(copy_whisper_base(stored / "models" / "whisper"), "whisper-base")
    with Server("--model", "network") as server:
        for flags, text in json.loads((stored / "heard.json").read_text()):
            done = farspeak("transcribe", CLIP, "--server", server.address, *flags)
            assert text and done.stdout.strip() == text, (flags, done.stderr)


def test_a_stored_network_can_still_be_adapted(stored):
    (stored / "enrol.tsv").write_text("path\ttext\n" + f"{CLIP}\t{SAID}\n" * 5)
    done = farspeak("adapt", stored / "enrol.tsv", "--model", "adapted", "--name", "again")
    assert done.returncode == 0, done.stderr
    assert farspeak("transcribe", CLIP, "--model", "again").stdout.strip() == SAID


def test_a_stored_index_finds_its_clip(stored):
    done = farspeak("match", stored / "index", CLIP, "--format", "jsonl")
    assert json.loads(done.stdout)["clip"] == CLIP.name
