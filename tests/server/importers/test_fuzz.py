"""Damaged models and bundles either work or are refused in one line. FUZZ_ROUNDS runs more."""

import json
import os
import random
import re
import shutil

import numpy as np
import pytest

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.importers import htk, sphinx, vosk
from farspeak_server.store.kinds import model_of
from farspeak_shared.errors import FarspeakError
from farspeak_shared.features import htk_features
from support.htk_files import write_features
from support.material import sphinx_test_data
from support.scoring import converted, features_of, scores_of
from support.small_models import write_htk, write_vosk

pytestmark = pytest.mark.filterwarnings("ignore")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 50))
NUMBERS = [b"0", b"-1", b"1", b"99999999999", b"1e38", b"nan", b"inf", b"0.5", b"", b"300"]
WORDS = [b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\0\0\x80\x7f", b"\1\0\0\0"]
VALUES = [None, -1, 0, 1.5, 2**40, "x", [], {}, [[]], True]


def copy_of(name):
    return lambda folder: shutil.copytree(sphinx_test_data() / name, folder)


SOURCES = {
    "continuous": (sphinx, copy_of("an4_ci_cont")),
    "semi-continuous": (sphinx, copy_of("tidigits/hmm")),
    "htk": (htk, write_htk),
    "vosk": (vosk, write_vosk),
}


def damaged(content, rng):
    """Mostly near the start, where the counts are."""
    at = int(len(content) * rng.random() ** rng.choice([1, 4]))
    if (numbers := list(re.finditer(rb"[\d.]+", content[:5000]))) and rng.random() < 0.4:
        number = rng.choice(numbers)
        return content[: number.start()] + rng.choice(NUMBERS) + content[number.end() :]
    head, tail = content[:at], content[at:]
    changes = [b"", tail[rng.randrange(9) :], rng.randbytes(1) + tail[1:], tail[:30] + tail]
    return head + rng.choice([*changes, *[rng.choice(WORDS) + tail[4:]] * 2])


def damaged_description(content, rng):
    description = parent = json.loads(content)
    key = rng.choice(["acoustic", "acoustic", *parent])
    while isinstance(parent[key], dict) and parent[key] and rng.random() < 0.9:
        parent = parent[key]
        key = rng.choice(list(parent))
    parent[key] = rng.choice(VALUES)
    return json.dumps(description).encode()


def fuzz(paths, attempt, seed):
    rng, refused = random.Random(seed), 0
    for _ in range(ROUNDS):
        path = rng.choice(paths)
        original = path.read_bytes()
        damage = damaged_description if path.suffix == ".json" and rng.random() < 0.8 else damaged
        path.write_bytes(damage(original, rng))
        try:
            attempt()
        except FarspeakError as error:
            assert "\n" not in str(error)
            refused += 1
        path.write_bytes(original)
    assert refused


def use(model):
    samples = np.random.default_rng(1).integers(-999, 999, 2000, np.int16)
    scores = scores_of(model.acoustic, features_of(model, samples))
    assert np.isfinite(scores).all()
    assert not model.has("units") or model.units.output_count <= scores.shape[1]


@pytest.mark.parametrize("name", SOURCES)
def test_importers(name, tmp_path):
    importer, write = SOURCES[name]
    folder = write(tmp_path / "source")
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    fuzz(paths, lambda: use(converted(importer, folder, tmp_path / "model")), name)


@pytest.mark.parametrize("name", ["continuous", "vosk"])
def test_bundles(name, tmp_path):
    importer, write = SOURCES[name]
    folder = converted(importer, write(tmp_path / "source"), tmp_path / "model").bundle.folder
    paths = sorted(folder.iterdir()) + [folder / "model.json"] * 8
    fuzz(paths, lambda: use(model_of(Bundle(folder))), name)


def test_zips(tmp_path):
    archive = tmp_path / shutil.make_archive(tmp_path / "a", "zip", write_vosk(tmp_path / "source"))
    fuzz([archive], lambda: use(converted(vosk, archive, tmp_path / "model")), "zip")


@pytest.mark.parametrize("kind", ["MFCC_E", "MFCC_E_C"])
def test_feature_files(kind, tmp_path):
    front_end = converted(htk, write_htk(tmp_path / "source"), tmp_path / "model").front_end
    path = write_features(tmp_path / "a.mfc", np.arange(30.0).reshape(10, 3), kind)
    fuzz([path], lambda: htk_features.read(path, front_end), kind)
