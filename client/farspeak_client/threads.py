"""Blocking calls from asyncio that must not hold up the end of the program."""

import asyncio
import atexit
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

_NAME = "farspeak-call"
_EXIT_SECONDS = 2.0


async def in_daemon_thread(function: Callable[[], Result]) -> Result:
    """Unlike asyncio.to_thread, this lets Ctrl-C end a program that waits on a silent pipe."""
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name=_NAME, daemon=True).start()
    return await asyncio.wrap_future(future)


@atexit.register
def _let_calls_end() -> None:
    """A thread that comes back from C++, such as the resampler, aborts a Python that is exiting."""
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(max(0.0, deadline - time.monotonic()))
