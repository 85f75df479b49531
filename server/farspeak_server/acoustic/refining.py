"""What the rest of the server asks of a second pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from farspeak_server.acoustic.seam import Features
from farspeak_shared.v1 import recognizer_pb2 as pb

WINDOW_SECONDS = 30.0


@dataclass(frozen=True)
class Heard:
    """An utterance in which the first pass found words."""

    features: Features  # static, not normalised
    start_seconds: float  # of its first frame, on the clock of the segment's times
    segment: pb.Segment


class Refiner(Protocol):
    def refine(self, heard: Sequence[Heard], boost: Sequence[str]) -> list[pb.Segment | None]:
        """A new segment for each utterance, or None where the first pass should stand.

        Together they fit one window, unless there is only one. Several threads may call at once.
        """
