"""`farspeak transcribe`."""

from pathlib import Path
from typing import Annotated

import typer

from farspeak_client.commands.advice import advise_on
from farspeak_client.commands.flags import Flags, with_recognition_flags
from farspeak_client.commands.help_groups import GroupedCommand
from farspeak_client.commands.transcribing.batch import Job, plan
from farspeak_client.commands.transcribing.destinations import FormatName, destinations
from farspeak_client.commands.transcribing.printer import Printer, Printing
from farspeak_client.commands.transcribing.transcriber import Reading, Transcriber
from farspeak_shared.command_line import print_note
from farspeak_shared.outputs import Overwrite
from farspeak_shared.recording_flags import LineWidth, MinCueSeconds, Raw, Track, parse_channels
from farspeak_shared.system import run_quickly
from farspeak_shared.text.subtitles import LINE_WIDTH, MIN_CUE_SECONDS, CueStyle

app = typer.Typer()

Jobs = Annotated[int, typer.Option(metavar="N", min=1, help="How many files to send at once.")]


@app.command(cls=GroupedCommand)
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
        list[FormatName] | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="text (or txt), the default; transcript, for paragraphs; srt or vtt; json; jsonl "
            "or segments, for a line of JSON for each file or segment; ctm; or rttm. Repeatable: "
            "each then gets a file.",
        ),
    ] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write to this file, in the format of its suffix. Repeatable.",
        ),
    ] = None,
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

    \b
    Examples:
      farspeak transcribe talk.m4a
      farspeak transcribe talk.m4a -o talk.srt
      farspeak transcribe interview.mp3 --speakers --format transcript
      farspeak transcribe meeting.wav --voice Ann=ann.wav --boost names.txt
      farspeak transcribe talks/ --format txt --format vtt --output-dir out
    """
    chosen = parse_channels(channels, "mix", "split")
    places = destinations(output_format or [], output or [], output_dir)
    flags.options["speakers"] |= "rttm" in places.formats
    if skip_existing and not places.folder:
        raise typer.BadParameter("it needs --output-dir", param_hint="--skip-existing")
    if skip_existing and overwrite:
        raise typer.BadParameter("give it or --overwrite, not both", param_hint="--skip-existing")
    batch = plan(files, places, skip_existing, overwrite)
    style = CueStyle(line_width, min_cue_seconds)
    printing = Printing(places.formats, style, batch, overwrite)
    if places.folder and not (output or output_dir):
        print_note("Each format goes to a file in the current folder.")
    for folder, error in batch.errors.items():
        Printer(Job(folder), printing).fail(error)

    async def run() -> None:
        async with flags.client() as client:
            transcriber = Transcriber(
                client, printing, Reading(real_time, track, chosen, raw), partials
            )
            await transcriber.run(batch.jobs, 1 if files.count("-") > 1 else jobs)
        advise_on(transcriber.model, flags)

    is_whole = False
    try:
        run_quickly(run())
        is_whole = not printing.errors
    finally:
        printing.close(is_whole)
    if printing.errors:
        raise typer.Exit(1)
