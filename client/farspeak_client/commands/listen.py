"""`farspeak listen`."""

import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from farspeak_client.commands.advice import advise_on
from farspeak_client.commands.display import LiveLine, describe
from farspeak_client.commands.flags import Flags, with_recognition_flags
from farspeak_client.commands.help_groups import GroupedCommand
from farspeak_client.commands.interrupts import finishing_on_interrupt
from farspeak_client.unread import Unread
from farspeak_shared import system
from farspeak_shared.command_line import print_warning, printable
from farspeak_shared.results import Partial, Segment
from farspeak_shared.text.formats import json_line

if TYPE_CHECKING:
    from farspeak_client.microphone import Microphone
    from farspeak_client.session import AsyncSession

app = typer.Typer()

_METER_CELLS, _METER_FLOOR_DBFS = 12, -60
_DEAD_MICROPHONE_SECONDS = 3
_CONTROLS = "pause, resume, dictation, grammar, keyword or wake"


@app.command(cls=GroupedCommand)
@with_recognition_flags
def listen(
    flags: Flags,
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="A microphone's number or part of its name.")
    ] = None,
    list_devices: Annotated[
        bool, typer.Option("--list-devices", help="List the microphones.")
    ] = False,
    output_format: Annotated[
        Literal["text", "jsonl"],
        typer.Option("--format", help="Either prints one line per segment."),
    ] = "text",
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long.")] = None,
    buffer_seconds: Annotated[
        float,
        typer.Option(min=1, help="How much speech to buffer while the server is unreachable."),
    ] = 300,
) -> None:
    """Transcribe the microphone live. Ctrl-C finishes the text so far, and a second one quits.

    While it runs, type pause or resume, or a mode (dictation, grammar, keyword, wake), and Enter.
    """
    import asyncio

    from farspeak_client.microphone import Microphone, input_devices

    if list_devices:
        print("\n".join(input_devices()))
        return

    async def run() -> None:
        microphone, line = Microphone(device), LiveLine()
        async with (
            flags.client() as client,
            client.session(microphone.sample_rate, buffer_seconds=buffer_seconds) as session,
        ):
            advise_on(session.model, flags)
            unread = Unread(microphone.name, is_live=True)
            printing = asyncio.create_task(_print_results(session, line, output_format, unread))
            printing.add_done_callback(lambda _: microphone.stop())
            with finishing_on_interrupt(microphone.stop):
                try:
                    await _record(microphone, session, line, seconds)
                finally:
                    # Even if the microphone failed, the last words are still to come.
                    if not printing.done():
                        await session.finish()
                    await printing
                    line.clear()

    asyncio.run(run())


async def _record(
    microphone: "Microphone", session: "AsyncSession", line: LiveLine, seconds: float | None
) -> None:
    from farspeak_client.microphone import level_dbfs

    controls, may_be_dead = _read_controls(), True
    with microphone:
        print(f"Listening on {microphone.name}. Ctrl-C stops.", file=sys.stderr, flush=True)
        async for block in microphone:
            while controls:
                await _obey(controls.pop(0), session)
            await session.send(block)
            line.show_prefix(_meter(level_dbfs(block)))
            may_be_dead = may_be_dead and not block.any()
            if may_be_dead and session.duration > _DEAD_MICROPHONE_SECONDS:
                may_be_dead = False
                print_warning(f"{microphone.name} gives pure silence; is it muted or denied?")
            if seconds is not None and session.duration >= seconds:
                break


def _read_controls() -> list[str]:
    """A list that grows by each word typed on standard input."""
    import contextlib
    import os
    import threading

    controls: list[str] = []

    def read() -> None:
        # Not through sys.stdin, whose lock a daemon thread must not hold as Python exits.
        with contextlib.suppress(OSError):
            while typed := os.read(system.input_to_wait_on(), 4096):
                controls.extend(typed.decode(errors="replace").lower().split())

    system.allow_reading_in_background()
    threading.Thread(target=read, daemon=True).start()
    return controls


async def _obey(control: str, session: "AsyncSession") -> None:
    from farspeak_shared.errors import InputError

    try:
        match control:
            case "pause":
                await session.pause()
            case "resume":
                await session.resume()
            case "dictation" | "grammar" | "keyword" | "wake":
                await session.set_mode(control)
            case _:
                print_warning(f"type {_CONTROLS}, not {control!r}")
    except InputError as error:
        print_warning(error)


async def _print_results(
    session: "AsyncSession", line: LiveLine, output_format: str, unread: Unread
) -> None:
    try:
        async for event in session:
            if isinstance(event, Partial):
                if line.is_terminal:
                    line.show_partial(event)
            elif isinstance(event, Segment):
                line.clear()
                _print_segment(event, output_format, unread)
            else:
                print_warning(event.message)
    finally:
        for warning in unread.finish():
            print_warning(warning)


def _print_segment(segment: Segment, output_format: str, unread: Unread) -> None:
    if output_format == "jsonl":
        print(json_line(segment.to_json()), end="", flush=True)
        return
    for warning in unread.add(segment):
        print_warning(warning)
    if not (segment.rejected and segment.reason):
        stream = sys.stderr if segment.rejected else sys.stdout
        print(printable(describe(segment)), file=stream, flush=True)


def _meter(level_dbfs: float) -> str:
    filled = round(_METER_CELLS * max(0, 1 - level_dbfs / _METER_FLOOR_DBFS))
    return f"[{'#' * filled:{_METER_CELLS}}] "
