"""Threads of a lower priority, between which the kernel then decides."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum


class Priority(IntEnum):
    """As Linux's niceness."""

    URGENT = 0  # a live final waits for it
    SPARE = 7  # steps that only give partials
    LIVE = 8  # a second pass, which must not delay the first
    BULK = 19


def pool(count: int, priority: Priority) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, priority.name.lower(), _lower, (priority,))


def _lower(niceness: int) -> None:
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        thread = threading.get_native_id()
        os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, thread) + niceness)
