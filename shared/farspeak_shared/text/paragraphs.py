"""Running text in paragraphs, each with its time and its speaker."""

from farspeak_shared.results import Segment, Word
from farspeak_shared.text.breaks import ends_clause, ends_sentence, words_of
from farspeak_shared.text.spacing import gap

# A paragraph ends after so many characters, or at so long a pause: if a sentence ends there, if
# only a clause or a segment does, and anywhere.
_CHARACTERS, _PAUSE_SECONDS = (500, 900, 1500), (2.0, 4.0, 8.0)


class Paragraphs:
    """Segments may be given as they come. The last line is left open."""

    def __init__(self) -> None:
        self._last: Word | None = None
        self._name = ""
        self._length = 0

    def add(self, segment: Segment, name: str, is_in_line: bool) -> str:
        text = ""
        for index, word in enumerate(words_of(segment)):
            if not (shown := word.word.strip()) and self._last:  # a dictated line break
                self._last = word
            if not shown:
                continue
            if self._last is None or name != self._name or self._ends(self._last, word, not index):
                text += "\n" * (is_in_line + bool(self._last))
                minutes, seconds = divmod(int(word.start), 60)
                text += f"[{minutes // 60:02}:{minutes % 60:02}:{seconds:02}] "
                text += f"{name}: " * bool(name)
                self._name, self._length = name, 0
            elif is_in_line:
                text += " " if word.word[0] == " " else gap(self._last.word, shown)
            text, is_in_line = text + shown, True
            self._last, self._length = word, self._length + len(shown) + 1
        return text

    def _ends(self, last: Word, word: Word, starts_segment: bool) -> bool:
        if last.word.endswith("\n"):
            return True
        kind = 0 if ends_sentence(last.word) else 2 - (starts_segment or ends_clause(last.word))
        return self._length >= _CHARACTERS[kind] or word.start - last.end >= _PAUSE_SECONDS[kind]
