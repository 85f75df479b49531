"""A transcript as text, JSON Lines, subtitles or CTM."""

import html
import json
import textwrap
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Literal

from farspeak_shared.results import Transcript, Word

Format = Literal["text", "jsonl", "srt", "vtt", "ctm"]

# Usual subtitling practice: two lines of 42 characters, shown for at most 7 s.
_LINE_CHARACTERS = 42
_CUE_SECONDS = 7


def render(transcript: Transcript, output_format: Format) -> str:
    """Whole lines, each with its line feed."""
    return _RENDERERS[output_format](transcript)


def json_line(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) + "\n"


def _srt(transcript: Transcript) -> str:
    return "".join(
        f"{number}\n{_clock(start, ',')} --> {_clock(end, ',')}\n{text}\n\n"
        for number, (start, end, text) in enumerate(_cues(transcript), 1)
    )


def _vtt(transcript: Transcript) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_clock(start, '.')} --> {_clock(end, '.')}\n{html.escape(text, quote=False)}\n\n"
        for start, end, text in _cues(transcript)
    )


def _ctm(transcript: Transcript) -> str:
    recording = _one_field(PurePath(transcript.file).stem)
    return "".join(
        f"{recording} 1 {w.start:.2f} {w.end - w.start:.2f} {_one_field(w.word)} "
        f"{w.confidence:.3f}\n"
        for segment in transcript.accepted
        for w in segment.words
    )


def _one_field(text: str) -> str:
    return "_".join(text.split()) or "-"


def _cues(transcript: Transcript) -> Iterator[tuple[float, float, str]]:
    for segment in transcript.accepted:
        whole = Word(segment.text, segment.start, segment.end, segment.confidence)
        for words in _split(list(segment.words or [whole])):
            yield words[0].start, words[-1].end, "\n".join(_lines(words))


def _split(words: list[Word]) -> Iterator[list[Word]]:
    """Halves until each part fits a cue, at the longest pause near the middle."""
    fits = len(_lines(words)) <= 2 and words[-1].end - words[0].start <= _CUE_SECONDS
    if fits or len(words) == 1:
        yield words
        return
    margin = max(1, len(words) // 3)
    cut = max(
        range(margin, len(words) - margin + 1),
        key=lambda i: (round(words[i].start - words[i - 1].end, 2), -abs(2 * i - len(words))),
    )
    yield from _split(words[:cut])
    yield from _split(words[cut:])


def _lines(words: list[Word]) -> list[str]:
    text = " ".join(word.word for word in words)
    return textwrap.wrap(text, _LINE_CHARACTERS, break_long_words=False, break_on_hyphens=False)


def _clock(seconds: float, decimal_mark: str) -> str:
    whole, ms = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{decimal_mark}{ms:03}"


_RENDERERS: dict[Format, Callable[[Transcript], str]] = {
    "text": lambda transcript: transcript.text + "\n",
    "jsonl": lambda transcript: json_line(transcript.to_json()),
    "srt": _srt,
    "vtt": _vtt,
    "ctm": _ctm,
}
