"""`farspeak align`."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.media.selection import Selection
from farspeak_shared.outputs import Overwrite
from farspeak_shared.recording_flags import (
    LineWidth,
    MinCueSeconds,
    MixOrChannel,
    Raw,
    Track,
    parse_channels,
)
from farspeak_shared.text.subtitles import LINE_WIDTH, MIN_CUE_SECONDS, CueStyle

if TYPE_CHECKING:
    from farspeak_server.acoustic.seam import Features
    from farspeak_shared.v1.front_end_pb2 import FrontEnd

app = typer.Typer()

_BLOCK_FRAMES = 500  # bounds the scores that are held at once


@app.command()
def align(
    audio: Annotated[Path, typer.Argument(help="The recording, of any length.")],
    text: Annotated[Path, typer.Argument(help="The transcript, which may have mistakes.")],
    model_name: Annotated[str, typer.Option("--model", help="A model in the local store.")] = "",
    words: Annotated[Path | None, typer.Option(help="Pronunciations, one per line.")] = None,
    output_format: Annotated[
        Literal["jsonl", "json", "textgrid", "text", "transcript", "srt", "vtt", "ctm"],
        typer.Option("--format", case_sensitive=False, help="The output format."),
    ] = "jsonl",
    level: Annotated[
        Literal["word", "phone", "state"], typer.Option(help="The smallest unit to time.")
    ] = "word",
    written: Annotated[
        bool | None,
        typer.Option(
            "--written/--spoken",
            help="Give the text's own spelling and punctuation, as subtitles do by default, or "
            "the words as they are said.",
        ),
    ] = None,
    cut: Annotated[
        Path | None,
        typer.Option(help="Write the parts that match the text to this folder, as a training set."),
    ] = None,
    speaker: Annotated[str, typer.Option(help="The speaker's name in the manifest of --cut.")] = "",
    overwrite: Overwrite = False,
    track: Track = None,
    channels: MixOrChannel = "mix",
    raw: Raw = None,
    line_width: LineWidth = LINE_WIDTH,
    min_cue_seconds: MinCueSeconds = MIN_CUE_SECONDS,
) -> None:
    """Find when each word of a transcript is said (forced alignment)."""
    from farspeak_server.alignment import aligner, output, spelling
    from farspeak_server.alignment.graph import transcript_graph
    from farspeak_server.language.request import Text
    from farspeak_server.store.store import Store
    from farspeak_shared.text import formats
    from farspeak_shared.text.text_files import read_text

    selection = Selection(track, parse_channels(channels, "mix"), raw)
    if cut:
        output.claim_cut_folder(cut, audio, overwrite, [audio, text, *filter(None, [words])])
    said = Text(str(text), read_text(text))
    own_words = Text(str(words), read_text(words)) if words else None
    model = Store().model(model_name)
    if not model.kind.can_align:
        raise model.cannot("align a text")
    graph = transcript_graph(model, said, own_words)
    for notice in graph.notices:
        warnings.warn(notice, FarspeakWarning, stacklevel=1)
    recording = _Recording(audio, selection, model.front_end)
    found = aligner.align(model, graph, recording.features())
    if unheard := sum(not word.parts for word in found.words):
        message = f"{text}: {unheard} of {len(found.words)} words were not heard (confidence 0)"
        warnings.warn(message, FarspeakWarning, stacklevel=1)

    if written is None:
        written = output_format in ("srt", "vtt", "transcript")
    shown = spelling.as_written(found, graph) if written else found
    transcript = output.to_transcript(shown, str(audio), recording.seconds)
    if output_format in ("json", "jsonl"):
        sys.stdout.write(formats.json_line(output.to_json(shown, transcript, level)))
    elif output_format == "textgrid":
        sys.stdout.write(output.to_textgrid(shown, recording.seconds, level))
    else:
        style = CueStyle(line_width, min_cue_seconds)
        sys.stdout.write(formats.render(transcript, output_format, style))
    if unheard and unheard == len(found.words):
        raise InputError(f"{text}: no word of it was heard in {audio}, so the times mean nothing")
    if cut:
        rate = model.front_end.sample_rate
        seconds = output.cut(found, audio, rate, cut, speaker or audio.stem, selection, overwrite)
        manifest = cut / output.MANIFEST_NAME
        print(f"Cut {seconds:.0f} of {recording.seconds:.0f} s: {manifest}", file=sys.stderr)


class _Recording:
    def __init__(self, path: Path, selection: Selection, description: "FrontEnd") -> None:
        self._path, self._selection = path, selection
        self._description = description
        self.seconds = 0.0  # read so far

    def features(self) -> Iterator["Features"]:
        from farspeak_shared.audio import read_blocks
        from farspeak_shared.features.front_end import FrontEnd, to_float

        description, sample_count = self._description, 0
        front_end, size = FrontEnd(description), _BLOCK_FRAMES * description.frame_step
        for samples in read_blocks(self._path, description.sample_rate, self._selection):
            sample_count += len(samples)
            self.seconds = sample_count / description.sample_rate
            for first in range(0, len(samples), size):
                yield to_float(description, front_end.push(samples[first : first + size]))
        yield to_float(description, front_end.flush())
