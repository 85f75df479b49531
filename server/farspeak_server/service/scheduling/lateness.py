"""Watches how long live work waits in each queue, and says what has to give way.

CPU time cannot tell that, since a server that is starved looks idle. As in CoDel, a queue may hold
a burst, and only a delay that lasts counts. Each delay is taken as a share of what its queue may
have, and the largest is the pressure. As that rises, partials are shed, then files pause, and at 1
new live sessions are refused.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum

from farspeak_server.service import logs, metrics
from farspeak_server.service.scheduling.rates import Rate

PROMPT_SECONDS = 1.5  # within which a live final is to come

_RECOVERED_SHARE = 0.7  # of the pressure that began a measure, at which it ends
_CHANGES = logs.Frequent("late", burst=20, per_second=0.2, level=logging.WARNING)


class Measure(IntEnum):
    """Each includes those before it."""

    NONE = 0
    SHEDDING_PARTIALS = 1
    PAUSING_FILES = 2
    REFUSING_SESSIONS = 3


_PRESSURES = {
    Measure.NONE: 0.0,
    Measure.SHEDDING_PARTIALS: 0.6,
    Measure.PAUSING_FILES: 0.8,
    Measure.REFUSING_SESSIONS: 1.0,
}


@dataclass
class Queue:
    name: str
    # The waits count beside so many prompt ones a second, so that a few say little.
    doubt_rate: float
    count: Rate = field(default_factory=Rate)
    _seconds: Rate = field(default_factory=Rate)
    _shares: Rate = field(default_factory=Rate)

    def waited(self, seconds: float, allowed_seconds: float) -> None:
        self.count.add(1)
        self._seconds.add(max(0.0, seconds))
        self._shares.add(max(0.0, seconds) / allowed_seconds)

    @property
    def seconds(self) -> float:
        return self._seconds.now / (self.count.now + self.doubt_rate)

    @property
    def pressure(self) -> float:
        return self._shares.now / (self.count.now + self.doubt_rate)


class Lateness:
    def __init__(self) -> None:
        self.steps, self.jobs, self.loop = Queue("steps", 10), Queue("jobs", 0.5), Queue("loop", 2)
        self.measure = Measure.NONE
        self.seconds = 0.0  # of the queue where work waits longest
        self.files_may_go = threading.Event()
        self.files_may_go.set()
        self._due_times: dict[object, float] = {}

    @contextmanager
    def awaiting(self, expected_seconds: float) -> Iterator[None]:
        """A job shows as late before it ends."""
        self._due_times[key := object()] = time.monotonic() + expected_seconds
        try:
            yield
        finally:
            del self._due_times[key]

    def judge(self) -> None:
        """Call it several times a second."""
        now = time.monotonic()
        overdue = now - min(self._due_times.values(), default=now)
        found = [(x.pressure, x.seconds, x.name) for x in (self.steps, self.jobs, self.loop)]
        pressure, _, name = max(*found, (overdue / PROMPT_SECONDS, overdue, self.jobs.name))
        self.seconds = max(overdue, *(seconds for _, seconds, _ in found))
        metrics.LATE_SECONDS.set(self.seconds)
        before, self.measure = self.measure, self._measure_at(pressure)
        if self.measure >= Measure.PAUSING_FILES:
            self.files_may_go.clear()
        else:
            self.files_may_go.set()
        if self.measure != before:
            measure = self.measure.name.lower().replace("_", " ")
            _CHANGES.log(measure=measure, queue=name, seconds=round(self.seconds, 2))

    def _measure_at(self, pressure: float) -> Measure:
        return max(
            measure
            for measure, start in _PRESSURES.items()
            if pressure >= start * (_RECOVERED_SHARE if measure <= self.measure else 1)
        )
