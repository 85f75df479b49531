"""What a gateway tells its client of speech that got no text."""

from collections.abc import Iterable, Sequence

from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

_MOST_STRETCHES_IN_AN_ERROR = 5


class UnreadError(InputError):
    """There was speech, and none of it got text."""


def stretches(segments: Iterable[pb.Segment]) -> list[str]:
    """A line for each. What was rejected with no reason is noise, or lies outside a grammar."""
    return [
        f"no words from {segment.start:.1f} to {segment.end:.1f} s: {segment.reason}"
        for segment in segments
        if segment.rejected and segment.reason
    ]


def check_has_text(segments: Sequence[pb.Segment], notices: Sequence[str]) -> None:
    """A client would take an empty text to mean that nobody spoke."""
    if (lines := stretches(segments)) and not any(x.text and not x.rejected for x in segments):
        shown, rest = lines[:_MOST_STRETCHES_IN_AN_ERROR], lines[_MOST_STRETCHES_IN_AN_ERROR:]
        more = [f"and {len(rest)} more"] if rest else []
        raise UnreadError("; ".join([*shown, *more, *notices]))
