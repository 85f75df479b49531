"""A Parakeet model that a user stored opens in every later release, with the same outputs."""

import tarfile
from pathlib import Path

import numpy as np
import pytest

from farspeak_server.bundles.bundle import Bundle
from support.parakeet import outputs_of
from support.protocol import CLIP
from support.servers import farspeak

ARCHIVES = sorted(Path(__file__).parent.glob("parakeet-*.tar.xz"))


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: path.name)
def test_a_stored_parakeet_model_gives_its_outputs(path, private_home):
    with tarfile.open(path) as archive:
        archive.extractall(private_home, filter="data")
    own, stored = outputs_of(Bundle(private_home / "models/tiny")), private_home / "outputs.npy"
    assert np.linalg.norm(own - np.load(stored)) < 0.02 * np.linalg.norm(own)
    assert farspeak("transcribe", CLIP, "--model", "tiny", "--language", "en").returncode == 0
