"""Segments as the cues of subtitles: short enough to fit, and shown long enough to read."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from farspeak_shared.results import Segment, Word

# Usual subtitling practice: two lines of 42 characters, shown for about 0.85 s to 7 s.
LINE_WIDTH, MIN_CUE_SECONDS = 42, 0.85
_MAX_LINES, _MAX_CUE_SECONDS = 2, 7


@dataclass(frozen=True)
class CueStyle:
    line_width: int = LINE_WIDTH
    min_seconds: float = MIN_CUE_SECONDS


@dataclass(frozen=True)
class Cue:
    start: float
    end: float
    text: str


class CueMaker:
    """One channel's cues, which never overlap. Segments may be given as they come."""

    def __init__(self, style: CueStyle, label: str) -> None:
        self._style, self._label = style, label
        self._shown_until = 0.0

    def cues(self, segments: Sequence[Segment]) -> Iterator[Cue]:
        """A short cue stays up into the pause after it, or else joins a neighbour, if they fit."""
        parts: list[list[Word]] = []
        for segment in segments:
            whole = Word(segment.text, segment.start, segment.end, segment.confidence)
            for words in self._split(list(segment.words or [whole])):
                is_cut_short = (
                    parts and words[0].start - parts[-1][0].start < self._style.min_seconds
                )
                if is_cut_short and self._fits(parts[-1] + words):
                    parts[-1] += words
                    continue
                if is_cut_short and len(parts) > 1 and self._fits(parts[-2] + parts[-1]):
                    parts[-2:] = [parts[-2] + parts[-1]]
                parts.append(words)
        for index, words in enumerate(parts, 1):
            start = max(words[0].start, self._shown_until)
            wanted_end = words[0].start + self._style.min_seconds
            if index < len(parts):
                wanted_end = min(wanted_end, parts[index][0].start)
            self._shown_until = max(words[-1].end, wanted_end, start)
            yield Cue(start, self._shown_until, "\n".join(self._lines(words)))

    def _split(self, words: list[Word]) -> Iterator[list[Word]]:
        """Halves until each part fits a cue, at the longest pause near the middle."""
        if len(words) == 1 or self._fits(words):
            yield words
            return
        margin = max(1, len(words) // 3)
        cut = max(
            range(margin, len(words) - margin + 1),
            key=lambda i: (round(words[i].start - words[i - 1].end, 2), -abs(2 * i - len(words))),
        )
        yield from self._split(words[:cut])
        yield from self._split(words[cut:])

    def _fits(self, words: list[Word]) -> bool:
        is_brief = words[-1].end - words[0].start <= _MAX_CUE_SECONDS
        return is_brief and len(self._lines(words)) <= _MAX_LINES

    def _lines(self, words: list[Word]) -> list[str]:
        text = self._label + " ".join(word.word for word in words)
        width = self._style.line_width
        return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
