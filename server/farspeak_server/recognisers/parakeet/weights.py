"""Parakeet's matrices in 8 bits, in the very layout that the native core multiplies by.

So a stored model is mapped and never copied, and all processes share it.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _conformer
from farspeak_server.acoustic.seam import Floats
from farspeak_server.bundles.bundle import Bundle

FORMAT_VERSION = 1
REACH_ROWS = 400  # the most that attend to each other

# The parts of a layer under their published names, in the order of the native core.
LINEARS = (
    "feed_forward1.linear1",
    "feed_forward1.linear2",
    "self_attn.qkv",
    "self_attn.o_proj",
    "conv.pointwise_conv1",
    "conv.pointwise_conv2",
    "feed_forward2.linear1",
    "feed_forward2.linear2",
)
SMALL_ARRAYS = ("norms", "query_biases", "convolution")
_NORMS = ("feed_forward1", "self_att", "conv", "feed_forward2", "out")
_PANEL_COLUMNS = 32


class Packed(NamedTuple):
    panels: NDArray[np.int8]
    terms: Floats

    @classmethod
    def stored(cls, bundle: Bundle, name: str) -> "Packed":
        return cls(*(bundle.array(f"{name}.{part}") for part in cls._fields))


def pack(matrix: NDArray[Any], bias: NDArray[Any] | None = None) -> Packed:
    """`matrix` has a row for each output. Outputs of zero fill up the last panel."""
    count, depth = matrix.shape
    values = np.zeros((count + -count % _PANEL_COLUMNS, depth), np.float32)
    values[:count] = matrix
    _conformer.rotate(values)
    # Neighbours add up to 128 at most once rounded, so 255 times them fits in 16 bits.
    peaks = np.maximum(abs(values).max(axis=1), abs(values[:, ::2] + values[:, 1::2]).max(axis=1))
    steps = np.maximum(peaks, 1e-20) / 127
    whole = np.rint(values / steps[:, None]).astype(np.int8)
    terms = np.stack([steps, whole.sum(axis=1), np.zeros_like(steps)], dtype=np.float32)
    terms[2, :count] = 0 if bias is None else bias
    panels = whole.view(np.int32).reshape(-1, _PANEL_COLUMNS, depth // 4).transpose(0, 2, 1)
    return Packed(np.ascontiguousarray(panels)[..., None].view(np.int8), terms)


def unpack(packed: Packed) -> Floats:
    """The matrix that was packed, as rounded then, and with its outputs of zero."""
    fours = np.ascontiguousarray(packed.panels.view(np.int32)[..., 0].transpose(0, 2, 1))
    whole = fours.view(np.int8).reshape(packed.terms.shape[1], -1)
    signs, growth = _signs_and_growth(whole.shape[1])
    values: Floats = whole * signs
    _conformer.rotate(values)
    values *= signs
    values *= packed.terms[0, :, None] / growth
    return values


@functools.cache
def _signs_and_growth(depth: int) -> tuple[Floats, float]:
    """The rotation flips some signs, and then multiplies by a matrix that is its own inverse but
    for that growth. Each row of that matrix starts with a one."""
    rotation = np.eye(depth, dtype=np.float32)
    _conformer.rotate(rotation)
    signs = rotation[np.arange(depth), (rotation != 0).argmax(axis=1)]
    return signs, float(np.count_nonzero(rotation[0]))


def small_arrays(arrays: Mapping[str, NDArray[Any]], layer: str) -> dict[str, Floats]:
    """Those of a layer that an adapter replaces, gathered as the native core takes them."""
    norms = [[arrays[f"{layer}.norm_{x}.{y}"] for y in ("weight", "bias")] for x in _NORMS]
    query_biases = [arrays[f"{layer}.self_attn.bias_{x}"].ravel() for x in "uv"]
    convolution = [*arrays[f"{layer}.conv.taps"], arrays[f"{layer}.conv.shift"]]
    gathered = zip(SMALL_ARRAYS, (norms, query_biases, convolution), strict=True)
    return {name: np.array(values, np.float32) for name, values in gathered}


class Linear:
    def __init__(self, packed: Packed) -> None:
        self._matrix, self._width = _conformer.Matrix(*packed), packed.terms.shape[1]

    def __call__(self, rows: Floats) -> Floats:
        out = np.empty((len(rows), self._width), np.float32)
        self._matrix.multiply(rows, out)
        return out
