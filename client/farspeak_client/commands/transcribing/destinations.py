"""What `--format`, `-o` and `--output-dir` mean together."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

import typer

from farspeak_shared.text.formats import Format

FormatName = Literal[Format, "txt"]
SUFFIXES: dict[Format, str] = {name: f".{name}" for name in get_args(Format)}
SUFFIXES |= {"text": ".txt", "transcript": ".transcript.txt"}


@dataclass
class Destinations:
    """Each format goes to a file in `folder` for each recording, or else to one place for all."""

    formats: list[Format]
    folder: Path | None = None
    files: dict[Format, Path] = field(default_factory=dict)  # the others go to standard output


def destinations(names: list[FormatName], outputs: list[str], folder: Path | None) -> Destinations:
    formats: list[Format] = ["text" if name == "txt" else name for name in names]
    formats = list(dict.fromkeys(formats))
    if outputs and folder:
        raise _mistake("give it or --output-dir, not both")
    if len(outputs) == 1 and (outputs[0].endswith(os.sep) or os.path.isdir(outputs[0])):  # noqa: PTH112
        outputs, folder = [], Path(outputs[0])
    if not outputs:
        return Destinations(formats or ["text"], folder or (Path() if formats[1:] else None))
    if not all(Path(output).name for output in outputs):
        raise _mistake("it needs the name of a file")
    stated = list(map(_format_of, outputs))
    if len(outputs) == 1 and formats[1:] and outputs != ["-"]:
        stem = outputs[0][: -len(SUFFIXES[stated[0]])] if stated[0] else outputs[0]
        outputs = [stem + SUFFIXES[each] for each in formats]
    elif not formats or set(formats) == set(stated):
        for output, found in zip(outputs, stated, strict=True):
            if not found and Path(output).suffix:
                known = ", ".join(SUFFIXES.values())
                raise _mistake(f"{output} does not end in one of {known}; give --format too")
        formats = [found or "text" for found in stated]
    if len(set(formats)) != len(outputs) or len(set(map(Path, outputs))) != len(outputs):
        raise _mistake("give one file for each format")
    pairs = zip(formats, outputs, strict=True)
    return Destinations(formats, files={each: Path(name) for each, name in pairs if name != "-"})


def _format_of(output: str) -> Format | None:
    fitting = [each for each, suffix in SUFFIXES.items() if output.lower().endswith(suffix)]
    return max(fitting, key=lambda each: len(SUFFIXES[each]), default=None)


def _mistake(message: str) -> typer.BadParameter:
    return typer.BadParameter(message, param_hint="-o")
