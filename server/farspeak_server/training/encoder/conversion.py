"""Turns Whisper's encoder into 8-bit ONNX that takes our bands and needs no padding to 30 s.

Each step is added to the graph and applied to some real windows at once, so that every dense layer
is rounded for the inputs that it will get. The output joins the last layer to the one two thirds of
the way up, which tells phones apart better than either alone.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from onnx import TensorProto, helper
from torch import Tensor
from torch.nn import functional

from farspeak_server.acoustic.encoder.window import LONGEST_FRAMES, on_whisper_scale
from farspeak_server.acoustic.log_mel import widening
from farspeak_server.acoustic.network.layers import Graph
from farspeak_server.acoustic.seam import Features
from farspeak_server.training.network.quantise import quantise_dense
from farspeak_shared.features.front_end_design import Design

_HEAD_WIDTH = 64
# A few channels of each input are far larger than the rest. This share of the difference is moved
# into the weights (Xiao and others, SmoothQuant, 2023).
_SMOOTHING = 0.6
_HEADROOM = 1.1
_END = 2**31


class Value(NamedTuple):
    name: str  # in the graph
    seen: list[Tensor]  # [step, channel] for each window


@torch.no_grad()
def convert(weights: Mapping[str, Tensor], design: Design, windows: Sequence[Features]) -> bytes:
    """`weights` are named as in Transformers, from within the encoder."""
    net = _Tracer(weights)
    x = Value("bands", [torch.from_numpy(on_whisper_scale(each)) for each in windows])
    first = weights["conv1.weight"]
    first = torch.from_numpy(widening(design, first.shape[1])) @ first
    x = net.gelu(net.convolution(x, first, weights["conv1.bias"], stride=1))
    x = net.gelu(net.convolution(x, weights["conv2.weight"], weights["conv2.bias"], stride=2))
    x = net.add(x, net.positions(x))
    layers = []
    for index in range(sum(name.endswith("fc1.weight") for name in weights)):
        layer = f"layers.{index}"
        x = net.add(x, net.attention(net.norm(x), layer))
        hidden = net.dense(net.norm(x), *net.after_norm(layer, "final_layer_norm", "fc1"))
        x = net.add(x, net.dense(net.gelu(hidden), *net.linear(f"{layer}.fc2")))
        layers.append(x)
    output = net.standardised(
        net.join([net.norm(layers[at]) for at in (len(layers) * 2 // 3 - 1, -1)])
    )
    described = helper.make_tensor_value_info
    return net.graph.serialised(
        [described("bands", TensorProto.FLOAT, ["frames", design.band_count])],
        [described(output.name, TensorProto.FLOAT, ["steps", output.seen[0].shape[1]])],
    )


class _Tracer:
    def __init__(self, weights: Mapping[str, Tensor]) -> None:
        self._weights = weights
        self.graph = Graph()

    def linear(self, name: str) -> tuple[Tensor, Tensor]:
        matrix = self._weights[f"{name}.weight"]
        return matrix, self._weights.get(f"{name}.bias", torch.zeros(len(matrix)))

    def after_norm(self, layer: str, norm: str, *names: str) -> tuple[Tensor, Tensor]:
        """Those dense layers side by side, with the norm's own gains and offsets taken in."""
        gains, offsets = self.linear(f"{layer}.{norm}")
        parts = [self.linear(f"{layer}.{name}") for name in names]
        matrix, biases = (torch.cat(each) for each in zip(*parts, strict=True))
        return matrix * gains, biases + matrix @ offsets

    def dense(self, x: Value, matrix: Tensor, biases: Tensor) -> Value:
        seen = torch.cat(x.seen)
        lowest, highest = seen.aminmax(dim=0)
        middles, reaches = (highest + lowest) / 2, ((highest - lowest) / 2).clamp(min=1e-3)
        needs = matrix.norm(dim=0).clamp(min=1e-3)
        gains = needs ** (1 - _SMOOTHING) / reaches**_SMOOTHING
        input_scale = np.float32(_HEADROOM * float((reaches * gains).max()) / 127)
        rounded = ((seen - middles) * gains / input_scale).round() * input_scale
        evened = (matrix / gains).double()
        wanted_mean = (biases + matrix @ seen.mean(0)).double()
        stored = quantise_dense(
            evened, wanted_mean - evened @ rounded.mean(0).double(), rounded, input_scale
        )
        name = self.graph.dense(self.graph.keep(stored), self._scaled(x.name, middles, gains))
        return Value(name, [functional.linear(each, matrix, biases) for each in x.seen])

    def convolution(self, x: Value, kernels: Tensor, biases: Tensor, stride: int) -> Value:
        """Three steps wide, as a dense layer over the input and its two neighbours."""
        padded = self.graph.add("Pad", [x.name, self._constant([1, 0, 1, 0])])
        taps = [
            Value(
                self.graph.add(
                    "Slice", [padded, *(self._constant([n]) for n in (at, to, 0, stride))]
                ),
                [functional.pad(each, (0, 0, 1, 1))[at:to:stride] for each in x.seen],
            )
            for at, to in ((0, -2), (1, -1), (2, _END))
        ]
        return self.dense(self.join(taps), kernels.mT.flatten(1), biases)

    def positions(self, x: Value) -> Value:
        table = self._weights["embed_positions.weight"][: LONGEST_FRAMES // 2]
        count = self.graph.add("Shape", [x.name], end=1)
        name = self.graph.add("Slice", [self._constant(table), self._constant([0]), count])
        return Value(name, [table[: len(each)] for each in x.seen])

    def attention(self, x: Value, layer: str) -> Value:
        names = (f"self_attn.{part}_proj" for part in "qkv")
        projected = self.dense(x, *self.after_norm(layer, "self_attn_layer_norm", *names))
        head_count, zero = x.seen[0].shape[1] // _HEAD_WIDTH, self._constant([0])
        parts = [f"{layer}.{part}" for part in "qkv"]
        batched = self.graph.add("Unsqueeze", [projected.name, zero])
        self.graph.add("Split", [batched], parts, axis=2, num_outputs=3)
        name = self.graph.add(
            "MultiHeadAttention", parts, domain="com.microsoft", num_heads=head_count
        )
        heads = (y.view(len(y), 3, head_count, -1).permute(1, 2, 0, 3) for y in projected.seen)
        seen = [
            functional.scaled_dot_product_attention(*y).transpose(0, 1).flatten(1) for y in heads
        ]
        mixed = Value(self.graph.add("Squeeze", [name, zero]), seen)
        return self.dense(mixed, *self.linear(f"{layer}.self_attn.out_proj"))

    def norm(self, x: Value) -> Value:
        width = x.seen[0].shape[1]
        name = self.graph.add("LayerNormalization", [x.name, self._constant(torch.ones(width))])
        return Value(name, [functional.layer_norm(each, (width,)) for each in x.seen])

    def gelu(self, x: Value) -> Value:
        name = self.graph.add("Gelu", [x.name], domain="com.microsoft")
        return Value(name, [functional.gelu(each) for each in x.seen])

    def add(self, x: Value, y: Value) -> Value:
        seen = [a + b for a, b in zip(x.seen, y.seen, strict=True)]
        return Value(self.graph.add("Add", [x.name, y.name]), seen)

    def join(self, values: Sequence[Value]) -> Value:
        seen = [torch.cat(parts, 1) for parts in zip(*(x.seen for x in values), strict=True)]
        return Value(self.graph.add("Concat", [x.name for x in values], axis=1), seen)

    def standardised(self, x: Value) -> Value:
        spreads, means = torch.std_mean(torch.cat(x.seen), dim=0)
        gains = 1 / spreads.clamp(min=1e-3)
        return Value(self._scaled(x.name, means, gains), [(y - means) * gains for y in x.seen])

    def _scaled(self, name: str, offsets: Tensor, gains: Tensor) -> str:
        centred = self.graph.add("Sub", [name, self._constant(offsets)])
        return self.graph.add("Mul", [centred, self._constant(gains)])

    def _constant(self, values: Any) -> str:
        return self.graph.constant(f"constant.{len(self.graph.constants)}", np.asarray(values))
