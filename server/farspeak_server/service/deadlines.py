"""Deadlines for a child process. One that is stopped or stuck never reaches a limit on CPU time."""

import asyncio
import time
from contextlib import suppress

import psutil

from farspeak_shared.errors import UnavailableError

RETRY_AFTER_MS = 1000  # the next try gets a new child
_LOOK_SECONDS = 0.25


class Deadline:
    """For one answer. A child that the load has only slowed down has up to `most_seconds`."""

    def __init__(self, pid: int, what: str, stall_seconds: float, most_seconds: float) -> None:
        self._pid, self._what = pid, what
        self._stall_seconds, self._most_seconds = stall_seconds, most_seconds
        self._started_at = self._ran_at = time.monotonic()
        self._cpu_seconds = 0.0

    def check(self) -> None:
        now, before = time.monotonic(), self._cpu_seconds
        with suppress(psutil.Error):
            self._cpu_seconds = sum(psutil.Process(self._pid).cpu_times()[:2])
        if self._cpu_seconds != before:
            self._ran_at = now
        if now - self._ran_at > self._stall_seconds:
            raise self._missed(f"stood still for {self._stall_seconds:g} s")
        if now - self._started_at > self._most_seconds:
            raise self._missed(f"gave no answer in {self._most_seconds:g} s")

    async def watch(self) -> None:
        """It ends only by an error."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            self.check()

    def _missed(self, how: str) -> UnavailableError:
        return UnavailableError(f"the server's {self._what} {how}", RETRY_AFTER_MS)
