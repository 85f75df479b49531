"""Cuts an utterance that has reached its limit (recognisers/cutting.py), with its words."""

import math
from dataclasses import replace

from farspeak_server.acoustic.seam import AcousticModel, NormaliserState
from farspeak_server.recognisers.cutting import AHEAD_FRAMES, best_pause
from farspeak_server.recognisers.hybrid.decoding import Ending
from farspeak_server.search.seam import Hypothesis, TimedWord


def cut(
    ending: Ending, acoustic: AcousticModel, normaliser_state: NormaliserState
) -> tuple[Ending, list[Hypothesis]]:
    """A shorter ending, and the words that were heard ahead of it. The state is its first."""
    step = acoustic.subsampling
    words = [word for hypothesis in ending.hypotheses for word in hypothesis.words]
    spans = [range(step * word.start_frame, step * word.end_frame) for word in words]
    frame = best_pause(ending.rows, spans, step)
    hypotheses, later = _split(ending.hypotheses, frame // step)
    ahead, _ = _split(later, (frame + AHEAD_FRAMES) // step)
    rows, leftover = ending.rows[:frame], ending.rows[frame:].copy()
    return Ending(hypotheses, rows, leftover, acoustic.state_after(normaliser_state, rows)), ahead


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
