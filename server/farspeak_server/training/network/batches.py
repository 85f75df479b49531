"""Packs pieces of like length together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from farspeak_server.training.alignment import Indexes
from farspeak_server.training.network.pieces import Piece, Source
from farspeak_server.training.network.shapes import Shape
from farspeak_shared.features.normaliser import Floats

_BATCHES_SORTED_TOGETHER = 40
_ROW_MULTIPLE = 4  # few distinct shapes keep the compiled matrix kernels in their cache


@dataclass(frozen=True)
class Batch:
    windows: Floats  # [row, piece, value], with the rows that flush the network's delay
    row_counts: Indexes
    segments: Indexes
    posteriors: Sequence[Floats | None]  # of each piece


class Batches:
    def __init__(self, source: Source, shape: Shape) -> None:
        self._source = source
        self._shape = shape
        self.corpus_rows = source.corpus_rows
        self.epochs = 0.0  # how often the corpus has been gone through

    def endless(self, rows: int, random: np.random.Generator) -> Iterator[Batch]:
        """Each has about so many rows."""
        source = self._source
        pieces = source.endless(random)
        while True:
            pool, total, started_at = [], 0, source.passes
            while total < max(min(rows * _BATCHES_SORTED_TOGETHER, self.corpus_rows), rows):
                pool.append(next(pieces))
                total += len(pool[-1].rows)
            groups = list(_grouped(pool, rows, self._shape.delay_rows))
            for index in random.permutation(len(groups)):
                self.epochs += (source.passes - started_at) / len(groups)
                yield _pack(groups[index], self._shape)


def _grouped(pool: list[Piece], rows: int, delay_rows: int) -> Iterator[list[Piece]]:
    pool.sort(key=lambda piece: -len(piece.rows))
    first = 0
    while first < len(pool):
        count = max(rows // (len(pool[first].rows) + delay_rows), 1)
        count = count if count < 8 else round(count / 8) * 8
        if len(pool) - first < 1.5 * count:
            count = len(pool) - first
        yield pool[first : first + count]
        first += count


def _pack(pieces: Sequence[Piece], shape: Shape) -> Batch:
    row_counts = np.array([len(piece.rows) for piece in pieces], np.int32)
    length = -(-(int(row_counts.max()) + shape.delay_rows) // _ROW_MULTIPLE) * _ROW_MULTIPLE
    lead = shape.window_rows - 1
    rows = np.zeros((lead + length, len(pieces), pieces[0].rows.shape[1]), np.float32)
    for index, piece in enumerate(pieces):
        rows[lead : lead + len(piece.rows), index] = piece.rows
    shifted = [rows[row : row + length] for row in range(shape.window_rows)]
    segments = np.concatenate([piece.segments for piece in pieces], dtype=np.int32)
    windows = np.concatenate(shifted, axis=2) if lead else rows
    return Batch(windows, row_counts, segments, [piece.posteriors for piece in pieces])
