"""What one window of Whisper's tells the next, and the mending of the seam between them.

At a cut, Whisper has read a little beyond it (cutting.py). The next window starts without that
context, so its first word has a capital, and a word that lay across the cut may be in both windows
or in neither. The words that were read ahead show which.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from farspeak_shared.text.spacing import bare, joined
from farspeak_shared.v1 import recognizer_pb2 as pb

_AHEAD_WORDS = 3
_WORD_CHARACTERS = 20
_ALWAYS_CAPITAL = {"i", "im", "ill", "ive", "id"}


@dataclass(frozen=True)
class Continuity:
    language: str = ""
    last_word: str = ""  # these two only after a cut
    words_ahead: tuple[str, ...] = ()

    def pack(self) -> str:
        return "\t".join([self.language, self.last_word, *self.words_ahead])

    @classmethod
    def unpack(cls, text: str) -> "Continuity":
        language, last_word, *ahead = [word[:_WORD_CHARACTERS] for word in f"{text}\t".split("\t")]
        return cls(language, last_word, tuple(filter(None, ahead[:_AHEAD_WORDS])))

    def after(self, segment: pb.Segment | None, words_ahead: Sequence[str]) -> "Continuity":
        """It is the same after a checkpoint, which holds no more than `unpack` takes."""
        if segment is None or not segment.words:
            return Continuity(self.language)
        words = [segment.words[-1].word, *words_ahead] if words_ahead else []
        plain = (word.replace("\t", " ") for word in words)
        return Continuity.unpack("\t".join([segment.language or self.language, *plain]))

    def mend(self, segment: pb.Segment) -> None:
        """Changes the start of the first segment after a cut."""
        if not (self.words_ahead and segment.words):
            return
        words, expected = segment.words, self.words_ahead[0]
        ahead = [bare(word) for word in self.words_ahead]
        own = [bare(word.word) for word in words[:3]]
        if own[0] != ahead[0] and len(own) > 1:
            if own[1] == ahead[0] and (own[0] == bare(self.last_word) or own[2:] == ahead[1:2]):
                del words[0]
            elif own[:2] == ahead[1:3] or own[:1] == ahead[1:]:
                start = words[0].start
                words[0].word = _in_case_of(self.words_ahead[1], words[0].word)
                words.insert(0, pb.Word(word=expected, start=start, end=start, confidence=0.5))
        words[0].word = _in_case_of(expected, words[0].word)
        segment.start, segment.text = words[0].start, joined(word.word for word in words)
        segment.confidence = math.prod(word.confidence for word in words)


def _in_case_of(model: str, word: str) -> str:
    if model[:1].isupper() and bare(model) == bare(word):
        return word[:1].upper() + word[1:]
    if model[:1].isupper() or bare(word) in _ALWAYS_CAPITAL or word[1:] != word[1:].lower():
        return word
    return word.lower()
