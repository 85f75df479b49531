"""`farspeak match`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from farspeak_shared.media.selection import Selection
from farspeak_shared.outputs import Overwrite
from farspeak_shared.recording_flags import MixOrChannel, Raw, Track, parse_channels

app = typer.Typer()


@app.command()
def match(
    clips: Annotated[Path, typer.Argument(help="A folder of recordings, or a saved index.")],
    recording: Annotated[
        str | None, typer.Argument(help="The recording to search; - is standard input.")
    ] = None,
    output_format: Annotated[
        Literal["text", "jsonl"], typer.Option("--format", help="The output format.")
    ] = "text",
    save_index: Annotated[
        Path | None, typer.Option(help="Save the clips' index in this folder, to give as CLIPS.")
    ] = None,
    overwrite: Overwrite = False,
    min_score: Annotated[
        float, typer.Option(min=0, max=1, help="Drop matches that score below this.")
    ] = 0,
    track: Track = None,
    channels: MixOrChannel = "mix",
    raw: Raw = None,
) -> None:
    """Find known clips, such as adverts or jingles, in a recording by audio fingerprinting."""
    from farspeak_server.matching.clips import open_clips
    from farspeak_server.matching.detector import find_matches
    from farspeak_server.matching.fingerprints import SAMPLE_RATE
    from farspeak_server.matching.index import claim_index_folder
    from farspeak_shared.audio import read_blocks
    from farspeak_shared.command_line import printable
    from farspeak_shared.errors import InputError
    from farspeak_shared.text.formats import json_line

    if recording is None and save_index is None:
        raise InputError("name a RECORDING to search, or give --save-index")
    selection = Selection(track, parse_channels(channels, "mix"), raw, favours_centre=False)
    if save_index is not None:
        claim_index_folder(save_index, overwrite)
    index = open_clips(clips)
    if save_index is not None:
        index.save(save_index, overwrite)
    if recording is None:
        return
    found = None
    for found in find_matches(index, read_blocks(recording, SAMPLE_RATE, selection), min_score):
        if output_format == "jsonl":
            numbers = {name: round(getattr(found, name), 3) for name in ("start", "end", "score")}
            line = json_line({"clip": found.clip, **numbers})
        else:
            part = "" if found.is_whole else f"  (in part, from {found.clip_start:.2f} s)"
            line = f"{found.start:9.2f} {found.end:9.2f}  {found.score:.2f}  "
            line += f"{printable(found.clip)}{part}\n"
        print(line, end="", flush=True)
    if found is None and output_format == "text":
        print("No clip was found.", file=sys.stderr)
