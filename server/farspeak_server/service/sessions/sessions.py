"""The server as gRPC and the gateways see it.

caller = sessions.authorise(token, address)
async with sessions.session(request, caller) as session:
    await session.upload(0, items)              # usually from another task
    async for response in session.responses():
        ...
"""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from farspeak_server.recognition import options as session_options
from farspeak_server.service import faults, logs, metrics
from farspeak_server.service.access import addresses
from farspeak_server.service.access.access import Access, Caller
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.job_threads import JobThreads
from farspeak_server.service.scheduling.scheduler import Scheduler
from farspeak_server.service.sessions.ledger import Entry, Ledger
from farspeak_server.service.sessions.model_cache import ModelCache
from farspeak_server.service.sessions.session import Services, Session
from farspeak_server.service.settings import Settings
from farspeak_server.store.listing import list_models
from farspeak_server.store.store import Store
from farspeak_shared.errors import (
    AccessError,
    BusyError,
    CancelledError,
    FarspeakError,
    InputError,
    LimitError,
    UnavailableError,
)
from farspeak_shared.system import give_memory_back
from farspeak_shared.v1 import recognizer_pb2 as pb

_ID_LENGTHS = range(16, 65)
_FAREWELL_SECONDS = 30  # for a client to read the end of its session
_STOPPING = "the server is stopping"
_STOPPING_RETRY_MS = 200
_REVOKED = "the token has been revoked"
_WATCH_SECONDS = 1.0
_TICK_SECONDS, _ALLOWED_TICK_DELAY_SECONDS = 0.2, 0.2
_STALLED = "internal error: the session stalled, with results due and no work queued"
_STARTS = logs.Frequent("session started", burst=500, per_second=20)
_ENDS = logs.Frequent("session", burst=500, per_second=20)
_REFUSALS = logs.Frequent("session refused", burst=20, per_second=1)
_NOBODY = Caller()


@dataclass(frozen=True)
class Common:
    """What a supervisor makes for all its processes."""

    access: Access
    ledger: Ledger
    store: Store | None = None


