"""Refuses a live session when taking it would make the others late.

The load is the CPU time that live sessions have lately taken. A new session has taken none yet, so
its expected cost is added at once; that guess fades exactly as its real cost shows. A crowd that
arrives together is therefore counted in full, and sessions that stay silent count for little. The
guess is corrected by what speech has lately cost on this machine.

Compiling clients' files counts as load too. Most of it gives way to decoding, though, and that part
refuses nobody: or else one client's files could shut all others out.
"""

import math
import time
from collections.abc import Callable

from farspeak_server.cores import usable_cores
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import BusyError
from farspeak_shared.text.counting import counted

RETRY_AFTER_MS = 1000
PREPARING_CORES = 0.25  # what compiling may take without giving way

_MEMORY_SECONDS = 3.0
_MAX_QUEUE_DELAY_SECONDS = 0.1
_CROWDED_LOAD = 0.35
# What has been measured counts beside so much that went as expected. The first second of a crowd
# costs twice what the rest does, since its sessions open and the caches are cold.
_DOUBT_CORES = 0.3


class Rate:
    """How much of something there has lately been each second."""

    def __init__(self) -> None:
        self._value = 0.0
        self._time = time.monotonic()

    def at(self, now: float) -> float:
        return self._value * math.exp((self._time - now) / _MEMORY_SECONDS)

    def add(self, amount: float) -> None:
        now = time.monotonic()
        self._value = max(0.0, self.at(now) + amount / _MEMORY_SECONDS)
        self._time = now


class Admission:
    """Use it on the event loop's thread, whose CPU time it counts as load."""

    def __init__(
        self,
        settings: Settings,
        all_cores: int = 0,
        report_load: Callable[[float], float] = lambda _: 0.0,
    ) -> None:
        """The kernel deals connections out unevenly, so one of several processes may take more
        than its share of `all_cores`. `report_load` trades its busy cores for the others'."""
        self._all_cores, self._report_load = all_cores or usable_cores(), report_load
        self._thread_count = settings.worker_count + 1
        self._cores = min(self._thread_count, usable_cores())
        self._max_load = settings.max_load
        self._live_count = 0
        self.is_crowded = False
        self._cpu, self._preparing = Rate(), Rate()
        self._measured, self._expected = Rate(), Rate()
        self._delays, self._steps = Rate(), Rate()
        self._loop_seconds = time.thread_time()

    @property
    def busy_cores(self) -> float:
        """Without the `yielding_cores`."""
        now = time.monotonic()
        return self._cpu.at(now) + min(self._preparing.at(now), PREPARING_CORES)

    @property
    def yielding_cores(self) -> float:
        return max(0.0, self._preparing.at(time.monotonic()) - PREPARING_CORES)

    @property
    def load(self) -> float:
        """As a share of the cores."""
        return (self.busy_cores + self.yielding_cores) / self._cores

    @property
    def has_room(self) -> bool:
        return not self._max_load or self.load < self._max_load

    @property
    def is_decoding(self) -> bool:
        """Whether live sessions have lately had work."""
        return self._steps.at(time.monotonic()) > 1

    def prepared(self, cpu_seconds: float) -> None:
        self._preparing.add(cpu_seconds)

    def worked(self, cpu_seconds: float, expected_seconds: float) -> None:
        before, self._loop_seconds = self._loop_seconds, time.thread_time()
        # After a spell with no live work, the loop's time was spent on something else.
        cpu_seconds += min(self._loop_seconds - before, 4 * cpu_seconds)
        self._cpu.add(cpu_seconds)
        self._measured.add(cpu_seconds)
        self._expected.add(expected_seconds)
        own, others = self._cpu.at(time.monotonic()), self._report_load(self.busy_cores)
        self.is_crowded = max(own / self._cores, (own + others) / self._all_cores) > _CROWDED_LOAD

    def waited(self, seconds: float) -> None:
        self._delays.add(seconds)
        self._steps.add(1)

    def admit(self, expected_cores: float) -> None:
        now = time.monotonic()
        measured, expected = self._measured.at(now), self._expected.at(now)
        expected_cores *= (measured + _DOUBT_CORES) / (expected + _DOUBT_CORES)
        wanted_cores = self.busy_cores + expected_cores
        free_cores = self._max_load * self._all_cores - self._report_load(wanted_cores)
        if self._max_load and self._live_count:
            # Delay shows what CPU time cannot, such as other programs on the same cores.
            late = self._delays.at(now) > _MAX_QUEUE_DELAY_SECONDS * (self._steps.at(now) + 10)
            if late or wanted_cores > min(free_cores, self._max_load * self._thread_count):
                message = f"the server is full, with {counted(self._live_count, 'live session')}"
                raise BusyError(message, RETRY_AFTER_MS)
        self._live_count += 1
        self._cpu.add(expected_cores * _MEMORY_SECONDS)

    def leave(self) -> None:
        self._cpu.add(-self._cpu.at(time.monotonic()) / self._live_count * _MEMORY_SECONDS)
        self._live_count -= 1
