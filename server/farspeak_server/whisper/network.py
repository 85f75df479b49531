"""Whisper as two ONNX graphs: its encoder, and one step of its decoder for several windows.

onnxruntime keeps the weights packed for the processor, so a token takes about half the time that
it takes in CTranslate2. Each row is rounded to 8 bits by a scale of its own and the sums are
integers, so a window's result depends on nothing else in its batch.
"""

import functools
import itertools
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from farspeak_server.acoustic.network.layers import Graph
from farspeak_server.whisper.weights import Weights
from farspeak_shared.network import open_session

SLOT_COUNT = 4  # the windows that one step can serve
HEAD_WIDTH = 64
BEST_COUNT = 12  # the tokens that a step reports for each row

_CONTRIB = "com.microsoft"


def layer_names(weights: Weights, half: str) -> list[str]:
    names = (f"{half}/layer_{index}" for index in itertools.count())
    return list(itertools.takewhile(lambda x: f"{x}/ffn/linear_0/weight" in weights, names))


def encoder(weights: Weights, in_integers: bool) -> bytes:
    """From `window` [1, band, frame] to the keys and values of each of the decoder's layers."""
    net, x = _Network(weights, in_integers), "window"
    for name, stride in (("encoder/conv1", 1), ("encoder/conv2", 2)):
        kernels = [net.floats(f"{name}/weight"), net.floats(f"{name}/bias")]
        x = net.gelu(net.add("Conv", [x, *kernels], strides=[stride], pads=[1, 1]))
    x = net.add("Transpose", [net.add("Squeeze", [x, net.numbers(0)])])
    table = net.floats("encoder/position_encodings/encodings")
    positions = net.add("Slice", [table, net.numbers(0), net.add("Shape", [x], end=1)])
    x = net.add("Add", [x, positions])
    for layer in layer_names(weights, "encoder"):
        block = f"{layer}/self_attention"
        projected = net.linear(net.norm(x, block), f"{block}/linear_0")
        parts = net.split(net.with_axis(projected, 0), 3, axis=2)
        mixed = net.add("MultiHeadAttention", parts, domain=_CONTRIB, num_heads=net.head_count)
        mixed = net.add("Squeeze", [mixed, net.numbers(0)])
        x = net.feed_forward(net.add("Add", [x, net.linear(mixed, f"{block}/linear_1")]), layer)
    x = net.norm(x, "encoder")
    for layer in layer_names(weights, "decoder"):
        keys, values = net.split(net.linear(x, f"{layer}/attention/linear_1"), 2, axis=1)
        net.output(net.with_axis(net.heads(keys, order=(1, 2, 0)), 1))
        net.output(net.with_axis(net.heads(values), 1))
    net.input("window")
    return net.finished()


def step(weights: Weights, in_integers: bool, first_special: int, special_count: int) -> bytes:
    """Takes embedded `rows`, of which `counts` belong to each slot.

    Slot s has `s.mask` [row, token], and two inputs for each layer in each of `s.sound.i`, from
    the encoder, and `s.past.i`, which the step gives back with the new rows added. For the rows
    `wanted` it gives the best tokens, and the log probabilities of those and of the special ones.
    """
    net = _Network(weights, in_integers)
    x, slots = net.input("rows"), range(SLOT_COUNT)
    net.input("counts", TensorProto.INT64)
    masks = [net.input(f"{slot}.mask") for slot in slots]
    for index, layer in enumerate(layer_names(weights, "decoder")):
        pair = (2 * index, 2 * index + 1)
        block, mixed = f"{layer}/self_attention", []
        projected = net.heads(net.linear(net.norm(x, block), f"{block}/linear_0"))
        queries, *fresh = map(net.by_slot, net.split(projected, 3, axis=0))
        for slot in slots:
            keys, values = (
                net.add("Concat", [net.input(f"{slot}.past.{at}"), new[slot]], axis=1)
                for at, new in zip(pair, fresh, strict=True)
            )
            net.output(keys, f"{slot}.present.{pair[0]}")
            net.output(values, f"{slot}.present.{pair[1]}")
            scores = net.add("Add", [net.scores(queries[slot], keys, transB=1), masks[slot]])
            mixed.append(net.add("MatMul", [net.add("Softmax", [scores]), values]))
        x = net.add("Add", [x, net.linear(net.merged(mixed), f"{block}/linear_1")])

        block, mixed = f"{layer}/attention", []
        projected = net.heads(net.linear(net.norm(x, block), f"{block}/linear_0"))
        # Row by row, since for two rows onnxruntime would first repack all keys and values.
        queries = net.by_slot(net.with_axis(projected, 2))
        for slot in slots:
            keys, values = (net.input(f"{slot}.sound.{at}") for at in pair)
            attention = net.add("Softmax", [net.scores(queries[slot], keys)])
            net.output(attention, f"{slot}.attention.{index}")
            mixed.append(net.add("MatMul", [attention, values]))
        x = net.add("Add", [x, net.linear(net.merged(mixed), f"{block}/linear_2")])
        x = net.feed_forward(x, layer)
    x = net.norm(net.add("Gather", [x, net.input("wanted", TensorProto.INT64)]), "decoder")
    log_probs = net.add("LogSoftmax", [net.linear(x, "decoder/projection")])
    net.add("TopK", [log_probs, net.numbers(BEST_COUNT)], ["top.log_probs", "top.tokens"])
    net.output("top.tokens", "tokens", TensorProto.INT64)
    net.output("top.log_probs", "log_probs")
    edges = [net.numbers(n) for n in (first_special, first_special + special_count, 1)]
    net.output(net.add("Slice", [log_probs, *edges]), "special")
    return net.finished()


