"""Times Whisper's words by its attention, and tells which sound it has read.

Some of its attention heads look at the sound that each token stands for. The tokens share the
frames out in order so that they get the most attention, and each word then loses its silent ends.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.log_mel import levels
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.recognisers.whisper.decoder import Word

POSITION_FRAMES = 2

_SILENT_BELOW = 5.0  # the word's peak, in natural logarithms of energy
_LONGEST_GAP_FRAMES = 20  # within a word
_LEAST_SHARE_OF_ATTENTION = 0.4
_MARGIN_FRAMES = 3
# How far a token's sound may reach from where its attention peaks, which is near its start.
_FRAMES_BEFORE, _FRAMES_AFTER, _FRAMES_PER_DIGIT = 15, 45, 25


def frames_of(said: Sequence[Word], features: Features) -> list[range]:
    """In order of time, with no overlap."""
    if not said:
        return []
    attention = _attention(said, len(features))
    firsts = np.cumsum([0, *(len(word.attention) for word in said[:-1])])
    edges = [*(POSITION_FRAMES * _token_starts(attention)[firsts]).tolist(), len(features)]
    level, looks = levels(features).tolist(), np.add.reduceat(attention, firsts)
    return [
        _sounding(range(*span), level, look)
        for span, look in zip(itertools.pairwise(edges), looks, strict=True)
    ]


def frames_read(said: Sequence[Word], frame_count: int) -> list[range]:
    """Around where each token looks most, both in its own share of the frames and in them all."""
    attention = _attention(said, frame_count)
    edges = [*_token_starts(attention).tolist(), attention.shape[1]]
    reaches = [
        _FRAMES_AFTER + _FRAMES_PER_DIGIT * sum(map(str.isdigit, word.text)) // len(word.attention)
        for word in said
        for _ in word.attention
    ]
    return [
        range(POSITION_FRAMES * peak - _FRAMES_BEFORE, POSITION_FRAMES * peak + reach)
        for row, (first, last), reach in zip(
            attention, itertools.pairwise(edges), reaches, strict=True
        )
        for peak in (first + row[first : last + 1].argmax(), row.argmax())
    ]


def _attention(said: Sequence[Word], frame_count: int) -> Floats:
    """[token, position]"""
    rows: Floats = np.concatenate([word.attention for word in said])
    return rows[:, : -(-frame_count // POSITION_FRAMES)]


def _token_starts(attention: Floats) -> np.ndarray:
    """The best division of the positions, by dynamic programming."""
    sums = np.pad(np.cumsum(attention, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    best, gains = sums[0], []
    for row in sums[1:]:
        gains.append(best - row)  # of starting this token at each position
        best = row + np.maximum.accumulate(gains[-1])
    starts = [attention.shape[1] - 1]
    for gain in reversed(gains):
        starts.append(int(np.argmax(gain[: starts[-1] + 1])))
    return np.array([0, *starts[:0:-1]])


def _sounding(frames: range, level: list[float], look: Floats) -> range:
    """The stretches of sound that the word's tokens look at. `frames` start with a position."""
    if not frames:
        return frames
    own = level[frames.start : frames.stop]
    look = look[frames.start // POSITION_FRAMES : frames[-1] // POSITION_FRAMES + 1]
    peak = POSITION_FRAMES * int(look.argmax())
    least = max(own[max(0, peak - _FRAMES_BEFORE) : peak + _FRAMES_AFTER]) - _SILENT_BELOW
    loud = [at for at, each in enumerate(own) if each >= least]
    first, last = loud[0], loud[-1]
    if last - first - len(loud) >= _LONGEST_GAP_FRAMES - 1:  # so that there may be such a gap
        stretches = np.split(loud, np.flatnonzero(np.diff(loud) > _LONGEST_GAP_FRAMES) + 1)
        sums = np.array([look[each // POSITION_FRAMES].sum() for each in stretches])
        kept = np.flatnonzero(sums >= _LEAST_SHARE_OF_ATTENTION * sums.max())
        first, last = stretches[kept[0]][0], stretches[kept[-1]][-1]
    return frames[max(0, first - _MARGIN_FRAMES) : last + 1 + _MARGIN_FRAMES]
