"""The open sessions and the load of all a server's processes, in memory that they share.

It is made before they are forked. A process may be killed at any instruction, so a row counts only
once its pid is written, which comes last, and the lock is one that the kernel takes back.
"""

import mmap
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.cores import usable_cores
from farspeak_server.service.access.access import Caller, digest
from farspeak_server.service.access.tokens import MAX_NAME_BYTES
from farspeak_server.service.scheduling.admission import RETRY_AFTER_MS
from farspeak_shared import system
from farspeak_shared.errors import BusyError, InputError
from farspeak_shared.text.counting import counted
from farspeak_shared.v1 import recognizer_pb2 as pb

_MAX_ROWS = 1 << 20  # memory is taken only for those that have been used
_TEXTS = ("name", "address", "model")
_SESSION = [
    *((key, "i8") for key in ("pid", "number", "bulk", "is_upload")),
    *((key, "f8") for key in ("opened_at", "audio_seconds")),
    *((key, "S32") for key in ("id", "account")),
    *((key, f"S{MAX_NAME_BYTES}") for key in _TEXTS),
]
_PROCESS = [
    *((key, "i8") for key in ("pid", "report_count")),
    *((key, "f8") for key in ("busy_cores", "yielding_cores", "own_cores", "reserved_cores")),
    ("late_seconds", "f8"),
]
_TOTALS = [("sessions_opened", "i8"), ("rows_used", "i8"), ("refused", "i8")]


@dataclass(frozen=True)
class Entry:
    row: int
    number: int  # the id is a secret, so logs get this instead


