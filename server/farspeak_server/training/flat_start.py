"""From transcribed speech and nothing else to tied triphones with Gaussian mixtures.

Each stage aligns with the model of the one before. The stages see a sample of a large corpus, since
more speech would hardly move the boundaries that they are there to find.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from farspeak_server.acoustic.mixtures.features import regression
from farspeak_server.acoustic.mixtures.scorer import Mixtures
from farspeak_server.acoustic.mixtures.tables import MixtureTables
from farspeak_server.acoustic.units import Position, Units
from farspeak_server.training import gaussians, tree
from farspeak_server.training.alignment import Aligner, Alignment, Indexes, Pronunciations
from farspeak_server.training.corpus import Corpus, Utterance, sample
from farspeak_shared.errors import InputError
from farspeak_shared.features.normaliser import Floats
from farspeak_shared.progress import progress

_STATES = 3
_STAY_PROBABILITY = 0.6
_CEPSTRA = 13
# Gaussians for each state in each round of aligning and fitting.
_MONOPHONE_ROUNDS = (1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 4, 4, 4, 8, 8)
_TRIPHONE_ROUNDS = (4, 8, gaussians.MOST_COMPONENTS)
_MONOPHONE_FRAMES = 250_000
_TRIPHONE_FRAMES = 1_500_000
_FRAMES_PER_LEAF = 1200
_LEAST_FRAMES_PER_LEAF = 200


@dataclass(frozen=True)
class MixtureModel:
    units: Units
    gaussians: gaussians.Gaussians
    tables: MixtureTables


def observer(corpus: Corpus) -> Mixtures:
    """A model of one Gaussian, for the way in which it turns frames into observations."""
    dimension = corpus.front_end.dimension
    projection = regression(dimension)
    if corpus.has_bands:  # neighbouring bands are too alike for diagonal Gaussians
        angles = np.outer(np.arange(_CEPSTRA), np.arange(dimension) + 0.5) * np.pi / dimension
        projection = regression(_CEPSTRA) @ np.cos(angles).astype(np.float32)
    ones = np.ones((1, 1, projection.shape[1]), np.float32)
    starts = np.arange(2, dtype=np.int32)
    weights = np.ones((1, 1, 1), np.float32)
    return Mixtures(MixtureTables(ones, ones, starts, starts[:1], weights, projection, True))


def train_mixtures(corpus: Corpus, phones: list[str]) -> MixtureModel:
    """`phones` begins with silence."""
    observing = observer(corpus)
    count = len(phones)
    leaves = np.arange(count * _STATES, dtype=np.int32).reshape(count, 1, _STATES)
    units = _units(phones, np.broadcast_to(leaves, (len(Position), count, count, count, _STATES)))

    # An even split is nearer the truth in short recordings.
    by_length = sorted(corpus.utterances, key=lambda each: len(each.features))
    typical = len(by_length[len(by_length) * 9 // 10].features)
    short = [each for each in corpus.utterances if len(each.features) <= typical]
    with progress("Training monophones", len(_MONOPHONE_ROUNDS)) as advance:
        stage = _Stage(sample(short, _MONOPHONE_FRAMES), observing, corpus.pronunciations)
        stage.align(units, None)
        fitted = stage.iterate(units, _MONOPHONE_ROUNDS, advance)

    with progress("Training triphones", len(_TRIPHONE_ROUNDS)) as advance:
        stage = _Stage(
            sample(corpus.utterances, _TRIPHONE_FRAMES), observing, corpus.pronunciations
        )
        stage.align(units, fitted)
        keys, observations = stage.labelled(lambda each: _keys(each, units.silence))
        leaf_count = len(keys) // _FRAMES_PER_LEAF + 2 * count * _STATES
        tied = tree.grow(
            keys, observations, count, units.silence, leaf_count, _LEAST_FRAMES_PER_LEAF
        )
        units = _units(phones, tied)
        fitted = stage.iterate(units, _TRIPHONE_ROUNDS, advance)
    return MixtureModel(units, fitted, fitted.stored_in(observing.tables))


class _Stage:
    def __init__(
        self, utterances: Sequence[Utterance], observing: Mixtures, pronunciations: Pronunciations
    ) -> None:
        self._words = [each.words for each in utterances]
        self._observations = [observing.observations(each.frames())[:, 0] for each in utterances]
        self._pronunciations = {word: pronunciations[word] for each in self._words for word in each}
        self._alignments: list[Alignment | None] = []

    def align(self, units: Units, fitted: gaussians.Gaussians | None) -> None:
        aligner = Aligner(units, self._pronunciations)
        native = fitted.native() if fitted else None
        self._alignments = [
            aligner.align(words, frames, native) if native else aligner.evenly(words, len(frames))
            for words, frames in zip(self._words, self._observations, strict=True)
        ]

    def labelled(self, label: Callable[[Alignment], Indexes]) -> tuple[Indexes, Floats]:
        pairs = zip(self._alignments, self._observations, strict=True)
        aligned = [(label(alignment), frames) for alignment, frames in pairs if alignment]
        if not aligned:
            raise InputError("no recording is long enough for its text")
        labels, observations = zip(*aligned, strict=True)
        return np.concatenate(labels), np.concatenate(observations)

    def iterate(
        self, units: Units, rounds: Sequence[int], advance: Callable[[float], None]
    ) -> gaussians.Gaussians:
        for number, components in enumerate(rounds, 1):
            outputs, observations = self.labelled(lambda each: each.outputs(units))
            fitted = gaussians.fit(observations, outputs, units.output_count, components)
            if number < len(rounds):
                self.align(units, fitted)
            advance(1)
        return fitted


def _keys(alignment: Alignment, silence: int) -> Indexes:
    contexts = alignment.by_frame(np.stack(alignment.contexts(silence), axis=1))
    return np.column_stack([contexts, alignment.states])


def _units(phones: list[str], leaves: Indexes) -> Units:
    sizes = (int(leaves.max()) + 1,) * _STATES
    codes = np.ravel_multi_index(tuple(leaves.reshape(-1, _STATES).T), sizes)
    distinct, hmm_of = np.unique(codes, return_inverse=True)
    transitions = np.full((1, _STATES + 2, _STATES + 2), -np.inf, np.float32)
    transitions[0, 0, 1] = 0
    for row in range(1, _STATES + 1):
        transitions[0, row, row : row + 2] = np.log([_STAY_PROBABILITY, 1 - _STAY_PROBABILITY])
    return Units(
        phones,
        phones[:1],
        hmm_of.reshape(leaves.shape[:-1]).astype(np.int32),
        np.stack(np.unravel_index(distinct, sizes), axis=1).astype(np.int32),
        np.zeros(len(distinct), np.int32),
        transitions,
    )
