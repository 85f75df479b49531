"""The segments of a recogniser that punctuates and tells languages."""

import math
from collections.abc import Sequence

from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

UNREADABLE = "the speech could not be read"


def dictated(words: Sequence[pb.Word], language: str) -> pb.Segment:
    return pb.Segment(
        start=words[0].start,
        end=words[-1].end,
        text=joined(word.word for word in words),
        confidence=math.prod(word.confidence for word in words),
        words=words,
        mode=pb.MODE_DICTATION,
        language=language,
    )


def unreadable(start: float, end: float) -> pb.Segment:
    return pb.Segment(
        start=start, end=end, rejected=True, reason=UNREADABLE, mode=pb.MODE_DICTATION
    )