class _Network(Graph):
    def __init__(self, weights: Weights, in_integers: bool) -> None:
        super().__init__()
        self._weights = weights
        self._in_integers = in_integers
        self._inputs: list[Any] = []
        self._outputs: list[Any] = []
        self._renamed: dict[str, str] = {}
        self._width = weights.shape("encoder/conv2/weight")[0]
        self.head_count = self._width // HEAD_WIDTH

    def input(self, name: str, element: int = TensorProto.FLOAT) -> str:
        self._inputs.append(helper.make_tensor_value_info(name, element, None))
        return name

    def output(self, x: str, name: str = "", element: int = TensorProto.FLOAT) -> None:
        if name:  # renamed, since an Identity would copy it
            self._renamed[x] = name
        self._outputs.append(helper.make_tensor_value_info(name or x, element, None))

    def finished(self) -> bytes:
        for node in self.nodes:
            for names in (node.input, node.output):
                names[:] = [self._renamed.get(name, name) for name in names]
        return self.serialised(self._inputs, self._outputs)

    def value(self, array: Any) -> str:
        return self.constant(f"constant.{len(self.constants)}", array)

    def numbers(self, *numbers: int) -> str:
        return self.value(np.array(numbers, np.int64))

    def floats(self, name: str) -> str:
        return self.value(self._weights.floats(name))

    def with_axis(self, x: str, axis: int) -> str:
        return self.add("Unsqueeze", [x, self.numbers(axis)])

    def split(self, x: str, count: int, axis: int) -> list[str]:
        parts = [f"{x}.{index}" for index in range(count)]
        self.add("Split", [x], parts, axis=axis, num_outputs=count)
        return parts

    def by_slot(self, x: str) -> list[str]:
        parts = [f"{x}.{slot}" for slot in range(SLOT_COUNT)]
        self.add("Split", [x, "counts"], parts, axis=1)
        return parts

    def heads(self, x: str, order: tuple[int, ...] = (1, 0, 2)) -> str:
        """From [row, channel] to [head, row, channel]."""
        x = self.add("Reshape", [x, self.numbers(0, -1, HEAD_WIDTH)])
        return self.add("Transpose", [x], perm=order)

    def merged(self, slots: list[str]) -> str:
        x = self.add("Reshape", [self.add("Concat", slots, axis=1), self.numbers(0, 0, -1)])
        x = self.add("Transpose", [x], perm=(1, 0, 2))
        return self.add("Reshape", [x, self.numbers(-1, self._width)])

    def scores(self, queries: str, keys: str, **settings: Any) -> str:
        scale = HEAD_WIDTH**-0.5
        return self.add("FusedMatMul", [queries, keys], domain=_CONTRIB, alpha=scale, **settings)

    def gelu(self, x: str) -> str:
        return self.add("Gelu", [x], domain=_CONTRIB)

    def norm(self, x: str, block: str) -> str:
        parts = [self.floats(f"{block}/layer_norm/{part}") for part in ("gamma", "beta")]
        return self.add("LayerNormalization", [x, *parts])

    def feed_forward(self, x: str, layer: str) -> str:
        hidden = self.linear(self.norm(x, f"{layer}/ffn"), f"{layer}/ffn/linear_0")
        return self.add("Add", [x, self.linear(self.gelu(hidden), f"{layer}/ffn/linear_1")])

    def linear(self, x: str, name: str) -> str:
        matrix, steps = self._weights.bytes(f"{name}/weight")
        if self._in_integers:
            y = self._integer_product(x, matrix.T, steps)
        else:
            widened = self.add("Cast", [self.value(matrix.T)], to=TensorProto.FLOAT)
            y = self.add("Mul", [self.add("MatMul", [x, widened]), self.value(steps)])
        if f"{name}/bias" not in self._weights:
            return y
        return self.add("Add", [y, self.floats(f"{name}/bias")])

    def _integer_product(self, x: str, matrix: Any, steps: Any) -> str:
        peaks = self.add("ReduceMax", [self.add("Abs", [x]), self.numbers(1)], keepdims=0)
        scales = self.add("Mul", [peaks, self.value(np.float32(1 / 127))])
        middles = self.add("Expand", ["middle", self.add("Shape", [scales])])
        rounded = self.add("QuantizeLinear", [x, scales, middles], axis=0)
        operands = [self.value(np.float32(1)), self.value(steps), "middle"]
        if _signed_sums_saturate():
            matrix, operands = matrix.view(np.uint8) ^ 128, [*operands, "middle"]
        operands = [rounded, self.value(matrix), *operands]
        y = self.add("MatMulIntegerToFloat", operands, domain=_CONTRIB)
        return self.add("Mul", [y, self.with_axis(scales, 1)])


@functools.cache
def _signed_sums_saturate() -> bool:
    """They do on processors without VNNI. Unsigned weights give exact sums there, more slowly."""
    graph, value = Graph(), helper.make_tensor_value_info
    graph.add("MatMulInteger", ["x", graph.constant("w", np.full((16, 16), 127, np.int8))], ["y"])
    model = graph.serialised(
        [value("x", TensorProto.UINT8, None)], [value("y", TensorProto.INT32, None)]
    )
    [sums] = open_session(model, None).run(None, {"x": np.full((4, 16), 255, np.uint8)})
    return bool(sums[0, 0] != 16 * 255 * 127)
