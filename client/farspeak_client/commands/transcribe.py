"""`farspeak transcribe`."""

from pathlib import Path
from typing import Annotated

import typer

from farspeak_client.commands.batch import Job, plan
from farspeak_client.commands.flags import Flags, with_recognition_flags
from farspeak_client.commands.printer import Printer, Printing
from farspeak_client.commands.transcriber import Reading, Transcriber
from farspeak_client.event_loop import run_quickly
from farspeak_shared.outputs import Overwrite
from farspeak_shared.recording_flags import LineWidth, MinCueSeconds, Raw, Track, parse_channels
from farspeak_shared.text.formats import Format
from farspeak_shared.text.subtitles import LINE_WIDTH, MIN_CUE_SECONDS, CueStyle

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
    output_format: Annotated[
        Format,
        typer.Option(
            "--format",
            help="jsonl gives a line of JSON for each file, and segments one for each segment.",
        ),
    ] = "text",
    output_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a file there for each recording.")
    ] = None,
    skip_existing: Annotated[
        bool, typer.Option("--skip-existing", help="Leave out what --output-dir has already.")
    ] = False,
    overwrite: Overwrite = False,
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
    """Transcribe recordings.

    On a pipe, the first Ctrl-C finishes the text so far, and the second quits.
    """
    chosen = parse_channels(channels, "mix", "split")
    if skip_existing and not output_dir:
        raise typer.BadParameter("it needs --output-dir", param_hint="--skip-existing")
    if skip_existing and overwrite:
        raise typer.BadParameter("give it or --overwrite, not both", param_hint="--skip-existing")
    batch = plan(files, output_format, output_dir, skip_existing, overwrite)
    style = CueStyle(line_width, min_cue_seconds)
    printing = Printing(output_format, style, batch.names_files, overwrite)
    for folder, error in batch.errors.items():
        Printer(Job(folder), printing).fail(error)

    async def run() -> None:
        async with flags.client() as client:
            transcriber = Transcriber(
                client, printing, Reading(real_time, track, chosen, raw), partials
            )
            await transcriber.run(batch.jobs, 1 if files.count("-") > 1 else jobs)

    run_quickly(run())
    if printing.errors:
        raise typer.Exit(1)
