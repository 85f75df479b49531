"""Lets threads that work on different sessions share a call.

A step of Whisper's decoder spends most of its time fetching the weights from memory, so four steps
together cost well under twice as much as one. The thread that gets a core takes along whatever
has gathered meanwhile. It waits for more only from threads that have `joined`, and only while there
are too few cores to go round.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Generic, TypeVar

Job = TypeVar("Job")


class Batcher(Generic[Job]):
    def __init__(self, run_all: Callable[[Sequence[Job]], None], size: int, cores: int) -> None:
        self._run_all = run_all
        self._size = size
        self._cores = self._free_cores = cores
        self._member_count = self._running_count = 0
        self._waiting: deque[tuple[Job, Future[None]]] = deque()
        self._turn = threading.Condition()

    @contextmanager
    def joined(self) -> Iterator[None]:
        """For a thread that will run jobs one after another, and waits for nothing else."""
        with self._turn:
            self._member_count += 1
        try:
            yield
        finally:
            with self._turn:
                self._member_count -= 1
                self._turn.notify_all()

    def run(self, job: Job) -> None:
        """Returns when the job has been run, by this thread or another."""
        outcome: Future[None] = Future()
        with self._turn:
            self._waiting.append((job, outcome))
        while batch := self._next_batch(outcome):
            try:
                self._run_all([each for each, _ in batch])
                for _, other in batch:
                    other.set_result(None)
            except Exception as error:
                for _, other in batch:
                    other.set_exception(error)
            with self._turn:
                self._free_cores += 1
                self._running_count -= len(batch)
                self._turn.notify_all()
        outcome.result()

    def _next_batch(self, own: Future[None]) -> list[tuple[Job, Future[None]]]:
        with self._turn:
            self._turn.wait_for(lambda: own.done() or self._may_start())
            if own.done():
                return []
            self._free_cores -= 1
            self._running_count += (count := min(self._size, len(self._waiting)))
            return [self._waiting.popleft() for _ in range(count)]

    def _may_start(self) -> bool:
        share = math.ceil(self._member_count / self._cores)
        wanted = min(self._size, share, self._member_count - self._running_count)
        return self._free_cores > 0 and len(self._waiting) >= max(1, wanted)
