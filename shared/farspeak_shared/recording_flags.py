"""The flags that `transcribe`, `align` and `match` share: what to read, and how subtitles look."""

from typing import Annotated

import typer

from farspeak_shared.media.selection import Channels

Track = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="The audio track, from 1, if not the file's default."),
]
Raw = Annotated[
    int | None,
    typer.Option(metavar="RATE", min=1, help="Read 16-bit mono PCM with no header, at this rate."),
]
MixOrChannel = Annotated[
    str, typer.Option(metavar="mix|N", help="Mix the channels, or take one, counted from 1.")
]
LineWidth = Annotated[
    int,
    typer.Option(
        metavar="N",
        min=1,
        help="The most characters in a line of subtitles; a wide one counts twice.",
    ),
]
MinCueSeconds = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0, max=60, help="The shortest time to show a subtitle."),
]


def parse_channels(text: str, *words: Channels) -> Channels:
    """One of the words, or a channel's number."""
    for word in words:
        if text == word:
            return word
    if text.isdecimal() and len(text) < 5 and int(text) > 0:
        return int(text)
    choices = ", ".join(map(str, words))
    raise typer.BadParameter(f"give {choices} or a number from 1", param_hint="--channels")
