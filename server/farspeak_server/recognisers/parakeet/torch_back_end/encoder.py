"""The FastConformer over a padded batch, as server/native/conformer computes it.

Products and attention are in 16 bits. The rows that run through all layers stay in 32, since a few
of their channels are a hundred times the size of the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.recognisers.parakeet.back_end import AHEAD_ROWS, KEPT_ROWS
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.network import PAST_TAPS
from farspeak_server.recognisers.parakeet.torch_back_end.bands import Widening, moments, normalised
from farspeak_server.recognisers.parakeet.torch_back_end.caches import Caches
from farspeak_server.recognisers.parakeet.torch_back_end.tensors import Layer, affine

BLOCK_ROWS = KEPT_ROWS + AHEAD_ROWS


class _Layout(NamedTuple):
    """How the rows of a batch lie, which is the same in every layer."""

    is_real: Tensor  # [utterance, row, 1]
    hidden: Tensor  # [utterance, 1, 1, key]: minus infinity for keys that are not there
    distances: Tensor  # [utterance, 1, row, key], from 0 for the farthest past
    # For blocks: each one's place in the caches, and [block, row] within its utterance.
    places: Tensor
    positions: Tensor


class Encoder:
    """Use it on the device's thread."""

    def __init__(self, bundle: Bundle, gpu: Gpu) -> None:
        self._dtype = gpu.dtype
        self._widening = Widening(gpu, bundle.description["acoustic"]["band_count"])
        self._halvings = [
            (gpu.tensor(x[:-1].T.reshape(-1, 1, 3, 3), gpu.dtype), gpu.tensor(x[-1], gpu.dtype))
            for x in bundle.array("halvings")
        ]
        self._mixers = [affine(bundle, f"mixer{index}", gpu, gpu.dtype) for index in range(2)]
        self._subsampled = affine(bundle, "subsampled", gpu, gpu.dtype)
        self._projector = affine(bundle, "projector", gpu)

    def whole(self, layers: Sequence[Layer], sent: Tensor, frame_counts: Tensor) -> Tensor:
        """From [utterance, frame, band] to [utterance, row, channel]."""
        bands = self._widening(sent, frame_counts)
        is_real = torch.arange(sent.shape[1], device=sent.device) < frame_counts[:, None]
        rows = self._subsample(normalised(bands, moments(bands, is_real)))
        zeros, row_count = torch.zeros_like(frame_counts), rows.shape[1]
        layout = self._layout(zeros, zeros, frame_counts, row_count, row_count)
        return self._through(layers, rows, layout, None)

    def blocks(
        self, layers: Sequence[Layer], mark: Tensor, caches: Caches, sent: Tensor, facts: Tensor
    ) -> Tensor:
        """The frames of the row before a block come first, unless there is none. `facts` are its
        place, its counts of past rows and of kept ones, and that of its frames."""
        places, past_counts, kept_counts, frame_counts = facts.unbind(1)
        bands, first_frames = self._widening(sent, frame_counts), (past_counts > 0) * ROW_FRAMES
        frames = torch.arange(sent.shape[1], device=sent.device) - first_frames[:, None]
        frame_counts = frame_counts - first_frames
        own, kept = (
            moments(bands, (frames >= 0) & (frames < count))
            for count in (frame_counts[:, None], KEPT_ROWS * ROW_FRAMES)
        )
        past = caches.swap_moments(places, past_counts, kept)
        rows = self._subsample(normalised(bands, past + own))
        rows = torch.where(past_counts[:, None, None] > 0, rows[:, 1:], rows[:, :-1])
        is_ahead = torch.arange(BLOCK_ROWS, device=rows.device) >= kept_counts[:, None]
        layout = self._layout(places, past_counts, frame_counts, BLOCK_ROWS, caches.row_count)
        return self._through(layers, rows + is_ahead[..., None] * mark, layout, caches)

    def _subsample(self, bands: Tensor) -> Tensor:
        """No row reads a frame after its own, so padding at the end changes none."""
        maps = functional.conv2d(bands[:, None].to(self._dtype), *self._halvings[0], 2, 1)
        for halving, (matrix, bias) in zip(self._halvings[1:], self._mixers, strict=True):
            maps = functional.conv2d(maps.relu_(), *halving, 2, 1, groups=maps.shape[1])
            maps = functional.conv2d(maps, matrix[:, :, None, None], bias)
        rows = maps.relu_().permute(0, 2, 3, 1).flatten(2)
        return functional.linear(rows, *self._subsampled).float()

    def _layout(
        self,
        places: Tensor,
        past_counts: Tensor,
        frame_counts: Tensor,
        row_count: int,
        key_count: int,
    ) -> _Layout:
        counts = (frame_counts + ROW_FRAMES - 1) // ROW_FRAMES
        keys = torch.arange(key_count, device=counts.device)
        positions = past_counts[:, None] + keys[:row_count]
        is_absent = keys >= (past_counts + counts)[:, None]
        hidden = torch.zeros_like(is_absent, dtype=self._dtype).masked_fill_(is_absent, -torch.inf)
        return _Layout(
            (keys[:row_count] < counts[:, None])[..., None],
            hidden[:, None, None],
            (keys - positions[..., None] + key_count - 1)[:, None],
            places,
            positions,
        )

    def _through(
        self, layers: Sequence[Layer], rows: Tensor, layout: _Layout, caches: Caches | None
    ) -> Tensor:
        for index, layer in enumerate(layers):
            expand1, contract1, qkv, mixed, gated, convolved, expand2, contract2 = layer.matrices
            wide = self._expand(rows, layer.norms[0], expand1)
            rows.add_(functional.linear(functional.silu(wide), contract1), alpha=0.5)

            wide = self._expand(rows, layer.norms[1], qkv)
            parts = torch.unflatten(wide, 2, (3, len(layer.distance_keys), -1))
            pairs = parts[:, :, 1:]
            if caches:
                pairs = caches.with_past(index, layout.places, layout.positions, pairs)
            rows.add_(functional.linear(_attend(layer, layout, parts[:, :, 0], pairs), mixed))

            inputs = functional.glu(self._expand(rows, layer.norms[2], gated))
            inputs = functional.pad(
                torch.where(layout.is_real, inputs, 0), (0, 0, PAST_TAPS, PAST_TAPS)
            )
            if caches:
                caches.swap_tails(index, layout.places, layout.positions[:, 0], inputs)
            outputs = functional.conv1d(inputs.mT, layer.taps, layer.shift, groups=inputs.shape[2])
            rows.add_(functional.linear(functional.silu(outputs.mT), convolved))

            wide = self._expand(rows, layer.norms[3], expand2)
            rows.add_(functional.linear(functional.silu(wide), contract2), alpha=0.5)
            rows = _layer_norm(rows, layer.norms[4])
        return functional.linear(rows, *self._projector)

    def _expand(self, rows: Tensor, norm: Tensor, matrix: Tensor) -> Tensor:
        return functional.linear(_layer_norm(rows, norm).to(self._dtype), matrix)


def _layer_norm(rows: Tensor, norm: Tensor) -> Tensor:
    return functional.layer_norm(rows, rows.shape[2:], norm[0], norm[1])


def _attend(layer: Layer, layout: _Layout, queries: Tensor, pairs: Tensor) -> Tensor:
    """`queries` is [utterance, row, head, channel], and `pairs` [utterance, key, 2, head, ...]."""
    queries, (keys, values) = queries.transpose(1, 2), pairs.permute(2, 0, 3, 1, 4).unbind(0)
    middle, key_count = layer.distance_keys.shape[1] // 2, keys.shape[2]
    distance_keys = layer.distance_keys[:, middle + 1 - key_count : middle + key_count]
    asking = (queries + layer.query_biases[1]) * queries.shape[3] ** -0.5
    scores = torch.einsum("uhrc,hdc->uhrd", asking, distance_keys)
    scores = scores.gather(3, layout.distances.expand(-1, scores.shape[1], -1, -1))
    mixed = functional.scaled_dot_product_attention(
        queries + layer.query_biases[0], keys, values, scores.add_(layout.hidden)
    )
    return mixed.transpose(1, 2).flatten(2)
