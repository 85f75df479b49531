"""Runs a server as several processes, since the GIL keeps one to about two cores.

The supervisor serves nobody. It loads what they all need and forks, so that they share those
pages, and it stays free of threads, so that it can fork a replacement at any time. The kernel
spreads connections over the processes (SO_REUSEPORT). They take signals only by way of the
supervisor: systemd may send SIGTERM to all, and a second one would cut the drain short.
"""

import gc
import logging
import math
import os
import signal
import socket
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NoReturn

from farspeak_server import cores
from farspeak_server.recognisers.hybrid.searches import prepare
from farspeak_server.service import logs, metrics
from farspeak_server.service.access import addresses
from farspeak_server.service.access.access import Access
from farspeak_server.service.hosting import metric_files, serve
from farspeak_server.service.hosting.default_model import default_model
from farspeak_server.service.hosting.gateways import Gateways
from farspeak_server.service.sessions.ledger import Ledger
from farspeak_server.service.sessions.sessions import Common
from farspeak_server.service.settings import Settings
from farspeak_server.store.kinds import recogniser_of
from farspeak_server.store.store import Store
from farspeak_shared import system
from farspeak_shared.errors import FarspeakError, SetupError
from farspeak_shared.shortages import short_of
from farspeak_shared.v1 import recognizer_pb2 as pb

assert sys.platform == "linux"

_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD)
_MAX_PAUSE_SECONDS = 30
_STEADY_SECONDS = 30  # a process that has served so long is not part of a crash loop


@dataclass(eq=False)
class _Child:
    place: int
    pid: int
    pipe: Connection
    ready_at: float = math.inf
    error: FarspeakError | None = None
    reloads_owed: int = 0
    report_count: int = 0
    silent_seconds: int = 0

    @property
    def is_ready(self) -> bool:
        return self.ready_at < math.inf


