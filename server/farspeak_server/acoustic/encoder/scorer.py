"""Scores an utterance window by window.

Windows lie at fixed places from the utterance's start and go through the encoder one at a time, so
the scores do not depend on chunks or on the batch. They overlap, and rows near an edge are taken
from the window that heard more around them. Most utterances fit into one.

The quick network has a share in the scores, since the two make different errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from farspeak_server.acoustic.encoder.window import ROW_FRAMES, Encoder
from farspeak_server.acoustic.late import ScoresLate
from farspeak_server.acoustic.seam import Chunk, Features, Floats, NormaliserState, Scores
from farspeak_shared.features.network import History, Network, RowScorer

WINDOW_FRAMES = 600
_EDGE_ROWS = 28
_STEP_FRAMES = WINDOW_FRAMES - 2 * _EDGE_ROWS * ROW_FRAMES
_CLOSING_FRAMES = 30  # of silence: the encoder mishears a word at which its window ends


@dataclass(slots=True)
class _Stream:
    held: Features  # from the start of the next window
    history: History
    quick: Any  # the quick network's own stream, or None if its scores are in `given`
    given: Sequence[Scores] = ()
    taken_count: int = 0  # of those
    early: list[Scores] = field(default_factory=list)  # quick scores that wait for the head's
    given_rows: int = 0  # of that window, by the one before it


class EncoderModel(ScoresLate):
    def __init__(
        self, encoder: Encoder, head: RowScorer, scale: float, quick: Network, quick_share: float
    ) -> None:
        """`scale` brings the head's scores to where the search's weights suit both networks."""
        self.quick = quick
        self.encoder = encoder
        self._head = head
        self._no_frames = np.zeros((0, encoder.band_count), np.float32)
        self._scale = np.float32(scale * (1 - quick_share))
        self._quick_share = np.float32(quick_share)

    @property
    def subsampling(self) -> int:
        return ROW_FRAMES

    def initial_state(self) -> NormaliserState:
        return self.quick.initial_state()

    def state_after(self, normaliser_state: NormaliserState, features: Features) -> NormaliserState:
        return self.quick.state_after(normaliser_state, features)

    def open(self, normaliser_state: NormaliserState) -> _Stream:
        return _Stream(self._no_frames, self._head.open(), self.quick.open(normaliser_state))

    def open_beside(self, quick_scores: Sequence[Scores]) -> _Stream:
        return _Stream(self._no_frames, self._head.open(), None, quick_scores)

    def frames_awaited(self, stream: _Stream) -> int:
        return WINDOW_FRAMES + 1 - len(stream.held)  # one more shows that it is not the last

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        histories = [chunk.stream.history for chunk in batch]
        scores = self._head.score(histories, [self._rows(chunk) for chunk in batch])
        return [self._mixed(chunk, late) for chunk, late in zip(batch, scores, strict=True)]

    def _mixed(self, chunk: Chunk, late: Scores) -> Scores:
        stream = chunk.stream
        if stream.quick is None:
            newest, stream.taken_count = list(stream.given[stream.taken_count :]), len(stream.given)
        else:
            newest = self.quick.score([Chunk(stream.quick, chunk.features, chunk.last)])
        early = np.concatenate(stream.early + newest)
        stream.early = [early[len(late) :].copy()]
        mixed: Scores = late * self._scale + early[: len(late)] * self._quick_share
        return mixed

    def _rows(self, chunk: Chunk) -> Floats:
        stream, width = chunk.stream, self.encoder.width
        frames = np.concatenate([stream.held, chunk.features])
        rows = [np.zeros((0, width), np.float32)]
        while len(frames) > WINDOW_FRAMES:
            rows.append(
                self.encoder.encode(frames[:WINDOW_FRAMES])[stream.given_rows : -_EDGE_ROWS]
            )
            frames, stream.given_rows = frames[_STEP_FRAMES:], _EDGE_ROWS
        if chunk.last and len(frames):
            silence = np.tile(frames.min(axis=0) - 1, (_CLOSING_FRAMES, 1))
            closed = self.encoder.encode(np.concatenate([frames, silence]))
            rows.append(closed[stream.given_rows : -(-len(frames) // ROW_FRAMES)])
            rows.append(np.zeros((self._head.delay_rows, width), np.float32))
        stream.held = frames.copy()
        return np.concatenate(rows)
