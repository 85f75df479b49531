"""Where speech ends, and where speech that goes on and on is cut."""

from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.log_mel import levels
from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.cutting import best_pause
from farspeak_server.recognisers.parakeet.words import Word

# What speaks for a place, in natural logarithms of energy: a mark, and being the latest.
_SENTENCE_BONUS, _CLAUSE_BONUS, _LATENESS_BONUS = 20.0, 2.5, 4.0
_SMOOTHING_FRAMES = 7
# In each part of the spectrum, silence is this far below the loud frames, or this near the
# quietest, in the same units.
_BELOW_LOUD, _ABOVE_FLOOR, _LOUD_QUANTILE, _REGIONS = 4.5, 1.5, 0.9, 3
_KEPT_SILENT_FRAMES = 11


def spoken_count(sent: Features, most_left_out: int) -> int:
    """Its frames but for silence at the end. More of that silence hardly ever changes the count."""
    count = len(sent) - most_left_out
    if count < _SMOOTHING_FRAMES:
        return len(sent)
    for region in np.array_split(sent, _REGIONS, axis=1):
        level = np.convolve(levels(region), np.ones(_SMOOTHING_FRAMES), "valid") / _SMOOTHING_FRAMES
        least = max(np.quantile(level, _LOUD_QUANTILE) - _BELOW_LOUD, level.min() + _ABOVE_FLOOR)
        for last in np.flatnonzero(level > least)[-1:]:
            count = max(count, int(last) + _SMOOTHING_FRAMES // 2 + _KEPT_SILENT_FRAMES)
    return min(count, len(sent))


def best_cut(
    sent: Features, words: Sequence[Word], counts: range, within: range
) -> tuple[int, int]:
    """How many of the words come before the cut, which is one of `counts`, and its frame.

    It prefers a sentence's end. Where no two words meet `within` those frames, it takes a pause.
    """
    level = np.convolve(levels(sent), np.ones(_SMOOTHING_FRAMES) / _SMOOTHING_FRAMES, "same")
    places = []
    for count in counts:
        before, after = words[count - 1 : count + 1]
        # A token tells where its word starts better than where it ends.
        between = range(min(before.frames.stop, after.frames.start - 1), after.frames.start + 1)
        if between := range(max(between.start, within.start), min(between.stop, within.stop)):
            frame = between.start + int(level[between.start : between.stop].argmin())
            bonus = _SENTENCE_BONUS * before.ends_sentence + _CLAUSE_BONUS * (
                before.text[-1] == ","
            )
            places.append(
                (level[frame] - bonus - _LATENESS_BONUS * frame / len(sent), count, frame)
            )
    if places:
        return min(places)[1:]
    frame = best_pause(sent, [word.frames for word in words])
    return sum(word.middle < frame for word in words), frame
