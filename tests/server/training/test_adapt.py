import re
import shutil

import numpy as np
import pytest
import soundfile
import soxr

import farspeak_client
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_samples
from farspeak_shared.text.manifest import Entry, read_manifest, write_manifest
from farspeak_shared.text.scoring import score_all
from support.material import recordings
from support.servers import farspeak


@pytest.fixture(scope="module")
def squeaky(tmp_path_factory):
    """Short sentences played too fast: a voice that no model knows, so a little speech helps."""
    folder = tmp_path_factory.mktemp("squeaky")
    by_length = sorted(recordings("adapt-1255", "enrol.tsv"), key=lambda each: len(each[1]))
    entries = []
    for path, text in by_length[4:36]:
        samples = soxr.resample(read_samples(path, 16000).astype(np.float32), 1.45, 1)
        entries.append(Entry(folder / f"{path.stem}.wav", text))
        soundfile.write(entries[-1].path, samples / 65536, 16000)
    write_manifest(folder / "enrol.tsv", [x for n, x in enumerate(entries) if n % 4])
    return folder / "enrol.tsv", entries[::4]


def errors(model, entries):
    with farspeak_client.Client() as client:
        texts = [client.transcribe(each.path, model=model).text for each in entries]
    return score_all([each.text for each in entries], texts).errors


@pytest.mark.parametrize("model", ["en-us-device", "en-us-gmm"])
def test_adapting_helps_and_outlives_its_base(model, squeaky, store, private_home):
    manifest, unseen = squeaky
    base = shutil.copytree(store.bundle(model).folder, private_home / "models" / "base")
    done = farspeak("adapt", manifest, "--model", "base", "--name", "mine", "--threads", "1")
    assert done.returncode == 0, done.stderr
    before, after = map(float, re.search(r"([\d.]+) % before, ([\d.]+) %", done.stdout).groups())
    assert ("did not help" in done.stderr) == (after >= before)
    shutil.rmtree(base)
    assert errors("mine", unseen) < errors(model, unseen)


def test_an_encoders_head_learns_the_enrolled_speech(squeaky, private_home):
    """It makes too few errors in the unseen sentences to show a gain: bench/adapt.py does that."""
    manifest, _ = squeaky
    done = farspeak("adapt", manifest, "--name", "mine", "--threads", "1")
    assert done.returncode == 0, done.stderr
    assert Store().bundle("mine").description["adapted_from"]["name"] == "en-us-large"
    enrolled = read_manifest(manifest)
    assert errors("mine", enrolled) < errors("en-us-large", enrolled)


def test_too_little_speech_is_refused(squeaky, private_home, tmp_path):
    write_manifest(tmp_path / "two.tsv", squeaky[1][:2])
    done = farspeak("adapt", tmp_path / "two.tsv", "--model", "en-us-gmm", "--name", "mine")
    assert done.returncode == 1 and "the manifest has 2" in done.stderr
    assert not list((private_home / "models").iterdir())
