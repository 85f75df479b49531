"""The work of `transcribe`: files several at a time, and each pipe by itself, as it comes."""

import itertools
import warnings
from contextlib import aclosing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import typer

from farspeak_client.commands.display import LiveLine
from farspeak_client.commands.interrupts import finishing_on_interrupt
from farspeak_client.commands.transcribing.batch import Job
from farspeak_client.commands.transcribing.damage import watch_for_damage
from farspeak_client.commands.transcribing.live_pipe import LivePipe
from farspeak_client.commands.transcribing.printer import Printer, Printing
from farspeak_client.commands.transcribing.progress_bar import ProgressBar
from farspeak_client.unread import UnreadWarning
from farspeak_shared.errors import CancelledError, FarspeakError, FarspeakWarning
from farspeak_shared.media.selection import Channels
from farspeak_shared.results import Partial, Segment, Transcript

if TYPE_CHECKING:
    from farspeak_client.client import AsyncClient
    from farspeak_client.session import Event

# A pipe counts as live once it is found empty this many times running.
_IDLE_LOOKS, _LOOK_SECONDS = 3, 0.04
# Ctrl-C also reaches the program that fills the pipe, which then sends what it was holding.
_LAST_SOUND_SECONDS = 0.5


@dataclass(frozen=True)
class Reading:
    """Arguments of the client's `transcribe`."""

    real_time: bool
    track: int | None
    channels: Channels
    raw: int | None


class Transcriber:
    def __init__(
        self, client: "AsyncClient", printing: Printing, reading: Reading, shows_partials: bool
    ) -> None:
        self._client, self._printing, self._reading = client, printing, reading
        self._shows_partials = shows_partials
        self._line = LiveLine()
        self._bar: ProgressBar | None = None
        self.model = ""  # that the last recording got
        self._damaged = watch_for_damage()
        warnings.simplefilter("ignore", UnreadWarning)  # the printer knows which formats need it

    async def run(self, jobs: list[Job], at_once: int) -> None:
        if self._shows_partials or self._reading.real_time:
            at_once = 1
        if self._line.is_terminal and not (self._shows_partials or any(x.is_pipe for x in jobs)):
            self._bar = ProgressBar([job.file for job in jobs], self._line)
        # Split channels are put in order first.
        may_stream = self._printing.formats == ["segments"] and self._reading.channels != "split"
        streams = may_stream and (len(jobs) == 1 or self._reading.real_time)
        # What is printed as it comes has the output to itself.
        for is_alone, group in itertools.groupby(jobs, lambda job: job.is_pipe or streams):
            if not is_alone:
                await self._files(list(group), at_once)
                continue
            for job in group:
                await (self._pipe(job) if job.is_pipe else self._streamed_file(job))

    async def _files(self, jobs: list[Job], at_once: int) -> None:
        results = self._client.transcribe_many(
            [job.file for job in jobs],
            jobs=at_once,
            on_event=self._show if self._shows_partials else None,
            on_progress=self._bar.reach if self._bar else None,
            **vars(self._reading),
        )
        async with aclosing(results):
            for job in jobs:
                self._end(job, Printer(job, self._printing), await anext(results))

    async def _streamed_file(self, job: Job) -> None:
        printer = Printer(job, self._printing)
        self._end(job, printer, await self._follow(job.file, printer))

    async def _pipe(self, job: Job) -> None:
        import asyncio

        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        printer = Printer(job, self._printing)

        def finish() -> None:
            if pipe.has_begun:
                loop.call_later(_LAST_SOUND_SECONDS, pipe.end)
            elif task:
                task.cancel()

        with finishing_on_interrupt(finish) as interruption:
            pipe = LivePipe(job.file)  # not before, or Ctrl-C could lose what it has taken in
            try:
                result = await self._follow(pipe, printer)
            except asyncio.CancelledError:
                if pipe.has_begun:
                    self._end(job, printer, CancelledError(f"{job.name}: interrupted"))
            else:
                self._end(job, printer, result, bool(interruption.number))
            finally:
                pipe.end()
        if interruption.number:
            raise typer.Exit(interruption.exit_status)

    async def _follow(self, source: Any, printer: Printer) -> Transcript | FarspeakError:
        def on_event(event: "Event") -> None:
            self._show(event)
            if isinstance(event, Segment):
                if self._bar:
                    self._line.clear()
                printer.add(event)
                if isinstance(source, LivePipe):
                    _end_line_if_live(printer, source, _IDLE_LOOKS)

        try:
            return await self._client.transcribe(
                source,
                on_event=on_event,
                on_progress=self._bar.reach if self._bar else None,
                **vars(self._reading),
            )
        except FarspeakError as error:
            return error

    def _show(self, event: "Event") -> None:
        if isinstance(event, Partial):
            if self._shows_partials:
                self._line.show_partial(event)
        elif isinstance(event, Segment):
            if self._shows_partials:
                self._line.show_final(event)
        else:
            warnings.warn(event.message, FarspeakWarning, stacklevel=1)

    def _end(
        self,
        job: Job,
        printer: Printer,
        result: Transcript | FarspeakError,
        is_interrupted: bool = False,
    ) -> None:
        self._line.clear()
        if isinstance(result, FarspeakError):
            printer.fail(result)
        else:
            printer.finish(result, job.name in self._damaged, is_interrupted)
            self.model = result.model
        if self._bar:
            self._bar.finish(job.file)


def _end_line_if_live(printer: Printer, pipe: LivePipe, looks: int) -> None:
    """A file that is poured in keeps its one line, but a reader of live lines must not wait."""
    import asyncio

    if not printer.is_in_line:
        return
    looks = looks - 1 if pipe.is_waiting else _IDLE_LOOKS
    if looks:
        asyncio.get_running_loop().call_later(
            _LOOK_SECONDS, _end_line_if_live, printer, pipe, looks
        )
    else:
        printer.end_line()
