"""From tokens to words, each with its frames and its confidence."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.greedy import Token
from farspeak_server.recognisers.parakeet.vocabulary import GREEK, Vocabulary, script_of_text
from farspeak_shared.text.spacing import bare
from farspeak_shared.v1 import recognizer_pb2 as pb

_FILLERS = {"uh", "um", "uhm", "umm", "erm"}
_KEPT_TEXTS = 8192
_CLOSING_MARKS = (".", "?", "!")
_ABBREVIATIONS = {"mr", "mrs", "ms", "dr", "st", "prof", "sr", "sra", "nr", "vs", "etc", "bzw"}
# From the log odds of a word's tokens to those of its being right: a logistic regression on 3,800
# words in English, German and Portuguese. `bench/confidence.py` checks it.
_SLOPE, _BIAS = 0.62, 0.75


class Word(NamedTuple):
    text: str
    frames: range
    probability: float  # of its tokens, but for punctuation

    @property
    def middle(self) -> int:
        return (self.frames.start + self.frames.stop) // 2

    @property
    def is_filler(self) -> bool:
        return _is_filler(self.text)

    @property
    def may_be_filler(self) -> bool:
        """Once its other tokens have come."""
        return any(filler.startswith(bare(self.text)) for filler in _FILLERS)

    @property
    def ends_sentence(self) -> bool:
        letters = bare(self.text)
        is_short_form = letters in _ABBREVIATIONS or len(letters) == 1 or "." in self.text[:-3]
        return self.text.endswith(_CLOSING_MARKS) and not is_short_form

    def later(self, frame_count: int) -> "Word":
        start, stop = self.frames.start + frame_count, self.frames.stop + frame_count
        return Word(self.text, range(start, stop), self.probability)

    def message(self, start_seconds: float) -> pb.Word:
        """`start_seconds` is the time of frame 0."""
        edges = self.frames.start, self.frames.stop
        start, end = (round(start_seconds + frame / FRAMES_PER_SECOND, 3) for frame in edges)
        chance = min(max(self.probability, 1e-6), 1 - 1e-6)
        odds = math.exp(_BIAS) * (chance / (1 - chance)) ** _SLOPE
        return pb.Word(word=self.text, start=start, end=end, confidence=odds / (1 + odds))


@functools.lru_cache(_KEPT_TEXTS)
def _is_filler(text: str) -> bool:
    """Every partial asks it of every word."""
    return bare(text) in _FILLERS and not text[1:].isupper()


def of_tokens(tokens: Sequence[Token], vocabulary: Vocabulary, frames: range) -> list[Word]:
    """Row 0 starts at `frames`. A mark may come long after its word, so it takes no time."""
    words: list[Word] = []
    text, spoken, last_piece = "", list[Token](), ""
    for token in tokens:
        piece = vocabulary.texts[token.number] if token.spelling is None else token.spelling
        is_spoken = vocabulary.is_spoken[token.number]
        if token.number == vocabulary.unknown:  # it has no token for the final sigma
            is_spoken = script_of_text(last_piece) == GREEK
            piece = "ς" * is_spoken
        if piece.startswith(" "):
            _add(words, text.strip(), spoken, frames)
            text, spoken = "", []
        text, last_piece = text + piece, piece
        if is_spoken:
            spoken.append(token)
    _add(words, text.strip(), spoken, frames)
    return words


def _add(words: list[Word], text: str, spoken: Sequence[Token], frames: range) -> None:
    if spoken:
        first, last = spoken[0].rows, spoken[-1].rows
        start = min(frames.start + first.start * ROW_FRAMES, frames.stop)
        stop = min(frames.start + max(last.stop, last.start + 1) * ROW_FRAMES, frames.stop)
        start = max(start, words[-1].frames.stop) if words else start
        probability = math.exp(sum([token.log_prob for token in spoken]))
        words.append(Word(text, range(start, stop), probability))
    elif words:
        words[-1] = words[-1]._replace(text=words[-1].text + text)


def without_fillers(words: Sequence[Word]) -> list[Word]:
    """For English. A filler leaves its capital to the next word, and its full stop to the last."""
    kept: list[Word] = []
    owes_capital = False
    for word in words:
        if not word.is_filler:
            is_raised = owes_capital and word.text.islower()
            kept.append(word._replace(text=word.text.capitalize()) if is_raised else word)
            owes_capital = False
            continue
        is_between = not kept or kept[-1].text.endswith(_CLOSING_MARKS)
        owes_capital |= is_between and word.text[0].isupper()
        if not is_between and word.text.endswith(_CLOSING_MARKS):
            kept[-1] = kept[-1]._replace(text=kept[-1].text.rstrip(",;:") + word.text[-1])
    return kept
