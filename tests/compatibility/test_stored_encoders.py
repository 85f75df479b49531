"""A model that a user built on an encoder opens in every later release, with the same words."""

import tarfile
from pathlib import Path

import pytest

from support.protocol import CLIP
from support.servers import farspeak

ARCHIVES = sorted(Path(__file__).parent.glob("encoder-*.tar.xz"))


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: path.name)
def test_a_stored_encoder_model_gives_its_words(path, private_home):
    with tarfile.open(path) as archive:
        archive.extractall(private_home, filter="data")
    done = farspeak("transcribe", CLIP, "--model", "encoder")
    assert done.stdout.strip() and done.stdout == (private_home / "heard.txt").read_text()
