import numpy as np
import pytest
import torch

from farspeak_server.training.network.quantise import quantise_dense


@pytest.mark.parametrize("distance", [1, 10, 100])
def test_an_input_makes_up_for_the_rounding_of_its_twin(distance):
    """Two errors become one, which halves the squared error of plain rounding."""
    rng = np.random.default_rng(distance)
    seen = np.tile(rng.normal(size=(2000, 100 // distance, distance)), 2).reshape(2000, 200)
    weights = rng.normal(size=(40, 200))
    arrays = map(torch.tensor, (weights, np.zeros(40), seen))
    stored = quantise_dense(*arrays, np.float32(1))

    def squared_error(rounded):
        return np.mean((seen @ (rounded * stored.scales - weights.T)) ** 2)

    plain = np.rint(weights.T / stored.scales)
    assert squared_error(stored.weights) / squared_error(plain) == pytest.approx(0.5, abs=0.06)
