"""Waiting for a client, for no longer than the server allows."""

import asyncio
from collections.abc import Awaitable, Coroutine
from typing import Any, TypeVar

from farspeak_server.service.settings import Settings
from farspeak_shared.errors import LimitError

_Result = TypeVar("_Result")


async def within_idle_limit(settings: Settings, step: Awaitable[_Result]) -> _Result:
    """Open sessions are watched. This is for a connection that has none."""
    try:
        return await asyncio.wait_for(step, settings.idle_seconds or None)
    except TimeoutError:
        raise LimitError(
            f"nothing came for the idle limit of {settings.idle_seconds:g} s"
        ) from None


async def first_to_end(*steps: Coroutine[Any, Any, Any]) -> Any:
    """Runs them together. The first to return or raise decides, and the others are cancelled."""
    tasks = [asyncio.create_task(step) for step in steps]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task in done).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
