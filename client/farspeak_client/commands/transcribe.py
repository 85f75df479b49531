"""`farspeak transcribe`."""

import itertools
from contextlib import aclosing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from farspeak_client.commands.batch import Job, plan
from farspeak_client.commands.display import LiveLine
from farspeak_client.commands.event_loop import run_quickly
from farspeak_client.commands.flags import Flags, with_recognition_flags
from farspeak_client.commands.printer import Printer
from farspeak_shared.command_line import print_warning
from farspeak_shared.formats import Format
from farspeak_shared.recording_flags import LineWidth, MinCueSeconds, Raw, Track, parse_channels
from farspeak_shared.results import Partial, Segment
from farspeak_shared.subtitles import LINE_WIDTH, MIN_CUE_SECONDS, CueStyle

if TYPE_CHECKING:
    from farspeak_client.client import AsyncClient
    from farspeak_client.session import Event

app = typer.Typer()

Jobs = Annotated[int, typer.Option(metavar="N", min=1, help="How many files to send at once.")]


@app.command()
@with_recognition_flags
def transcribe(
    flags: Flags,
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Audio, video, HTK features or folders; - is standard input."
        ),
    ],
    output_format: Annotated[Format, typer.Option("--format", help="The output format.")] = "text",
    output_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a file there for each recording.")
    ] = None,
    skip_existing: Annotated[
        bool, typer.Option("--skip-existing", help="Leave out what --output-dir has already.")
    ] = False,
    track: Track = None,
    channels: Annotated[
        str,
        typer.Option(
            metavar="mix|split|N", help="Mix the channels, recognise each alone, or take one."
        ),
    ] = "mix",
    raw: Raw = None,
    line_width: LineWidth = LINE_WIDTH,
    min_cue_seconds: MinCueSeconds = MIN_CUE_SECONDS,
    partials: Annotated[
        bool, typer.Option("--partials", help="Show partial results on standard error.")
    ] = False,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Send at the pace of speech, as a live session.")
    ] = False,
    jobs: Jobs = 4,
) -> None:
    """Transcribe recordings."""
    chosen = parse_channels(channels, "mix", "split")
    if skip_existing and not output_dir:
        raise typer.BadParameter("it needs --output-dir", param_hint="--skip-existing")
    batch = plan(files, output_format, output_dir, skip_existing)
    printer = Printer(output_format, CueStyle(line_width, min_cue_seconds), batch.names_files)
    for folder, error in batch.errors.items():
        printer.print(Job(folder), error)
    line = LiveLine()

    def show(event: "Event") -> None:
        if isinstance(event, Partial):
            if partials:
                line.show_partial(event)
        elif isinstance(event, Segment):
            if partials:
                line.show_final(event)
            printer.print_early(event)
        else:
            print_warning(event.message)

    async def recognise(client: "AsyncClient", group: list[Job]) -> None:
        prints_early = group[0].is_pipe and output_format != "jsonl"
        results = client.transcribe_many(
            [job.file for job in group],
            jobs=1 if partials or real_time or files.count("-") > 1 else jobs,
            on_event=show if partials or prints_early else None,
            real_time=real_time,
            track=track,
            channels=chosen,
            raw=raw,
        )
        async with aclosing(results):
            for job in group:
                with printer.following(job):
                    result = await anext(results)
                    line.clear()
                    printer.print(job, result)

    async def run() -> None:
        async with flags.client() as client:
            # A pipe has the output to itself, since its words are printed as they come.
            for is_pipe, neighbours in itertools.groupby(batch.jobs, lambda job: job.is_pipe):
                for group in [[job] for job in neighbours] if is_pipe else [list(neighbours)]:
                    await recognise(client, group)

    run_quickly(run())
    if printer.errors:
        raise typer.Exit(1)
