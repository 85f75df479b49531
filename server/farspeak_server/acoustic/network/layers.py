"""The layers of a quantised network, and their form as an ONNX file.

    x = first(window)
    for offset, block in zip(offsets, blocks):
        earlier = x as it was abs(offset) rows ago, or zeros
        x = (earlier if offset > 0 else x) + block(concatenate(earlier, x))
    scores = last(x)

A block that carries the earlier row on has looked ahead of it. Each block is two dense layers with
a rectifier between them. All scales are fixed, so a row's scores depend on nothing but its stream.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from farspeak_shared.features.normaliser import Floats

# Processors without VNNI add two products in 16 bits. With 7-bit weights that cannot saturate, so
# all processors give the same sums.
LARGEST_WEIGHT = 63


@dataclass(frozen=True)
class Dense:
    """output = (round(input / input_scale) @ weights + biases) * input_scale * scales

    The rounded input is clipped to 0..255 after a rectifier, and to -128..127 elsewhere.
    """

    weights: NDArray[np.int8]  # [input, output]
    biases: NDArray[np.int32]
    scales: Floats  # [output]
    input_scale: Floats  # a scalar


Block = tuple[Dense, Dense]
_PARTS = ("weights", "biases", "scales", "input_scale")


@dataclass(frozen=True)
class Layers:
    first: Block
    blocks: list[Block]
    offsets: list[int]
    last: Dense

    @classmethod
    def from_dense(cls, dense: list[Dense], offsets: list[int]) -> Self:
        first, *blocks = zip(dense[:-1:2], dense[1::2], strict=True)
        return cls(first, blocks, offsets, dense[-1])

    def dense(self) -> list[Dense]:
        """In the order in which they are applied."""
        return [*self.first, *(layer for block in self.blocks for layer in block), self.last]

    @classmethod
    def from_onnx(cls, content: bytes) -> Self:
        graph = onnx.load_from_string(content).graph
        arrays: dict[str, Any] = {
            each.name: numpy_helper.to_array(each) for each in graph.initializer
        }
        offsets = arrays["offsets"].tolist()
        count = 2 * len(offsets) + 3
        dense = [Dense(*(arrays[f"{part}.{index}"] for part in _PARTS)) for index in range(count)]
        return cls.from_dense(dense, offsets)

    def to_onnx(self) -> bytes:
        """The inputs and outputs are those that `farspeak_shared.features.network` uses."""
        graph = Graph()
        for layer in self.dense():
            graph.keep(layer)
        graph.constant("offsets", np.array(self.offsets, np.int32))
        contexts = [f"context.{index}" for index in range(len(self.blocks))]
        graph.add("Split", ["context"], contexts, axis=1, num_outputs=len(contexts))
        earlier_rows = {
            lag: graph.add("Gather", ["earlier", graph.constant(f"lag.{lag}", np.array(lag - 1))])
            for lag in sorted(set(map(abs, self.offsets)))
        }
        x, kept = graph.block(0, "windows"), []
        for index, offset in enumerate(self.offsets):
            table = graph.add("Concat", [contexts[index], x], axis=0)
            kept.append(graph.add("Gather", [table, "kept"]))
            earlier = graph.add("Gather", [table, earlier_rows[abs(offset)]])
            change = graph.block(2 * index + 2, graph.add("Concat", [earlier, x], axis=1))
            x = graph.add("Add", [earlier if offset > 0 else x, change])
        graph.dense(2 * len(self.blocks) + 2, x, ["scores"])
        graph.add("Concat", kept, ["next_context"], axis=1)

        context: list[str | int] = ["context_rows", len(self.blocks) * len(self.last.weights)]
        value = helper.make_tensor_value_info
        inputs = [
            value("windows", TensorProto.FLOAT, ["rows", len(self.first[0].weights)]),
            value("context", TensorProto.FLOAT, context),
            value("earlier", TensorProto.INT64, ["lags", "rows"]),
            value("kept", TensorProto.INT64, context[:1]),
        ]
        outputs = [
            value("scores", TensorProto.FLOAT, ["rows", len(self.last.biases)]),
            value("next_context", TensorProto.FLOAT, context),
        ]
        return graph.serialised(inputs, outputs)


class Graph:
    """An ONNX graph in the making."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[bytes] = []  # each a model that holds nothing else
        self.constant("middle", np.array(128, np.uint8))
        self.constant("zero", np.array(0, np.uint8))
        self._dense_count = 0

    def keep(self, layer: Dense) -> int:
        """Stores its weights, and gives the index by which `dense` and `block` know it."""
        index = self._dense_count
        for part in _PARTS:
            self.constant(f"{part}.{index}", getattr(layer, part))
        self.constant(f"weight_zeros.{index}", np.zeros(len(layer.scales), np.int8))
        self._dense_count += 1
        return index

    def serialised(
        self, inputs: list[onnx.ValueInfoProto], outputs: list[onnx.ValueInfoProto]
    ) -> bytes:
        """Protobuf merges messages that are joined, which saves two copies of each weight."""
        model = helper.make_model(
            helper.make_graph(self.nodes, "farspeak", inputs, outputs),
            opset_imports=[helper.make_opsetid("", 18), helper.make_opsetid("com.microsoft", 1)],
            ir_version=9,
        )
        return b"".join([model.SerializeToString(), *self.constants])

    def constant(self, name: str, array: NDArray[Any]) -> str:
        model = onnx.ModelProto()
        model.graph.initializer.append(numpy_helper.from_array(np.asarray(array), name))
        self.constants.append(model.SerializeToString())
        return name

    def add(
        self, operator: str, inputs: list[str], outputs: list[str] | None = None, **attributes: Any
    ) -> str:
        outputs = outputs or [f"{operator}.{len(self.nodes)}"]
        self.nodes.append(helper.make_node(operator, inputs, outputs, **attributes))
        return outputs[0]

    def dense(self, index: int, x: str, outputs: list[str] | None = None) -> str:
        return self.add("QGemm", self._operands(index, x), outputs, domain="com.microsoft")

    def block(self, index: int, x: str) -> str:
        # Rounding to unsigned bytes around zero is the rectifier.
        rectified = [f"input_scale.{index + 1}", "zero"]
        hidden = self.add("QGemm", self._operands(index, x) + rectified, domain="com.microsoft")
        operands = [hidden, *rectified, *_weights(index + 1)]
        return self.add("QGemm", operands, domain="com.microsoft")

    def _operands(self, index: int, x: str) -> list[str]:
        signed = [f"input_scale.{index}", "middle"]
        return [self.add("QuantizeLinear", [x, *signed]), *signed, *_weights(index)]


def _weights(index: int) -> list[str]:
    return [f"{part}.{index}" for part in ("weights", "scales", "weight_zeros", "biases")]
