"""The HMMs that a network scores, and what its loss needs to know of how they follow each other.

A phone has one output for its first row and one for any further rows, so it may be as short as one
row. Its HMM depends on the phone before and not on the one after: the network sees that far ahead
itself, and the search is spared a copy of each word's end for every word that may follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from farspeak_server.acoustic.units import Units
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.training import flat_start, tree
from farspeak_server.training.alignment import Alignment
from farspeak_server.training.corpus import Corpus, Utterance
from farspeak_shared.features.normaliser import Floats

Aligned = tuple[Utterance, Alignment]

SUBSAMPLING = 3
_MOST_PHONES_FOR_TREE = 400_000
_LEAST_PHONES_PER_LEAF = 100


@dataclass(frozen=True)
class Topology:
    units: Units
    bigram: Floats  # [HMM, next HMM] -> probability
    priors: Floats  # [output] -> share of all rows

    def save(self, writer: BundleWriter) -> None:
        self.units.save(writer)
        writer.add_array("training.bigram", self.bigram.astype(np.float16))
        writer.add_array("training.priors", self.priors)

    @classmethod
    def load(cls, bundle: Bundle) -> Self:
        bigram = bundle.array("training.bigram").astype(np.float32)
        return cls(Units.load(bundle), bigram, bundle.array("training.priors"))


def build_topology(
    corpus: Corpus, aligned: Sequence[Aligned], phones: list[str], output_count: int
) -> Topology:
    """`phones` begins with silence."""
    units = _units(phones, corpus, aligned, output_count // 2)
    count = len(units.outputs)
    pairs, rows = np.zeros((count, count), np.float32), np.ones((count, 2), np.float32)
    for _, alignment in aligned:
        hmms = units.hmm_of[alignment.contexts(units.silence)]
        np.add.at(pairs, (hmms[:-1], hmms[1:]), 1)
        np.add.at(rows[:, 0], hmms, 1)
        further = np.maximum(np.diff(alignment.bounds) / SUBSAMPLING - 1, 0)
        np.add.at(rows[:, 1], hmms, further.astype(np.float32))
    bigram = pairs / np.maximum(pairs.sum(1, keepdims=True), 1)
    return Topology(units, bigram, (rows / rows.sum()).ravel())


def _units(phones: list[str], corpus: Corpus, aligned: Sequence[Aligned], hmm_count: int) -> Units:
    observing = flat_start.observer(corpus)
    phone_count = sum(len(alignment.phones) for _, alignment in aligned)
    keys, values = [], []
    for utterance, alignment in aligned[:: phone_count // _MOST_PHONES_FOR_TREE + 1]:
        observations = observing.observations(utterance.frames())[:, 0]
        starts, ends = alignment.bounds[:-1], alignment.bounds[1:]
        early, middle = np.minimum(starts + 1, ends - 1), (starts + 2 * (ends - 1)) // 3
        values.append(np.concatenate([observations[early], observations[middle]], axis=1))
        keys.append(np.stack([*alignment.contexts(0), np.zeros_like(starts)], axis=1))
    hmm_of = tree.grow(
        np.concatenate(keys),
        np.concatenate(values),
        len(phones),
        0,
        hmm_count,
        _LEAST_PHONES_PER_LEAF,
        asked=(tree.POSITION, tree.LEFT),
    )[..., 0]
    count = int(hmm_of.max()) + 1
    # Every path pays the same for each row: the network has learnt the durations.
    transitions = np.full((1, 4, 4), -np.inf, np.float32)
    transitions[0, 0, 1] = 0
    transitions[0, 1:3, 2:4] = np.log(0.5)
    outputs = np.arange(2 * count, dtype=np.int32).reshape(count, 2)
    return Units(phones, phones[:1], hmm_of, outputs, np.zeros(count, np.int32), transitions)
