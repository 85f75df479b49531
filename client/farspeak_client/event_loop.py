"""The event loop of the commands that carry many messages."""

from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


def run_quickly(work: Coroutine[Any, Any, Result]) -> Result:
    """On uvloop, which comes with the server's package, but not with the client's."""
    import asyncio

    try:
        from uvloop import new_event_loop
    except ImportError:
        return asyncio.run(work)
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(work)
