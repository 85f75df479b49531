"""One recording's result: all at once when it is done, or piece by piece as the segments come."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from farspeak_client.commands.transcribing.batch import Batch, Job
from farspeak_client.commands.transcribing.result_file import ResultFile
from farspeak_client.unread import Unread, failure_of, unread_in
from farspeak_shared.command_line import print_error, print_warning, printable
from farspeak_shared.errors import FarspeakError, InputError
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.text.formats import JSON_FORMATS, WHOLE_FORMATS, Format, Renderer, json_line
from farspeak_shared.text.subtitles import CueStyle


class Printing:
    """What the recordings of one command share."""

    def __init__(
        self, formats: list[Format], style: CueStyle, batch: Batch, overwrite: bool
    ) -> None:
        self.formats, self.style, self.overwrite = formats, style, overwrite
        self.names_files = batch.names_files
        self.errors: set[str] = set()
        self._files = {each: ResultFile(x, overwrite) for each, x in batch.shared_files.items()}
        self._is_in_list = False

    def report(self, error: FarspeakError) -> None:
        """A fault of the server or the options is the same for every file, and is said once."""
        if str(error) not in self.errors:
            self.errors.add(str(error))
            print_error(error)

    def write(self, output_format: Format, text: str) -> None:
        """Where all recordings go. In json, several make a list."""
        if output_format == "json" and self.names_files and text:
            text, self._is_in_list = (",\n" if self._is_in_list else "[\n") + text.rstrip(), True
        self._put(output_format, text)

    def close(self, is_whole: bool) -> None:
        if self._is_in_list:
            self._put("json", "\n]\n")
        for file in self._files.values():
            if is_whole:
                file.publish()
            elif path := file.leave_partial():
                print_warning(f"the result is not whole; what there is of it is in {path}")

    def _put(self, output_format: Format, text: str) -> None:
        (self._files[output_format].write if output_format in self._files else _print)(text)


class _Output:
    """One recording in one format."""

    def __init__(self, job: Job, output_format: Format, printing: Printing) -> None:
        target = job.targets.get(output_format)
        heading = f"{printable(job.file)}: " if printing.names_files and not target else ""
        self.format, self._printing = output_format, printing
        self.renderer = Renderer(job.file, output_format, printing.style, heading)
        self.file = ResultFile(target, printing.overwrite) if target else None

    def write(self, text: str) -> None:
        if self.file:
            self.file.write(text)
        else:
            self._printing.write(self.format, text)


class Printer:
    """`add` may be given each segment as it comes. Then comes `finish` or `fail`, once."""

    def __init__(self, job: Job, printing: Printing) -> None:
        self._job, self._printing = job, printing
        self._outputs = [_Output(job, each, printing) for each in job.targets or printing.formats]
        self._unread = Unread(job.name, is_live=True)
        self._added: list[Segment] = []

    @property
    def is_in_line(self) -> bool:
        return any(output.renderer.is_in_line for output in self._outputs)

    def add(self, segment: Segment) -> None:
        self._added.append(segment)
        self._warn(self._unread.add(segment))
        for output in self._outputs:
            output.write(output.renderer.add([segment]))

    def end_line(self) -> None:
        for output in self._outputs:
            output.write(output.renderer.end_line())

    def finish(self, result: Transcript, is_damaged: bool, is_interrupted: bool = False) -> None:
        if self._added:
            self._warn(self._unread.finish())
        else:
            self._warn(unread_in(result))
        failure = failure_of(result)
        for output in self._outputs:
            if output.format in WHOLE_FORMATS:
                notes: dict[str, Any] = {"interrupted": True} if is_interrupted else {}
                notes |= {"error": str(failure)} if failure else {}
                output.write(json_line(replace(result, file=self._job.file).to_json() | notes))
            elif not failure or output.format == "segments":
                rest = "" if self._added else output.renderer.add(result.segments)
                output.write(rest + output.renderer.finish())
        if result.segments and not (result.text or failure):
            nearest = result.segments[0].nearest
            self._warn([f"{self._job.name}: rejected; the nearest words were {nearest!r}"])
        if failure:
            self._printing.report(failure)
        for file in filter(None, (output.file for output in self._outputs)):
            if failure or is_damaged or is_interrupted:
                self._leave_partial(file, is_error=not (failure or is_interrupted))
                continue
            try:
                file.publish()
            except InputError as error:
                self._printing.report(error)

    def fail(self, error: FarspeakError) -> None:
        """The segments that have come are kept, since a pipe cannot be read again."""
        self.end_line()
        self._warn(self._unread.finish())
        self._printing.report(error)
        for output in self._outputs:
            record: dict[str, Any] = {"file": self._job.file, "error": str(error)}
            if output.format in WHOLE_FORMATS and self._added:
                so_far = Transcript(self._job.file, 0, tuple(self._added)).to_json()
                record |= {key: so_far[key] for key in ("text", "segments")}
                if output.file:
                    output.write(json_line(record))
            if output.format in JSON_FORMATS:
                self._printing.write(output.format, json_line(record))
            if output.file:
                self._leave_partial(output.file, is_error=False)

    def _leave_partial(self, file: ResultFile, is_error: bool) -> None:
        path = file.leave_partial()
        where = f"; what there is of it is in {path}" if path else ""
        message = f"{self._job.name}: its result is not whole{where}"
        if is_error:
            self._printing.report(FarspeakError(message))
        elif path:
            print_warning(message)

    def _warn(self, messages: Iterable[str]) -> None:
        """Of rejected segments, which JSON shows."""
        are_shown = all(output.format in JSON_FORMATS for output in self._outputs)
        for message in () if are_shown else messages:
            if sys.stdout.isatty():  # a warning erases the line that it stands on
                self.end_line()
            print_warning(message)


def _print(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()
