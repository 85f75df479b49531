"""Cuts varied utterances into pieces of whole words, and packs pieces of like length together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.units import Position, Units
from farspeak_server.training.alignment import Alignment, Indexes
from farspeak_server.training.network.variation import Variation
from farspeak_server.training.topology import SUBSAMPLING, Aligned
from farspeak_shared.network import WINDOW_ROWS
from farspeak_shared.normaliser import Floats, Normaliser

_PIECE_FRAMES = (250, 650)
_TRIMMED_SHARE = 0.15  # of the utterances that keep no silence at their ends
_USUAL_MARGIN_FRAMES = 40
_LONG_MARGIN_SHARE = 0.1
_WARM_SHARE = 0.25  # of the utterances that the normaliser has heard the speaker before
_COLD_PIECE_SHARE = 0.1
_NOISE_SHARE = 0.06
_MOST_NOISE_REPEATS = 3
_BATCHES_SORTED_TOGETHER = 40
_ROW_MULTIPLE = 4  # few distinct shapes keep the compiled matrix kernels in their cache


@dataclass(frozen=True)
class Piece:
    frames: Floats  # normalised
    segments: Indexes  # a row (HMM, first row) for each phone

    @property
    def row_count(self) -> int:
        return -(-len(self.frames) // SUBSAMPLING)


@dataclass(frozen=True)
class Batch:
    windows: Floats  # [row, piece, value], with the rows that flush the network's delay
    row_counts: Indexes
    segments: Indexes


class Batches:
    def __init__(
        self,
        aligned: Sequence[Aligned],
        units: Units,
        normaliser: Normaliser,
        variation: Variation,
    ) -> None:
        self.use(aligned)
        self._units = units
        self._normaliser = normaliser
        self._variation = variation
        self._taken = 0
        self.corpus_rows = _frame_count(aligned) // SUBSAMPLING + 1
        self.epochs = 0.0  # how often the corpus has been gone through

    def use(self, aligned: Sequence[Aligned]) -> None:
        """From the next pass on. Noise is gone through more often, where there is little of it."""
        noise = [pair for pair in aligned if not pair[0].words]
        share = _frame_count(noise) / _frame_count(aligned)
        repeats = min(int(_NOISE_SHARE / share), _MOST_NOISE_REPEATS) if noise else 1
        self._aligned = [*aligned, *noise * (repeats - 1)]

    def endless(self, rows: int, delay_rows: int, random: np.random.Generator) -> Iterator[Batch]:
        """Each has about so many rows."""
        pieces = self._pieces(random)
        while True:
            pool, total, started_at = [], 0, self._taken
            while total < max(min(rows * _BATCHES_SORTED_TOGETHER, self.corpus_rows), rows):
                pool.append(next(pieces))
                total += pool[-1].row_count
            groups = list(_grouped(pool, rows, delay_rows))
            for index in random.permutation(len(groups)):
                self.epochs += (self._taken - started_at) / len(self._aligned) / len(groups)
                yield pack(groups[index], delay_rows)

    def _pieces(self, random: np.random.Generator) -> Iterator[Piece]:
        while True:
            aligned = self._aligned
            for index in random.permutation(len(aligned)):
                utterance, alignment = aligned[index]
                self._taken += 1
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
        cold = carry = self._normaliser.initial_carry()
        if random.random() < _WARM_SHARE:
            for _ in range(1 + min(1000 // len(frames), 5)):
                carry = self._normaliser.apply(carry, frames[bounds[0] : bounds[-1]])[0]
        starts_word = np.isin(alignment.positions, (Position.BEGIN, Position.SINGLE))
        for first, stop, start, end in _spans(bounds, silent, starts_word, random):
            if random.random() < _COLD_PIECE_SHARE:
                carry = cold
            carry, normalised = self._normaliser.apply(carry, frames[start:end])
            edges = bounds[first : stop + 1].clip(start, end) - start
            present = ~silent[first:stop] | (np.diff(edges) >= SUBSAMPLING)
            rows = _rising(edges[:-1][present], -(-len(normalised) // SUBSAMPLING))
            if rows is not None:
                self._variation.mask(normalised, random)
                yield Piece(normalised, np.stack([hmms[first:stop][present], rows], axis=1))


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


def _grouped(pool: list[Piece], rows: int, delay_rows: int) -> Iterator[list[Piece]]:
    pool.sort(key=lambda piece: -piece.row_count)
    first = 0
    while first < len(pool):
        count = max(rows // (pool[first].row_count + delay_rows), 1)
        count = count if count < 8 else round(count / 8) * 8
        if len(pool) - first < 1.5 * count:
            count = len(pool) - first
        yield pool[first : first + count]
        first += count


def pack(pieces: Sequence[Piece], delay_rows: int) -> Batch:
    row_counts = np.array([piece.row_count for piece in pieces], np.int32)
    length = -(-(int(row_counts.max()) + delay_rows) // _ROW_MULTIPLE) * _ROW_MULTIPLE
    dimension, lead = pieces[0].frames.shape[1], (WINDOW_ROWS - 1) * SUBSAMPLING
    frames = np.zeros((len(pieces), lead + length * SUBSAMPLING, dimension), np.float32)
    for padded, piece in zip(frames, pieces, strict=True):
        padded[lead : lead + len(piece.frames)] = piece.frames
    rows = frames.reshape(len(pieces), -1, SUBSAMPLING * dimension).swapaxes(0, 1)
    windows = np.concatenate([rows[row : row + length] for row in range(WINDOW_ROWS)], axis=2)
    segments = np.concatenate([piece.segments for piece in pieces], dtype=np.int32)
    return Batch(np.ascontiguousarray(windows), row_counts, segments)
