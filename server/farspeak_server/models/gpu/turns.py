"""One thread does all the work on a device, in batches of whatever has gathered meanwhile.

    lane = Lane(turns, run_all, most=16, patience_seconds=0.0)
    [outcome] = lane.run([job])                 # from any thread, which waits for it

The lane whose patience ends first goes next. Patience starts afresh after each of its batches, so
files fill the gaps between live work, never hold it up for more than a batch, and never starve.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

LIVE_PATIENCE_SECONDS, BULK_PATIENCE_SECONDS = 0.0, 0.25


@dataclass(frozen=True, eq=False)
class Lane(Generic[Job, Outcome]):
    """A batch that fails is run again in halves, so `run_all` must be safe to repeat."""

    turns: "Turns"
    run_all: Callable[[Sequence[Job]], Sequence[Outcome]]
    most: int
    patience_seconds: float

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        return [outcome.result() for outcome in self.turns.submit(self, jobs)]


class _Waiting(NamedTuple):
    job: Any
    outcome: Future[Any]


class Turns:
    def __init__(self, explain: Callable[[Exception], Exception]) -> None:
        """`explain` gives the error that a job's owner is to see."""
        self._explain = explain
        self._queues: dict[Lane[Any, Any], deque[_Waiting]] = {}
        self._due_times: dict[Lane[Any, Any], float] = {}
        self._changed = threading.Condition()
        threading.Thread(target=self._work, name="gpu", daemon=True).start()

    def submit(self, lane: Lane[Job, Outcome], jobs: Sequence[Job]) -> list[Future[Outcome]]:
        """An outcome's callback may submit too, and its job is then in time for the next batch."""
        waiting = [_Waiting(job, Future()) for job in jobs]
        if waiting:
            with self._changed:
                self._queues.setdefault(lane, deque()).extend(waiting)
                self._due_times.setdefault(lane, time.monotonic() + lane.patience_seconds)
                self._changed.notify()
        return [each.outcome for each in waiting]

    def _work(self) -> None:
        while True:
            self._take_turn()  # whose variables end with it, or they would keep a model loaded

    def _take_turn(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._queues)
            lane = min(self._due_times, key=self._due_times.__getitem__)
            queue = self._queues[lane]
            batch = [queue.popleft() for _ in range(min(lane.most, len(queue)))]
        self._run(lane, batch)
        with self._changed:
            self._due_times[lane] = time.monotonic() + lane.patience_seconds
            if not queue:
                del self._queues[lane], self._due_times[lane]

    def _run(self, lane: Lane[Any, Any], batch: list[_Waiting]) -> None:
        try:
            done = list(zip(batch, lane.run_all([each.job for each in batch]), strict=True))
        except Exception as error:
            if len(batch) == 1:
                batch[0].outcome.set_exception(self._explain(error))
                return
        else:
            for each, outcome in done:
                each.outcome.set_result(outcome)
            return
        # Not in the handler, whose traceback holds the memory that the batch had taken.
        self._run(lane, batch[: len(batch) // 2])
        self._run(lane, batch[len(batch) // 2 :])
