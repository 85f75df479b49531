"""Runs the jobs of a session's recogniser and stages, and passes all their output on in order.

Finals go through the stages in turn. A partial or an acknowledgement waits until the finals before
it are out, and only the newest of each is kept. With drafts, partials pass the slow stages.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from farspeak_server.recognisers.results import Job, Producer, Result
from farspeak_server.recognition import checkpoint
from farspeak_server.recognition.stream import Stream
from farspeak_server.service import logs
from farspeak_server.stages.seam import Stage
from farspeak_shared.v1 import recognizer_pb2 as pb

Output = Result | pb.Partial | pb.Acknowledged | pb.Draft | pb.Notice | pb.SpeechStarted

_MAX_JOBS, _MAX_RESULTS = 8, 64


class Runner:
    def __init__(
        self,
        stream: Stream,
        stages: Sequence[Stage],
        wants_drafts: bool,
        deadline_seconds: float,
        has_room: Callable[[], bool],
        send: Callable[[Output], None],
        on_done: Callable[[Exception | None], None],
    ) -> None:
        """`has_room` tells whether cores are idle. `on_done` follows each job."""
        self._stream, self._stages = stream, stages
        self._producers: list[Producer] = [stream.recogniser, *stages]
        self._wants_drafts, self._deadline_seconds = wants_drafts, deadline_seconds
        self._has_room, self._send, self._on_done = has_room, send, on_done
        # For each stage, whether each result in it has had a draft.
        self._inside: list[deque[bool]] = [deque() for _ in stages]
        self._partial: pb.Partial | None = None
        self._acknowledged: pb.Acknowledged | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._spare: asyncio.Task[None] | None = None

    @property
    def working(self) -> bool:
        return bool(self._tasks)

    @property
    def done(self) -> bool:
        return self._stream.done and not any(self._inside)

    @property
    def is_behind(self) -> bool:
        is_full = sum(map(len, self._inside)) > _MAX_RESULTS
        return len(self._tasks) > _MAX_JOBS or (is_full and self.working)

    def advance(self) -> None:
        results = []
        for output in self._stream.outputs():
            if isinstance(output, Result):
                results.append(replace(output, count=1))
                self._partial = self._acknowledged = None
            elif isinstance(output, pb.Partial):
                self._partial = output
            else:
                self._acknowledged = output
        for index in range(len(self._stages)):
            results = self._through(index, results)
        for producer in self._producers:
            self._serve(producer)
        turns = self._stream.turns
        self._send_start()
        for result in results:
            if result.is_draft:
                self._send(pb.Draft(segments=result.final.segments))
            else:
                checkpoint.add_entries(result.final.checkpoint, result.entries)
                turns.complete(result)
                self._send_start()
                self._send(result)
        if self._partial or self._acknowledged:
            self._release_held()
        turns.examine()
        self._serve(turns)

    def cancel(self) -> None:
        for task in filter(None, [*self._tasks, self._spare]):
            task.cancel()

    def _through(self, index: int, results: list[Result]) -> list[Result]:
        stage, inside = self._stages[index], self._inside[index]
        given = self._taken(stage, inside)
        for result in results:
            inside.append(has_draft := self._drafts(stage) and bool(result.final.segments))
            if has_draft:
                draft = pb.Final(segments=result.final.segments)
                given.append(replace(result, final=draft, is_draft=True))
            stage.push(result)
            given += self._taken(stage, inside)
        if inside and not any(self._inside[:index]):
            stage.reach(self._stream.answered_seconds)
        return given + self._taken(stage, inside)

    def _taken(self, stage: Stage, inside: deque[bool]) -> list[Result]:
        results = stage.take_finals()
        for result in results:
            result.final.draft_count += sum(inside.popleft() for _ in range(result.count))
        return [replace(result, count=1) for result in results]

    def _drafts(self, stage: Stage) -> bool:
        return self._wants_drafts and stage.is_slow

    def _release_held(self) -> None:
        busy = [stage for stage, inside in zip(self._stages, self._inside, strict=True) if inside]
        if self._partial and all(map(self._drafts, busy)):
            partial, self._partial = self._partial, None
            self._send_partial(partial)
        if self._acknowledged and not busy:
            acknowledged, self._acknowledged = self._acknowledged, None
            checkpoint.add_entries(acknowledged.checkpoint, self._entries())
            self._send(acknowledged)

    def _send_partial(self, partial: pb.Partial) -> None:
        for stage in self._stages:
            if (changed := stage.partial(partial, self._stream.intake.mode)) is None:
                return
            partial = changed
        self._stream.turns.note_partial(partial)
        self._send_start()
        self._send(partial)

    def _send_start(self) -> None:
        if started := self._stream.turns.take_start():
            self._send(started)

    def _entries(self) -> Mapping[str, str]:
        return {producer.name: producer.entry for producer in self._producers}

    def _serve(self, producer: Producer) -> None:
        while producer.notices:
            self._send(pb.Notice(message=producer.notices.pop(0)))
        while producer.jobs:
            if not (job := producer.jobs.pop(0)).is_spare:
                self._stop_spare()
                self._tasks.add(asyncio.create_task(self._run(job)))
            elif not (self._spare or self._tasks) and self._has_room():
                self._spare = asyncio.create_task(self._run(job))

    def _stop_spare(self) -> None:
        if self._spare:
            self._spare.cancel()
            self._spare = None

    async def _run(self, job: Job) -> None:
        fault = None
        try:
            await self._attempt(job)
        except Exception as error:
            fault = error
        if job.is_spare:
            self._spare = None
        self._tasks -= {asyncio.current_task()}
        self._on_done(fault)

    async def _attempt(self, job: Job) -> None:
        try:
            async with asyncio.timeout(self._deadline_seconds if job.has_deadline else None):
                await job.run()
        except Exception as error:
            if job.skip is None:
                raise
            if not (is_late := isinstance(error, TimeoutError)):
                logs.fault(error)
            job.skip(is_late)
