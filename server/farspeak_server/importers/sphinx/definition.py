"""Sphinx's `mdef`, text or binary: which senones make each triphone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.acoustic.units import Position, Units
from farspeak_server.bundles.foreign_files import (
    MOST_PHONES,
    Cursor,
    UnsupportedError,
    interpreting,
    log_transitions,
)
from farspeak_shared.text.text_files import decode_text, read_bytes

Integers = NDArray[np.int32]

_SILENCE = "SIL"
_POSITIONS = "ibes"  # in the order of Position
_TRANSITION_FLOOR = 1e-4


@dataclass(frozen=True)
class Definition:
    """Its entries are the phones on their own, then the triphones."""

    phones: list[str]
    is_filler: list[bool]
    contexts: Integers  # [triphone, (position, phone, left, right)]
    senones: Integers  # [entry, state]
    matrices: Integers  # [entry]

    def phone_of_senones(self) -> Integers:
        phone_of = np.zeros(self.senones.max() + 1, np.int32)
        phone_of[self.senones] = np.r_[: len(self.phones), self.contexts[:, 1]][:, None]
        return phone_of

    def units(self, transition_counts: Floats) -> Units:
        hmms, hmm_of_entry = np.unique(
            np.column_stack([self.senones, self.matrices]), axis=0, return_inverse=True
        )
        marked = zip(self.phones, self.is_filler, strict=True)
        noises = [phone for phone, is_filler in marked if is_filler and phone != _SILENCE]
        return Units(
            self.phones,
            [_SILENCE, *noises],
            hmm_of_entry.ravel().astype(np.int32)[self._entries()],
            hmms[:, :-1].astype(np.int32),
            hmms[:, -1].astype(np.int32),
            _transitions(transition_counts),
        )

    def _entries(self) -> Integers:
        """[position, left, phone, right]. A triphone that was not trained is stood in for by the
        same at another position, then with silence beyond the word's edge, then by the phone."""
        count, silence = len(self.phones), self.phones.index(_SILENCE)
        exact = np.full((len(Position), count, count, count), -1, np.int32)
        position, phone, left, right = self.contexts.T
        exact[position, left, phone, right] = count + np.arange(len(self.contexts))
        trained = exact
        for other in exact:
            trained = np.where(trained < 0, other, trained)
        padded = trained.copy()
        padded[Position.BEGIN] = trained[Position.BEGIN, silence]
        padded[Position.END] = trained[Position.END, :, :, silence, None]
        padded[Position.SINGLE] = trained[Position.SINGLE, silence, :, silence, None]
        entries = np.where(trained < 0, padded, trained)
        is_filler = np.array(self.is_filler) | (np.arange(count) == silence)
        alone = np.arange(count, dtype=np.int32)[:, None]
        entries = np.where((entries < 0) | is_filler[:, None], alone, entries)
        as_context = np.where(is_filler, silence, np.arange(count))
        return np.ascontiguousarray(entries[:, as_context][..., as_context])


def read_definition(path: Path) -> Definition:
    content = read_bytes(path)
    with interpreting(path):
        if content[:4] in (b"BMDF", b"FDMB"):
            definition = _binary(Cursor(content, "<" if content[:4] == b"BMDF" else ">"))
        else:
            definition = _text(decode_text(content, str(path)))
        if len(definition.phones) > MOST_PHONES:
            raise UnsupportedError(f"a model of more than {MOST_PHONES} phones")
        if _SILENCE not in definition.phones:
            raise ValueError(f"it has no phone {_SILENCE}")
        if not 0 <= definition.senones.min() <= definition.senones.max() < definition.senones.size:
            raise ValueError("a senone is out of range")
        return definition


def _binary(cursor: Cursor) -> Definition:
    _, _, description_size = cursor.integers(3)
    cursor.skip(description_size)
    phone_count, entry_count, states, _, _, _, _, _, tree_size, _ = cursor.integers(10)
    if states < 1:
        raise UnsupportedError("a model whose phones differ in their number of states")
    start = cursor.position
    phones = [cursor.until(b"\0").decode() for _ in range(phone_count)]
    cursor.skip((start - cursor.position) % 4 + 8 * tree_size)
    entry = np.dtype([("sequence", "i4"), ("matrix", "i4"), ("context", "u1", 4)])
    entries = cursor.array(entry, entry_count)
    sequences = cursor.array(np.uint16, cursor.integer()).reshape(-1, states).astype(np.int32)
    return Definition(
        phones,
        [bool(flag) for flag in entries["context"][:phone_count, 0]],
        entries["context"][phone_count:].astype(np.int32),
        sequences[entries["sequence"]],
        entries["matrix"],
    )


def _text(text: str) -> Definition:
    lines = [line.split() for line in text.split("\n") if not line.lstrip().startswith("#")]
    rows = [row for row in lines if len(row) > 2]
    counts = {row[1]: int(row[0]) for row in lines if len(row) == 2}
    if len(rows) != counts["n_base"] + counts["n_tri"]:
        raise ValueError("it does not have as many phones as it says")
    alone, triphones = rows[: counts["n_base"]], rows[counts["n_base"] :]
    index = {row[0]: number for number, row in enumerate(alone)}
    contexts = [[_POSITIONS.index(row[3]), *(index[name] for name in row[:3])] for row in triphones]
    return Definition(
        [row[0] for row in alone],
        [row[4] == "filler" for row in alone],
        np.array(contexts, np.int32).reshape(-1, 4),
        np.array([row[6:-1] for row in rows], np.int32),
        np.array([row[5] for row in rows], np.int32),
    )


def _transitions(counts: Floats) -> Floats:
    """Sphinx has no entry state: it always begins in the first."""
    matrices, states, _ = counts.shape
    shares = counts / counts.sum(2, keepdims=True)
    shares = np.where(shares > 0, np.maximum(shares, _TRANSITION_FLOOR), 0)
    probabilities = np.zeros((matrices, states + 2, states + 2), np.float32)
    probabilities[:, 0, 1] = 1
    probabilities[:, 1:-1, 1:] = shares / shares.sum(2, keepdims=True)
    return log_transitions(probabilities)
