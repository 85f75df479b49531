"""Spells out a graph of words as a graph of phones, which is what the HMM graph takes.

    draft = PhoneGraph(state_count)
    draft.add_words(sources, targets, words, costs, Spellings.of(units, pronunciations))
    draft.add_pauses(states)
    fst = draft.finish(start, {final_state: 0.0})

This needs no determinisation and takes milliseconds, which suits grammars and transcripts.
"""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farspeak_server.acoustic.units import Position, Units
from farspeak_server.graphs.fst import Fst
from farspeak_server.language.lexicon import Pronunciation
from farspeak_shared.errors import InputError

# Input labels, as in native/graphs/hmm_graph.h.
PAUSE = 1  # any of the model's fillers
WILDCARD = 2  # any sound, scored by one more column after the model's own
FIRST_PHONE = 4


def phone_label(phone: Any, position: Any) -> Any:
    """For numbers or arrays."""
    return FIRST_PHONE + len(Position) * phone + position


def labels_of(phones: Sequence[int]) -> list[int]:
    if len(phones) == 1:
        return [phone_label(phones[0], Position.SINGLE)]
    labels = [FIRST_PHONE + len(Position) * phone for phone in phones]
    labels[0] += Position.BEGIN
    labels[-1] += Position.END
    return labels


def usable_phone_ids(
    units: Units, pronunciations: Sequence[Pronunciation]
) -> list[tuple[int, ...]]:
    """Those of a word's pronunciations that the model has the phones for."""
    usable = []
    for phones in pronunciations:
        with contextlib.suppress(ValueError):
            usable.append(tuple(map(units.phones.index, phones)))
    return usable


def phone_ids(
    units: Units, pronunciations: Mapping[str, Sequence[Pronunciation]], words: Sequence[str]
) -> list[list[tuple[int, ...]]]:
    """For each word, at least one."""
    found = [usable_phone_ids(units, pronunciations[word]) for word in words]
    if not all(found):
        word = words[found.index([])]
        spelt = " ".join(pronunciations[word][0])
        raise InputError(f"the model lacks a phone of {word[:100]!r} ({spelt[:100]})")
    return found


@dataclass(frozen=True)
class Spellings:
    """Word w, counted from 1, has the spellings from first_spelling[w - 1] up to the next's."""

    first_spelling: NDArray[np.int64]
    first_label: NDArray[np.int64]  # [spelling + 1]
    labels: NDArray[np.int64]

    @classmethod
    def of(cls, words: Sequence[Sequence[Sequence[int]]]) -> Self:
        """From each word's pronunciations, as numbers of phones."""
        spelt = [labels_of(each) for word in words for each in word]
        return cls(
            np.cumsum([0, *map(len, words)]),
            np.cumsum([0, *map(len, spelt)]),
            np.array([label for each in spelt for label in each], np.int64),
        )


class PhoneGraph:
    """The first `state_count` states lie between words. Arguments are numbers or arrays."""

    def __init__(self, state_count: int) -> None:
        self.state_count = state_count
        self._arcs: list[Sequence[NDArray[Any]]] = []

    def add_arcs(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        labels: ArrayLike = 0,
        costs: ArrayLike = 0.0,
        words: ArrayLike = 0,
    ) -> None:
        fields = np.broadcast_arrays(sources, labels, words, costs, targets)
        self._arcs.append([field.ravel() for field in fields])

    def add_pauses(self, states: ArrayLike) -> None:
        self.add_arcs(states, states, PAUSE)

    def add_words(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        words: ArrayLike,
        costs: ArrayLike,
        spellings: Spellings,
        outputs: ArrayLike | None = None,
    ) -> None:
        """The words that leave a state share their first phones, and pay as early as they can.

        Each word's label, or its entry in `outputs`, goes on its last phone.
        """
        words = np.asarray(words, np.int64)
        counts = np.diff(spellings.first_spelling)[words - 1]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        chosen = np.repeat(spellings.first_spelling[words - 1], counts) + within
        at, stop = spellings.first_label[chosen], spellings.first_label[chosen + 1]
        node, target, output, owed = (
            np.repeat(np.broadcast_to(field, words.shape), counts)
            for field in (sources, targets, words if outputs is None else outputs, costs)
        )
        while len(at):
            labels, last = spellings.labels[at], at + 1 == stop
            self.add_arcs(node[last], target[last], labels[last], owed[last], output[last])
            at, stop, node, target, output, owed, labels = (
                field[~last] for field in (at + 1, stop, node, target, output, owed, labels)
            )
            branches, branch_of = np.unique(node.astype(np.int64) << 16 | labels, False, True)
            paid = np.full(len(branches), np.inf)
            np.minimum.at(paid, branch_of, owed)
            made = self.state_count + np.arange(len(branches))
            self.state_count += len(branches)
            self.add_arcs(branches >> 16, made, branches & 0xFFFF, paid)
            node, owed = made[branch_of], owed - paid[branch_of]

    def finish(self, start: int, final_costs: Mapping[int, float]) -> Fst:
        finals = np.full(self.state_count, np.inf, np.float32)
        finals[list(final_costs)] = list(final_costs.values())
        sources, labels, words, costs, targets = map(np.concatenate, zip(*self._arcs, strict=True))
        return Fst.from_arcs(start, sources, labels.astype(np.int32), words, costs, targets, finals)
