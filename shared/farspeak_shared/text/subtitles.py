"""Segments as the cues of subtitles: short enough to fit, and shown long enough to read.

Of all the ways to divide a speaker's words, it takes the one with the least cost: that of each
break between cues or lines (breaks.py), of uneven lines, and of cues that are gone too soon.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby

from farspeak_shared.results import Segment, Word
from farspeak_shared.text.breaks import cost_of_break, ends_sentence, words_of
from farspeak_shared.text.direction import is_right_to_left, marked_right_to_left
from farspeak_shared.text.spacing import UNSPACED, gap

# Usual subtitling practice: two lines of 42 characters, shown for about 0.85 s to 7 s.
LINE_WIDTH, MIN_CUE_SECONDS = 42, 0.85
_MAX_CUE_SECONDS = 7

_CUE_COST, _HASTE_COST, _UNEVEN_COST, _OVERFLOW_COST = 1.0, 12.0, 30.0, 1000.0
_LINE_SHARE = 0.25  # of a break's cost, where both its sides are on the screen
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
    speaker: str = ""


class CueMaker:
    """One channel's cues, which never overlap. Segments may be given as they come."""

    def __init__(self, style: CueStyle, label: str) -> None:
        """`label` starts each cue. It may hold {speaker}."""
        self._style, self._label = style, label
        self._shown_until = 0.0

    def cues(self, segments: Sequence[Segment]) -> Iterator[Cue]:
        """A short cue stays up into the pause after it."""
        cues: list[Cue] = []
        for speaker, turn in groupby(segments, lambda segment: segment.speaker or ""):
            label = self._label.format(speaker=speaker)
            cues += (replace(x, speaker=speaker) for x in _Turn([*turn], self._style, label).cues())
        for index, cue in enumerate(cues, 1):
            start = max(cue.start, self._shown_until)
            wanted_end = cue.start + self._style.min_seconds
            if index < len(cues):
                wanted_end = min(wanted_end, cues[index].start)
            self._shown_until = max(cue.end, wanted_end, start)
            yield replace(cue, start=start, end=self._shown_until)


class _Turn:
    """What one speaker says, as the pieces between which a line may end."""

    def __init__(self, segments: list[Segment], style: CueStyle, label: str) -> None:
        self._style, self._label, self._label_columns = style, label, _columns(label)
        self._pieces: list[Word] = []
        languages: list[str] = []
        stops = set()
        for segment in segments:
            stops.add(len(self._pieces))
            for word in words_of(segment):
                _add_pieces(self._pieces, word, style.line_width)
            languages += [segment.language] * (len(self._pieces) - len(languages))
        if any(ends_sentence(piece.word) for piece in self._pieces):
            stops.clear()
        places = range(1, len(self._pieces))
        costs = (cost_of_break(self._pieces, at, languages[at], at in stops) for at in places)
        self._break_costs = [0.0, *costs, 0.0]
        texts = [piece.word.rstrip("\n") for piece in self._pieces]
        self._texts, self._edges = texts, [0, *accumulate(map(_columns, texts))]

    def cues(self) -> list[Cue]:
        # For each place: the least cost up to it, and where that last cue and its last line start.
        best = [(0.0, 0, 0)]
        for stop in range(1, len(self._pieces) + 1):
            ways = ((best[at][0] + cost, at, line) for cost, at, line in self._cues_up_to(stop))
            best.append(min(ways))
        cues, stop = [], len(self._pieces)
        while stop:
            _, start, line = best[stop]
            parts = filter(None, (self._texts[start:line], self._texts[line:stop]))
            lines = ["".join(part).strip(" ") for part in parts]
            is_reversed = is_right_to_left(" ".join(lines))
            lines[0] = self._label + lines[0]
            text = "\n".join(map(marked_right_to_left, lines) if is_reversed else lines)
            cues.append(Cue(self._pieces[start].start, self._pieces[stop - 1].end, text))
            stop = start
        return cues[::-1]

    def _cues_up_to(self, stop: int) -> Iterator[tuple[float, int, int]]:
        """A piece that fits no cue still gets one."""
        pieces, least_seconds = self._pieces, self._style.min_seconds
        next_start = pieces[stop].start if stop < len(pieces) else math.inf
        for start in reversed(range(stop)):
            cost, line = min(self._layouts(start, stop), default=(_OVERFLOW_COST, start))
            is_long = pieces[stop - 1].end - pieces[start].start > _MAX_CUE_SECONDS
            if start < stop - 1 and (is_long or cost == _OVERFLOW_COST):
                return
            if (shown_seconds := next_start - pieces[start].start) < least_seconds:
                cost += _HASTE_COST * (1.2 - max(0, shown_seconds) / (least_seconds or 1))
            yield _CUE_COST + cost + self._break_costs[stop], start, line

    def _layouts(self, start: int, stop: int) -> Iterator[tuple[float, int]]:
        width, label = self._style.line_width, self._label_columns
        if label + self._width(start, stop) <= width:
            yield 0.0, start
            return
        for line in range(start + 1, stop):
            first, second = label + self._width(start, line), self._width(line, stop)
            if first <= width and second <= width:
                unevenness = ((first - second) / (first + second or 1)) ** 2
                yield (
                    _UNEVEN_COST * unevenness + _LINE_SHARE * max(0, self._break_costs[line]),
                    line,
                )

    def _width(self, start: int, stop: int) -> int:
        return self._edges[stop] - self._edges[start] - self._texts[start].startswith(" ")


def _add_pieces(pieces: list[Word], word: Word, width: int) -> None:
    """Each has the space that stands before it. The parts of a word share its time."""
    before = pieces[-1].word if pieces else ""
    lead = " " if before[-1:].isspace() else gap(before, word.word)
    parts: list[str] = []
    for run in re.findall(" ?[^ ]+", re.sub(r"[\t-\r]", " ", lead + word.word)):
        is_long = _columns(run) > width and UNSPACED.search(run)
        parts += re.findall(" ?(?:[!-~]+|.)", run) if is_long else [run]
    seconds = (word.end - word.start) / max(1, len(parts))
    for index, part in enumerate(parts):
        start = word.start + index * seconds
        end = word.end if index == len(parts) - 1 else start + seconds
        if pieces and not _may_break(pieces[-1].word, part):
            pieces[-1] = replace(pieces[-1], word=pieces[-1].word.rstrip("\n") + part, end=end)
        else:
            pieces.append(Word(part, start, end, word.confidence))
    if pieces and word.word.endswith("\n"):
        pieces[-1] = replace(pieces[-1], word=pieces[-1].word + "\n")


def _may_break(before: str, after: str) -> bool:
    if not (before.strip() and after.strip()):
        return True
    if after[0] == " ":  # French has a space before some marks
        return bool(after.strip(" " + _NEVER_FIRST))
    is_combining = unicodedata.category(after[0]).startswith("M")
    return not (is_combining or after[0] in _NEVER_FIRST or before[-1] in _NEVER_LAST)


def _columns(text: str) -> int:
    """A Chinese, Japanese or Korean character takes two, and an accent none."""
    if text.isascii():
        return len(text)
    shown = (each for each in text if unicodedata.category(each) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in shown)
