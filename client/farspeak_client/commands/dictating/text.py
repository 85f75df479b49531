"""What to type next. Nothing that was typed is ever taken back."""

import re
from itertools import takewhile

from farspeak_shared.results import Partial, Segment
from farspeak_shared.text.spacing import bare, gap

# The name of a mark, such as "dot dot dot", may yet swallow these, or add to the word before them.
_UNSETTLED_WORDS = 3
_TAIL_CHARACTERS = 20
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]+")
_WORD = re.compile(r"\s*\S+|\s+")


class DictatedText:
    """Each method gives the characters that follow those of the call before."""

    def __init__(self, obeys_marks: bool) -> None:
        self._obeys_marks = obeys_marks
        self._tail = ""
        self._ahead: list[str] = []  # the words that were typed before their final came

    def add_stable(self, partial: Partial) -> str:
        words = self._words(partial.stable_text)
        if self._obeys_marks:
            del words[-_UNSETTLED_WORDS:]
        # After a reconnect, the utterance starts again.
        if words[: len(self._ahead)] != self._ahead:
            return ""
        count, self._ahead = len(self._ahead), words
        return self._add(words[count:])

    def add_final(self, segment: Segment) -> str:
        """Should it differ from what was typed ahead, a word had better come twice than never."""
        if segment.rejected:
            return ""
        words = self._words(segment.text)
        pairs = zip(words, self._ahead, strict=False)
        count = len(list(takewhile(lambda pair: pair[0].strip() == pair[1].strip(), pairs)))
        self._ahead = self._ahead[count:] if count == len(words) else []
        return self._add(words[count:])

    def finish(self) -> str:
        """The space before the next dictation, which cannot know where the cursor will be."""
        return gap(self._tail, bare(self._tail)[-1:] or "a")

    def _words(self, text: str) -> list[str]:
        """Each with the white space before it."""
        spoken = text if self._obeys_marks else text.replace("\n", " ")
        return _WORD.findall(_CONTROLS.sub(" ", spoken).strip(" "))

    def _add(self, words: list[str]) -> str:
        text = "".join(words)
        text = gap(self._tail, text) + text
        self._tail = (self._tail + text)[-_TAIL_CHARACTERS:]
        return text
