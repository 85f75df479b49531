import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.acoustic.network.layers import LARGEST_WEIGHT, Layers
from farspeak_server.acoustic.seam import Chunk
from farspeak_server.models.on_device import device_network
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.features.front_end import frames_of, to_float
from farspeak_shared.features.network import Network, Settings
from support.material import short_sentences


@pytest.fixture(scope="module")
def model(store):
    return store.model("en-us")


@pytest.fixture(scope="module")
def frames(model):
    samples = read_samples(short_sentences()[0][0], model.front_end.sample_rate)
    return to_float(model.front_end, frames_of(model.front_end, samples))[:200]


def whole(network, frames):
    return network.score([Chunk(network.open(network.initial_state()), frames, True)])[0]


def plainly(layers, settings, frames):
    """The computation as network_layers.py states it, on a whole utterance."""

    def dense(layer, x, low=-128):
        rounded = np.rint(x / layer.input_scale).clip(low, low + 255).astype(float)
        return (rounded @ layer.weights + layer.biases) * layer.input_scale * layer.scales

    def block(pair, x):
        return dense(pair[1], dense(pair[0], x), low=0)

    normaliser = settings.normaliser()
    _, frames = normaliser.apply(normaliser.initial_state(), frames)
    frames = np.pad(frames, ((6, -len(frames) % 3 + 3 * settings.delay_rows), (0, 0)))
    windows = [frames[start : start + 9].ravel() for start in range(0, len(frames) - 8, 3)]
    x = block(layers.first, np.array(windows))
    for offset, pair in zip(layers.offsets, layers.blocks, strict=True):
        earlier = np.pad(x, ((abs(offset), 0), (0, 0)))[: len(x)]
        x = (earlier if offset > 0 else x) + block(pair, np.hstack([earlier, x]))
    return dense(layers.last, x)[settings.delay_rows :]


def test_onnxruntime_computes_what_the_layers_say(model, frames):
    onnx_bytes, settings_json = device_network(model)
    expected = plainly(Layers.from_onnx(onnx_bytes), Settings.from_json(settings_json), frames)
    # A value that lies half-way may round either way, and that spreads.
    assert np.abs(whole(model.acoustic, frames) - expected).mean() < 0.05 * expected.std()


@given(st.lists(st.integers(0, 200), max_size=10), st.integers(0, 50))
def test_chunks_and_company_change_no_bit(model, frames, cuts, other_length):
    network = model.acoustic
    stream, other = (network.open(network.initial_state()) for _ in range(2))
    parts = []
    for index, part in enumerate(np.split(frames, sorted(cuts))):
        batch = [Chunk(other, frames[:other_length] + 1, False)] * (index % 2)
        parts.append(network.score([*batch, Chunk(stream, part, index == len(cuts))])[-1])
    assert np.array_equal(np.concatenate(parts), whole(network, frames))


@pytest.mark.parametrize(("frame_count", "row_count"), [(0, 0), (1, 1), (3, 1), (4, 2), (200, 67)])
def test_three_frames_give_a_row(model, frames, frame_count, row_count):
    scores = whole(model.acoustic, frames[:frame_count])
    assert scores.shape == (row_count, model.units.output_count)


def test_a_row_is_scored_within_300_ms(model, frames):
    network = model.acoustic
    [scores] = network.score([Chunk(network.open(network.initial_state()), frames[:30], False)])
    assert len(scores) > 0


def test_no_sum_can_saturate_without_vnni(model):
    layers = Layers.from_onnx(device_network(model)[0])
    assert max(np.abs(each.weights.astype(int)).max() for each in layers.dense()) <= LARGEST_WEIGHT
    assert 2 * 255 * LARGEST_WEIGHT < 2**15


def test_what_does_not_fit_is_refused(model, store):
    onnx_bytes, settings_json = device_network(model)
    settings = Settings.from_json(settings_json)
    with pytest.raises(InputError, match="cannot be loaded"):
        Network(onnx_bytes[:1000], settings)
    with pytest.raises(InputError, match="does not fit"):
        Network(onnx_bytes, dataclasses.replace(settings, subsampling=2))
    with pytest.raises(SetupError, match="no network"):
        device_network(store.model("en-us-gmm"))
    with pytest.raises(InputError, match="newer"):
        Settings.from_json(dataclasses.replace(settings, version=99).to_json())
    for text in ("", "[]", "{}", dataclasses.replace(settings, scales=[1.0]).to_json()):
        with pytest.raises(InputError, match="malformed"):
            Settings.from_json(text)
