"""For a model that looks seconds ahead, so that its scores come too late to answer a speaker.

A quick model with the same outputs and state stands beside it. The search of the quick
scores gives the partials and ends the utterance; that of the late scores gives the final.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from farspeak_server.acoustic.seam import AcousticModel, Scores


class ScoresLate(AcousticModel, ABC):
    quick: AcousticModel

    @abstractmethod
    def open_beside(self, quick_scores: Sequence[Scores]) -> Any:
        """A stream that spares the quick model a second run. The caller adds to `quick_scores`,
        which must cover all frames by the time that they are given to this stream."""

    @abstractmethod
    def frames_awaited(self, stream: Any) -> int:
        """How many more the stream needs before it gives any scores."""
