"""`farspeak transcribe`."""

import sys
from collections import Counter
from contextlib import aclosing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from farspeak_client.commands.display import LiveLine
from farspeak_client.commands.flags import Flags, with_recognition_flags
from farspeak_shared.command_line import print_error, print_warning, printable
from farspeak_shared.errors import FarspeakError, InputError
from farspeak_shared.formats import Format, json_line, render
from farspeak_shared.results import Partial, Segment, Transcript

if TYPE_CHECKING:
    from farspeak_client.session import Event

app = typer.Typer()

Jobs = Annotated[int, typer.Option(metavar="N", min=1, help="How many files to send at once.")]


@app.command()
@with_recognition_flags
def transcribe(
    flags: Flags,
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Audio or HTK features; - is standard input."),
    ],
    output_format: Annotated[Format, typer.Option("--format", help="How to print.")] = "text",
    output_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a file there for each recording.")
    ] = None,
    partials: Annotated[
        bool, typer.Option("--partials", help="Show the words on standard error as they form.")
    ] = False,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Send at the pace of speech, as a live session.")
    ] = False,
    jobs: Jobs = 4,
) -> None:
    """Print the words of recordings."""
    import asyncio

    printer = _Printer(files, output_format, output_dir)
    line = LiveLine()

    def show(event: "Event") -> None:
        if isinstance(event, Partial):
            line.show_partial(event)
        elif isinstance(event, Segment):
            line.show_final(event)
        else:
            print_warning(event.message)

    async def run() -> None:
        async with flags.client() as client:
            results = client.transcribe_many(
                files,
                jobs=1 if partials or real_time or files.count("-") > 1 else jobs,
                on_event=show if partials else None,
                real_time=real_time,
            )
            async with aclosing(results):
                for file in files:
                    result = await anext(results)
                    line.clear()
                    printer.print(file, result)

    asyncio.run(run())
    if printer.errors:
        raise typer.Exit(1)


class _Printer:
    def __init__(self, files: list[str], output_format: Format, folder: Path | None) -> None:
        self.errors: set[str] = set()
        self._format, self._folder = output_format, folder
        self._names_files = len(files) > 1 and output_format == "text"
        if len(files) > 1 and output_format in ("srt", "vtt") and not folder:
            print_warning("the subtitles of several files run together; give --output-dir")
        if folder:
            if folder.is_file():
                raise InputError(f"--output-dir: {folder} is a file, not a folder")
            targets = Counter(self._target(file) for file in dict.fromkeys(files))
            if clash := next((path for path, count in targets.items() if count > 1), None):
                raise InputError(f"two recordings would both be written to {clash}")
            folder.mkdir(parents=True, exist_ok=True)

    def print(self, file: str, result: Transcript | FarspeakError) -> None:
        if isinstance(result, FarspeakError):
            # A fault of the server or the options is the same for every file: say it once.
            if str(result) not in self.errors:
                print_error(result)
            self.errors.add(str(result))
            if self._format == "jsonl":
                sys.stdout.write(json_line({"file": file, "error": str(result)}))
        elif self._folder:
            text = render(result, self._format)
            self._target(file).write_text(text, encoding="utf-8", errors="backslashreplace")
        else:
            heading = f"{printable(file)}: " if self._names_files else ""
            sys.stdout.write(heading + render(result, self._format))
        sys.stdout.flush()
        if isinstance(result, Transcript) and not result.text and self._format == "text":
            for segment in result.segments[:1]:
                print_warning(f"{file}: rejected; the nearest words were {segment.nearest!r}")

    def _target(self, file: str) -> Path:
        assert self._folder
        stem = "stdin" if file == "-" else Path(file).stem
        return self._folder / f"{stem}.{'txt' if self._format == 'text' else self._format}"
