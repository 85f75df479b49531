"""A second search of an utterance, whose end the first one decides."""

import difflib
import time
from dataclasses import replace
from typing import Any

import numpy as np

from farspeak_server.acoustic.seam import AcousticModel, Chunk, Features, Scores
from farspeak_server.search.seam import Hypothesis, Partial, Prepared


class Rereading:
    """Where its own search finds an end, another takes over, so no frame goes unread."""

    def __init__(self, acoustic: AcousticModel, prepared: Prepared, stream: Any) -> None:
        """`stream` is a new one of `acoustic`."""
        self._acoustic = acoustic
        self._prepared = prepared
        self.stream = stream
        self.row_count = 0  # that it has been given
        self._acoustic_seconds = 0.0
        self._readings: list[Hypothesis] = []  # of the searches that have ended
        self._search = prepared.start()
        self._first_frame = 0  # of that search
        self._scores: list[Scores] = []  # that it has been given
        self._partial = Partial()

    def read(self, rows: Features) -> None:
        self._advance(rows, last=False)
        words = tuple(x.word for each in self._readings if not each.rejected for x in each.words)
        newest = self._search.partial()
        self._partial = Partial(words + newest.words, len(words) + newest.stable_count)

    def finish(self, rows: Features, first_frame: int = 0) -> list[Hypothesis]:
        """`first_frame` is the score frame of the utterance at which all its rows began."""
        self._advance(rows, last=True)
        self._close_search()
        return [_later(hypothesis, first_frame) for hypothesis in self._readings]

    def continued(self, first: Partial) -> Partial:
        """Its own words, then those of the first search for the sound that it has yet to read."""
        own = self._partial.words
        blocks = difflib.SequenceMatcher(None, own, first.words, False).get_matching_blocks()
        at, at_first, _ = blocks[-2] if len(blocks) > 1 else (0, 0, 0)
        return replace(self._partial, words=own + first.words[at_first + len(own) - at :])

    def take_acoustic_seconds(self) -> float:
        """The CPU time that scoring took since the last call."""
        seconds, self._acoustic_seconds = self._acoustic_seconds, 0.0
        return seconds

    def _advance(self, rows: Features, last: bool) -> None:
        started = time.thread_time()
        [scores] = self._acoustic.score([Chunk(self.stream, rows, last)])
        self._acoustic_seconds += time.thread_time() - started
        self.row_count += len(rows)
        while len(scores):
            self._scores.append(scores)
            if (length := self._search.advance(scores)) is None:
                return
            scores = np.concatenate(self._scores)[length:]
            self._close_search()
            self._search = self._prepared.start()
            self._first_frame += length

    def _close_search(self) -> None:
        if self._scores:
            self._readings += [_later(each, self._first_frame) for each in self._search.finish()]
        self._scores = []


def _later(hypothesis: Hypothesis, frame_count: int) -> Hypothesis:
    words = [
        replace(x, start_frame=x.start_frame + frame_count, end_frame=x.end_frame + frame_count)
        for x in hypothesis.words
    ]
    return replace(hypothesis, words=tuple(words))