class Ledger:
    def __init__(self, max_sessions: int, process_count: int = 1, folder: Path | None = None):
        """Several processes need a private `folder`, and each must `join`."""
        self.cores, self.process_count = usable_cores(), process_count
        self.started_at = time.monotonic()
        self._folder = folder
        self._lock = None if folder is None else os.open(folder / "lock", os.O_RDWR | os.O_CREAT)
        self._rows = _shared(_SESSION, min(max_sessions, _MAX_ROWS))
        self._processes = _shared(_PROCESS, process_count)
        self._totals = _shared(_TOTALS, 1)[0]
        self._place = 0
        if folder is None:
            self.join(0)

    def join(self, place: int) -> None:
        self._place = place
        self._processes["pid"][place] = os.getpid()

    def open(
        self, session_id: str, caller: Caller, model: str, bulk: bool, upload: Entry | None = None
    ) -> Entry:
        key = digest(session_id).encode()
        with self._locked():
            rows = self._used_rows()
            if np.any((rows["pid"] != 0) & (rows["id"] == key)):
                raise InputError("that session id is in use")
            entry = upload or self._add(caller, bulk)
            self._rows["id"][entry.row], self._rows["model"][entry.row] = key, model.encode()
        return entry

    def note_audio(self, entry: Entry, seconds: float) -> None:
        self._rows["audio_seconds"][entry.row] = seconds

    def close(self, entry: Entry) -> None:
        self._rows["pid"][entry.row] = 0

    @contextmanager
    def file_upload(self, caller: Caller, limit: int) -> Iterator[Entry]:
        """A file that is taken in whole holds its session's place from its first byte."""
        with self._locked():
            rows = self._used_rows()
            if np.count_nonzero(rows["pid"] * rows["is_upload"]) >= limit:
                message = f"the server is full, at its limit of {counted(limit, 'upload')}"
                raise BusyError(message, RETRY_AFTER_MS)
            entry = self._add(caller, bulk=True, is_upload=True)
        try:
            yield entry
        finally:
            with self._locked():  # its session may have closed it, and another taken the row
                if self._rows["number"][entry.row] == entry.number:
                    self.close(entry)

    def release(self, place: int, pid: int) -> list[pb.SessionStatus]:
        """Gives back all that a dead process held. Returns the sessions that it had."""
        with self._locked():
            rows = self._used_rows()
            lost = rows[rows["pid"] == pid]
            rows["pid"][rows["pid"] == pid] = 0
            self._processes[place] = 0
        if self._folder:
            (self._folder / f"{pid}.socket").unlink(missing_ok=True)
        return _described(lost)

    @property
    def session_count(self) -> int:
        """Without the uploads that are still arriving."""
        rows = self._used_rows()
        return int(np.count_nonzero(rows["pid"][rows["id"] != b""]))

    def sessions(self) -> list[pb.SessionStatus]:
        with self._locked():
            rows = self._used_rows().copy()
        return _described(rows[rows["pid"] != 0])

    @property
    def own_socket(self) -> str | None:
        """Where the other processes reach this one, if there are others."""
        return self._socket(os.getpid()) if self._folder else None

    def owners_socket(self, session_id: str) -> str | None:
        """Where to reach the process that holds this session, if another does."""
        rows = self._used_rows()
        pids = rows["pid"][rows["id"] == digest(session_id).encode()].tolist()
        return next((self._socket(pid) for pid in pids if pid not in (0, os.getpid())), None)

    def trade(self, name: str, figure: float) -> float:
        """Notes a figure of this process, and returns the sum of the others'."""
        self._processes[name][self._place] = figure
        self._processes["report_count"][self._place] += 1
        return float(self._processes[name].sum()) - figure

    def note_refusal(self) -> None:
        with self._locked():
            self._totals["refused"] += 1

    @property
    def refused_count(self) -> int:
        return int(self._totals["refused"])

    @property
    def late_seconds(self) -> float:
        return float(self._processes["late_seconds"].max())

    def processes(self) -> list[pb.ProcessStatus]:
        rows = self._processes[["pid", "busy_cores", "yielding_cores"]].tolist()
        return [pb.ProcessStatus(pid=pid, busy_cores=sum(cores)) for pid, *cores in rows if pid]

    def report_count(self, place: int) -> int:
        """It stands still only if that process hangs."""
        return int(self._processes["report_count"][place])

    def _add(self, caller: Caller, bulk: bool, is_upload: bool = False) -> Entry:
        """With no id and no model yet. Hold the lock."""
        is_open = self._used_rows()["pid"] != 0
        self._check_room(is_open, caller)
        index = len(is_open) if is_open.all() else int(is_open.argmin())
        self._totals["sessions_opened"] += 1
        number = int(self._totals["sessions_opened"])
        who = (text.encode() for text in (caller.account, caller.name, caller.address))
        self._rows[index] = (0, number, bulk, is_upload, time.monotonic(), 0, b"", *who, b"")
        self._totals["rows_used"] = max(len(is_open), index + 1)
        self._rows["pid"][index] = os.getpid()
        return Entry(index, number)

    def _check_room(self, is_open: NDArray[np.bool_], caller: Caller) -> None:
        if np.count_nonzero(is_open) >= (limit := len(self._rows)):
            message = f"the server is full, at its limit of {counted(limit, 'session')}"
            raise BusyError(message, RETRY_AFTER_MS)
        if caller.max_sessions is not None:
            is_callers = self._used_rows()["account"] == caller.account.encode()
            if np.count_nonzero(is_open & is_callers) >= (limit := caller.max_sessions):
                message = f"this token is at its limit of {counted(limit, 'session')}"
                raise BusyError(message, RETRY_AFTER_MS)

    def _socket(self, pid: int) -> str:
        return f"unix:{self._folder}/{pid}.socket"

    def _used_rows(self) -> NDArray[Any]:
        return self._rows[: self._totals["rows_used"]]

    def _locked(self) -> AbstractContextManager[None]:
        return nullcontext() if self._lock is None else system.locked(self._lock)


def _shared(fields: list[tuple[str, str]], count: int) -> NDArray[Any]:
    return np.frombuffer(mmap.mmap(-1, count * np.dtype(fields).itemsize), np.dtype(fields))


def _described(rows: NDArray[Any]) -> list[pb.SessionStatus]:
    now = time.monotonic()
    return [
        pb.SessionStatus(
            number=int(row["number"]),
            pid=int(row["pid"]),
            bulk=bool(row["bulk"]),
            open_seconds=now - row["opened_at"],
            audio_seconds=row["audio_seconds"],
            **{key: row[key].decode(errors="ignore") for key in _TEXTS},
        )
        for row in rows[rows["number"].argsort()]
    ]
