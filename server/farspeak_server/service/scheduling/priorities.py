"""Threads of a lower priority, between which the kernel then decides."""

from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum

from farspeak_shared.system import lower_thread


class Priority(IntEnum):
    """As Linux's niceness."""

    URGENT = 0  # a live final waits for it
    SPARE = 7  # steps that only give partials
    LIVE = 8  # a second pass, which must not delay the first
    BULK = 19


def pool(count: int, priority: Priority) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, priority.name.lower(), lower_thread, (priority,))
