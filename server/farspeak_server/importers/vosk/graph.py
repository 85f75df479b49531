"""A Vosk model's decoding graph: static, or two halves that the search composes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import Cursor, interpreting
from farspeak_server.graphs import storage
from farspeak_server.graphs.fst import Fst, Symbols, parse_fst, parse_header
from farspeak_server.importers.vosk.ngram_fst import read_ngram_fst
from farspeak_server.importers.vosk.transitions import Transitions
from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import read_bytes, read_text

_FILLERS = {"!SIL", "<sil>", "<SIL>", "[unk]", "<unk>", "<UNK>", "<SPOKEN_NOISE>", "<s>", "</s>"}


def convert(folder: Path, transitions: Transitions, writer: BundleWriter) -> None:
    if (folder / "HCLG.fst").is_file():
        graph, symbols = read_fst(folder / "HCLG.fst")
        labels = _labels(folder, transitions, 0)
        with interpreting(folder):
            storage.save_static(writer, graph, labels, _words(folder, symbols), _FILLERS)
    elif (folder / "HCLr.fst").is_file():
        graph, _ = read_fst(folder / "HCLr.fst")
        grammar, symbols = read_fst(folder / "Gr.fst")
        labels = _labels(folder, transitions, len(read_text(folder / "disambig_tid.int").split()))
        with interpreting(folder):
            words = _words(folder, symbols)
            storage.save_composed(writer, graph, grammar, labels, words, _FILLERS)
    else:
        raise InputError(f"{folder}: has neither HCLG.fst nor HCLr.fst with Gr.fst")


def read_fst(path: Path) -> tuple[Fst, Symbols | None]:
    content = read_bytes(path)
    header = parse_header(content, str(path))
    if header.kind != "ngram":
        fst, _, symbols = parse_fst(content, str(path))
        # A copy is aligned, and lets go of the look-ahead tables that fill half of such a file.
        return replace(fst, arcs=fst.arcs.copy()), symbols or header.output_symbols
    with interpreting(path):
        cursor = Cursor(content)
        cursor.skip(header.body_offset)
        return read_ngram_fst(cursor), header.output_symbols


def _table(path: Path) -> list[list[str]]:
    return [line.split() for line in read_text(path).split("\n") if line.strip()]


def _words(folder: Path, symbols: Symbols | None) -> list[str]:
    if not symbols:
        with interpreting(folder / "words.txt"):
            symbols = {int(label): word for word, label in _table(folder / "words.txt")}
    if max(symbols) > 100 * len(symbols) or any("\n" in word for word in symbols.values()):
        raise ValueError("its table of words is damaged")
    return [symbols.get(label, "<unk>") for label in range(max(symbols) + 1)]


def _labels(folder: Path, transitions: Transitions, disambiguation_count: int) -> storage.Labels:
    """Kaldi numbers the disambiguation labels on from the last transition."""
    marks = np.zeros(len(transitions.phones), np.uint8)
    for path in (folder / "phones" / "word_boundary.int", folder / "word_boundary.int"):
        if path.is_file():
            with interpreting(path):
                place_of = {int(phone): place for phone, place in _table(path)} | {0: ""}
                places = np.array([place_of[phone] for phone in transitions.phones.tolist()])
            ends = np.isin(places, ["end", "singleton", "nonword"]) & transitions.in_last_state
            marks[ends] |= storage.ENDS
            marks[places == "nonword"] |= storage.FILLER
    return storage.Labels(
        np.pad(transitions.columns, (0, disambiguation_count), constant_values=-1),
        np.pad(marks, (0, disambiguation_count)),
    )
