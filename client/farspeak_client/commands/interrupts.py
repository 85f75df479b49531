"""Ctrl-C for live speech: the first asks for the last words, and the second quits."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import typer

from farspeak_shared.command_line import print_note

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Wrappers such as `timeout` signal both their child and its process group, which is one Ctrl-C.
_ECHO_SECONDS = 0.05


@dataclass
class Interruption:
    number: int = 0  # of the first signal

    @property
    def exit_status(self) -> int:
        return 128 + self.number


@contextmanager
def finishing_on_interrupt(finish: Callable[[], object]) -> Iterator[Interruption]:
    """For use within a task. The second signal cancels that, and ends the command."""
    import asyncio

    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    interruption, may_quit, has_quit, is_over = Interruption(), False, False, False

    def allow_quitting() -> None:
        nonlocal may_quit
        may_quit = True
        if not is_over:
            print_note("Finishing the text so far; Ctrl-C again quits.")

    def begin_finishing() -> None:
        loop.call_later(_ECHO_SECONDS, allow_quitting)
        finish()

    def handle(number: int, _: object) -> None:
        nonlocal has_quit
        if not interruption.number:
            interruption.number = number
            loop.call_soon_threadsafe(begin_finishing)
        elif may_quit and task:
            has_quit = True
            loop.call_soon_threadsafe(task.cancel)

    earlier = {number: signal.signal(number, handle) for number in _SIGNALS}
    try:
        yield interruption
    except asyncio.CancelledError:
        if has_quit:
            raise typer.Exit(interruption.exit_status) from None
        raise
    finally:
        is_over = True
        for number, handler in earlier.items():
            signal.signal(number, handler)
