"""What the rest of the server asks of a search.

    prepared = dynamic.prepare(model, Request())    # slow and shareable: once for many sessions
    search = prepared.start()                       # quick: once for each utterance
    for scores in chunks:
        if (frame_count := search.advance(scores)) is not None:
            break                                   # the next utterance starts at frame_count
        show(search.partial())
    readings = search.finish()

`prepare` has two halves, which a server may run in different processes. `plan` does all the work
that depends on what the user wrote, and `plan(model, request)(model)` loads the result.

Frames here are score frames, counted from the start of the utterance. Results never depend on how
the scores are cut into chunks.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from farspeak_server.acoustic.seam import Scores
from farspeak_server.models.model import Model


@dataclass(frozen=True)
class TimedWord:
    word: str
    start_frame: int
    end_frame: int  # one past its last
    confidence: float


@dataclass(frozen=True)
class Hypothesis:
    """One segment of the result. Fillers are not words."""

    words: tuple[TimedWord, ...]  # if rejected, what it came nearest to
    confidence: float
    rejected: bool = False
    tags: tuple[str, ...] = ()
    alternatives: tuple[tuple[str, float], ...] = ()  # other texts with confidences, best first


@dataclass(frozen=True)
class Partial:
    words: tuple[str, ...] = ()
    stable_count: int = 0  # so many words lie on every living path


class Search(Protocol):
    def advance(self, scores: Scores) -> int | None:
        """Once the utterance has ended, how many frames belong to it (at least 1).

        Scores past the frame that decided this are ignored, and `advance` is not called again.
        """

    def partial(self) -> Partial: ...

    def finish(self) -> list[Hypothesis]:
        """The result, in order of time; empty if there were no words."""


class CountsWork(ABC):
    @property
    @abstractmethod
    def is_costly(self) -> bool:
        """Whether searching the same sound again, all at once, would hold up other sessions."""


# What `advance` returned or raised, and the CPU seconds that it took.
Advance = tuple[int | Exception | None, float]


def advance_in_turn(searches: Sequence[Search], batch: Sequence[Scores]) -> list[Advance]:
    advances: list[Advance] = []
    for search, scores in zip(searches, batch, strict=True):
        started = time.thread_time()
        try:
            advances.append((search.advance(scores), time.thread_time() - started))
        except Exception as error:
            advances.append((error, time.thread_time() - started))
    return advances


@dataclass(frozen=True)
class Prepared:
    start: Callable[[], Search]  # called from any thread
    notices: tuple[str, ...] = ()  # for the user, such as guessed pronunciations
    # For several searches that came from `start`.
    advance_all: Callable[[Sequence[Any], Sequence[Scores]], list[Advance]] = advance_in_turn


# It can be pickled, and holds flat arrays rather than many objects. Loading it is quick.
Plan = Callable[[Model], Prepared]
