"""The results of `transcribe`: a file's when it is done, and a pipe's as each segment ends."""

import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from farspeak_client.commands.batch import Job
from farspeak_shared.command_line import print_error, print_warning, printable
from farspeak_shared.errors import FarspeakError
from farspeak_shared.formats import Format, Renderer, json_line
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.subtitles import CueStyle

# A pipe counts as live once it is found empty this many times running.
_IDLE_LOOKS, _LOOK_SECONDS = 3, 0.04


class Printer:
    def __init__(self, output_format: Format, style: CueStyle, names_files: bool) -> None:
        self.errors: set[str] = set()
        self._format, self._style, self._names_files = output_format, style, names_files
        self._pipe: tuple[Job, Renderer] | None = None
        self._has_begun = False  # whether the pipe's result is partly written

    @contextmanager
    def following(self, job: Job) -> Iterator[None]:
        """Within this, `print_early` prints, if the job is a pipe."""
        if job.is_pipe and self._format != "jsonl":
            self._pipe = job, self._renderer(job)
        try:
            yield
        finally:
            self._end_line()
            self._pipe, self._has_begun = None, False

    def print_early(self, segment: Segment) -> None:
        if self._pipe:
            job, renderer = self._pipe
            self._write(job, renderer.add([segment]))
            self._end_line_if_live(_IDLE_LOOKS)

    def print(self, job: Job, result: Transcript | FarspeakError) -> None:
        if isinstance(result, FarspeakError):
            self._end_line()
            # A fault of the server or the options is the same for every file: say it once.
            if str(result) not in self.errors:
                print_error(result)
            self.errors.add(str(result))
            if self._format == "jsonl":
                self._write(Job(job.file), json_line({"file": job.file, "error": str(result)}))
            return
        if self._pipe:
            self._write(job, self._pipe[1].finish())
        elif self._format == "jsonl":
            self._write(job, json_line(result.to_json()))
        else:
            renderer = self._renderer(job)
            self._write(job, renderer.add(result.segments) + renderer.finish())
        if not result.text and self._format == "text":
            for segment in result.segments[:1]:
                print_warning(f"{job.file}: rejected; the nearest words were {segment.nearest!r}")

    def _renderer(self, job: Job) -> Renderer:
        heading = f"{printable(job.file)}: " if self._names_files and not job.target else ""
        return Renderer(job.file, self._format, self._style, heading)

    def _end_line_if_live(self, looks: int) -> None:
        """A file that is poured in keeps its one line, but a reader of live lines must not wait."""
        import asyncio

        if not (self._pipe and self._pipe[1].is_in_line):
            return
        looks = looks - 1 if _is_waiting(self._pipe[0].file) else _IDLE_LOOKS
        if looks:
            asyncio.get_running_loop().call_later(_LOOK_SECONDS, self._end_line_if_live, looks)
        else:
            self._end_line()

    def _end_line(self) -> None:
        if self._pipe and (line_feed := self._pipe[1].end_line()):
            self._write(self._pipe[0], line_feed)

    def _write(self, job: Job, text: str) -> None:
        if not job.target:
            sys.stdout.write(text)
            sys.stdout.flush()
        elif self._has_begun:
            with job.target.open("ab") as file:
                file.write(text.encode(errors="backslashreplace"))
        else:
            _replace(job.target, text)
            self._has_begun = True


def _is_waiting(file: str) -> bool:
    """Whether the pipe is empty, and yet has not ended."""
    try:
        descriptor = os.dup(0) if file == "-" else os.open(file, os.O_RDONLY | os.O_NONBLOCK)
        with open(descriptor, "rb", 0) as pipe:  # noqa: PTH123
            return not select.select([pipe], [], [], 0)[0]
    except OSError:
        return True


def _replace(target: Path, text: str) -> None:
    """All or nothing, so that --skip-existing never takes half a result for a whole one."""
    if target.exists():
        print_warning(f"replacing {target}; --skip-existing would keep it")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".farspeak-{os.getpid()}.part")
    try:
        draft.write_bytes(text.encode(errors="backslashreplace"))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
