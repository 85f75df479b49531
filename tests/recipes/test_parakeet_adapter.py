"""The recipe of Parakeet's adapter, with a tiny random model."""

import dataclasses
import functools
import math
import random
import sys

import pytest
import torch
from safetensors.torch import save_file
from tokenizers import Tokenizer, models

from support.parakeet import RECIPE, TOKENS, WIDTH, tiny_peer
from support.protocol import CLIP

sys.path.insert(0, str(RECIPE))
import lessons
import losses
import pack
import published
import reference
import settings
import tapes
import train
from adapter import Adapter
from scenes import Scenes

BLANK = len(TOKENS)


@pytest.fixture(autouse=True)
def seeds():
    random.seed(0)
    torch.manual_seed(0)
    torch.set_num_threads(1)  # more would spin while other tests have the cores


@pytest.fixture
def peer(seeds):
    return tiny_peer()


@pytest.fixture
def weights(peer):
    return reference.folded(peer.state_dict())


def test_a_whole_utterance_gives_the_rows_of_transformers(peer):
    for name, array in peer.encoder.subsampling.layers.named_parameters():
        if name.endswith("bias"):  # with them, the padding before the first row differs
            array.zero_()
    weights = reference.folded(peer.state_dict())
    features = 3 * torch.randn(2, 160, 128) - 5
    normalised = (features - features.mean(1, True)) / (features.std(1, keepdim=True) + 1e-5)
    expected = peer.encoder_projector(peer.encoder(normalised).last_hidden_state)
    rows, _, _ = reference.Parakeet(weights).encode(features)
    torch.testing.assert_close(rows, expected, atol=1e-4, rtol=1e-4)


def test_later_frames_change_no_earlier_block(weights):
    model, features = reference.Parakeet(weights), torch.randn(1, 40 * 8, 128)
    rows, _, is_kept = model.encode(features, 8, 4)
    sooner, _, was_kept = model.encode(features[:, : 20 * 8], 8, 4)
    assert (is_kept.sum(), was_kept.sum()) == (40, 20)
    torch.testing.assert_close(rows[:, is_kept][:, :16], sooner[:, was_kept][:, :16])
    assert not torch.allclose(rows[:, is_kept][:, 16:20], sooner[:, was_kept][:, 16:], atol=0.01)


def plain_log_chance(model, rows, tokens, times, predictions):
    """The forward algorithm, one cell at a time."""
    count = int((tokens != BLANK).sum())

    @functools.cache
    def onward(row, said):
        if row >= len(rows):
            return float(said == count)
        earliest = (times[said - 1] if said else 0) - losses.EARLY_ROWS
        if not earliest <= row <= times[said] + losses.LATE_ROWS:
            return 0.0
        words, moves = (x.softmax(0).tolist() for x in model.joint(rows[row], predictions[said]))
        total = 0.0
        for move, chance in enumerate(moves):
            total += chance * words[BLANK] * onward(row + max(move, 1), said)
            if said < count:
                total += chance * words[tokens[said]] * onward(row + move, said + 1)
        return total

    return math.log(onward(0, 0))


def test_the_transducer_loss_is_that_of_a_plain_forward_algorithm(weights):
    tokens = torch.tensor([[3, 3, 7, 1, BLANK], [5, *[BLANK] * 4], [BLANK] * 5])
    times = torch.tensor([[1, 1, 12, 23, 24], [9, 24, 24, 24, 24], [24] * 5])
    scenes = torch.randn(3, 24, WIDTH), tokens, times, torch.randn(3, 5, WIDTH)
    model = reference.Parakeet(weights)
    total = sum(plain_log_chance(model, *scene) for scene in zip(*scenes, strict=True))
    assert losses.transducer_loss(model, *scenes).item() == pytest.approx(-total / 8, rel=1e-5)


def test_packed_weights_come_back_nearly_the_same(peer, weights, tmp_path, monkeypatch):
    monkeypatch.setattr(published, "_LEAST_PACKED_SIZE", 2000)
    save_file(peer.state_dict(), tmp_path / "model.safetensors")
    Tokenizer(models.WordLevel({"go": 0}, "go")).save(str(tmp_path / "tokenizer.json"))
    published.pack(tmp_path / "model.safetensors", tmp_path / "tokenizer.json", tmp_path)
    unpacked, tokenizer = published.load(tmp_path, "cpu")
    assert unpacked.keys() == weights.keys() and tokenizer.decode([0]) == "go"
    errors = [(unpacked[name] - x).norm() / (x.norm() + 1e-9) for name, x in weights.items()]
    assert 0 < max(errors) < 0.05


def test_training_brings_the_student_nearer_and_goes_on_from_its_file(weights, tmp_path):
    # As a real teacher might, it says a token and moves on by two rows.
    weights["joint.head.bias"][[BLANK, BLANK + 3]] += torch.tensor([-10, 10])
    tapes.write(tmp_path / "en-0.opus", [pack.trimmed(pack.mono(CLIP))] * 3, 16)
    tapes.write(tmp_path / "noise-0.opus", [0.05 * torch.randn(tapes.RATE).numpy()], 16)
    scenes, file = Scenes(tmp_path, "cpu"), tmp_path / "adapter.npz"
    exact = dataclasses.replace(settings.CPU, number_type=torch.float)
    taught = (lessons.lesson(reference.Parakeet(weights), scenes, exact)[0] for _ in range(6))
    held_out = [batch for batches in taught for batch in batches]

    def loss(arrays):
        student = reference.Parakeet(weights | arrays)
        return sum(sum(losses.losses(student, batch, 8, 4)).item() for batch in held_out)

    adapter = Adapter(weights, file, "cpu")
    assert loss(adapter.arrays(torch.float)) == pytest.approx(loss({}))
    train.train(adapter, weights, scenes, exact, [step / 50 for step in range(50)], file)
    trained = loss(adapter.arrays(torch.float))
    assert trained < 0.95 * loss({})
    resumed = Adapter(weights, file, "cpu")
    assert loss(resumed.arrays(torch.float)) == pytest.approx(trained, rel=0.005)
