"""Cuts varied utterances into pieces of whole words, as rows of a network's input."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.units import Position, Units
from farspeak_server.training.alignment import Alignment, Indexes
from farspeak_server.training.network.variation import Variation
from farspeak_server.training.topology import SUBSAMPLING, Aligned
from farspeak_shared.features.normaliser import Floats, Normaliser

_PIECE_FRAMES = (250, 650)
_TRIMMED_SHARE = 0.15  # of the utterances that keep no silence at their ends
_USUAL_MARGIN_FRAMES = 40
_LONG_MARGIN_SHARE = 0.1
_WARM_SHARE = 0.35  # of the utterances that the normaliser has heard the speaker before
_COLD_PIECE_SHARE = 0.1
_NOISE_SHARE = 0.06
_MOST_NOISE_REPEATS = 3

Prepare = Callable[[Floats], Floats]  # the frames of each piece of an utterance in turn, to rows
Preparation = Callable[[Floats, np.random.Generator], Prepare]  # given the whole utterance


@dataclass(frozen=True)
class Piece:
    rows: Floats
    segments: Indexes  # a row (HMM, first row) for each phone
    posteriors: Floats | None = None  # [row, output], from a teacher


class Source(Protocol):
    @property
    def corpus_rows(self) -> int: ...

    @property
    def passes(self) -> float:
        """How often the corpus has been gone through, by the pieces that were taken."""

    def endless(self, random: np.random.Generator) -> Iterator[Piece]: ...


class Pieces:
    def __init__(
        self,
        aligned: Sequence[Aligned],
        units: Units,
        variation: Variation,
        preparation: Preparation,
    ) -> None:
        self.use(aligned)
        self._units = units
        self._variation = variation
        self._preparation = preparation
        self.corpus_rows = _frame_count(aligned) // SUBSAMPLING + 1
        self.passes = 0.0

    def use(self, aligned: Sequence[Aligned]) -> None:
        """From the next pass on. Noise is gone through more often, where there is little of it."""
        noise = [pair for pair in aligned if not pair[0].words]
        share = _frame_count(noise) / _frame_count(aligned)
        repeats = min(int(_NOISE_SHARE / share), _MOST_NOISE_REPEATS) if noise else 1
        self._aligned = [*aligned, *noise * (repeats - 1)]

    def endless(self, random: np.random.Generator) -> Iterator[Piece]:
        while True:
            yield from self.one_pass(random)

    def one_pass(self, random: np.random.Generator) -> Iterator[Piece]:
        aligned = self._aligned
        for index in random.permutation(len(aligned)):
            utterance, alignment = aligned[index]
            self.passes += 1 / len(aligned)
            yield from self._cut(*self._variation.render(utterance, random), alignment, random)

    def _cut(
        self, frames: Floats, speed: float, alignment: Alignment, random: np.random.Generator
    ) -> Iterator[Piece]:
        hmms = self._units.hmm_of[alignment.contexts(self._units.silence)]
        bounds = np.minimum(np.rint(alignment.bounds / speed), len(frames)).astype(np.int32)
        silent = alignment.phones == self._units.silence
        if not silent.all():
            trimmed = random.random() < _TRIMMED_SHARE
            if silent[0]:
                bounds[0] = max(bounds[1] - _margin(trimmed, random), 0)
            if silent[-1]:
                bounds[-1] = min(bounds[-2] + _margin(trimmed, random), len(frames))
        prepare = self._preparation(frames[bounds[0] : bounds[-1]], random)
        starts_word = np.isin(alignment.positions, (Position.BEGIN, Position.SINGLE))
        for first, stop, start, end in _spans(bounds, silent, starts_word, random):
            edges = bounds[first : stop + 1].clip(start, end) - start
            present = ~silent[first:stop] | (np.diff(edges) >= SUBSAMPLING)
            rows = _rising(edges[:-1][present], -((start - end) // SUBSAMPLING))
            if rows is not None:
                segments = np.stack([hmms[first:stop][present], rows], axis=1)
                yield Piece(prepare(frames[start:end]), segments)


def normalising(normaliser: Normaliser, variation: Variation) -> Preparation:
    """For a network that reads the features themselves."""

    def preparation(utterance: Floats, random: np.random.Generator) -> Prepare:
        cold = normaliser_state = normaliser.initial_state()
        if random.random() < _WARM_SHARE:
            earlier = variation.at_another_level(utterance, random)
            for _ in range(1 + min(1000 // max(len(earlier), 1), 5)):
                normaliser_state = normaliser.apply(normaliser_state, earlier)[0]

        def prepare(frames: Floats) -> Floats:
            nonlocal normaliser_state
            is_cold = random.random() < _COLD_PIECE_SHARE
            normaliser_state, normalised = normaliser.apply(
                cold if is_cold else normaliser_state, frames
            )
            variation.mask(normalised, random)
            padded = np.pad(normalised, ((0, -len(frames) % SUBSAMPLING), (0, 0)))
            return padded.reshape(-1, SUBSAMPLING * frames.shape[1])

        return prepare

    return preparation


def _frame_count(aligned: Sequence[Aligned]) -> int:
    return sum(len(utterance.features) for utterance, _ in aligned)


def _margin(trimmed: bool, random: np.random.Generator) -> int:
    longest = _USUAL_MARGIN_FRAMES * (5 if random.random() < _LONG_MARGIN_SHARE else 1)
    return int(random.integers(0, 4) if trimmed else random.integers(8, longest))


def _spans(
    bounds: Indexes,
    silent: NDArray[np.bool_],
    starts_word: NDArray[np.bool_],
    random: np.random.Generator,
) -> Iterator[tuple[int, int, int, int]]:
    """First phone, phone to stop at, first frame and end frame. Cuts prefer pauses."""
    shortest, longest = _PIECE_FRAMES
    places = np.where(silent, (bounds[:-1] + bounds[1:]) // 2, bounds[:-1])
    first, start, end = 0, int(bounds[0]), int(bounds[-1])
    while end - start > longest:
        fitting = starts_word & (places >= start + shortest // 2)
        fitting &= places <= min(start + longest, end - shortest // 2)
        if fitting.any():
            merits = random.random(len(places)) + 2 * silent + (places >= start + shortest)
            last = int(np.argmax(np.where(fitting, merits, -1)))
            cut = int(places[last])
        else:  # a long noise
            cut = start + longest // 2
            last = int(bounds.searchsorted(cut, side="right")) - 1
        yield first, last + int(cut > bounds[last]), start, cut
        first, start = last, cut
    yield first, len(silent), start, end


def _rising(starts: Indexes, row_count: int) -> Indexes | None:
    """The rows at which phones start, moved so that each has one of its own; None if too few."""
    if not 0 < len(starts) <= row_count:
        return None
    order = np.arange(len(starts), dtype=np.int32)
    slack = (starts + SUBSAMPLING // 2) // SUBSAMPLING - order
    slack[0] = 0
    rows: Indexes = np.minimum(np.maximum.accumulate(slack), row_count - len(starts)) + order
    return rows
