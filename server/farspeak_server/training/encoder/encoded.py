"""The encoder's output for a corpus. The encoder is frozen and costs most, so this is kept."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from farspeak_server.acoustic.encoder.window import Encoder
from farspeak_server.acoustic.units import Units
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.training.network.pieces import Piece, Pieces
from farspeak_server.training.network.variation import Variation
from farspeak_server.training.topology import Aligned
from farspeak_shared.features.normaliser import Floats

_STEPS_PER_DEVIATION = 24  # it is kept in bytes: 120 MB for an hour
_DROPPED_CHANNEL_SHARE = 0.12
_DROPPED_ROW_SHARE = 0.03


def write_encoded(
    aligned: Sequence[Aligned],
    units: Units,
    variation: Variation,
    encoder: Encoder,
    seed: int,
    writer: BundleWriter,
) -> None:
    """One rendering of each utterance, and the frames that were encoded."""
    pieces = list(plain_pieces(aligned, units, variation).one_pass(np.random.default_rng(seed)))
    scaled = (encoder.encode(piece.rows) * _STEPS_PER_DEVIATION for piece in pieces)
    writer.add_arrays("rows", [np.rint(each).clip(-127, 127).astype(np.int8) for each in scaled])
    writer.add_arrays("frames", [piece.rows.astype(np.float16) for piece in pieces])
    writer.add_arrays("segments", [piece.segments for piece in pieces])


def plain_pieces(aligned: Sequence[Aligned], units: Units, variation: Variation) -> Pieces:
    """Their rows are the frames as they are."""
    return Pieces(aligned, units, variation, lambda *_: np.asarray)


class EncodedPieces:
    """Drops other channels and rows each time, or the head would learn the pieces by heart."""

    def __init__(self, stored: Sequence[Bundle], rendering_count: int) -> None:
        self._pieces = [
            piece
            for each in stored
            for piece in zip(*map(each.arrays, ("rows", "segments", "frames")), strict=True)
        ]
        self._pieces_per_pass = len(self._pieces) / rendering_count
        self.corpus_rows = sum(len(rows) for rows, *_ in self._pieces) // rendering_count
        self.width: int = self._pieces[0][0].shape[1]
        self.passes = 0.0

    def endless(self, random: np.random.Generator) -> Iterator[Piece]:
        return (piece for _, piece in self.with_frames(random))

    def with_frames(self, random: np.random.Generator) -> Iterator[tuple[Floats, Piece]]:
        orders = (random.permutation(len(self._pieces)) for _ in itertools.count())
        for index in itertools.chain.from_iterable(orders):
            stored, segments, frames = self._pieces[index]
            kept = random.random(stored.shape[1]) > _DROPPED_CHANNEL_SHARE
            rows = stored * (kept / kept.mean() / _STEPS_PER_DEVIATION).astype(np.float32)
            rows[random.random(len(rows)) < _DROPPED_ROW_SHARE] = 0
            self.passes += 1 / self._pieces_per_pass
            yield frames.astype(np.float32), Piece(rows, segments)
