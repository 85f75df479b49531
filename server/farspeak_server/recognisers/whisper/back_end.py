"""What Whisper's search asks of its networks, on onnxruntime or on torch.

    with engine.place(is_live, is_wanted) as place:
        place.hear(window)
        place.take(steps)

A reading has one place from start to end, and a place holds one window. So no reading waits for
memory while it holds some.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Protocol

from farspeak_server.acoustic.seam import Floats

HEAD_WIDTH = 64
BEAM_SIZE = 3
BEST_COUNT = 12  # the tokens that a step reports for each row


@dataclass(slots=True)
class Step:
    """Some more tokens for a place's cache. The engine fills in the rest."""

    tokens: Sequence[int]
    positions: Sequence[int]
    # For each of them, a byte for each token in the cache and for each of these: 1 if it may
    # attend to that. Whatever else the cache held is dropped.
    visible: Sequence[bytes]
    wanted: Sequence[int]  # the new tokens whose successors are asked for; `BEAM_SIZE` at most
    excerpt: slice | None = None  # the only positions of the window that it is to attend to
    best_tokens: list[list[int]] = field(init=False)
    best_log_probs: list[list[float]] = field(init=False)
    special_log_probs: Floats = field(init=False)  # [wanted, special token]
    attention: Floats = field(init=False)  # [wanted, position]: the alignment heads' mean

    @property
    def cached_count(self) -> int:
        return len(self.visible[0]) - len(self.tokens)


class Place(Protocol):
    def hear(self, window: Floats) -> None:
        """Instead of the last. It is [band, frame], and has a position for every two frames."""

    def take(self, steps: Iterable[Step]) -> None:
        """Fills in each before it asks for the next, which it may do on another thread."""


class Engine(Protocol):
    most_tokens: int  # in one step

    def place(self, is_live: bool, is_wanted: Callable[[], bool]) -> AbstractContextManager[Place]:
        """Any number of threads may ask, and may have to wait."""
