"""Decides whether an utterance that an English model has read is in another language.

One utterance can mislead, but people seldom change language. So each gives log odds of being
foreign, a change costs `CHANGE`, and the verdict is that of the best path (Viterbi) through them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from farspeak_server.acoustic.seam import Features
from farspeak_shared.v1 import recognizer_pb2 as pb

REASON = "the speech is not English"
CHANGE = 6.0
AT_START, ENGLISH = -3.5, -CHANGE  # beliefs; the second is as sure as they get

_DOUBTFUL = 0.56  # the mean confidence below which the detector is asked
_TELLING_WORDS = 4  # fewer are less evidence
_DETECTOR_WEIGHT, _DETECTOR_BIAS = 1.3, 0.65
_PLAINLY_ENGLISH, _PLAINLY_FOREIGN = -1.8, 5.5  # odds that no neighbours outweigh


class _ByConfidence(NamedTuple):
    even: float
    slope: float
    most: float


# Noise and accents lower the confidence too. So it may hardly speak against English, unless
# nothing else can, and then not for one utterance alone.
_BESIDE_DETECTOR, _ALONE = _ByConfidence(0.6, 5.0, 0.5), _ByConfidence(0.48, 20.0, 3.0)


def needs_detector(words: Sequence[pb.Word], belief: float) -> bool:
    """It costs ten times what en-us does, and most English leaves no doubt."""
    return belief > AT_START or mean_confidence(words) < _DOUBTFUL


def detected(bands: Features) -> float:
    from farspeak_server.acoustic.detectors.english import foreign_log_odds

    return _DETECTOR_WEIGHT * foreign_log_odds(bands) + _DETECTOR_BIAS


def log_odds(words: Sequence[pb.Word], by_detector: float | None) -> float:
    """`by_detector` is 0 where it was not needed, and None where the features do not suit it."""
    even, slope, most = _ALONE if by_detector is None else _BESIDE_DETECTOR
    odds = min(most, slope * (even - mean_confidence(words))) + (by_detector or 0)
    return decisive(odds * min(1, len(words) / _TELLING_WORDS))


def decisive(odds: float) -> float:
    return odds + 2 * CHANGE * ((odds > _PLAINLY_FOREIGN) - (odds < _PLAINLY_ENGLISH))


def carried(belief: float) -> float:
    """What it means for a neighbouring utterance."""
    return min(max(belief, -CHANGE), CHANGE)


def is_foreign(belief: float, later: Sequence[float], is_all: bool) -> bool | None:
    """`belief` is from this utterance and those before. None if more could change the verdict."""

    def verdict(from_later: float) -> bool:
        for odds in reversed(later):
            from_later = carried(from_later + odds)
        return belief + from_later > 0

    verdicts = {verdict(0)} if is_all else {verdict(-CHANGE), verdict(CHANGE)}
    return verdicts.pop() if len(verdicts) == 1 else None


def mean_confidence(words: Sequence[pb.Word]) -> float:
    lengths = [max(word.end - word.start, 0.01) for word in words]
    return sum(x.confidence * y for x, y in zip(words, lengths, strict=True)) / sum(lengths)
