"""What the rest of the server asks of Whisper, be it a second pass or the only one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from farspeak_server.acoustic.seam import Features
from farspeak_shared.v1 import recognizer_pb2 as pb

WINDOW_SECONDS = 30.0


@dataclass(frozen=True)
class Heard:
    """An utterance."""

    features: Features  # static, not normalised
    start_seconds: float  # of its first frame, on the clock of the words' times
    words: Sequence[pb.Word] | None = None  # of the first pass, if there is one


@dataclass(frozen=True)
class Brief:
    language: str = ""  # a BCP 47 tag, or empty for whichever is heard
    likely_language: str = ""
    translate: bool = False
    prompt: str = ""
    boost: Sequence[str] = ()
    is_live: bool = False
    is_wanted: Callable[[], bool] = lambda: True  # asked now and then, so that work can stop


# A segment for each utterance, or None where Whisper has no text to give; and the words ahead.
Read = tuple[list[pb.Segment | None], list[str]]


class Refiner(Protocol):
    @property
    def live_cores(self) -> float:
        """The share of a core that a live session is expected to take."""

    def refine(self, heard: Sequence[Heard], ahead: Heard | None, brief: Brief) -> Read:
        """`ahead` is the sound that follows the last utterance without a pause.

        All of them together fit one window. Several threads may call at once.
        """
