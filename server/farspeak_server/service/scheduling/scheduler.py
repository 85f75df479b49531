"""Decides whose frames the worker threads decode next, and batches them.

Live sessions come before bulk ones. Among equals the one that has waited longest goes first, but
a session steps back by the share of a core that it has lately used, so a heavy one cannot starve
the rest. A batch is cut to a short stretch of CPU time, so nobody waits long for a worker.

Much of a live step's cost does not depend on its length. So a crowded server takes longer steps,
which makes partials rarer. The end of speech never waits. Spare steps, on which no final depends,
have workers of a lower priority.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from farspeak_server.recognisers.seam import Engine, Step
from farspeak_server.recognition.stream import Stream
from farspeak_server.service import logs, metrics
from farspeak_server.service.scheduling.admission import Admission, Place
from farspeak_server.service.scheduling.priorities import Priority, pool
from farspeak_server.service.scheduling.rates import Rate
from farspeak_shared.errors import UnavailableError

# Live frames wait this long for company, since a batch costs much less than its parts.
_GATHER_SECONDS = 0.04
_CROWDED_FRAMES, _CROWDED_SECONDS = 32, 0.3  # what a crowded server waits for, and how long
_FINAL_LEAD_SECONDS = 0.1  # by which the end of speech jumps the queue
_STEP_FRAMES = range(8, 513)
_WARY_STEP_FRAMES = 48
_ALLOWED_WAIT_SECONDS = 0.1  # on average, beyond the length of a batch
_PAUSE_SECONDS = 0.1


@dataclass(eq=False)
class Lane:
    """A session, as the scheduler sees it."""

    stream: Stream
    bulk: bool
    stepped: Callable[[Step], None]
    expected_cores: float = 0.04  # while it is live and speaks
    place: Place | None = None
    is_spare: bool = False
    use: Rate = field(default_factory=Rate)
    seconds_per_frame: float = field(init=False)
    is_awaited: bool = False  # its client sends no more until it has an answer
    is_wary: bool = False  # a frame may suddenly cost far more, as in a client's large grammar
    step_count: int = 0  # that are with the workers

    def __post_init__(self) -> None:
        self.seconds_per_frame = self.expected_cores * self.stream.wire.seconds(1)

    @property
    def is_costly_recording(self) -> bool:
        return self.is_wary and self.bulk


Batch = list[tuple[Lane, Step]]


class Scheduler:
    def __init__(self, worker_count: int, admission: Admission) -> None:
        self._loop = asyncio.get_running_loop()
        self._workers = {False: pool(worker_count, Priority.URGENT)}
        self._workers[True] = pool(worker_count, Priority.SPARE)
        self.worker_count = worker_count
        # One batch may stand ready, so that a worker need not wait for a busy event loop.
        self._free_places = worker_count + 1
        self._spare_work: set[Future[None]] = set()  # which takes none of those places
        self._costly_work: set[Future[None]] = set()
        self._admission = admission
        self._ready_since: dict[Lane, float] = {}
        self._held: dict[Lane, asyncio.TimerHandle] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = 0.0

    def wake(self, lane: Lane) -> None:
        """Call it whenever the stream may have work."""
        if (ready := lane.stream.recogniser.ready()) is None:
            self.remove(lane)  # it may have given up a spare step
            return
        may_wait = not (
            lane.bulk or lane.is_awaited or ready.has_ended or lane in self._ready_since
        )
        is_short = ready.frame_count < _CROWDED_FRAMES
        if not (self._admission.is_crowded and is_short and may_wait):
            self._queue(lane)
        elif lane not in self._held:
            self._held[lane] = self._loop.call_later(_CROWDED_SECONDS, self._queue, lane)

    def has_in_hand(self, lane: Lane) -> bool:
        """Whether a step of it is running, or will run with no further `wake`."""
        is_working = self._free_places <= self.worker_count or bool(self._spare_work)
        will_dispatch = self._timer is not None or is_working
        is_queued = lane in self._held or (lane in self._ready_since and will_dispatch)
        return is_queued or lane.step_count > 0

    def remove(self, lane: Lane) -> None:
        self._release(lane)
        self._ready_since.pop(lane, None)

    def close(self) -> None:
        for lane in list(self._held):
            self._release(lane)
        self._ready_since.clear()
        for workers in self._workers.values():
            workers.shutdown(cancel_futures=True)

    def _release(self, lane: Lane) -> None:
        if timer := self._held.pop(lane, None):
            timer.cancel()

    def _queue(self, lane: Lane) -> None:
        self._release(lane)
        self._ready_since.setdefault(lane, time.monotonic())
        if self._free_places:
            self._dispatch_at(self._due(lane))

    def _dispatch_at(self, due: float) -> None:
        if self._timer is not None:
            if self._timer_due <= due:
                return
            self._timer.cancel()
        self._timer_due = due
        self._timer = self._loop.call_later(max(0, due - time.monotonic()), self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        self._dispatch()

    def _dispatch(self) -> None:
        while self._free_places and self._ready_since:
            now = time.monotonic()
            if not (queue := sorted(self._eligible(), key=partial(self._rank, now))):
                self._dispatch_at(now + _PAUSE_SECONDS)
                return
            # Timers count whole milliseconds, and may ring a fraction of one early.
            leader = next((lane for lane in queue if self._due(lane) <= now + 0.001), None)
            if leader is None:
                self._dispatch_at(min(map(self._due, queue)))
                return
            engine = leader.stream.recogniser.engine
            batch = self._fill(engine, [lane for lane in queue if lane.bulk == leader.bulk], now)
            for lane, _ in batch:
                lane.step_count += 1
            work = self._workers[leader.is_spare].submit(engine.advance, [x for _, x in batch])
            if leader.is_spare:
                self._spare_work.add(work)
            else:
                self._free_places -= 1
            if any(lane.is_costly_recording for lane, _ in batch):
                self._costly_work.add(work)
            work.add_done_callback(partial(self._hand_back, batch))

    def _eligible(self) -> Iterable[Lane]:
        """Costly recordings leave half of the workers to the others while anybody is live."""
        lanes: Iterable[Lane] = self._ready_since
        if self._admission.is_decoding and 2 * len(self._costly_work) >= self.worker_count:
            lanes = (lane for lane in lanes if not lane.is_costly_recording)
        if len(self._spare_work) >= self.worker_count:
            lanes = (lane for lane in lanes if not lane.is_spare)
        if not self._admission.lateness.files_may_go.is_set():
            lanes = (lane for lane in lanes if not lane.bulk)
        return lanes

    def _due(self, lane: Lane) -> float:
        ready = lane.stream.recogniser.ready()
        assert ready is not None
        if (
            lane.bulk
            or ready.has_ended
            or ready.frame_count >= lane.stream.recogniser.behind_frames
        ):
            return 0.0
        return self._ready_since[lane] + _GATHER_SECONDS

    def _rank(self, now: float, lane: Lane) -> tuple[bool, float]:
        ready = lane.stream.recogniser.ready()
        lead = _FINAL_LEAD_SECONDS if ready and ready.has_ended else 0.0
        return lane.bulk, self._ready_since[lane] - lead + lane.use.at(now)

    def _fill(self, engine: Engine, queue: list[Lane], now: float) -> Batch:
        batch: Batch = []
        seconds = 0.0
        for lane in queue:
            if lane.stream.recogniser.engine is not engine:
                continue
            if seconds >= (most_seconds := lane.stream.recogniser.batch_seconds):
                break
            affordable = int(most_seconds / lane.seconds_per_frame)
            affordable = min(affordable, _WARY_STEP_FRAMES) if lane.is_wary else affordable
            step = lane.stream.recogniser.next_step(
                max(_STEP_FRAMES[0], min(affordable, _STEP_FRAMES[-1]))
            )
            batch.append((lane, step))
            seconds += step.frame_count * lane.seconds_per_frame
            if lane.is_costly_recording:
                seconds = most_seconds  # so that no second one joins it
            waited = now - self._ready_since.pop(lane)
            if lane.stream.recogniser.ready() is not None:
                self._ready_since[lane] = now
            if not (lane.bulk or lane.is_spare):
                metrics.QUEUE_DELAY.observe(waited)
                allowed = _ALLOWED_WAIT_SECONDS + most_seconds
                self._admission.lateness.steps.waited(waited - lane.use.at(now), allowed)
        return batch

    def _hand_back(self, batch: Batch, work: Future[None]) -> None:
        self._loop.call_soon_threadsafe(self._finish, batch, work)

    def _finish(self, batch: Batch, work: Future[None]) -> None:
        self._free_places += work not in self._spare_work
        self._spare_work.discard(work)
        self._costly_work.discard(work)
        if work.cancelled():
            return
        if error := work.exception():
            logs.fault(error)
            for _, step in batch:  # most are innocent, and can resume from their checkpoints
                step.fail(UnavailableError("the server failed to score some frames", 500))
        self._account(batch)
        for lane, step in batch:
            lane.step_count -= 1
            lane.stepped(step)
        self._dispatch()

    def _account(self, batch: Batch) -> None:
        totals: defaultdict[str, float] = defaultdict(float)
        for _, step in batch:
            for name, seconds in step.cpu_seconds.items():
                totals[name] += seconds
        for name, seconds in totals.items():
            metrics.CPU_SECONDS.labels(name).inc(seconds)
        loop_share = 0.0
        if not batch[0][0].bulk:
            decoding = sum(totals.values())
            loop_share = (self._admission.load.worked(decoding) - decoding) / len(batch)
        for lane, step in batch:
            seconds = sum(step.cpu_seconds.values())
            if lane.place:
                lane.place.stepped(seconds + loop_share, lane.stream.wire.seconds(step.frame_count))
            lane.use.add(seconds)
            if (frame_count := step.frame_count) >= _STEP_FRAMES[0]:
                measured = max(seconds / frame_count, 1e-6)
                lane.seconds_per_frame += (measured - lane.seconds_per_frame) / 4
