"""When to try a server again, and when to give up."""

import asyncio
import math
import random
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from farspeak_client.transport.connection import Connection, Metadata
from farspeak_shared.errors import BusyError, UnavailableError

Result = TypeVar("Result")

_FIRST_DELAY_SECONDS = 0.05
_LONGEST_DELAY_SECONDS = 2.0
# An address that has never answered is more likely wrong than restarting.
_NEVER_ANSWERED_SECONDS = 1.5


class Retry:
    """Exponential back-off with jitter, over one run of failures."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._now = asyncio.get_running_loop().time
        self._first_failure_time = self._renewal_time = -math.inf
        self._failures = 0

    @property
    def failing_seconds(self) -> float:
        return self._now() - self._first_failure_time if self._failures else 0.0

    def succeeded(self) -> None:
        self._failures = 0
        self._connection.progress_time = self._now()

    def reached(self) -> None:
        """The server answers again, so the next cut needs no long wait. It is no progress yet."""
        self._failures = min(self._failures, 1)

    def renew(self) -> None:
        """The whole retry time counts from now, however long the server has been away."""
        self._renewal_time = self._now()

    async def wait(self, error: UnavailableError, forever: bool = False) -> None:
        """Returns when it is time for the next try, or raises `error` if there is to be none."""
        if not self._failures:
            self._first_failure_time = self._now()
        if not forever and self._now() >= self._deadline(error):
            raise error
        # The first try is at once: most cuts are over as soon as they are noticed.
        back_off = _FIRST_DELAY_SECONDS * (2 ** min(self._failures, 10) - 1)
        self._failures += 1
        delay = max(min(back_off, _LONGEST_DELAY_SECONDS) / 1.5, error.retry_after_ms / 1000)
        await asyncio.sleep(delay * random.uniform(1, 1.5))

    def _deadline(self, error: UnavailableError) -> float:
        start = max(self._first_failure_time, self._renewal_time)
        patience = self._connection.retry_seconds
        progress_time = self._connection.progress_time
        if progress_time is None:
            return start + (
                patience if error.retry_after_ms else min(patience, _NEVER_ANSWERED_SECONDS)
            )
        # A full server may be full of our own files, whose turn will end.
        return (max(start, progress_time) if isinstance(error, BusyError) else start) + patience


async def call_with_retries(
    connection: Connection, call: Callable[[Any, Metadata], Awaitable[Result]]
) -> Result:
    retry = Retry(connection)
    while True:
        try:
            async with connection.attempt() as (stub, metadata):
                result = await call(stub, metadata)
        except UnavailableError as error:
            await retry.wait(error)
        else:
            retry.succeeded()
            return result
