"""One recording's result: all at once when it is done, or piece by piece as the segments come."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from farspeak_client.commands.batch import Job
from farspeak_client.commands.result_file import ResultFile
from farspeak_client.unread import Unread, failure_of, unread_in
from farspeak_shared.command_line import print_error, print_warning, printable
from farspeak_shared.errors import FarspeakError, InputError
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.text.formats import JSON_FORMATS, Format, Renderer, json_line
from farspeak_shared.text.subtitles import CueStyle


@dataclass
class Printing:
    """What the recordings of one command share."""

    format: Format
    style: CueStyle
    names_files: bool
    overwrite: bool
    errors: set[str] = field(default_factory=set)

    def report(self, error: FarspeakError) -> None:
        """A fault of the server or the options is the same for every file, and is said once."""
        if str(error) not in self.errors:
            self.errors.add(str(error))
            print_error(error)


class Printer:
    """`add` may be given each segment as it comes. Then comes `finish` or `fail`, once."""

    def __init__(self, job: Job, printing: Printing) -> None:
        self._job, self._printing, self._format = job, printing, printing.format
        heading = f"{printable(job.file)}: " if printing.names_files and not job.target else ""
        self._renderer = Renderer(job.file, printing.format, printing.style, heading)
        self._file = ResultFile(job.target, printing.overwrite) if job.target else None
        self._unread = Unread(job.name, is_live=True)
        self._added: list[Segment] = []

    @property
    def is_in_line(self) -> bool:
        return self._renderer.is_in_line

    def add(self, segment: Segment) -> None:
        self._added.append(segment)
        self._warn(self._unread.add(segment))
        self._write(self._renderer.add([segment]))

    def end_line(self) -> None:
        self._write(self._renderer.end_line())

    def finish(self, result: Transcript, is_damaged: bool, is_interrupted: bool = False) -> None:
        if self._added:
            self._warn(self._unread.finish())
        else:
            self._warn(unread_in(result))
        failure = failure_of(result)
        if self._format == "jsonl":
            notes: dict[str, Any] = {"interrupted": True} if is_interrupted else {}
            notes |= {"error": str(failure)} if failure else {}
            self._write(json_line(replace(result, file=self._job.file).to_json() | notes))
        elif not failure or self._format == "segments":
            rest = "" if self._added else self._renderer.add(result.segments)
            self._write(rest + self._renderer.finish())
        if result.segments and not (result.text or failure):
            nearest = result.segments[0].nearest
            self._warn([f"{self._job.name}: rejected; the nearest words were {nearest!r}"])
        if failure:
            self._printing.report(failure)
        if failure or is_damaged or is_interrupted:
            self._leave_partial(is_error=not (failure or is_interrupted))
        elif self._file:
            try:
                self._file.publish()
            except InputError as error:
                self._printing.report(error)

    def fail(self, error: FarspeakError) -> None:
        """The segments that have come are kept, since a pipe cannot be read again."""
        self.end_line()
        self._warn(self._unread.finish())
        self._printing.report(error)
        record: dict[str, Any] = {"file": self._job.file, "error": str(error)}
        if self._format == "jsonl" and self._added:
            so_far = Transcript(self._job.file, 0, tuple(self._added)).to_json()
            record |= {key: so_far[key] for key in ("text", "segments")}
            if self._file:
                self._write(json_line(record))
        if self._format in JSON_FORMATS:
            _print(json_line(record))
        self._leave_partial(is_error=False)

    def _leave_partial(self, is_error: bool) -> None:
        if not self._file:
            return
        path = self._file.leave_partial()
        where = f"; what there is of it is in {path}" if path else ""
        message = f"{self._job.name}: its result is not whole{where}"
        if is_error:
            self._printing.report(FarspeakError(message))
        elif path:
            print_warning(message)

    def _warn(self, messages: Iterable[str]) -> None:
        """Of rejected segments, which JSON shows."""
        for message in messages if self._format not in JSON_FORMATS else ():
            if sys.stdout.isatty():  # a warning erases the line that it stands on
                self.end_line()
            print_warning(message)

    def _write(self, text: str) -> None:
        if self._file:
            self._file.write(text)
        else:
            _print(text)


def _print(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()
