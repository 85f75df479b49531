"""Widens the stored weights once, into plain matrices on the device."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from farspeak_server.acoustic.seam import Floats
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.recognisers.parakeet import weights
from farspeak_server.recognisers.parakeet.weights import Packed

Affine = tuple[Tensor, Tensor]  # a matrix with a row for each output, and its bias


@dataclass(frozen=True)
class Layer:
    matrices: list[Tensor]  # in the order of `weights.LINEARS`
    norms: Tensor  # [norm, (gain, shift), channel]
    query_biases: Tensor  # [(by content, by distance), head, 1, channel]
    distance_keys: Tensor  # [head, from the farthest past to the farthest future, channel]
    taps: Tensor  # [channel, 1, tap]
    shift: Tensor


def layers(bundle: Bundle, gpu: Gpu) -> list[Layer]:
    """Each takes a turn of its own on the device, so live work goes on meanwhile."""
    stacks, loaded = [Packed.stored(bundle, name) for name in weights.LINEARS], []
    for index, stored_keys in enumerate(bundle.array("distance_keys")):
        arrays = [weights.unpack(Packed(x.panels[index], x.terms[index])) for x in stacks]
        small = {name: bundle.array(name)[index] for name in weights.SMALL_ARRAYS}
        *matrices, keys = (
            gpu.call(partial(gpu.tensor, x, gpu.dtype)) for x in (*arrays, stored_keys)
        )
        loaded.append(gpu.call(partial(_layer, gpu, matrices, small, keys)))
    return loaded


def adapted(plain: list[Layer], changes: Mapping[str, Floats], gpu: Gpu) -> list[Layer]:
    """The adapter is added into copies of the matrices, and then costs no time."""

    def adapt(layer: Layer, prefix: str) -> Layer:
        matrices = []
        for name, matrix in zip(weights.LINEARS, layer.matrices, strict=True):
            up, down = (gpu.tensor(changes[f"{prefix}.{name}.{x}"]) for x in ("up", "down"))
            matrices.append(torch.addmm(matrix.float(), up, down).to(gpu.dtype))
        return _layer(gpu, matrices, weights.small_arrays(changes, prefix), layer.distance_keys)

    return [gpu.call(partial(adapt, x, f"encoder.layers.{index}")) for index, x in enumerate(plain)]


def affine(bundle: Bundle, name: str, gpu: Gpu, dtype: torch.dtype = torch.float32) -> Affine:
    """On the device's thread."""
    packed = Packed.stored(bundle, name)
    return gpu.tensor(weights.unpack(packed), dtype), gpu.tensor(packed.terms[2], dtype)


def _layer(
    gpu: Gpu, matrices: list[Tensor], small: Mapping[str, Floats], distance_keys: Tensor
) -> Layer:
    return Layer(
        matrices,
        gpu.tensor(small["norms"]),
        gpu.tensor(small["query_biases"].reshape(2, len(distance_keys), 1, -1), gpu.dtype),
        distance_keys,
        gpu.tensor(small["convolution"][:-1].T[:, None], gpu.dtype),
        gpu.tensor(small["convolution"][-1], gpu.dtype),
    )
