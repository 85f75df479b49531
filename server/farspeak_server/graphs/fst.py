"""A weighted transducer as flat arrays, and OpenFst's binary files, which hold much the same."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farspeak_shared.errors import InputError

ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
Symbols = dict[int, str]

_FST_MAGIC = 2125659606
_SYMBOLS_MAGIC = 2125658996
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_EXPANDED_AND_MUTABLE = 3  # properties; OpenFst works out the others when it needs them
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("count", "<u4"), ("", "<u4", 2)])


@dataclass(frozen=True)
class Fst:
    """Label 0 is epsilon. State s has the arcs from first_arc[s] up to first_arc[s + 1]."""

    start: int
    first_arc: NDArray[np.int64]
    arcs: NDArray[Any]  # of ARC
    finals: NDArray[np.float32]  # infinite where a path may not end

    @classmethod
    def from_arcs(
        cls,
        start: int,
        sources: ArrayLike,
        inputs: ArrayLike,
        outputs: ArrayLike,
        costs: ArrayLike,
        targets: ArrayLike,
        finals: ArrayLike,
    ) -> Self:
        """Sorts each state's arcs by input label."""
        sources, finals = np.asarray(sources, np.int64), np.asarray(finals, np.float32)
        arcs = np.empty(len(sources), ARC)
        arcs["input"], arcs["output"] = inputs, outputs
        arcs["cost"], arcs["target"] = costs, targets
        order = np.argsort(sources << 32 | arcs["input"], kind="stable")
        return cls(start, _starts(np.bincount(sources, minlength=len(finals))), arcs[order], finals)

    def sources(self) -> NDArray[np.int32]:
        """The state that each arc leaves."""
        return np.repeat(np.arange(len(self.finals), dtype=np.int32), np.diff(self.first_arc))

    def relabelled(self, inputs: ArrayLike | None = None, outputs: ArrayLike | None = None) -> Self:
        """With these labels, one for each arc."""
        arcs = self.arcs
        return self.from_arcs(
            self.start,
            self.sources(),
            arcs["input"] if inputs is None else inputs,
            arcs["output"] if outputs is None else outputs,
            arcs["cost"],
            arcs["target"],
            self.finals,
        )


@dataclass(frozen=True)
class Header:
    kind: str  # vector, const, ...
    aligned: bool
    start: int
    state_count: int
    arc_count: int
    input_symbols: Symbols | None
    output_symbols: Symbols | None
    body_offset: int


def is_fst(content: bytes) -> bool:
    return content[:4] == struct.pack("<i", _FST_MAGIC)


def parse_header(content: bytes | memoryview, source: str, offset: int = 0) -> Header:
    reader = _Reader(content, offset)
    try:
        if reader.take("i") != (_FST_MAGIC,):
            raise InputError(f"{source}: not a binary OpenFst file (fstcompile makes one)")
        kind, arc_kind = reader.string(), reader.string()
        if arc_kind != "standard":
            raise InputError(f"{source}: its arcs are of type {arc_kind[:40]!r}, not standard")
        version, flags, _, start, state_count, arc_count = reader.take("iiQqqq")
        inputs = reader.symbols() if flags & _HAS_INPUT_SYMBOLS else None
        outputs = reader.symbols() if flags & _HAS_OUTPUT_SYMBOLS else None
    except (struct.error, ValueError):
        raise InputError(f"{source}: damaged OpenFst file") from None
    aligned = bool(flags & _IS_ALIGNED) or (kind == "const" and version == 1)
    return Header(kind, aligned, start, state_count, arc_count, inputs, outputs, reader.offset)


def parse_fst(
    content: bytes | memoryview, source: str
) -> tuple[Fst, Symbols | None, Symbols | None]:
    """The transducer, with its input and output symbols if the file holds them."""
    header = parse_header(content, source)
    if header.kind == "olabel_lookahead":  # a magic number, a whole file, then tables of its own
        header = parse_header(content, source, header.body_offset + 4)
    if header.kind not in ("vector", "const"):
        raise InputError(f"{source}: type {header.kind[:40]!r} is not read: convert it to const")
    try:
        fst = (_parse_vector if header.kind == "vector" else _parse_const)(content, header)
        _check(fst)
    except (ValueError, IndexError, OverflowError) as error:
        raise InputError(f"{source}: damaged OpenFst file ({error})") from None
    return fst, header.input_symbols, header.output_symbols


