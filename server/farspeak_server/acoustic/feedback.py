"""For a model that adapts to speech and not to silence, and so has to hear from the search.

Kaldi's i-vectors need this. Other models and searches have no part in it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from farspeak_server.acoustic.seam import Chunk, Scores

Pauses = Sequence[tuple[int, int]]  # score frames: the first of each, and one past its last
Follow = Callable[[Scores], Pauses]  # searches on, and tells all that now seems to be silence


class FollowsSearch(ABC):
    @abstractmethod
    def score_following(self, chunk: Chunk, follow: Follow) -> Scores:
        """The score frames that the chunk completes, less any that it gave to `follow`."""


class TellsPauses(ABC):
    @abstractmethod
    def pauses(self) -> Pauses:
        """Silence and noise on the search's leading path."""
