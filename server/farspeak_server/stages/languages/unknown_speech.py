"""Decides whether what Parakeet has read is in a language that it does not know.

It is very sure of its own languages, and unsure of nearly every word in any other. Noise makes it
unsure too, so the detector may still vouch for English.
"""

from collections.abc import Sequence

from farspeak_server.stages.languages.foreign_speech import AT_START, decisive, mean_confidence
from farspeak_shared.v1 import recognizer_pb2 as pb

REASON = "the speech is unclear, or in a language that the model does not know"

_EVEN, _SLOPE = 0.72, 35.0
_TELLING_WORDS = 4
_ENGLISH_WEIGHT = 3.0


def is_doubtful(words: Sequence[pb.Word]) -> bool:
    """With no neighbours to go by."""
    return AT_START + _by_confidence(words) > 0


def needs_detector(words: Sequence[pb.Word], belief: float) -> bool:
    return belief + _by_confidence(words) > 0


def log_odds(words: Sequence[pb.Word], by_detector: float | None) -> float:
    return decisive(_by_confidence(words) + _ENGLISH_WEIGHT * min(0, by_detector or 0))


def _by_confidence(words: Sequence[pb.Word]) -> float:
    return _SLOPE * (_EVEN - mean_confidence(words)) * min(1, len(words) / _TELLING_WORDS)
