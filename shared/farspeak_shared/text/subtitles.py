"""Segments as the cues of subtitles: short enough to fit, and shown long enough to read."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from farspeak_shared.results import Segment, Word
from farspeak_shared.text.direction import is_right_to_left, marked_right_to_left
from farspeak_shared.text.spacing import UNSPACED, gap

# Usual subtitling practice: two lines of 42 characters, shown for about 0.85 s to 7 s.
LINE_WIDTH, MIN_CUE_SECONDS = 42, 0.85
_MAX_LINES, _MAX_CUE_SECONDS = 2, 7

_CLOSERS = "\"'”’»)）」』】》"
_SENTENCE_END = re.compile(rf"([.?!…。？！؟۔।။។།][{_CLOSERS}]*|\n)\s*$")
_CLAUSE_END = re.compile(rf"[,;:，、；：،၊][{_CLOSERS}]*$")
_ABBREVIATION = re.compile(r" ?((\w\.){2,}|([A-Z]|Mrs?|Ms|Dra?|Sra?|St|Prof|vs)\.)")
_NEVER_FIRST = (
    "”’»)）」』】》,.?!:;%…،؛؟۔。，、？！：；・ー々ぁぃぅぇぉっゃゅょァィゥェォッャュョะาำๆ"
)
_NEVER_LAST = "“‘«(（「『【《เแโใไເແໂໃໄ\u17d2\u1039"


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
            for words in self._split(_words_of(segment)):
                if not any(word.word.strip() for word in words):
                    continue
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
            lines = self._lines(words)
            if is_right_to_left(" ".join(word.word for word in words)):
                lines = list(map(marked_right_to_left, lines))
            yield Cue(start, self._shown_until, "\n".join(lines))

    def _split(self, words: list[Word]) -> Iterator[list[Word]]:
        """Halves until each part fits a cue."""
        if len(words) == 1 or self._fits(words):
            yield words
            return
        cut = max(range(1, len(words)), key=lambda index: _merit_of_cut(words, index))
        yield from self._split(words[:cut])
        yield from self._split(words[cut:])

    def _fits(self, words: list[Word]) -> bool:
        is_brief = words[-1].end - words[0].start <= _MAX_CUE_SECONDS
        return is_brief and len(self._lines(words)) <= _MAX_LINES

    def _lines(self, words: list[Word]) -> list[str]:
        width, lines = self._style.line_width, [""]
        for piece in _unbreakable([self._label, *(word.word for word in words)], width):
            if lines[-1] and _columns(lines[-1] + piece) > width:
                lines.append("")
            lines[-1] = (lines[-1] + piece).lstrip(" ")
        return lines


def _words_of(segment: Segment) -> list[Word]:
    """Each starts with a space if the text has one there, as Thai has between its phrases."""
    words, at = [], 0
    for word in segment.words:
        if segment.text.startswith(f" {word.word}", at):
            word = replace(word, word=f" {word.word}")
        words.append(word)
        at += len(word.word)
    return words or [Word(segment.text, segment.start, segment.end, segment.confidence)]


def _merit_of_cut(words: list[Word], index: int) -> tuple[float, ...]:
    """Best is a sentence's end. Then, near the middle, a clause's end, then the longest pause."""
    before, after = words[index - 1], words[index]
    margin = max(1, len(words) // 3)
    is_central = margin <= index <= len(words) - margin
    ends_sentence = _SENTENCE_END.search(before.word) and not _ABBREVIATION.fullmatch(before.word)
    return (
        _may_break(before.word, gap(before.word, after.word) + after.word),
        bool(ends_sentence),
        is_central,
        bool(_CLAUSE_END.search(before.word)),
        round(after.start - before.end, 2),
        -abs(2 * index - len(words)),
    )


def _unbreakable(texts: list[str], width: int) -> list[str]:
    """The pieces between which a line may end, each with the space that stands before it."""
    pieces: list[str] = []
    for before, text in pairwise(["", *texts]):
        lead = " " if before[-1:].isspace() else gap(before, text)
        for word in re.findall(" ?[^ ]+", re.sub(r"[\t-\r]", " ", lead + text)):
            is_long_run = _columns(word) > width and UNSPACED.search(word)
            for part in re.findall(" ?(?:[!-~]+|.)", word) if is_long_run else [word]:
                if pieces and not _may_break(pieces[-1], part):
                    pieces[-1] += part
                else:
                    pieces.append(part)
    return pieces


def _may_break(before: str, after: str) -> bool:
    if not (before.strip() and after.strip()):
        return True
    if after[0] == " ":  # French has a space before some marks
        return bool(after.strip(" " + _NEVER_FIRST))
    is_combining = unicodedata.category(after[0]).startswith("M")
    return not (is_combining or after[0] in _NEVER_FIRST or before[-1] in _NEVER_LAST)


def _columns(text: str) -> int:
    """A Chinese, Japanese or Korean character takes two, and an accent none."""
    shown = (each for each in text if unicodedata.category(each) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in shown)
