"""The native networks in 8 bits, against the recipe's model in plain torch."""

import json
import shutil

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server import _conformer, cores
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.importers import parakeet
from farspeak_server.recognisers.parakeet import features, weights
from farspeak_server.recognisers.parakeet.network import Block, Network
from farspeak_server.store.importing import import_model
from farspeak_shared.errors import InputError
from support.parakeet import bands_of, error, recipe, write_tiny_checkpoint
from support.protocol import CLIP
from support.servers import farspeak


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    """Its folder, and its weights for the reference."""
    folder = tmp_path_factory.mktemp("checkpoint")
    return folder, write_tiny_checkpoint(folder)


@pytest.fixture
def source(checkpoint, private_home):
    return shutil.copytree(checkpoint[0], private_home / "source")


@pytest.fixture(scope="module")
def tiny(checkpoint, tmp_path_factory):
    """The imported network, and the reference without and with the adapter."""
    (folder, plain), reference = checkpoint, recipe()
    with BundleWriter(bundle := tmp_path_factory.mktemp("bundle") / "tiny") as writer:
        parakeet.convert(folder, writer)
    adapted = plain | reference.load_adapter(folder / "adapter.npz")
    return Network(Bundle(bundle)), *map(reference.Parakeet, (plain, adapted))


def blocks_of(network, bands):
    memory, count = network.memory(len(bands) // 8), len(bands) // 8
    for start in range(0, max(1, count - 4), 8):
        so_far, kept_count = bands[: 8 * (start + 12)], 8 if start + 12 < count else count - start
        own = features.normalised(so_far[8 * max(0, start - 1) :], so_far)
        yield Block(own, kept_count, memory)


@given(st.integers(1, 30), st.sampled_from([16, 48, 64, 1024]), st.integers(0, 99))
def test_every_kernel_gives_the_same_product_even_of_extreme_values(count, depth, seed):
    chance = np.random.default_rng(seed)
    matrix, rows = chance.normal(size=(40, depth)), chance.normal(size=(count, depth))
    rows[0], matrix[0], matrix[1] = 1e3, 1, -1  # the rotation turns these into single peaks
    rows[-1, 0], matrix[2, 0] = 1e4, 1e4  # and these into rows that are all at their limit
    packed, products = _conformer.Matrix(*weights.pack(matrix)), []
    for kernel in range(len(_conformer.kernels())):
        products.append(np.empty((count, 64), np.float32))
        packed.multiply(rows.astype(np.float32), products[-1], kernel=kernel)
    assert all(np.array_equal(products[0], each) for each in products)
    scale = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(matrix, axis=1))
    assert np.all(abs(products[0][:, :40] - rows @ matrix.T) < 0.03 * scale)


@pytest.mark.parametrize("row_count", [13, 70])
def test_a_whole_utterance_gives_the_rows_of_the_reference(tiny, row_count):
    """The reference pads the first row in another way, which its neighbours feel."""
    network, plain, adapted = tiny
    bands = bands_of(row_count)
    own = network.encode(features.normalised(bands, bands))[6:]
    expected, other = (x.encode(torch.tensor(bands)[None])[0][0, 6:] for x in (plain, adapted))
    assert error(own, expected) < 0.05 < error(own, other)


def test_blocks_with_a_cache_give_the_rows_of_the_reference(tiny):
    network, plain, adapted = tiny
    bands = bands_of(45)
    own = np.concatenate([network.encode_blocks([x])[0] for x in blocks_of(network, bands)])
    expected, other = (x.encode(torch.tensor(bands)[None], 8, 4)[0][0] for x in (adapted, plain))
    assert error(own[12:], expected[12:]) < 0.05 < error(own[12:], other[12:])


def test_the_predictor_and_the_joint_give_the_logits_of_the_reference(tiny):
    network, plain, _ = tiny
    prediction, state = network.start, torch.zeros(5, 1, plain.decoder_width)
    state, row = plain.predict(torch.tensor([plain.blank]), state), bands_of(1)[0, :32] / 8 + 1
    for token in (3, 1, 1, 7):
        prediction = network.predict(token, prediction)
        state = plain.predict(torch.tensor([token]), state)
        expected = torch.cat(plain.joint(torch.tensor(row), state[-1, 0]))
        assert error(np.concatenate(network.joint(row, prediction)), expected) < 0.03


def test_a_row_depends_neither_on_its_batch_nor_on_the_cores(tiny, monkeypatch):
    network, streams = tiny[0], [bands_of(28, seed) * (1 + 9 * seed) for seed in range(3)]
    monkeypatch.setattr(cores, "usable_cores", lambda: 1)
    alone = [[network.encode_blocks([x])[0] for x in blocks_of(network, each)] for each in streams]
    monkeypatch.setattr(cores, "usable_cores", lambda: 3)
    batches = zip(*(blocks_of(network, each) for each in streams), strict=True)
    together = zip(*map(network.encode_blocks, batches), strict=True)
    for own, expected in zip(together, alone, strict=True):
        assert np.array_equal(np.concatenate(own), np.concatenate(expected))


def test_a_model_that_the_shipped_adapter_does_not_fit_works_without_live_words(source):
    (source / "adapter.npz").unlink()
    assert not import_model(source, "other").description["abilities"]["streams"]
    flags = ("--model", "other", "--language", "en", "--format", "jsonl")
    done = farspeak("transcribe", CLIP, *flags, "--partials")
    assert json.loads(done.stdout)["segments"] and "partial" not in done.stderr


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("config.json", b'"parakeet_tdt"', b'"parakeet_ctc"', "model_type is parakeet_ctc"),
        ("config.json", b'"num_hidden_layers": 2', b'"num_hidden_layers": 3', "layers.2"),
        ("config.json", b'"num_attention_heads": 2', b'"num_attention_heads": 4', "do not fit"),
        ("adapter.npz", b"PK", b"pk", "source"),
        ("tokenizer.json", None, None, "lacks tokenizer.json"),
    ],
)
def test_a_model_that_cannot_run_is_refused_with_the_cause(source, file, old, new, cause):
    content = (source / file).read_bytes()
    (source / file).unlink()
    if old:
        (source / file).write_bytes(content.replace(old, new))
    with pytest.raises(InputError, match=cause):
        import_model(source, "bad")
    assert not (source.parent / "models" / "bad").exists()
