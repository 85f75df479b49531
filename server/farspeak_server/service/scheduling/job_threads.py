"""The threads for long work, of all sessions."""

import asyncio
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeVar

from farspeak_server.cores import cpu_seconds, usable_cores
from farspeak_server.recognisers.seam import IsWanted
from farspeak_server.service import metrics
from farspeak_server.service.scheduling.admission import Admission, Place
from farspeak_server.service.scheduling.lateness import PROMPT_SECONDS
from farspeak_server.service.scheduling.priorities import Priority, pool
from farspeak_server.service.settings import Settings

Outcome = TypeVar("Outcome")

_ALLOWED_WAIT_SECONDS = PROMPT_SECONDS / 2  # on average


class JobThreads:
    def __init__(self, settings: Settings, admission: Admission) -> None:
        self._admission = admission
        self._worker_count = settings.worker_count
        self._live_count = 0
        count = settings.job_thread_count
        self._pools = {x: pool(count, x) for x in (Priority.URGENT, Priority.LIVE, Priority.BULK)}

    @property
    def has_room(self) -> bool:
        """Whether a core would stay free for the next live final, or all are free."""
        is_free = self._live_count < max(1, self._worker_count - 1)
        return is_free and not self._admission.is_crowded

    async def run(
        self,
        work: Callable[[IsWanted], Outcome],
        name: str,
        priority: Priority,
        expected_seconds: float = 0.0,
        place: Place | None = None,
    ) -> Outcome:
        """Cancelling it tells the work to stop. What comes with an expected time counts as load."""
        lateness, is_wanted = self._admission.lateness, True

        def timed() -> tuple[Outcome, float]:
            if priority == Priority.BULK:
                lateness.files_may_go.wait()
            started = cpu_seconds()
            outcome = work(lambda: is_wanted)
            metrics.CPU_SECONDS.labels(name).inc(seconds := cpu_seconds() - started)
            return outcome, seconds

        loop, queued_at = asyncio.get_running_loop(), time.monotonic()
        self._live_count += (is_live := priority != Priority.BULK)
        try:
            with ExitStack() as watch:
                if priority == Priority.URGENT:
                    watch.enter_context(lateness.awaiting(expected_seconds))
                outcome, seconds = await loop.run_in_executor(self._pools[priority], timed)
        finally:
            self._live_count -= is_live
            is_wanted = False
        if priority == Priority.URGENT:
            waited = time.monotonic() - queued_at - seconds / usable_cores()
            lateness.jobs.waited(waited, _ALLOWED_WAIT_SECONDS)
        if expected_seconds:
            seconds = self._admission.load.worked(seconds)
            if place:
                place.worked(seconds, expected_seconds)
        return outcome

    def close(self) -> None:
        for threads in self._pools.values():
            threads.shutdown(wait=False, cancel_futures=True)
        self._admission.lateness.files_may_go.set()


@dataclass
class SessionThreads:
    """As one session's recogniser and stages see them."""

    threads: JobThreads
    is_live: bool
    place: Place | None = None  # once a live session is admitted
    _has_urgent_job: bool = False

    @property
    def has_room(self) -> bool:
        return self.threads.has_room

    @property
    def may_spare(self) -> bool:
        return self.place is not None and self.place.may_spare

    async def run(
        self, work: Callable[[IsWanted], Outcome], name: str, expected_seconds: float = 0.0
    ) -> Outcome:
        """One job of a session at a time is urgent, so one that sends too fast delays itself."""
        if not self.is_live:
            return await self.threads.run(work, name, Priority.BULK)
        if self._has_urgent_job or not expected_seconds:
            return await self.threads.run(work, name, Priority.LIVE, expected_seconds, self.place)
        self._has_urgent_job = True
        try:
            return await self.threads.run(work, name, Priority.URGENT, expected_seconds, self.place)
        finally:
            self._has_urgent_job = False

    async def run_briefly(self, work: Callable[[], Outcome]) -> Outcome:
        return await asyncio.to_thread(work)
