"""Refuses a live session when taking it would make the others late.

    place = admission.admit(kind, cost)     # or BusyError
    place.stepped(cpu_seconds, speech_seconds)
    admission.leave(place)

Each session has its cost set aside for as long as it is open, so all may speak at once. That cost
starts as an estimate, and follows what sessions of its kind have lately taken for their speech.
Work that no final depends on is not set aside, and goes to the oldest sessions while there is room.
"""

import itertools
import math
import time
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

from farspeak_server.cores import usable_cores
from farspeak_server.recognisers.seam import Cost
from farspeak_server.recognisers.utterances import SECONDS_PER_SENTENCE
from farspeak_server.service.scheduling.lateness import PROMPT_SECONDS, Lateness, Measure
from farspeak_server.service.scheduling.load import Load, Trade
from farspeak_server.service.scheduling.rates import Rate
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import BusyError
from farspeak_shared.text.counting import counted

RETRY_AFTER_MS = 1000

_LONGEST_RETRY_AFTER_MS = 10_000
_REFUSALS_A_SECOND = 20  # beyond which callers are told to wait longer, since each costs time
_COST_MEMORY_SECONDS = 10.0
# What has been measured counts beside so much that went as expected. The first second of a crowd
# costs twice what the rest does, since its sessions open and the caches are cold.
_DOUBT_CORES = 0.2
_MOST_CORRECTION = 8
_MOST_CORES_OF_JOB = 4
_LEAST_UTILISATION = 0.2
_GRANT_SECONDS = 0.1


class _Correction:
    """From expected CPU time to measured."""

    def __init__(self) -> None:
        self._measured, self._expected = Rate(_COST_MEMORY_SECONDS), Rate(_COST_MEMORY_SECONDS)

    def add(self, measured_seconds: float, expected_seconds: float) -> None:
        self._measured.add(measured_seconds)
        self._expected.add(expected_seconds)

    @property
    def factor(self) -> float:
        ratio = (self._measured.now + _DOUBT_CORES) / (self._expected.now + _DOUBT_CORES)
        return min(ratio, _MOST_CORRECTION)


@dataclass(frozen=True)
class _Tariff:
    """What some equal sessions cost."""

    estimate: Cost
    steps: _Correction
    jobs: _Correction

    @property
    def cost(self) -> Cost:
        step_cores, sentence_seconds, spare_cores, long_factor = self.estimate
        steps, jobs = self.steps.factor, self.jobs.factor
        return Cost(step_cores * steps, sentence_seconds * jobs, spare_cores * steps, long_factor)


@dataclass(frozen=True, eq=False)
class Place:
    """An admitted session's."""

    tariff: _Tariff
    admission: "Admission"

    @property
    def may_spare(self) -> bool:
        return self.admission.may_spare(self)

    def stepped(self, cpu_seconds: float, speech_seconds: float) -> None:
        estimate = self.tariff.estimate
        expected_seconds = (estimate.step_cores + estimate.spare_cores) * speech_seconds
        self.tariff.steps.add(cpu_seconds, expected_seconds)

    def worked(self, cpu_seconds: float, expected_seconds: float) -> None:
        self.tariff.jobs.add(cpu_seconds, expected_seconds)