def supervise(
    settings: Settings, gateways: Gateways, folder: Path, shares_model: bool, hung_seconds: int
) -> None:
    """`folder` is private, and holds the metrics' files. A process that hangs is killed."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])  # until there is someone to tell
    with ExitStack() as stack:
        stack.callback(gc.unfreeze)  # or nanobind reports the model's objects as leaks
        access = Access(settings)
        opened: dict[str, Any] = {}
        for name, address in serve.addresses_of(settings, gateways).items():
            opened[name] = stack.enter_context(addresses.reserved(address))
        for address in opened.values():
            addresses.share(address)
        if settings.web:
            _ = access.web_certificate  # so that a replacement has the same one as the others
        store = _loaded_store(settings) if shares_model else None
        system.give_memory_back()
        common = Common(access, Ledger(settings.max_sessions, settings.processes, folder), store)
        _Supervisor(replace(settings, **opened), gateways, common, hung_seconds).run()
    logs.event("stopped")


def _loaded_store(settings: Settings) -> Store:
    """What is built from the default model cannot be mapped, but it can be inherited."""
    store = Store()
    model = default_model(settings, store)
    recogniser_of(model)
    if model.has_own_search:
        prepare(model, pb.Options(), pb.MODE_DICTATION, settings.limits, False)
    return store


class _Supervisor:
    def __init__(
        self, settings: Settings, gateways: Gateways, common: Common, hung_seconds: int
    ) -> None:
        self._settings, self._gateways, self._common = settings, gateways, common
        self._access, self._ledger = common.access, common.ledger
        self._hung_seconds = hung_seconds
        self._children: list[_Child] = []
        self._vacancies = dict.fromkeys(range(settings.processes), 0.0)  # and when to fill each
        self._failure_counts = [0] * settings.processes  # of deaths in quick succession
        self._has_started = False
        self._reload_faults: list[str] | None = None  # while the processes read their files
        self._deadline: float | None = None
        self._signals, self._bell = socket.socketpair()

    def run(self) -> None:
        self._bell.setblocking(False)
        signal.set_wakeup_fd(self._bell.fileno(), warn_on_full_buffer=False)
        for number in _SIGNALS:
            signal.signal(number, lambda *_: None)
        next_check = time.monotonic()
        try:
            while self._deadline is None or (self._children and time.monotonic() < self._deadline):
                self._fill_vacancies()
                self._listen()
                self._report()
                if time.monotonic() >= next_check:
                    next_check = time.monotonic() + 1
                    self._kill_the_hung()
        finally:
            for child in self._children:
                _kill(child)
            for child in self._children:
                os.waitpid(child.pid, 0)

    def _listen(self) -> None:
        pipes = [child.pipe for child in self._children if not child.pipe.closed]
        has_signals = self._signals in wait([self._signals, *pipes], timeout=0.2)
        for child in self._children:
            self._hear(child)
        for number in self._signals.recv(4096) if has_signals else b"":
            if number == signal.SIGHUP:
                self._reload()
            elif number != signal.SIGCHLD:
                self._stop(number)
        self._reap()

    def _hear(self, child: _Child) -> None:
        try:
            while not child.pipe.closed and child.pipe.poll():
                match child.pipe.recv():
                    case FarspeakError() as error:
                        child.error = error
                    case list(faults):
                        child.reloads_owed -= 1
                        self._reload_faults = [*(self._reload_faults or []), *faults]
                    case _:
                        child.ready_at = time.monotonic()
                        if self._has_started:
                            logs.event("process replaced", pid=child.pid)
        except (EOFError, OSError):
            child.pipe.close()

    def _report(self) -> None:
        """Logs what all the processes have done."""
        is_ready = all(child.is_ready for child in self._children)
        if is_ready and not self._has_started and self._deadline is None:
            self._has_started = True
            serve.announce(self._settings, self._gateways)
        owed = any(child.reloads_owed for child in self._children)
        if self._reload_faults is not None and not owed:
            self._access.report_reload(self._reload_faults)
            self._reload_faults = None

    def _reload(self) -> None:
        # Its own copy is for replacements, which must not depend on the files being sound.
        self._reload_faults = [*(self._reload_faults or []), *self._access.reload()]
        for child in self._children:
            child.reloads_owed += 1
            _tell(child, signal.SIGHUP)

    def _stop(self, number: int) -> None:
        is_patient = number == signal.SIGTERM and self._deadline is None
        if self._deadline is None:
            logs.event("stopping")
        seconds = self._settings.drain_seconds * is_patient + serve.LAST_WORDS_SECONDS
        deadline = time.monotonic() + seconds
        self._deadline = min(deadline, self._deadline or deadline)
        self._vacancies.clear()
        for child in self._children:
            if child.is_ready:
                _tell(child, number)
            else:
                _kill(child)

    def _kill_the_hung(self) -> None:
        """The kernel would go on giving such a process its share of the connections."""
        for child in self._children:
            before, child.report_count = child.report_count, self._ledger.report_count(child.place)
            is_silent = child.is_ready and child.report_count == before
            child.silent_seconds = child.silent_seconds + 1 if is_silent else 0
            if child.silent_seconds > self._hung_seconds:
                child.error = FarspeakError(f"it did nothing for {self._hung_seconds} s")
                _kill(child)

    def _reap(self) -> None:
        """As the first process of a container, it is also left other processes' orphans."""
        while self._children and (
            dead := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        ):
            child = next((each for each in self._children if each.pid == dead.si_pid), None)
            if child:
                _kill(child)  # for what it has started, while its pid cannot be anyone else's
            status = os.waitstatus_to_exitcode(os.waitpid(dead.si_pid, 0)[1])
            if child:
                self._bury(child, status)

    def _bury(self, child: _Child, status: int) -> None:
        self._hear(child)
        child.pipe.close()
        self._children.remove(child)
        lost = self._ledger.release(child.place, child.pid)
        metric_files.clear_gauges(child.place)
        metrics.ENDED.labels("failed").inc(len(lost))
        for session in lost:
            logs.event(
                "session",
                **{key: getattr(session, key) for key in ("number", "address", "name")},
                outcome="failed",
                audio_seconds=round(session.audio_seconds, 1),
                reason="its process died",
            )
        if self._deadline is not None:
            return
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        if not self._has_started:
            raise child.error or SetupError(f"a process ended as it started, with {cause}")
        metrics.PROCESSES_DIED.inc()
        was_steady = time.monotonic() - child.ready_at > _STEADY_SECONDS
        failures = 0 if was_steady else self._failure_counts[child.place]
        self._failure_counts[child.place] = failures + 1
        pause = min(2**failures - 1, _MAX_PAUSE_SECONDS)
        self._vacancies[child.place] = time.monotonic() + pause
        facts = {"reason": str(child.error or cause), "sessions": len(lost), "pause_seconds": pause}
        logs.event("process died", logging.ERROR, pid=child.pid, **facts)

    def _fill_vacancies(self) -> None:
        for place in [x for x, due in self._vacancies.items() if due <= time.monotonic()]:
            try:
                self._fork(place)
                del self._vacancies[place]
            except OSError as error:
                message = f"cannot start a process: {error.strerror}"
                if not self._has_started:
                    raise SetupError(message) from None
                logs.event("process not replaced", logging.ERROR, message=message)
                self._vacancies[place] = time.monotonic() + _MAX_PAUSE_SECONDS

    def _fork(self, place: int) -> None:
        ours, theirs = Pipe()
        parent = os.getpid()
        gc.freeze()  # a collection in the child would write to every object, and so copy its page
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)  # until the child has let go of the bell
        try:
            if not (pid := os.fork()):
                self._live_as_child(place, parent, theirs, ours)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
        theirs.close()
        self._children.append(_Child(place, pid, ours))

    def _live_as_child(
        self, place: int, parent: int, pipe: Connection, far: Connection
    ) -> NoReturn:
        status = 1
        try:
            system.die_with_parent()
            if os.getppid() != parent:
                os._exit(status)
            os.setpgid(0, 0)
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # its group is not the terminal's
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
            self._signals.close()
            self._bell.close()
            for each in (far, *(child.pipe for child in self._children)):
                each.close()
            count, workers = self._settings.processes, self._settings.worker_count
            settings = replace(self._settings, workers=cores.share_of(workers, place, count))
            cores.keep_to(cores.share_of(cores.usable_cores(), place, count))
            logs.Frequent.process_count = count
            self._ledger.join(place)
            metric_files.join(place)
            member = serve.Member(pipe, self._common, self._has_started)
            system.run_quickly(serve.serve(settings, self._gateways, member))
            status = 0
        except FarspeakError as error:
            pipe.send(error)
        except BaseException as error:
            if message := short_of(error):
                pipe.send(SetupError(message))
            else:
                logs.fault(error)
        finally:
            os._exit(status)


def _tell(child: _Child, number: int) -> None:
    with suppress(OSError):  # it has died, which shows soon enough
        child.pipe.send(number)


def _kill(child: _Child) -> None:
    os.kill(child.pid, signal.SIGKILL)
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
