"""Compiles a time-delay network into an ONNX graph that takes one chunk of frames at each step.

Every layer computes only the times that the subsampled output needs, and each of them once. What
later steps need of a layer leaves the graph as `kept.NAME` and comes back as `past.NAME`.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from farspeak_server.bundles.foreign_files import UnsupportedError
from farspeak_server.importers.vosk.nnet3 import OUTPUT, Layer, Term


@dataclass(frozen=True)
class Times:
    """What a step computes of a layer. Times are frames, from the first output of the step."""

    first: int
    stride: int
    oldest: int  # that the step reads
    earliest: int  # that an output depends on, through any number of layers


@dataclass(frozen=True)
class Compiled:
    onnx: bytes
    first_frames: dict[str, int]  # the time of the first row of each input
    input_widths: dict[str, int]
    output_width: int
    warm_up_steps: int  # that fill what is kept, before the first output


def compile_network(layers: dict[str, Layer], chunk_frames: int, subsampling: int) -> Compiled:
    times = _plan(layers, chunk_frames, subsampling)
    inputs = [name for name, layer in layers.items() if not layer.parts]
    if unknown := set(inputs) - {"input", "ivector"}:
        raise UnsupportedError(f"the network's input {min(unknown)}")
    graph = _Graph(times, chunk_frames)
    for name, layer in layers.items():
        graph.add_layer(name, layer)
    return Compiled(
        graph.serialise(),
        {name: times[name].first for name in inputs},
        {name: graph.widths[name] for name in inputs},
        graph.widths[OUTPUT],
        max(-((each.earliest - each.first) // chunk_frames) for each in times.values()),
    )


def _plan(layers: dict[str, Layer], chunk_frames: int, subsampling: int) -> dict[str, Times]:
    wanted: dict[str, list[tuple[int, int, int]]] = defaultdict(list)  # first, stride, earliest
    wanted[OUTPUT].append((0, subsampling, 0))
    times = {}
    for name, layer in reversed(layers.items()):
        phases = {(first % subsampling, stride) for first, stride, _ in wanted[name]}
        stride = phases.pop()[1] if len(phases) == 1 and layer.parts else 1
        first = max(first - each for first, each, _ in wanted[name]) + stride
        oldest = min(first, *(request[0] for request in wanted[name]))
        earliest = min(request[2] for request in wanted[name])
        times[name] = Times(first, stride, oldest, earliest)
        for term in (term for part in layer.parts for term in part):
            wanted[term.layer].append((first + term.offset, stride, earliest + term.offset))
    return times


class _Graph:
    def __init__(self, times: dict[str, Times], chunk_frames: int) -> None:
        self.widths: dict[str, int] = {}
        self._times = times
        self._chunk_frames = chunk_frames
        self._rows: dict[str, str] = {}  # the value that holds a layer from its oldest time on
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self._inputs: list[Any] = []
        self._outputs: list[Any] = []

    def add_layer(self, name: str, layer: Layer) -> None:
        times = self._times[name]
        count = self._chunk_frames // times.stride
        joined_width = sum(self.widths[part[0].layer] for part in layer.parts)
        width = self.widths[name] = layer.component.width or joined_width
        if layer.parts:
            sums = [self._join("Sum", [self._read(t, times) for t in part]) for part in layer.parts]
            value = self._join("Concat", sums, axis=1)
        else:
            value = self._declare(self._inputs, name, count, width)
        for operation in layer.component.operations:
            operands = [] if operation.operand is None else [self._constant(operation.operand)]
            value = self._node(operation.kind, [value, *operands], **operation.attributes)
        if kept := (times.first - times.oldest) // times.stride:
            past = self._declare(self._inputs, f"past.{name}", kept, width)
            value = self._node("Concat", [past, value], axis=0)
            self._output(f"kept.{name}", self._slice(value, count, kept, 1), kept, width)
        if name == OUTPUT:
            self._output("scores", value, count, width)
        self._rows[name] = value

    def serialise(self) -> bytes:
        graph = helper.make_graph(self._nodes, "tdnn", self._inputs, self._outputs, self._constants)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
        return bytes(model.SerializeToString())

    def _read(self, term: Term, reader: Times) -> str:
        source = self._times[term.layer]
        value = self._rows[term.layer]
        if source.oldest != source.first or source.stride != reader.stride:
            start = (reader.first + term.offset - source.oldest) // source.stride
            count = self._chunk_frames // reader.stride
            value = self._slice(value, start, count, reader.stride // source.stride)
        if term.scale != 1:
            value = self._node("Mul", [value, self._constant(np.array(term.scale, np.float32))])
        return value

    def _slice(self, value: str, start: int, count: int, step: int) -> str:
        bounds = [start, start + count * step, 0, step]
        return self._node("Slice", [value, *(self._constant(np.array([n])) for n in bounds)])

    def _join(self, kind: str, values: list[str], **attributes: int) -> str:
        return values[0] if len(values) == 1 else self._node(kind, values, **attributes)

    def _node(self, kind: str, values: list[str], **attributes: Any) -> str:
        name = f"value.{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, values, [name], **attributes))
        return name

    def _constant(self, array: NDArray[Any]) -> str:
        name = f"constant.{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(array, name))
        return name

    def _output(self, name: str, value: str, rows: int, width: int) -> None:
        self._declare(self._outputs, name, rows, width)
        self._nodes.append(helper.make_node("Identity", [value], [name]))

    @staticmethod
    def _declare(values: list[Any], name: str, rows: int, width: int) -> str:
        values.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, [rows, width]))
        return name
