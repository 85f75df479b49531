"""Averages that forget."""

import math
import time


class Rate:
    """How much of something there has lately been each second."""

    def __init__(self, memory_seconds: float = 3.0) -> None:
        self._memory_seconds = memory_seconds
        self._value = 0.0
        self._time = time.monotonic()

    def at(self, now: float) -> float:
        return self._value * math.exp((self._time - now) / self._memory_seconds)

    @property
    def now(self) -> float:
        return self.at(time.monotonic())

    def add(self, amount: float) -> None:
        now = time.monotonic()
        self._value = max(0.0, self.at(now) + amount / self._memory_seconds)
        self._time = now
