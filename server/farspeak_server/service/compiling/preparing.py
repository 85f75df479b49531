"""Turns a client's grammar, keywords, words and language model into a search, at no cost to others.

A few lines take milliseconds, so a thread of the server tries them, under limits that keep it
short. All else goes to a child process (compiler_process.py), which has two places. Each job
starts in the first, and moves on to the second if it proves long, so that long jobs never keep a
short one waiting for more than a first turn.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from farspeak_server.models.model import Model
from farspeak_server.recognisers.hybrid import searches
from farspeak_server.search.seam import Prepared
from farspeak_server.service import metrics
from farspeak_server.service.access.access import Caller
from farspeak_server.service.compiling.compiler_process import CompilerProcess, Planned
from farspeak_server.service.compiling.turns import Ticket, Turns
from farspeak_server.service.deadlines import Deadline
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.load import PREPARING_CORES
from farspeak_server.service.settings import MEBIBYTE, Settings
from farspeak_shared.errors import FarspeakError, LimitError
from farspeak_shared.limits import Limit
from farspeak_shared.v1 import recognizer_pb2 as pb

Thing = TypeVar("Thing")

_SMALL_BYTES, _SMALL_STEPS = 4096, 3000
_MAX_REST_SECONDS = 0.2
_FIRST_TURN_SECONDS = 2.0  # of CPU time
_CLOCK_PER_CPU_SECOND = 20  # a child that has stepped back gets a tenth of a busy core
_WATCH_SECONDS = 0.05
_LOADED_GROWTH = 3  # over a pickled plan, for its strings and trees
_SPARE_SECONDS, _SPARE_BYTES = 15.0, 64 * MEBIBYTE  # how long an idle child is kept, and how large


class Ready(NamedTuple):
    prepared: Prepared
    size: int = 0  # roughly the bytes that it holds; 0 if they are too few to count


@dataclass(frozen=True)
class Job:
    model: Model
    options: pb.Options
    mode: pb.Mode


def prepare(job: Job, limits: searches.Limits, may_build: bool) -> Ready:
    """In this thread, with no budget."""
    return Ready(searches.prepare(job.model, job.options, job.mode, limits, may_build))


class Preparer:
    """Use it on the event loop. Cancelling `prepare` stops the work."""

    def __init__(self, settings: Settings, admission: Admission) -> None:
        self._admission, self._limits = admission, settings.limits
        self._time_limit = Limit("max-prepare-seconds", settings.max_prepare_seconds, True)
        self.memory_limit = Limit("max-prepare-mb", settings.max_prepare_mb, True)
        self._stall_seconds = settings.stall_seconds
        self._small, self._first, self._long = Turns(), Turns(), Turns()
        self._rested_at = 0.0  # when the thread for small jobs may take the next
        self._threads = ThreadPoolExecutor(6, "prepare")  # for each place, and to reap its child
        self._compilers: set[CompilerProcess] = set()
        self._spare: tuple[CompilerProcess, asyncio.TimerHandle] | None = None

    async def prepare(self, job: Job, caller: Caller, size: int) -> Ready:
        """`size` is that of the job's options, in bytes."""
        ticket = Ticket(caller, size)
        if size <= _SMALL_BYTES and searches.is_small(job.options, _SMALL_BYTES):
            with contextlib.suppress(LimitError):  # the child will say which limit, if any
                return await self._prepare_small(job, ticket)
        try:
            await self._first.take(ticket)
            while (planned := await self._plan(job, ticket)) is None:
                self._first.leave(ticket)
                await self._long.take(ticket)
            prepared = await self._in_thread(ticket, self._first, partial(planned.plan, job.model))
        finally:
            self._first.leave(ticket)
            self._long.leave(ticket)
        return Ready(prepared, _LOADED_GROWTH * planned.size)

    def close(self) -> None:
        for compiler in list(self._compilers):
            self._dismiss(compiler)
        self._threads.shutdown(wait=False)

    async def _prepare_small(self, job: Job, ticket: Ticket) -> Ready:
        arcs = min(self._limits.grammar_arcs, _SMALL_STEPS)
        limits = replace(self._limits, grammar_arcs=arcs, trial_steps=_SMALL_STEPS)
        try:
            await self._small.take(ticket)
            if self._admission.is_decoding:  # which needs the GIL too
                await asyncio.sleep(self._rested_at - time.monotonic())
            return await self._in_thread(ticket, self._small, partial(prepare, job, limits, False))
        finally:
            self._small.leave(ticket)

    async def _plan(self, job: Job, ticket: Ticket) -> Planned | None:
        """None if it has had its first turn, and must start again in the place for long jobs."""
        compiler, cpu_seconds = self._compiler(), 0.0
        arguments = job.model, job.options, job.mode, self._limits
        work = asyncio.get_running_loop().run_in_executor(self._threads, compiler.plan, *arguments)
        what = f"{searches.text_names(job.options, job.mode)}: compiling takes more"
        most_seconds = _CLOCK_PER_CPU_SECOND * self._time_limit.most
        deadline = Deadline(compiler.pid, "compiler", self._stall_seconds, most_seconds)
        try:
            while not work.done():
                await asyncio.wait([work], timeout=_WATCH_SECONDS)
                seconds, size = compiler.measure()
                cpu_seconds += seconds
                self._charge(ticket, seconds, self._first, self._long)
                if size > self.memory_limit.most:
                    raise self.memory_limit.refusal(f"{what} memory than")
                if cpu_seconds > self._time_limit.most:
                    raise self._time_limit.refusal(f"{what} CPU time than", "s")
                deadline.check()
                is_long = cpu_seconds > _FIRST_TURN_SECONDS or self._long.holder is ticket
                if is_long and not work.done():
                    compiler.step_back()
                    if not await self._may_go_on(ticket):
                        return None
            return work.result()
        except MemoryError:
            raise FarspeakError(f"{what} memory than the server has, or was killed") from None
        finally:
            is_idle = not work.cancel() and not isinstance(work.exception(), MemoryError)
            self._put_aside(compiler, is_idle and not compiler.has_stepped_back)

    async def _may_go_on(self, ticket: Ticket) -> bool:
        if self._long.is_free:
            await self._long.take(ticket)
            self._first.leave(ticket)
        if self._long.holder is ticket:
            return True
        return not self._first.is_wanted and self._admission.has_room

    async def _in_thread(self, ticket: Ticket, turns: Turns, make: Callable[[], Thing]) -> Thing:
        seconds = 0.0

        def timed() -> Thing:
            nonlocal seconds
            started = time.thread_time()
            try:
                return make()
            finally:
                seconds = time.thread_time() - started

        work = asyncio.get_running_loop().run_in_executor(self._threads, timed)
        try:
            return await asyncio.shield(work)
        finally:
            await asyncio.wait([work])  # a thread cannot be stopped, so it keeps its turn
            self._charge(ticket, seconds, turns)
            if turns is self._small:
                rest_seconds = min(seconds / PREPARING_CORES - seconds, _MAX_REST_SECONDS)
                self._rested_at = time.monotonic() + rest_seconds

    def _charge(self, ticket: Ticket, cpu_seconds: float, *places: Turns) -> None:
        metrics.CPU_SECONDS.labels("prepare").inc(cpu_seconds)
        self._admission.prepared(cpu_seconds)
        for turns in places:
            turns.charge(ticket, cpu_seconds)

    def _compiler(self) -> CompilerProcess:
        if self._spare:
            (compiler, expiry), self._spare = self._spare, None
            expiry.cancel()
            if compiler.is_alive:
                return compiler
            self._dismiss(compiler)
        self._compilers.add(compiler := CompilerProcess())
        return compiler

    def _put_aside(self, compiler: CompilerProcess, is_reusable: bool) -> None:
        """One is kept for a while, since starting a child takes longer than most jobs."""
        if is_reusable and not self._spare and compiler.measure()[1] <= _SPARE_BYTES:
            expiry = asyncio.get_running_loop().call_later(_SPARE_SECONDS, self._dismiss, compiler)
            self._spare = compiler, expiry
        else:
            self._dismiss(compiler)

    def _dismiss(self, compiler: CompilerProcess) -> None:
        if self._spare and self._spare[0] is compiler:
            self._spare = None
        if compiler in self._compilers:
            self._compilers.remove(compiler)
            compiler.kill()
            self._threads.submit(compiler.close)
