"""Reads an nnet3 network as layers in the order in which they can be computed."""

import graphlib
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from farspeak_server.bundles.foreign_files import UnsupportedError
from farspeak_server.importers.vosk.components import Component, Operation, read_component
from farspeak_server.importers.vosk.kaldi_files import KaldiReader

OUTPUT = "output"
_LARGEST_OFFSET = 200


class Term(NamedTuple):
    layer: str
    offset: int = 0
    scale: float = 1.0


Parts = list[list[Term]]  # sums, set side by side


@dataclass(frozen=True)
class Layer:
    parts: Parts  # none for an input of the network
    component: Component


def read_network(reader: KaldiReader) -> dict[str, Layer]:
    """Only the layers that lead to the output, which comes last."""
    if not reader.accept(b"<Nnet3> \n"):
        raise UnsupportedError("an acoustic model other than nnet3")
    lines = reader.until(b"\n\n").decode().split("\n")
    reader.expect("<NumComponents>")
    components = {}
    for _ in range(reader.number()):
        reader.expect("<ComponentName>")
        name = reader.token()
        components[name] = read_component(reader)
    reader.expect("</Nnet3>")
    layers = dict(_layer(line, components) for line in lines)
    if b"<Priors> " in reader.content[reader.position :]:
        reader.until(b"<Priors> ")
        if len(priors := reader.tensor()):
            division = Component([Operation("Sub", np.log(priors, dtype=np.float32))])
            layers[OUTPUT] = replace(layers[OUTPUT], component=division)
    return _ordered(layers)


def _layer(line: str, components: dict[str, Component]) -> tuple[str, Layer]:
    kind, *pairs = re.split(r"\s+([\w-]+)=", line.strip())
    fields = dict(zip(pairs[::2], pairs[1::2], strict=True))
    name = fields["name"]
    if kind == "input-node":
        return name, Layer([], Component([], width=int(fields["dim"])))
    if kind == "dim-range-node":
        first, width = int(fields["dim-offset"]), int(fields["dim"])
        if width > 1 << 20:
            raise ValueError("a layer is too wide")
        columns = Operation("Gather", np.arange(first, first + width), {"axis": 1})
        return name, Layer([[Term(fields["input-node"])]], Component([columns], width=width))
    component = Component([]) if kind == "output-node" else components[fields["component"]]
    parts = _descriptor(re.findall(r"[^\s(),]+|[()]", fields["input"])[::-1])
    spliced = [part for offset in component.offsets for part in _changed(parts, offset, 1)]
    return name, Layer(spliced, component)


def _descriptor(tokens: list[str]) -> Parts:
    """Takes one expression off the end of `tokens`."""
    name = tokens.pop()
    if tokens[-1:] != ["("]:
        return [[Term(name)]]
    tokens.pop()
    if name in ("Append", "Sum"):
        operands = []
        while tokens[-1] != ")":
            operands.append(_descriptor(tokens))
        parts = [part for operand in operands for part in operand]
        if name == "Sum":
            parts = [[term for part in row for term in part] for row in zip(*operands, strict=True)]
    elif name == "Scale":
        scale = float(tokens.pop())
        parts = _changed(_descriptor(tokens), 0, scale)
    elif name == "Offset":
        parts = _changed(_descriptor(tokens), int(tokens.pop()), 1)
    elif name == "ReplaceIndex" and tokens[-3:] == ["0", "t", "ivector"]:
        parts = [[Term("ivector")]]  # each frame is given the i-vector of its own time
        del tokens[-3:]
    else:
        raise UnsupportedError(f"the nnet3 descriptor {name}")
    if tokens.pop() != ")":
        raise ValueError(f"{name} has too many arguments")
    return parts


def _changed(parts: Parts, offset: int, scale: float) -> Parts:
    if abs(offset) > _LARGEST_OFFSET:
        raise UnsupportedError(f"a layer that looks {offset} frames away")
    return [[Term(t.layer, t.offset + offset, t.scale * scale) for t in part] for part in parts]


def _ordered(layers: dict[str, Layer]) -> dict[str, Layer]:
    sources: dict[str, list[str]] = {}
    wanted = [OUTPUT]
    while wanted:
        if (name := wanted.pop()) not in sources:
            sources[name] = [term.layer for part in layers[name].parts for term in part]
            wanted += sources[name]
    try:
        return {name: layers[name] for name in graphlib.TopologicalSorter(sources).static_order()}
    except graphlib.CycleError:
        raise UnsupportedError("a recurrent network") from None