class Admission:
    """Use it on the event loop's thread."""

    def __init__(
        self, settings: Settings, all_cores: int = 0, trade: Trade = lambda *_: 0.0
    ) -> None:
        """The kernel deals connections out unevenly, so one of several processes may take more
        than its share of `all_cores`."""
        self._all_cores, self._trade = all_cores or usable_cores(), trade
        self._thread_count, self._max_load = settings.thread_count, settings.max_load
        self.load, self.lateness = Load(self._thread_count, self._all_cores, trade), Lateness()
        self._corrections: defaultdict[Hashable, _Correction] = defaultdict(_Correction)
        self._counts: Counter[_Tariff] = Counter()
        self._sparing: list[Place] = []  # oldest first
        self._granted: set[Place] = set()
        self._grants_end_at = 0.0
        self._refusals = Rate()

    @property
    def has_room(self) -> bool:
        """For work that gives way."""
        return not self._max_load or self.load.share < self._max_load

    @property
    def is_decoding(self) -> bool:
        """Whether live sessions have lately had work."""
        return self.lateness.steps.count.now > 1

    @property
    def is_crowded(self) -> bool:
        return self.load.is_crowded or self.lateness.measure >= Measure.SHEDDING_PARTIALS

    @property
    def reserved_cores(self) -> float:
        return sum(count * self._need(each.cost) for each, count in self._counts.items())

    def prepared(self, cpu_seconds: float) -> None:
        self.load.prepared(cpu_seconds)

    def fits(self, kind: Hashable, estimate: Cost) -> bool:
        """The first session always does, however slow the machine."""
        if not (self._max_load and self._counts):
            return True
        is_late = self.lateness.measure == Measure.REFUSING_SESSIONS
        need = self._need(self._tariff(kind, estimate).cost)
        return not is_late and self.reserved_cores + need <= self._budget()

    def admit(self, kind: Hashable, estimate: Cost) -> Place:
        if not self.fits(kind, estimate):
            self._refusals.add(1)
            wait_ms = RETRY_AFTER_MS * max(1, self._refusals.now / _REFUSALS_A_SECOND)
            message = f"the server is full, with {counted(self._counts.total(), 'live session')}"
            raise BusyError(message, round(min(wait_ms, _LONGEST_RETRY_AFTER_MS)))
        place = Place(self._tariff(kind, estimate), self)
        self._counts[place.tariff] += 1
        self._sparing += [place] * bool(estimate.spare_cores)
        self._grants_end_at = 0.0
        self._trade("reserved_cores", self.reserved_cores)
        return place

    def leave(self, place: Place) -> None:
        self._counts -= Counter([place.tariff])
        self._sparing = [each for each in self._sparing if each is not place]
        self._grants_end_at = 0.0
        self._trade("reserved_cores", self.reserved_cores)

    def may_spare(self, place: Place) -> bool:
        """Sessions ask at every packet, so the answer is worked out for all of them at once."""
        if self.lateness.measure >= Measure.SHEDDING_PARTIALS:
            return False
        if (now := time.monotonic()) >= self._grants_end_at:
            self._granted, self._grants_end_at = self._grants(), now + _GRANT_SECONDS
        return place in self._granted

    def _grants(self) -> set[Place]:
        if self._counts.total() == 1:
            return set(self._sparing)
        costs = {tariff: tariff.cost for tariff in self._counts}
        left = self._budget() - sum(count * costs[x].cores for x, count in self._counts.items())
        sums = itertools.accumulate(costs[place.tariff].spare_cores for place in self._sparing)
        return {place for place, cores in zip(self._sparing, sums, strict=True) if cores <= left}

    def _tariff(self, kind: Hashable, estimate: Cost) -> _Tariff:
        return _Tariff(estimate, self._corrections[kind, "steps"], self._corrections[kind, "jobs"])

    def _budget(self) -> float:
        share, others = self._max_load or 1, self._trade("reserved_cores", self.reserved_cores)
        cores = min(share * self.load.available_cores - others, share * self._thread_count)
        return cores - self.load.preparing_cores

    def _need(self, cost: Cost) -> float:
        return _need(cost, self.load.available_cores * min(1, usable_cores() / self._all_cores))


def room_for(cost: Cost, settings: Settings) -> int:
    """How many such sessions an idle server would admit, or 0 if they cost nothing."""
    need = _need(cost, usable_cores())
    cores = min(usable_cores(), settings.thread_count) if settings.gpu else usable_cores()
    return max(1, math.floor((settings.max_load or 1) * cores / need)) if need else 0


def _need(cost: Cost, cores: float) -> float:
    """Jobs that take a time T alone take T / (1 - utilisation) when they come at random. So the
    longer they are, the more of the cores they have to leave idle."""
    long_seconds = cost.long_factor * cost.sentence_seconds / min(cores, _MOST_CORES_OF_JOB)
    utilisation = 1 - long_seconds / PROMPT_SECONDS
    job_cores = cost.sentence_seconds / SECONDS_PER_SENTENCE
    return cost.step_cores + job_cores / max(_LEAST_UTILISATION, utilisation)
