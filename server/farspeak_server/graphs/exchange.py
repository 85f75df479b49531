"""Graphs to and from OpenFst files, for Kaldi's tools and OpenFst's own.

In a whole graph (HCLG) input label i takes column i - 1 of the model's scores, and costs are in
nats of the language model: a decoder divides the scores by the model's `lm_weight`.
"""

from pathlib import Path

import numpy as np

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.graphs import origins, storage
from farspeak_server.graphs.building import Acceptor
from farspeak_server.graphs.fst import Fst, Symbols, is_fst, parse_fst
from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.text.text_files import read_bytes, read_start, read_text

_MAX_LABEL = 20_000_000


def read_acceptor(path: Path, symbols_path: Path | None) -> Acceptor:
    fst, inputs, outputs = _read_fst(path)
    words = _words(path, inputs or outputs, symbols_path, fst.arcs["input"])
    return Acceptor(fst, words)


def import_graph(model: Model, path: Path, symbols_path: Path | None, folder: Path) -> None:
    files = origins.stamps_of([path, symbols_path])
    fst, _, outputs = _read_fst(path)
    words = _words(path, outputs, symbols_path, fst.arcs["output"])
    if model.kind.has_units:
        units = model.units
        marks = np.zeros(units.output_count + 1, np.uint8)
        fillers = [units.phones.index(filler) for filler in units.fillers]
        quiet = units.outputs[units.hmm_of[0, units.silence, fillers, units.silence]]
        marks[quiet[quiet >= 0] + 1] = storage.FILLER
    else:
        marks = np.zeros(storage.load_labels(model.bundle).columns.max() + 2, np.uint8)
    labels = storage.Labels(np.arange(-1, len(marks) - 1, dtype=np.int32), marks)
    with BundleWriter(folder, "graph", replace=True) as writer:
        storage.save_static(writer, fst, labels, words)
        storage.describe_model(writer, model)
        origins.record(writer, files)


def parse_symbols(text: str, source: str) -> dict[int, str]:
    symbols = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not (fields := line.split()):
            continue
        if len(fields) != 2 or not fields[1].isdecimal() or len(fields[1]) > 10:
            raise InputError(f"{source}, line {number}: not a word and its number")
        symbols[int(fields[1])] = fields[0]
    return symbols


def _read_fst(path: Path) -> tuple[Fst, Symbols | None, Symbols | None]:
    """A file of another kind is refused by its start, however large it is."""
    start = read_start(path)
    return parse_fst(read_bytes(path) if is_fst(start) or not start else start, str(path))


def _words(
    path: Path, own: dict[int, str] | None, symbols_path: Path | None, labels: "np.ndarray"
) -> list[str]:
    """The word for each label up to the highest."""
    symbols = parse_symbols(read_text(symbols_path), str(symbols_path)) if symbols_path else own
    if symbols is None:
        raise InputError(f"{path}: holds no symbol table; give --symbols")
    used = np.unique(np.append(labels, 0)).tolist()
    if lacking := [label for label in used[1:] if label not in symbols]:
        raise InputError(f"{symbols_path or path}: no word has the number {lacking[0]}")
    if used[-1] > _MAX_LABEL:
        raise LimitError(f"{path}: a word's number is above the limit of {_MAX_LABEL}")
    words = ["".join(symbols.get(label, "").split()) for label in range(1, used[-1] + 1)]
    return [storage.NO_WORD, *words]
