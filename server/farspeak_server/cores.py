"""How many threads are worth running."""

import os
from pathlib import Path

_own_share: int | None = None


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
