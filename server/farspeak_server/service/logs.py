"""One line for each event on standard error, as text or JSON.

Values are quoted either way, so a client's text can neither forge a line nor drive a terminal.
"""

import asyncio
import json
import logging
import sys
import time
import warnings
from datetime import UTC, datetime
from typing import ClassVar

from farspeak_shared.errors import FarspeakWarning

_SUMMARY_SECONDS = 10

_logger = logging.getLogger("farspeak")


def event(name: str, level: int = logging.INFO, /, **fields: object) -> None:
    _logger.log(level, name, extra={"fields": fields})


class Frequent:
    """An event that clients can cause at will. Lines beyond its rate are counted, not written."""

    process_count: ClassVar[int] = 1  # they share each rate equally
    _all: ClassVar[list["Frequent"]] = []

    def __init__(self, name: str, burst: int, per_second: float, level: int = logging.INFO) -> None:
        self._name, self._level = name, level
        self._burst, self._per_second = burst, per_second
        self._spent, self._time = 0.0, time.monotonic()
        self._left_out = 0
        self._all.append(self)

    def log(self, **fields: object) -> None:
        """Call it on the event loop."""
        before, self._time = self._time, time.monotonic()
        self._spent = max(0.0, self._spent - (self._time - before) * self._per_second)
        if self._spent + self.process_count <= max(self._burst, self.process_count):
            self._spent += self.process_count
            event(self._name, self._level, **fields)
            return
        if not self._left_out:
            asyncio.get_running_loop().call_later(_SUMMARY_SECONDS, self._summarise)
        self._left_out += 1

    @classmethod
    def summarise_all(cls) -> None:
        for each in cls._all:
            each._summarise()

    def _summarise(self) -> None:
        if self._left_out:
            event("lines left out", self._level, kind=self._name, count=self._left_out)
            self._left_out = 0


def fault(error: BaseException) -> None:
    """A bug of ours: the log gets the traceback that the client does not."""
    _logger.error("internal error", exc_info=error)


def set_up(log_format: str, level: int = logging.INFO) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(log_format == "json"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    _logger.setLevel(level)
    warnings.simplefilter("always", FarspeakWarning)
    warnings.showwarning = _show_warning


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    event("warning", logging.WARNING, message=str(message))


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        stamp = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, name = record.levelname.lower(), record.getMessage()
        fields = dict(getattr(record, "fields", {}))
        if record.name != _logger.name:
            name, fields = record.name, {"message": name}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps({"time": stamp, "level": level, "event": name, **fields})
        pairs = (f"{key}={value!r}" for key, value in fields.items())
        return " ".join([stamp, level.upper(), name, *pairs])
