"""What the rest of the server asks of a stage.

    stage = await kind.open(setup, models, entry)   # None if the session does not want it
    stage.push(result)
    stage.reach(seconds)
    finals = stage.take_finals()

A stage calls `give` for each result in the order in which they came, at once or from a job. It may
join several into one, and then says how many in `count`. The runner has the deadlines, the drafts,
the order of everything else, and the back-pressure.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Protocol

from farspeak_server.recognisers.results import Job, Producer, Result
from farspeak_server.recognisers.seam import Recogniser, Setup
from farspeak_shared.v1 import recognizer_pb2 as pb


class Stage(Producer, ABC):
    is_slow = False  # a client that asks for drafts gets one of each result that enters it
    live_cores = 0.0  # the share of a core that it is sure to need for live speech

    @abstractmethod
    def push(self, result: Result) -> None:
        """After a slow stage, drafts come too."""

    def partial(self, partial: pb.Partial, mode: pb.Mode) -> pb.Partial | None:
        """`mode` is what the session listens for now, since a partial does not say."""
        return partial


class OneByOne(Stage):
    """A stage with a job for each result, which starts once the one before has been given."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting: deque[Result] = deque()

    @abstractmethod
    def job_for(self, result: Result) -> Job:
        """It changes the result, and then calls `give_first`."""

    def push(self, result: Result) -> None:
        self._waiting.append(result)
        if len(self._waiting) == 1:
            self.jobs.append(self.job_for(result))

    def give_first(self) -> None:
        self.give(self._waiting.popleft())
        if self._waiting:
            self.jobs.append(self.job_for(self._waiting[0]))


class Models(Protocol):
    """The store, for a stage that needs another recogniser."""

    def describe(self, name: str) -> pb.Model: ...

    def recogniser(self, name: str) -> Awaitable[Recogniser]: ...

    def sentence_seconds(self, name: str) -> Awaitable[float]: ...

    def best(self, is_able: Callable[[pb.Model], bool], is_live: bool) -> Awaitable[str]:
        """Empty if there is none."""


@dataclass(frozen=True)
class StageKind:
    name: str  # of its stages, and so of their entries
    # The entry is None unless the session resumes.
    open: Callable[[Setup, Models, str | None], Awaitable[Stage | None]]
    # How many log-mel bands of each utterance it must have, with the flag to blame if it cannot.
    bands: Callable[[pb.Options], tuple[int, str]] = lambda _: (0, "")
    # Whether it needs each result's `heard`.
    hears: Callable[[pb.Options], bool] = lambda _: False
