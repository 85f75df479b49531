"""Times Whisper's words where there is no first pass to take times from.

Some of its attention heads look at the sound that each token stands for. The tokens share the
window out in order so that they get the most attention, and each word then loses its silent ends.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.seam import Features
from farspeak_server.whisper.decoder import Said

_POSITION_FRAMES = 2
_FLOOR = 1e-4
_SILENT_BELOW = 5.0  # the word's peak, in natural logarithms of energy
_LONGEST_GAP_FRAMES = 20  # within a word
_MARGIN_FRAMES = 3


def frames_of(said: Sequence[Said], features: Features) -> list[range]:
    """In order of time, with no overlap."""
    if not said:
        return []
    position_count = -(-len(features) // _POSITION_FRAMES)
    tokens = [word.attention for word in said if word.attention is not None]
    attention = np.concatenate(tokens)[:, :, :position_count].mean(axis=1)
    starts = _token_starts(np.log(attention + _FLOOR))
    firsts = np.cumsum([0, *map(len, tokens[:-1])])
    edges = [*(_POSITION_FRAMES * starts[firsts]).tolist(), len(features)]
    levels = np.log(np.exp(features).sum(axis=1))
    return [_sounding(range(*span), levels) for span in itertools.pairwise(edges)]


def _token_starts(scores: Features) -> np.ndarray:
    """The best division of the positions, by dynamic programming over [token, position]."""
    sums = np.pad(np.cumsum(scores, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    best, gains = sums[0], []
    for row in sums[1:]:
        gains.append(best - row)  # of starting this token at each position
        best = row + np.maximum.accumulate(gains[-1])
    starts = [scores.shape[1] - 1]
    for gain in reversed(gains):
        starts.append(int(np.argmax(gain[: starts[-1] + 1])))
    return np.array([0, *starts[:0:-1]])


def _sounding(frames: range, levels: Features) -> range:
    """The loudest stretch of sound."""
    if not frames:
        return frames
    own = levels[frames.start : frames.stop]
    loud = np.flatnonzero(own >= own.max() - _SILENT_BELOW)
    stretches = np.split(loud, np.flatnonzero(np.diff(loud) > _LONGEST_GAP_FRAMES) + 1)
    kept = max(stretches, key=lambda each: np.exp(own[each]).sum())
    return frames[max(0, kept[0] - _MARGIN_FRAMES) : kept[-1] + 1 + _MARGIN_FRAMES]