class Sessions:
    def __init__(
        self, settings: Settings, is_private: bool = False, common: Common | None = None
    ) -> None:
        """A private server has one user. It may start a long job for them, such as building a
        missing graph or pulling a model."""
        self.settings = settings
        common = common or Common(Access(settings), Ledger(settings.max_sessions))
        self.access, self.ledger = common.access, common.ledger
        self._admission = Admission(settings, self.ledger.cores, self.ledger.trade)
        self.model_cache = ModelCache(settings, is_private, self._admission, common.store)
        self.stopping = False
        self._default = settings.model  # as it was when the models were last listed
        self._services = Services(
            settings,
            self.model_cache,
            self._admission,
            Scheduler(settings.worker_count, self._admission),
            JobThreads(settings, self._admission),
        )
        self._sessions: dict[str, Session] = {}
        self._entries: dict[Session, Entry] = {}
        self._callers: dict[Session, Caller] = {}
        self._watches = list(map(asyncio.create_task, (self._watch_sessions(), self._watch_load())))

    def authorise(self, token: str, address: str | None) -> Caller:
        return self.access.authorise(token, addresses.plain_ip(address))

    def reload(self) -> list[str]:
        """As `Access.reload`, and it ends the sessions of the tokens that are gone."""
        faults = self.access.reload()
        for session, caller in list(self._callers.items()):
            if self.access.has_revoked(caller):
                session.fail(AccessError(_REVOKED))
        return faults

    async def models(self) -> list[pb.Model]:
        with faults.told_to_client():
            self._default = await self.model_cache.choose(pb.Options())
            return list_models(self.model_cache.store, self._default)

    async def network(self, model: str, file_format: pb.NetworkFormat) -> bytes:
        with faults.told_to_client():
            name = model or await self.model_cache.choose(pb.Options(send=pb.SEND_POSTERIORS))
            return await self.model_cache.network(await self.model_cache.model(name), file_format)

    async def status(self) -> pb.GetStatusResponse:
        from importlib.metadata import version

        load, reserved = self._report_progress()
        return pb.GetStatusResponse(
            version=version("farspeak"),
            uptime_seconds=time.monotonic() - self.ledger.started_at,
            stopping=self.stopping,
            load=load,
            reserved=reserved,
            late_seconds=self.ledger.late_seconds,
            refused_count=self.ledger.refused_count,
            max_sessions=self.settings.max_sessions,
            models=await self.models(),
            processes=self.ledger.processes(),
            sessions=self.ledger.sessions(),
            gpu=self._gpu_status(),
        )

    def find(self, session_id: str) -> Session | None:
        return self._sessions.get(session_id)

    @asynccontextmanager
    async def session(
        self, request: pb.Open, caller: Caller = _NOBODY, upload: Entry | None = None
    ) -> AsyncIterator[Session]:
        """Raises TimeoutError if the caller is still there long after the session has ended.

        It takes over the place of `upload`, from `Ledger.file_upload`.
        """
        options = request.options
        with faults.told_to_client():
            name, _ = self.model_cache.store.model_of_graph(options.graph, options.model)
            name = name or await self.model_cache.choose(options)
        entry = self._enter(request, name, caller, upload)
        gauge = metrics.SESSIONS.labels("bulk" if request.options.bulk else "live")
        async with asyncio.timeout(None) as farewell:

            def on_end(session: Session) -> None:
                del self._sessions[request.session_id], self._callers[session]
                self.ledger.close(self._entries.pop(session))
                gauge.dec()
                if isinstance(session.error, BusyError):
                    self._note_refusal(caller, session.error)
                else:
                    _report(entry, caller, session)
                farewell.reschedule(asyncio.get_running_loop().time() + _FAREWELL_SECONDS)

            session = Session(request, name, caller, self._services, on_end)
            self._sessions[request.session_id] = session
            self._entries[session], self._callers[session] = entry, caller
            gauge.inc()
            try:
                yield session
            finally:
                session.fail(CancelledError("the client went away"))

    async def drain(self) -> None:
        """Refuses new sessions, and after a while tells the others to resume elsewhere."""
        self.stopping = True
        loop = asyncio.get_running_loop()
        deadline = loop.time() + self.settings.drain_seconds
        try:
            # The sessions of other processes count too, since their Uploads may pass through here.
            while self.ledger.session_count and loop.time() < deadline:
                await asyncio.sleep(0.05)
        finally:
            for session in list(self._sessions.values()):
                session.fail(UnavailableError(_STOPPING, _STOPPING_RETRY_MS))

    def close(self) -> None:
        for watch in self._watches:
            watch.cancel()
        logs.Frequent.summarise_all()
        self._services.scheduler.close()
        self.model_cache.close()
        self._services.threads.close()

    def _gpu_status(self) -> pb.GpuStatus | None:
        if (gpu := self.model_cache.store.gpu) is None:
            return None
        free_bytes, total_bytes = gpu.memory()
        return pb.GpuStatus(name=gpu.name, free_bytes=free_bytes, total_bytes=total_bytes)

    def _enter(self, request: pb.Open, model: str, caller: Caller, upload: Entry | None) -> Entry:
        options, model = request.options, model[:64]
        try:
            if self.stopping:
                raise UnavailableError(_STOPPING, _STOPPING_RETRY_MS)
            if self.access.has_revoked(caller):  # a client may connect long before it opens
                raise AccessError(_REVOKED)
            if len(request.session_id) not in _ID_LENGTHS:
                raise InputError("a session id must be 16 to 64 random characters")
            session_options.check(options, self.settings.limits)
            entry = self.ledger.open(request.session_id, caller, model, options.bulk, upload)
        except FarspeakError as error:
            self._note_refusal(caller, error)
            raise
        who = {"address": caller.address, "name": caller.name}
        _STARTS.log(number=entry.number, **who, model=model, bulk=options.bulk)
        return entry

    def _note_refusal(self, caller: Caller, error: FarspeakError) -> None:
        if isinstance(error, UnavailableError):
            metrics.ENDED.labels("refused").inc()
            self.ledger.note_refusal()
        _REFUSALS.log(address=caller.address, name=caller.name, reason=str(error))

    def _report_progress(self) -> tuple[float, float]:
        """Returns the shares of the whole server's cores that are busy, and that are reserved."""
        for session, entry in self._entries.items():
            self.ledger.note_audio(entry, session.audio_seconds)
        thread_count = self.ledger.process_count * self.settings.thread_count

        def share(name: str, own_cores: float) -> float:
            cores = own_cores + self.ledger.trade(name, own_cores)
            return cores / min(thread_count, self.ledger.cores)

        own = self._admission.load
        load = share("busy_cores", own.busy_cores) + share("yielding_cores", own.yielding_cores)
        reserved = share("reserved_cores", self._admission.reserved_cores)
        metrics.LOAD.set(load)
        metrics.RESERVED.set(reserved)
        return load, reserved

    async def _watch_load(self) -> None:
        """The event loop is a queue too, whose delay is that of its timers."""
        lateness = self._admission.lateness
        while True:
            self._admission.load.look_at_machine()
            due_at = time.monotonic() + _TICK_SECONDS
            await asyncio.sleep(_TICK_SECONDS)
            lateness.loop.waited(time.monotonic() - due_at, _ALLOWED_TICK_DELAY_SECONDS)
            lateness.judge()
            self.ledger.trade("late_seconds", lateness.seconds)

    async def _watch_sessions(self) -> None:
        suspects: set[Session] = set()
        while True:
            await asyncio.sleep(
                min(_WATCH_SECONDS, self.settings.idle_seconds / 4 or _WATCH_SECONDS)
            )
            self._exit_if_gpu_is_lost()
            self._report_progress()
            suspects = self._end_stalled_and_idle(suspects)
            if self.settings.unload_seconds:
                await self._unload_unused()

    def _exit_if_gpu_is_lost(self) -> None:
        """So that it is restarted, and its clients resume. It would look healthy, and fail all."""
        if (gpu := self.model_cache.store.gpu) and gpu.fault:
            logs.event("GPU failed", logging.ERROR, message=gpu.fault)
            os._exit(1)

    def _end_stalled_and_idle(self, suspects: set[Session]) -> set[Session]:
        """A stall counts at the second look, since the next step may be one callback away."""
        limit = self.settings.idle_seconds
        stalled = {session for session in self._sessions.values() if session.is_stalled}
        for session in stalled & suspects:
            session.fail(FarspeakError(_STALLED))
        for session, caller in list(self._callers.items()):
            if limit and session.idle_seconds > limit and not caller.may_idle:
                session.fail(LimitError(f"nothing came for the idle limit of {limit:g} s"))
        return stalled - suspects

    async def _unload_unused(self) -> None:
        """The host's defaults stay, so that their clients never wait."""
        in_use = {self._default, *self.settings.further_models}
        in_use.update(*(session.models.names for session in self._sessions.values()))
        unused = self.model_cache.usage.take_unused(in_use, self.settings.unload_seconds)
        for _, content_hash in unused:
            self.model_cache.unload(content_hash)
        if unused:
            await asyncio.to_thread(give_memory_back)
            if gpu := self.model_cache.store.gpu:
                await asyncio.to_thread(gpu.give_memory_back)
        for name, _ in unused:
            logs.event("unloaded", model=name)


def _report(entry: Entry, caller: Caller, session: Session) -> None:
    outcome = "finished" if session.error is None else "failed"
    if isinstance(session.error, CancelledError):
        outcome = "cancelled"
    metrics.ENDED.labels(outcome).inc()
    _ENDS.log(
        number=entry.number,
        address=caller.address,
        name=caller.name,
        outcome=outcome,
        audio_seconds=round(session.audio_seconds, 1),
        **({"reason": str(session.error)} if outcome == "failed" else {}),
    )
