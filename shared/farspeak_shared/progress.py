"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_INTERVAL_SECONDS = 30


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Shows a task while it runs, and yields a function that advances it by an amount."""
    if not sys.stderr.isatty():
        yield _plain_progress(label, total)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)


def _plain_progress(label: str, total: float | None) -> Callable[[float], None]:
    print(f"{label}...", file=sys.stderr, flush=True)
    done, shown_at = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, shown_at
        done += amount
        if total and time.monotonic() - shown_at > _LOG_INTERVAL_SECONDS:
            shown_at = time.monotonic()
            print(f"{label}: {done / total:.0%}", file=sys.stderr, flush=True)

    return advance
