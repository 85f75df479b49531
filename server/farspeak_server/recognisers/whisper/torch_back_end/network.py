"""Whisper as two functions of tensors that a CUDA graph can hold: its encoder, and a step.

Each place keeps the keys and values of one window and of its tokens. A step's batch is a run of
neighbouring places, busy or not, so that it reads them where they lie. Gathering the busy ones
would move three times the bytes, and those bytes are most of a step's time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from farspeak_server.models.gpu.device import Gpu
from farspeak_server.recognisers.whisper.back_end import BEAM_SIZE, BEST_COUNT, HEAD_WIDTH
from farspeak_server.recognisers.whisper.tokens import MAX_TOKENS
from farspeak_server.recognisers.whisper.weights import Weights

# Tensor cores want lengths that are multiples of 16.
POSITION_COUNTS = (752, 1504)  # that a window is padded to
COLUMN_COUNTS = (192, 448, BEAM_SIZE * MAX_TOKENS)  # likewise, a cache of tokens
SPARE_COLUMN = COLUMN_COUNTS[-1] - 1  # for padding; the beam shares its prompt, and so ends before
_ALIGNMENT = 16
_PADDED = ("encoder/position_encodings/encodings", "decoder/projection/weight")

_HIDDEN = -3e4  # finite in 16 bits, so that padding, which may attend to nothing, stays a number


class _Cache(NamedTuple):
    """Of one layer: [key or value, place, head, position or column, channel]."""

    sound: Tensor
    tokens: Tensor


class Network:
    def __init__(
        self, gpu: Gpu, weights: Weights, special: range, alignment_heads: Sequence[Sequence[int]]
    ) -> None:
        self._gpu, self._special = gpu, slice(special.start, special.stop)
        self._encoder, self._decoder = map(weights.layer_names, ("encoder", "decoder"))
        self._width, self.band_count, _ = weights.shape("encoder/conv1/weight")
        self._head_count = self._width // HEAD_WIDTH
        self._token_count = weights.shape("decoder/projection/weight")[0]
        self._timed_head_count = len(alignment_heads)
        layers, heads = np.transpose(alignment_heads)
        self._timed_heads = gpu.call(lambda: {x: gpu.tensor(heads[layers == x]) for x in layers})
        self._weights = {name: _loaded(gpu, weights, name) for name in weights.array_names()}
        self._caches: list[_Cache] = []

    def make_places(self, count: int) -> None:
        """Once, on the device's thread."""

        def zeros(length: int) -> Tensor:
            shape = (2, count, self._head_count, length, HEAD_WIDTH)
            return torch.zeros(shape, dtype=number_type(self._gpu), device=self._gpu.device)

        self._caches = [
            _Cache(zeros(POSITION_COUNTS[-1]), zeros(COLUMN_COUNTS[-1])) for _ in self._decoder
        ]

    def encode(self, places: Tensor, windows: Tensor, audible: Tensor) -> None:
        """`windows` is [window, band, frame], padded with zeros, and `audible` [window, position].

        It leaves nothing of a place's last window, since no mask would hide a NaN there.
        """
        x = windows.to(number_type(self._gpu))
        for name, stride in (("encoder/conv1", 1), ("encoder/conv2", 2)):
            kernels = self._weights[f"{name}/weight"], self._weights[f"{name}/bias"]
            x = functional.gelu(functional.conv1d(x, *kernels, stride=stride, padding=1))
        length = x.shape[2]
        x = x.mT.contiguous() + self._weights["encoder/position_encodings/encodings"][:length]
        bias = _bias(audible[:, None, None], x.dtype)
        for layer in self._encoder:
            block = f"{layer}/self_attention"
            queries, keys, values = self._heads(self._norm(x, block), f"{block}/linear_0")
            mixed = functional.scaled_dot_product_attention(queries, keys, values, bias)
            x = self._feed_forward(x + self._merged(mixed, f"{block}/linear_1"), layer)
        x = functional.pad(self._norm(x, "encoder"), (0, 0, 0, POSITION_COUNTS[-1] - length))
        for layer, cache in zip(self._decoder, self._caches, strict=True):
            cache.sound.index_copy_(1, places, self._heads(x, f"{layer}/attention/linear_1"))
            cache.tokens.index_fill_(1, places, 0)

    def step(self, first_place: int, numbers: Tensor, visible: Tensor, audible: Tensor) -> Tensor:
        """`visible` is [place, row, column], and `audible` [place, position].

        `numbers` is [4, place, row]: each row's token, its position and its column in the cache,
        and then a flat list of the rows that are wanted. For each of those it gives the best
        tokens, their log probabilities, those of the special tokens, and the attention.
        """
        tokens, positions, columns, wanted = numbers
        place_count, row_count, column_count = visible.shape
        places, position_count = slice(first_place, first_place + place_count), audible.shape[1]
        x = functional.embedding(tokens, self._weights["decoder/embeddings/weight"])
        x = x + functional.embedding(
            positions, self._weights["decoder/position_encodings/encodings"]
        )
        token_bias, sound_bias = (
            _bias(mask[:, None], x.dtype).expand(-1, self._head_count, -1, -1).flatten(0, 1)
            for mask in (visible, audible[:, None])
        )
        columns = columns[:, None, :, None].expand(2, -1, self._head_count, -1, HEAD_WIDTH)
        attention = x.new_zeros((place_count, row_count, position_count), dtype=torch.float32)
        for index, (layer, cache) in enumerate(zip(self._decoder, self._caches, strict=True)):
            block = f"{layer}/self_attention"
            projected = self._heads(self._norm(x, block), f"{block}/linear_0")
            cache.tokens[:, places].scatter_(3, columns, projected[1:])
            mixed, _ = _attend(projected[0], cache.tokens[:, places, :, :column_count], token_bias)
            x = x + self._merged(mixed, f"{block}/linear_1")

            block = f"{layer}/attention"
            [queries] = self._heads(self._norm(x, block), f"{block}/linear_0")
            mixed, shares = _attend(queries, cache.sound[:, places, :, :position_count], sound_bias)
            x = self._feed_forward(x + self._merged(mixed, f"{block}/linear_2"), layer)
            if (heads := self._timed_heads.get(index)) is not None:
                attention = attention + shares.index_select(1, heads).float().sum(1)
        wanted = wanted.flatten()[: BEAM_SIZE * place_count]
        x, attention = (each.flatten(0, 1).index_select(0, wanted) for each in (x, attention))
        logits = self._linear(self._norm(x, "decoder"), "decoder/projection")
        log_probs = logits[:, : self._token_count].float().log_softmax(1)
        best = log_probs.topk(BEST_COUNT)
        found = [best.indices.float(), best.values, log_probs[:, self._special]]
        return torch.cat([*found, attention / self._timed_head_count], 1)

    def _linear(self, x: Tensor, name: str) -> Tensor:
        weights = self._weights
        return functional.linear(x, weights[f"{name}/weight"], weights.get(f"{name}/bias"))

    def _norm(self, x: Tensor, block: str) -> Tensor:
        gamma, beta = (self._weights[f"{block}/layer_norm/{part}"] for part in ("gamma", "beta"))
        return functional.layer_norm(x, (self._width,), gamma, beta)

    def _feed_forward(self, x: Tensor, layer: str) -> Tensor:
        hidden = self._linear(self._norm(x, f"{layer}/ffn"), f"{layer}/ffn/linear_0")
        return x + self._linear(functional.gelu(hidden), f"{layer}/ffn/linear_1")

    def _heads(self, x: Tensor, name: str) -> Tensor:
        """From [window, row, channel] to [part, window, head, row, channel]."""
        y = self._linear(x, name).view(*x.shape[:2], -1, self._head_count, HEAD_WIDTH)
        return y.permute(2, 0, 3, 1, 4)

    def _merged(self, heads: Tensor, name: str) -> Tensor:
        return self._linear(heads.transpose(1, 2).flatten(2), name)