def write_fst(fst: Fst, path: Path) -> None:
    """In the type vector, with no symbols."""
    state_count, arc_count = len(fst.finals), len(fst.arcs)
    heads = 3 * np.arange(state_count) + 4 * fst.first_arc[:-1]
    body = np.zeros(3 * state_count + 4 * arc_count, "<i4")
    body[heads] = fst.finals.astype("<f4").view("<i4")
    body[heads + 1] = np.diff(fst.first_arc)
    body[_is_arc(heads, len(body))] = np.ascontiguousarray(fst.arcs).view("<i4")
    with path.open("wb") as file:
        file.write(struct.pack("<ii6si8s", _FST_MAGIC, 6, b"vector", 8, b"standard"))
        file.write(struct.pack("<iiQ", 2, 0, _EXPANDED_AND_MUTABLE))
        file.write(struct.pack("<qqq", fst.start, state_count, arc_count))
        file.write(body.data)


def _parse_vector(content: bytes | memoryview, header: Header) -> Fst:
    """Each state is a final cost, a 64-bit count and that many arcs."""
    data = bytes(content[header.body_offset :])
    body = np.frombuffer(data, "<i4", len(data) // 4)
    numbers = memoryview(data)[: body.nbytes].cast("I")
    found: list[int] = []
    position, stop = 0, len(body)
    while position < stop and len(found) != header.state_count:
        found.append(position)
        position += 3 + 4 * numbers[position + 1]
    if position > stop or len(found) < header.state_count:
        raise ValueError("it is cut short")
    heads = np.array(found, np.int64)
    arcs = body[:position][_is_arc(heads, position)].view(ARC)
    return Fst(header.start, _starts(body[heads + 1]), arcs, body[heads].view("<f4"))


def _is_arc(heads: NDArray[np.int64], size: int) -> NDArray[np.bool_]:
    mask = np.ones(size, bool)
    mask[heads] = mask[heads + 1] = mask[heads + 2] = False
    return mask


def _parse_const(content: bytes | memoryview, header: Header) -> Fst:
    def aligned(offset: int) -> int:
        return offset + -offset % 16 * header.aligned

    offset = aligned(header.body_offset)
    states = np.frombuffer(content, _CONST_STATE, header.state_count, offset)
    arcs = np.frombuffer(content, ARC, header.arc_count, aligned(offset + states.nbytes))
    first_arc = _starts(states["count"])
    if (first_arc[:-1] != states["first"]).any() or first_arc[-1] != len(arcs):
        raise ValueError("its states and arcs do not fit together")
    arcs = np.require(arcs.view("<i4"), requirements="A").view(ARC)  # the file may not align them
    return Fst(header.start, first_arc, arcs, states["final"].copy())


def _check(fst: Fst) -> None:
    if not 0 <= fst.start < len(fst.finals):
        raise ValueError("it has no start state")
    if any(fst.arcs[field].min(initial=0) < 0 for field in ("input", "output", "target")):
        raise ValueError("a label or a state is negative")
    if fst.arcs["target"].max(initial=0) >= len(fst.finals):
        raise ValueError("an arc leads to no state")
    if not ((fst.arcs["cost"] > -np.inf).all() and (fst.finals > -np.inf).all()):
        raise ValueError("a cost is not a number")


def _starts(counts: NDArray[Any]) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


class _Reader:
    def __init__(self, content: bytes | memoryview, offset: int) -> None:
        self._content = content
        self.offset = offset

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f"<{layout}", self._content, self.offset)
        self.offset += struct.calcsize(f"<{layout}")
        return values

    def string(self) -> str:
        (length,) = self.take("I")
        return str(self.take(f"{length}s")[0], "utf-8", "replace")

    def symbols(self) -> Symbols:
        if self.take("i") != (_SYMBOLS_MAGIC,):
            raise ValueError("no symbol table")
        self.string()
        _, count = self.take("qq")
        pairs = ((self.string(), self.take("q")[0]) for _ in range(count))
        return {label: name for name, label in pairs}
