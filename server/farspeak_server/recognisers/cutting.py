"""Ends the utterances of those who never pause, so that Whisper's text comes every few seconds.

The cut is made in hindsight. Once an utterance has reached its limit, it ends at the best pause in
its second half, and the rest is heard again as the start of the next one. Whisper also reads a
little of that rest, so it knows whether the sentence goes on.
"""

import math
from dataclasses import replace

import numpy as np

from farspeak_server.acoustic.seam import AcousticModel, Features, NormaliserState
from farspeak_server.acoustic.whisper_features import levels
from farspeak_server.recognisers.hybrid.decoding import Ending
from farspeak_server.search.seam import Hypothesis, TimedWord

LIMIT_FRAMES = 1000
AHEAD_FRAMES = 150

_EARLIEST, _LATEST = 0.45, 0.88  # as shares of the utterance
_PAUSE_FRAMES = (7, 25)  # the level is averaged over a stop's length, and over a breath's
_LATENESS_BONUS = 0.8  # in natural logarithms of energy, from the earliest place to the latest
_INSIDE_WORD_PENALTY = 5.0


def cut(
    ending: Ending, acoustic: AcousticModel, normaliser_state: NormaliserState
) -> tuple[Ending, list[Hypothesis]]:
    """A shorter ending, and the words that were heard ahead of it. `carry` is that of its start."""
    step = acoustic.subsampling
    words = [word for hypothesis in ending.hypotheses for word in hypothesis.words]
    spans = [range(step * word.start_frame, step * word.end_frame) for word in words]
    frame = _best_pause(ending.rows, spans, step)
    hypotheses, later = _split(ending.hypotheses, frame // step)
    ahead, _ = _split(later, (frame + AHEAD_FRAMES) // step)
    rows, leftover = ending.rows[:frame], ending.rows[frame:].copy()
    return Ending(hypotheses, rows, leftover, acoustic.state_after(normaliser_state, rows)), ahead


def _best_pause(log_bands: Features, words: list[range], step: int) -> int:
    """A frame that is a multiple of `step`. `words` are the frames that each word takes."""
    level = levels(log_bands)
    costs = sum(np.convolve(level, np.ones(n) / n, "same") for n in _PAUSE_FRAMES) / 2
    costs = np.asarray(costs)
    for word in words:
        costs[word.start + 1 : word.stop] += _INSIDE_WORD_PENALTY
    first, last = (round(share * len(level) / step) for share in (_EARLIEST, _LATEST))
    frames = step * np.arange(first, last)
    return int(frames[np.argmin(costs[frames] - np.linspace(0, _LATENESS_BONUS, len(frames)))])


def _split(
    hypotheses: list[Hypothesis], score_frame: int
) -> tuple[list[Hypothesis], list[Hypothesis]]:
    """Those before that frame and those after it. A reading that is cut loses its alternatives."""

    def is_early(word: TimedWord) -> bool:
        return word.start_frame + word.end_frame < 2 * score_frame

    halves: tuple[list[Hypothesis], list[Hypothesis]] = ([], [])
    for hypothesis in hypotheses:
        for half, early in zip(halves, (True, False), strict=True):
            words = tuple(word for word in hypothesis.words if is_early(word) == early)
            if words == hypothesis.words and words:
                half.append(hypothesis)
            elif words:
                confidence = math.prod(word.confidence for word in words)
                half.append(
                    replace(hypothesis, words=words, confidence=confidence, alternatives=())
                )
    return halves
