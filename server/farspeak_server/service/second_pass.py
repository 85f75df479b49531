"""Has a session's finals read again, and passes everything on in its order."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from farspeak_server.acoustic.refining import WINDOW_SECONDS, Heard, Refiner
from farspeak_server.recognition.results import Result
from farspeak_server.recognition.stream import Output
from farspeak_server.service import logs, metrics
from farspeak_shared.v1 import recognizer_pb2 as pb

_MAX_WAITING = 8
# A group closes after this much of the stream, so that its checkpoint is not put off for long.
_GROUP_SPAN_SECONDS = 60


class SecondPass:
    def __init__(
        self,
        refiner: Refiner,
        options: pb.Options,
        threads: Executor,
        deadline_seconds: float,
        emit: Callable[[Output], None],
    ) -> None:
        self._refiner = refiner
        self._boost = tuple(options.boost)
        self._together = options.refine_together
        self._threads = threads
        self._deadline_seconds = None if options.bulk else deadline_seconds
        self._emit = emit
        self._group: list[Result] = []
        self._waiting: deque[tuple[list[Result], float]] = deque()
        self._held: dict[type, Output] = {}  # the newest of each kind that must follow those
        self._task: asyncio.Task[None] | None = None

    @property
    def working(self) -> bool:
        return bool(self._waiting)

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    @property
    def is_behind(self) -> bool:
        return len(self._waiting) > _MAX_WAITING

    def add(self, output: Output, now_seconds: float) -> None:
        """`now_seconds` is how far the stream has been answered."""
        if isinstance(output, Result):
            self._held.clear()
            self._join_group(output)
            return
        if self._group and isinstance(output, pb.Acknowledged):
            if now_seconds - self._group[0].start_seconds <= _GROUP_SPAN_SECONDS:
                return
            self.close_group()
        if self._waiting or self._group:
            self._held[type(output)] = output
        else:
            self._emit(output)

    def close_group(self) -> None:
        if self._group:
            self._waiting.append((self._group, time.monotonic()))
            self._group = []
            self._task = self._task or asyncio.create_task(self._work())

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()

    def _join_group(self, result: Result) -> None:
        """Only times on the stream's clock decide a group, so a resumed run makes the same ones."""
        if self._group:
            filled = sum(each.seconds for each in [*self._group, result] if _heard(each))
            span = result.end_seconds - self._group[0].start_seconds
            if filled > WINDOW_SECONDS or span > _GROUP_SPAN_SECONDS:
                self.close_group()
        self._group.append(result)
        if not (self._together and _heard(self._group[0])):
            self.close_group()

    async def _work(self) -> None:
        while self._waiting:
            group, closed_at = self._waiting[0]
            for result in group:
                for segment in result.final.segments:
                    segment.refined = False
            if heard := [each for result in group for each in _heard(result)]:
                await self._refine(heard, closed_at)
            self._waiting.popleft()
            self._emit(Result.joined(group))
        self._task = None
        if not self._group:
            while self._held:
                self._emit(self._held.pop(next(iter(self._held))))

    async def _refine(self, heard: Sequence[Heard], closed_at: float) -> None:
        loop = asyncio.get_running_loop()
        left = self._deadline_seconds and closed_at + self._deadline_seconds - time.monotonic()
        try:
            async with asyncio.timeout(left):
                work = loop.run_in_executor(self._threads, self._refiner.refine, heard, self._boost)
                segments = await work
        except TimeoutError:
            metrics.REFINED.labels("late").inc(len(heard))
            return
        except Exception as error:  # the first pass is still worth sending
            logs.fault(error)
            return
        for each, segment in zip(heard, segments, strict=True):
            metrics.REFINED.labels("declined" if segment is None else "refined").inc()
            if segment is not None:
                each.segment.CopyFrom(segment)
                each.segment.refined, each.segment.mode = True, pb.MODE_DICTATION


def _heard(result: Result) -> list[Heard]:
    return [
        Heard(result.rows, result.start_seconds, segment)
        for segment in result.final.segments
        if segment.mode == pb.MODE_DICTATION and segment.text
    ]
