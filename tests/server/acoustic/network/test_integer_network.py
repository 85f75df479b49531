import numpy as np
import pytest

from farspeak_server.acoustic.network.integer import IntegerNetwork, convert
from farspeak_shared.errors import InputError
from farspeak_shared.features.front_end import frames_of, to_float
from farspeak_shared.features.network import Chunk, Network
from support.front_ends import description, random_network, speech


def test_integers_follow_onnxruntime_from_passage_to_passage():
    front_end, (layers, settings) = description("plp"), random_network(13)
    floats = Network(layers.to_onnx(), settings)
    integers = IntegerNetwork(convert(layers, settings, front_end.fraction_bits))
    normaliser_state = floats.initial_state()
    # Shorter than a row, shorter than the delay, and longer than the normaliser's memory.
    for frame_count in (1, 8, 300, 1501, 99):
        frames = np.resize(frames_of(front_end, speech())[30:], (frame_count, 13))
        features = to_float(front_end, frames)
        [wanted] = floats.score([Chunk(floats.open(normaliser_state), features, last=True)])
        normaliser_state = floats.state_after(normaliser_state, features)
        scores = integers.score(frames)
        assert scores.shape == wanted.shape
        assert np.abs(scores - wanted).mean() < 0.02 * wanted.std()


def test_layers_that_do_not_fit_together_are_refused():
    message = convert(*random_network(13), 10)
    del message.layers[2]
    with pytest.raises(InputError, match="unsupported weights"):
        IntegerNetwork(message)
