"""The threads for long work, of all sessions."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from farspeak_server.cores import cpu_seconds
from farspeak_server.recognisers.seam import IsWanted
from farspeak_server.service import metrics
from farspeak_server.service.scheduling.admission import Admission

Outcome = TypeVar("Outcome")

# Both lie below the first pass, so that partials never wait for long work.
_LIVE_NICENESS, _BULK_NICENESS = 8, 19


class JobThreads:
    def __init__(self, worker_count: int, admission: Admission) -> None:
        self._admission = admission
        self._worker_count = worker_count
        self._live_count = 0
        count = 2 * worker_count + 2  # more than cores, so that their steps meet in batches
        self._live = ThreadPoolExecutor(count, "read-live", _lower_priority, (_LIVE_NICENESS,))
        self._bulk = ThreadPoolExecutor(count, "read-bulk", _lower_priority, (_BULK_NICENESS,))

    @property
    def has_room(self) -> bool:
        """Whether a core would stay free for the next live final, or all are free."""
        is_free = self._live_count < max(1, self._worker_count - 1)
        return is_free and not self._admission.is_crowded

    async def run(
        self,
        work: Callable[[IsWanted], Outcome],
        name: str,
        is_live: bool,
        expected_seconds: float = 0.0,
    ) -> Outcome:
        """Cancelling it tells the work to stop. What comes with an expected time counts as load."""
        is_wanted = True

        def timed() -> tuple[Outcome, float]:
            started = cpu_seconds()
            outcome = work(lambda: is_wanted)
            metrics.CPU_SECONDS.labels(name).inc(seconds := cpu_seconds() - started)
            return outcome, seconds

        self._live_count += is_live
        try:
            threads = self._live if is_live else self._bulk
            outcome, seconds = await asyncio.get_running_loop().run_in_executor(threads, timed)
        finally:
            self._live_count -= is_live
            is_wanted = False
        if expected_seconds:
            self._admission.worked(seconds, expected_seconds)
        return outcome

    def close(self) -> None:
        for threads in (self._live, self._bulk):
            threads.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class SessionThreads:
    """As one session's recogniser and stages see them."""

    threads: JobThreads
    is_live: bool

    async def run(
        self, work: Callable[[IsWanted], Outcome], name: str, expected_seconds: float = 0.0
    ) -> Outcome:
        return await self.threads.run(work, name, self.is_live, expected_seconds)

    async def run_briefly(self, work: Callable[[], Outcome]) -> Outcome:
        return await asyncio.to_thread(work)


def _lower_priority(niceness: int) -> None:
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        thread = threading.get_native_id()
        os.setpriority(
            os.PRIO_PROCESS, thread, max(niceness, os.getpriority(os.PRIO_PROCESS, thread))
        )