def number_type(gpu: Gpu) -> torch.dtype:
    """Whisper was trained in float16, which has three more bits for the logits than bfloat16."""
    return torch.float16 if gpu.dtype == torch.bfloat16 else gpu.dtype


def place_bytes(gpu: Gpu, weights: Weights) -> int:
    channel_count = len(weights.layer_names("decoder")) * weights.shape("encoder/conv1/weight")[0]
    length = POSITION_COUNTS[-1] + COLUMN_COUNTS[-1]
    return 2 * channel_count * length * number_type(gpu).itemsize


def _loaded(gpu: Gpu, weights: Weights, name: str) -> Tensor:
    """One at a time, so that the host holds little and live work goes on between them."""
    array = weights.floats(name)
    if name in _PADDED:
        array = np.pad(array, ((0, -len(array) % _ALIGNMENT), (0, 0)))
    return gpu.call(lambda: gpu.tensor(array, number_type(gpu)))


def _attend(queries: Tensor, cached: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
    """The mixed values and the shares. With so few rows a fused kernel would save little."""
    keys, values = cached.flatten(1, 2)
    scores = torch.baddbmm(bias, queries.flatten(0, 1), keys.mT, alpha=HEAD_WIDTH**-0.5)
    shares = scores.softmax(2)
    return torch.bmm(shares, values).view(queries.shape), shares.view(*queries.shape[:3], -1)


def _bias(mask: Tensor, dtype: torch.dtype) -> Tensor:
    return (~mask).to(dtype) * _HIDDEN
