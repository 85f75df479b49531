"""The probability that a word is right: a logistic function of what the search saw of it.

A lattice's posterior alone is too sure in poor audio, where the right word is often not in the
lattice at all. How badly the best path fits the scores makes up for that.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

# For a model that has not been tuned: only the evidence that means the same for every model.
DEFAULT_WEIGHTS = {"bias": -0.1, "odds": 0.27, "posterior": 1.8, "neighbour_odds": 0.18}
_CLARITY_OF_CERTAINTY = 4.0
_CLARITY_OF_MISFIT = -4.0


class Span(NamedTuple):
    """A word or a mark on the best path."""

    label: int
    start_frame: int
    end_frame: int
    posterior: float  # against the other words that the lattice has at this time
    misfit: float  # what the leader paid in each frame of it, beyond the best output's cost
    clarity: float  # by how much the best output beat silence in each frame of it


def evidence(spans: Sequence[Span], words: Sequence[str]) -> list[dict[str, float]]:
    """For each word of an utterance. All but the misfits and the clarity are logarithms."""
    odds = [math.log(span.posterior / (1.001 - span.posterior)) for span in spans]
    utterance_misfit = sum(span.misfit for span in spans) / max(1, len(spans))
    found = []
    for index, (span, word) in enumerate(zip(spans, words, strict=True)):
        neighbours = odds[max(0, index - 1) : index] + odds[index + 1 : index + 2] or odds
        found.append(
            {
                "bias": 1.0,
                "odds": odds[index],
                "posterior": math.log(span.posterior),
                "neighbour_odds": sum(neighbours) / len(neighbours),
                "misfit": span.misfit,
                "utterance_misfit": utterance_misfit,
                "clarity": span.clarity,
                "frames": math.log(max(1, span.end_frame - span.start_frame)),
                "letters": math.log(max(1, len(word))),
            }
        )
    return found


def clarity(spans: Sequence[Span]) -> float:
    """Near 10 for one clear voice, and low for music or a crowd, which silence nearly fits."""
    return _frame_mean(spans, [span.clarity for span in spans])


def speech_likeness(spans: Sequence[Span], confidences: Sequence[float]) -> float:
    """Low where a bark or a cry was read as words: silence nearly fits, and no word does."""
    return clarity(spans) + _CLARITY_OF_CERTAINTY * sum(confidences) / len(spans)


def distinctness(spans: Sequence[Span]) -> float:
    """Low where music was read as a command: its phones neither stand out nor follow in order."""
    return _frame_mean(spans, [span.clarity + _CLARITY_OF_MISFIT * span.misfit for span in spans])


def _frame_mean(spans: Sequence[Span], values: Sequence[float]) -> float:
    lengths = [span.end_frame - span.start_frame for span in spans]
    total = sum(value * length for value, length in zip(values, lengths, strict=True))
    return total / max(1, sum(lengths))


def word_confidence(evidence: Mapping[str, float], weights: Mapping[str, float]) -> float:
    return probability(sum(weights.get(name, 0.0) * value for name, value in evidence.items()))


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
