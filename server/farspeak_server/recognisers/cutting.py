"""Ends the utterances of those who never pause, so that Whisper's text comes every few seconds.

The cut is made in hindsight. Once an utterance has reached its limit, it ends at the best pause in
its second half, and the rest is heard again as the start of the next one. Whisper also reads a
little of that rest, so it knows whether the sentence goes on.
"""

from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.log_mel import levels
from farspeak_server.acoustic.seam import Features

LIMIT_FRAMES = 1000
AHEAD_FRAMES = 150

_EARLIEST, _LATEST = 0.45, 0.88  # as shares of the utterance
_PAUSE_FRAMES = (7, 25)  # the level is averaged over a stop's length, and over a breath's
_LATENESS_BONUS = 0.8  # in natural logarithms of energy, from the earliest place to the latest
_INSIDE_WORD_PENALTY = 5.0


def best_pause(log_bands: Features, words: Sequence[range] = (), step: int = 1) -> int:
    """A frame that is a multiple of `step`. `words` are the frames that each word takes."""
    level = levels(log_bands)
    costs = sum(np.convolve(level, np.ones(n) / n, "same") for n in _PAUSE_FRAMES) / 2
    costs = np.asarray(costs)
    for word in words:
        costs[word.start + 1 : word.stop] += _INSIDE_WORD_PENALTY
    first, last = (round(share * len(level) / step) for share in (_EARLIEST, _LATEST))
    frames = step * np.arange(first, last)
    return int(frames[np.argmin(costs[frames] - np.linspace(0, _LATENESS_BONUS, len(frames)))])
