"""The server as gRPC and the gateways see it.

async with hub.session(request) as session:
    await session.upload(0, items)              # usually from another task
    async for response in session.responses():
        ...
"""

import asyncio
import hmac
import itertools
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from farspeak_server.recognition import options as session_options
from farspeak_server.service import logs, metrics
from farspeak_server.service.admission import RETRY_AFTER_MS, Admission
from farspeak_server.service.library import Library
from farspeak_server.service.scheduler import Scheduler
from farspeak_server.service.session import Services, Session
from farspeak_server.service.settings import Settings
from farspeak_server.store.listing import list_models
from farspeak_shared.errors import (
    AccessError,
    BusyError,
    CancelledError,
    FarspeakError,
    InputError,
    LimitError,
    UnavailableError,
)
from farspeak_shared.v1 import recognizer_pb2 as pb

_ID_LENGTHS = range(16, 65)
_FAREWELL_SECONDS = 30  # for a client to read the end of its session
_STOPPING = "the server is stopping"
_STOPPING_RETRY_MS = 200
_WATCH_SECONDS = 1.0
_STALLED = "internal error: the session stalled, with results due and no work queued"


class Hub:
    def __init__(self, settings: Settings, is_private: bool = False) -> None:
        """A private server has one user. It may start a long job for them, such as building a
        missing graph, and its default model is chosen for accuracy rather than for capacity."""
        self.settings = settings
        self.library = Library(settings, is_private)
        self.stopping = False
        self._tokens = [token.encode() for token in settings.read_tokens()]
        self._admission = Admission(settings)
        self._services = Services(
            settings,
            self.library,
            self._admission,
            Scheduler(settings.worker_count, self._admission),
            live_refining=ThreadPoolExecutor(settings.worker_count, "refine-live"),
            bulk_refining=ThreadPoolExecutor(settings.worker_count, "refine-bulk"),
        )
        self._sessions: dict[str, Session] = {}
        self._numbers = itertools.count(1)
        self._watch = asyncio.create_task(self._watch_sessions())
        metrics.LOAD.set_function(lambda: self._admission.load)

    def authorise(self, token: str) -> None:
        given = token.encode(errors="replace")
        if self._tokens and not any(hmac.compare_digest(given, each) for each in self._tokens):
            metrics.DENIED.inc()
            raise AccessError("the token is wrong" if token else "this server needs a token")

    async def models(self) -> list[pb.Model]:
        return list_models(self.library.store, self.library.default_name())

    async def network(self, model: str, file_format: pb.NetworkFormat) -> bytes:
        name = model or self.library.default_name(pb.SEND_POSTERIORS)
        return await self.library.network(await self.library.model(name), file_format)

    def find(self, session_id: str) -> Session | None:
        return self._sessions.get(session_id)

    @asynccontextmanager
    async def session(self, request: pb.Open) -> AsyncIterator[Session]:
        """Raises TimeoutError if the caller is still there long after the session has ended."""
        self._check(request)
        gauge = metrics.SESSIONS.labels("bulk" if request.options.bulk else "live")
        number = next(self._numbers)  # the id is a secret, so logs get this instead
        async with asyncio.timeout(None) as farewell:

            def on_end(session: Session) -> None:
                del self._sessions[request.session_id]
                gauge.dec()
                _report(number, session)
                farewell.reschedule(asyncio.get_running_loop().time() + _FAREWELL_SECONDS)

            session = self._sessions[request.session_id] = Session(request, self._services, on_end)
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
            while self._sessions and loop.time() < deadline:
                await asyncio.sleep(0.05)
        finally:
            for session in list(self._sessions.values()):
                session.fail(UnavailableError(_STOPPING, _STOPPING_RETRY_MS))

    def close(self) -> None:
        self._watch.cancel()
        metrics.LOAD.set_function(lambda: 0.0)
        self._services.scheduler.close()
        self.library.close()
        for threads in (self._services.live_refining, self._services.bulk_refining):
            threads.shutdown(wait=False, cancel_futures=True)

    def _check(self, request: pb.Open) -> None:
        if self.stopping or len(self._sessions) >= self.settings.max_sessions:
            metrics.ENDED.labels("refused").inc()
            if self.stopping:
                raise UnavailableError(_STOPPING, _STOPPING_RETRY_MS)
            limit = self.settings.max_sessions
            raise BusyError(f"the server is full, at its limit of {limit} sessions", RETRY_AFTER_MS)
        if len(request.session_id) not in _ID_LENGTHS:
            raise InputError("a session id must be 16 to 64 random characters")
        if request.session_id in self._sessions:
            raise InputError("that session id is in use")
        session_options.check(request.options, self.settings.limits)

    async def _watch_sessions(self) -> None:
        """A stall counts at the second look, since the next step may be one callback away."""
        limit = self.settings.idle_seconds
        suspects: set[Session] = set()
        while True:
            await asyncio.sleep(min(_WATCH_SECONDS, limit / 4 or _WATCH_SECONDS))
            stalled = {session for session in self._sessions.values() if session.is_stalled}
            for session in stalled & suspects:
                session.fail(FarspeakError(_STALLED))
            suspects = stalled - suspects
            for session in list(self._sessions.values()):
                if limit and session.idle_seconds > limit:
                    session.fail(LimitError(f"nothing came for the idle limit of {limit:g} s"))


def _report(number: int, session: Session) -> None:
    outcome = "finished" if session.error is None else "failed"
    if isinstance(session.error, BusyError | CancelledError):
        outcome = "refused" if isinstance(session.error, BusyError) else "cancelled"
    metrics.ENDED.labels(outcome).inc()
    if outcome != "refused":  # a full server would drown in these
        reason = {"reason": str(session.error)} if outcome == "failed" else {}
        seconds = round(session.audio_seconds, 1)
        logs.event("session", number=number, outcome=outcome, audio_seconds=seconds, **reason)
