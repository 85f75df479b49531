"""The CPU time that live sessions take, and the cores that other programs leave them.

Compiling clients' files counts as load too. Most of it gives way to decoding, though, and that part
refuses nobody: or else one client's files could shut all others out.
"""

import os
import time
from collections.abc import Callable

import psutil

from farspeak_server.cores import usable_cores
from farspeak_server.service.scheduling.rates import Rate

# Tells the server's other processes a figure of this one, and returns the sum of theirs.
Trade = Callable[[str, float], float]

PREPARING_CORES = 0.25  # what compiling may take without giving way

_CROWDED_LOAD = 0.35
_MACHINE_MEMORY_SECONDS = 1.0
# Busy programs take less once the server works too. If they take more, the delays show it.
_FAIR_SHARE = 0.4


class Load:
    """Use it on the event loop's thread, whose CPU time it counts."""

    def __init__(self, thread_count: float, all_cores: int, trade: Trade) -> None:
        self._all_cores, self._trade = all_cores, trade
        self._cores = min(thread_count, usable_cores())
        self.is_crowded = False
        self.available_cores = float(all_cores)  # to all the server's processes
        self._cpu, self._preparing = Rate(), Rate()
        self._loop_seconds = time.thread_time()
        self._machine = [Rate(_MACHINE_MEMORY_SECONDS) for _ in range(3)]
        self._machine_seconds: tuple[float, ...] = ()

    @property
    def busy_cores(self) -> float:
        """Without the `yielding_cores`."""
        return self._cpu.now + self.preparing_cores

    @property
    def preparing_cores(self) -> float:
        return min(self._preparing.now, PREPARING_CORES)

    @property
    def yielding_cores(self) -> float:
        return max(0.0, self._preparing.now - PREPARING_CORES)

    @property
    def share(self) -> float:
        """Of this process's cores."""
        return (self.busy_cores + self.yielding_cores) / self._cores

    def prepared(self, cpu_seconds: float) -> None:
        self._preparing.add(cpu_seconds)

    def worked(self, cpu_seconds: float) -> float:
        """Returns them with the event loop's part."""
        before, self._loop_seconds = self._loop_seconds, time.thread_time()
        # After a spell with no live work, the loop's time was spent on something else.
        cpu_seconds += min(self._loop_seconds - before, 4 * cpu_seconds)
        self._cpu.add(cpu_seconds)
        self._judge_crowding()
        return cpu_seconds

    def look_at_machine(self) -> None:
        """Call it several times a second."""
        core_count, *busy_seconds = machine_seconds()
        before, self._machine_seconds = self._machine_seconds, (*busy_seconds, time.process_time())
        for rate, then, now in zip(self._machine, before, self._machine_seconds, strict=False):
            rate.add(now - then)
        busy, urgent, own = (rate.now for rate in self._machine)
        own += self._trade("own_cores", own)
        live = self.busy_cores + self._trade("busy_cores", self.busy_cores)
        # The first is too much by what has a low priority, and the second by the server's files.
        taken = max(0.0, min(busy - own, urgent - live))
        left = max(core_count - taken, _FAIR_SHARE * self._all_cores)
        self.available_cores = min(self._all_cores, left)
        self._judge_crowding()

    def _judge_crowding(self) -> None:
        own, others = self._cpu.now, self._trade("busy_cores", self.busy_cores)
        self.is_crowded = max(own / self._cores, (own + others) / self._all_cores) > _CROWDED_LOAD


def machine_seconds() -> tuple[float, float, float]:
    """How many cores this process may run on, their busy time, and that at the usual priority."""
    cores = psutil.cpu_times(percpu=True)
    if hasattr(os, "sched_getaffinity"):
        allowed = os.sched_getaffinity(0)
        cores = [core for index, core in enumerate(cores) if index in allowed] or cores
    urgent = sum(core.user + core.system + getattr(core, "steal", 0) for core in cores)
    return len(cores), urgent + sum(getattr(core, "nice", 0) for core in cores), urgent
