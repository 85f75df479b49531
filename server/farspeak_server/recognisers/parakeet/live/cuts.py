"""Where speech that goes on and on is cut: between two words, at a sentence's end if it has one."""

from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.log_mel import levels
from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.cutting import best_pause
from farspeak_server.recognisers.parakeet.words import Word

# What speaks for a place, in natural logarithms of energy: a mark, and being the latest.
_SENTENCE_BONUS, _CLAUSE_BONUS, _LATENESS_BONUS = 20.0, 2.5, 4.0
_SMOOTHING_FRAMES = 7


def best_cut(
    sent: Features, words: Sequence[Word], counts: range, within: range
) -> tuple[int, int]:
    """How many of the words come before the cut, which is one of `counts`, and its frame.

    Where no two words meet `within` those frames, it is the best pause.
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
