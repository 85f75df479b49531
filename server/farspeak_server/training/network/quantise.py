"""Between the floating-point network that learns and the 8-bit one that is stored."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from farspeak_server.acoustic.network.layers import LARGEST_WEIGHT, Dense, Layers
from farspeak_server.training.network.batches import Batch
from farspeak_server.training.network.shapes import Shape
from farspeak_server.training.network.tdnn import Tdnn
from farspeak_shared.features.network import WINDOW_ROWS
from farspeak_shared.features.normaliser import Floats

_CLIPPED_SHARE = 1e-5  # of the inputs: clipping the rarest gives the others finer steps
_DAMPING = 0.02
_BLOCK_SIZE = 64  # so many inputs take on all earlier errors in one matrix product


def quantise(network: Tdnn, priors: Floats, batches: Iterable[Batch]) -> Layers:
    """Sets the scales by what the batches bring about. The scores are divided by the priors."""
    inputs = _inputs(network, batches)
    dense = []
    for index, (layer, seen) in enumerate(zip(network.dense, inputs, strict=True)):
        weights, biases = layer.weight.detach().double(), layer.bias.detach().double()
        if layer is network.dense[-1]:
            biases = biases - torch.tensor(priors).log()
        largest = np.quantile(seen.abs().numpy().ravel()[::3], 1 - _CLIPPED_SHARE)
        input_scale = np.float32(max(largest, 1e-3) / (255 if index % 2 else 127))
        dense.append(quantise_dense(weights, biases, seen, input_scale))
    return Layers.from_dense(dense, list(network.shape.offsets))


def quantise_dense(
    weights: torch.Tensor, biases: torch.Tensor, seen: torch.Tensor, input_scale: np.float32
) -> Dense:
    """`weights` are [output, input], and `seen` holds rows of typical inputs."""
    scales = weights.abs().amax(1).clamp(min=1e-4) / LARGEST_WEIGHT
    rounded = _rounded(weights / scales[:, None], torch.cov(seen.T).double())
    biases = biases + (weights - rounded * scales[:, None]) @ seen.mean(0).double()
    return Dense(
        np.ascontiguousarray(rounded.T.numpy(), np.int8),
        np.rint((biases / scales).numpy() / input_scale).astype(np.int32),
        scales.float().numpy(),
        np.array(input_scale),
    )


def dequantise(layers: Layers, priors: Floats, window_rows: int = WINDOW_ROWS) -> Tdnn:
    window_size, hidden = layers.first[0].weights.shape
    width, output_count = layers.last.weights.shape
    shape = Shape(width, hidden, tuple(layers.offsets), output_count, window_rows=window_rows)
    network = Tdnn(window_size, shape)
    with torch.no_grad():
        for layer, stored in zip(network.dense, layers.dense(), strict=True):
            layer.weight.copy_(torch.tensor((stored.weights * stored.scales).T))
            layer.bias.copy_(torch.tensor(stored.biases * stored.scales * stored.input_scale))
        network.dense[-1].bias.add_(torch.tensor(priors).log())
    return network


@torch.no_grad()
def _inputs(network: Tdnn, batches: Iterable[Batch]) -> list[torch.Tensor]:
    """[row, value] for each dense layer."""
    seen: dict[Any, list[torch.Tensor]] = {layer: [] for layer in network.dense}
    hooks = [
        layer.register_forward_pre_hook(lambda module, given: seen[module].append(given[0]))
        for layer in network.dense
    ]
    for batch in batches:
        network(torch.from_numpy(batch.windows))
    for hook in hooks:
        hook.remove()
    return [torch.cat([x.flatten(0, -2) for x in seen.pop(layer)]) for layer in network.dense]


def _rounded(weights: torch.Tensor, covariance: torch.Tensor) -> torch.Tensor:
    """Rounds input by input, and lets the inputs still to come make up for each error, as far as
    they vary with it (Frantar and others, GPTQ, 2022)."""
    covariance.diagonal().add_(_DAMPING * float(covariance.diagonal().mean()) + 1e-9)
    upper = torch.linalg.cholesky(covariance.flip(0, 1)).flip(0, 1)
    shares = (upper / upper.diagonal()).T  # [input, the earlier input whose error it takes on]
    columns = weights.T.contiguous()
    errors = torch.zeros_like(columns)
    for start in range(0, len(columns), _BLOCK_SIZE):
        block = slice(start, start + _BLOCK_SIZE)
        adjusted = columns[block] + shares[block, :start] @ errors[:start]
        for index, wanted in enumerate(adjusted, start):
            wanted += shares[index, start:index] @ errors[start:index]
            errors[index] = columns[index] - wanted.round().clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT)
    return (columns - errors).round().T
