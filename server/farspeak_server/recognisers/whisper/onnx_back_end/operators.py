"""The pieces of which Whisper's ONNX graphs are made.

Each row is rounded to 8 bits by a scale of its own and the sums are integers, so a window's result
depends on nothing else in its batch.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from farspeak_server.acoustic.network.layers import Graph
from farspeak_server.recognisers.whisper.back_end import HEAD_WIDTH
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.features.network import open_session

SLOT_COUNT = 4  # the windows that one step can serve
CONTRIB = "com.microsoft"


class Operators(Graph):
    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self._weights = weights
        self._inputs: list[Any] = []
        self._outputs: list[Any] = []
        self._renamed: dict[str, str] = {}
        self._numbers = itertools.count()
        self.width = weights.shape("encoder/conv2/weight")[0]
        self.head_count = self.width // HEAD_WIDTH

    def add(
        self, operator: str, inputs: list[str], outputs: list[str] | None = None, **attributes: Any
    ) -> str:
        """Names stay distinct when nodes move into branches."""
        outputs = outputs or [f"{operator}.{next(self._numbers)}"]
        return super().add(operator, inputs, outputs, **attributes)

    def switch(self, index: str, cases: range, build: Callable[[int], list[str]]) -> list[str]:
        """The outputs of what `build` adds for the case that `index` holds. No other is run."""
        if len(cases) == 1:
            return build(cases[0])
        middle, branches = len(cases) // 2, {}
        for name, half in (("then_branch", cases[:middle]), ("else_branch", cases[middle:])):
            first = len(self.nodes)
            results = [_described(x) for x in self.switch(index, half, build)]
            branches[name] = helper.make_graph(self.nodes[first:], name, [], results)
            del self.nodes[first:]
        is_early = self.add("Less", [index, self.numbers(cases[middle])])
        outputs = [f"{is_early}.{place}" for place in range(len(results))]
        self.add("If", [is_early], outputs, **branches)
        return outputs

    def input(self, name: str, element: int = TensorProto.FLOAT) -> str:
        self._inputs.append(_described(name, element))
        return name

    def slot_inputs(self, name: str, element: int = TensorProto.FLOAT) -> list[str]:
        return [self.input(f"{slot}.{name}", element) for slot in range(SLOT_COUNT)]

    def output(self, x: str, name: str = "", element: int = TensorProto.FLOAT) -> None:
        if name:  # renamed, since an Identity would copy it
            self._renamed[x] = name
        self._outputs.append(_described(name or x, element))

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

    def floated(self, x: str) -> str:
        return self.add("Cast", [x], to=TensorProto.FLOAT)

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
        return self.add("Reshape", [x, self.numbers(-1, self.width)])

    def scaled(self, queries: str) -> str:
        return self.add("Mul", [queries, self.value(np.float32(HEAD_WIDTH**-0.5))])

    def gelu(self, x: str) -> str:
        return self.add("Gelu", [x], domain=CONTRIB)

    def norm(self, x: str, block: str) -> str:
        parts = [self.floats(f"{block}/layer_norm/{part}") for part in ("gamma", "beta")]
        return self.add("LayerNormalization", [x, *parts])

    def feed_forward(self, x: str, layer: str) -> str:
        hidden = self.linear(self.norm(x, f"{layer}/ffn"), f"{layer}/ffn/linear_0")
        return self.add("Add", [x, self.linear(self.gelu(hidden), f"{layer}/ffn/linear_1")])

    def linear(self, x: str, name: str) -> str:
        matrix, steps = self._weights.bytes(f"{name}/weight")
        y = self._integer_product(x, matrix.T, steps)
        if f"{name}/bias" not in self._weights:
            return y
        return self.add("Add", [y, self.floats(f"{name}/bias")])

    def steps(self, x: str, largest: int, axis: int) -> str:
        """What to divide by so that nothing along the axis exceeds `largest`."""
        peaks = self.add("ReduceMax", [self.add("Abs", [x]), self.numbers(axis)])
        peaks = self.add("Max", [peaks, self.value(np.float32(1e-20))])
        return self.add("Mul", [peaks, self.value(np.float32(1 / largest))])

    def rounded(self, x: str, steps: str, zero: Any) -> str:
        """To bytes of the type of `zero`."""
        x = self.add("Div", [x, steps])
        return self.add("QuantizeLinear", [x, self.value(np.float32(1)), self.value(zero)])

    def _integer_product(self, x: str, matrix: Any, steps: Any) -> str:
        peaks = self.add("ReduceMax", [self.add("Abs", [x]), self.numbers(1)], keepdims=0)
        scales = self.add("Mul", [peaks, self.value(np.float32(1 / 127))])
        middles = self.add("Expand", ["middle", self.add("Shape", [scales])])
        rounded = self.add("QuantizeLinear", [x, scales, middles], axis=0)
        operands = [self.value(np.float32(1)), self.value(steps), "middle"]
        if _signed_sums_saturate():
            matrix, operands = matrix.view(np.uint8) ^ 128, [*operands, "middle"]
        operands = [rounded, self.value(matrix), *operands]
        y = self.add("MatMulIntegerToFloat", operands, domain=CONTRIB)
        return self.add("Mul", [y, self.with_axis(scales, 1)])


def _described(name: str, element: int = TensorProto.FLOAT) -> Any:
    return helper.make_tensor_value_info(name, element, None)


@functools.cache
def _signed_sums_saturate() -> bool:
    """They do on processors without VNNI. Unsigned weights give exact sums there, more slowly."""
    graph, value = Graph(), helper.make_tensor_value_info
    graph.add("MatMulInteger", ["x", graph.constant("w", np.full((16, 16), 127, np.int8))], ["y"])
    model = graph.serialised(
        [value("x", TensorProto.UINT8, None)], [value("y", TensorProto.INT32, None)]
    )
    [sums] = open_session(model).run(None, {"x": np.full((4, 16), 255, np.uint8)})
    return bool(sums[0, 0] != 16 * 255 * 127)
