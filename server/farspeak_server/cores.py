"""How many threads are worth running, and the CPU time of work that is spread over several."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")

_own_share: int | None = None
_thread = threading.local()


def share_of(total: int, place: int, count: int) -> int:
    """One of `count` nearly equal shares, which is never nothing."""
    return max(1, (total + place) // count)


def keep_to(cores: int) -> None:
    """For one of a server's processes, which leaves the other cores to the others."""
    global _own_share
    _own_share = cores


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    if _own_share:
        return _own_share
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # no such file, or the quota is "max"
        return cores or 1
    return min(cores or 1, -(-quota // period))


def spread(work: Callable[[Part], Outcome], parts: Sequence[Part]) -> list[Outcome]:
    """Does all parts at once. The further threads are new, so they have this one's priority."""

    def timed(part: Part) -> tuple[Outcome, float]:
        started = time.thread_time()
        return work(part), time.thread_time() - started

    with ThreadPoolExecutor(len(parts)) as threads:
        others = threads.map(timed, parts[1:])
        first, rest = work(parts[0]), list(others)
    count_help(sum(seconds for _, seconds in rest))
    return [first, *(outcome for outcome, _ in rest)]


def count_help(seconds: float) -> None:
    """Other threads have worked so long for this one."""
    _thread.spread_seconds = getattr(_thread, "spread_seconds", 0.0) + seconds


def cpu_seconds() -> float:
    """This thread's CPU time, with that of the work that it has spread."""
    return time.thread_time() + getattr(_thread, "spread_seconds", 0.0)
