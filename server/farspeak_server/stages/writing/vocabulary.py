"""The words that the tagger knows: each one's row of embeddings, and its spelling with capitals.

A common word has a row of its own. A rarer one shares its row with the words that end alike and
that have a capital about as often, which is its `level`.
"""

import lzma
from collections.abc import Iterable
from pathlib import Path

# Rows that are no words: how the text begins, and how it ends.
START, CONTINUED, PAUSE, CUT = range(4)
LEVEL_SHARES = (0.02, 0.15, 0.5, 0.85, 0.98)  # the share of uses with a capital at each step
UNSEEN = len(LEVEL_SHARES) + 1
_USUALLY_CAPITAL = 3
_ENDINGS = ("'s", "s", "ed", "ing", "ly", "")
FIRST_OWN_ROW = CUT + 1 + (UNSEEN + 1) * len(_ENDINGS)
OWN_ROWS = 20_000


def shared_row(word: str, level: int) -> int:
    ending = next(index for index, each in enumerate(_ENDINGS) if word.endswith(each))
    return CUT + 1 + level * len(_ENDINGS) + ending


class Vocabulary:
    """A line of the file is a level and a word with its capitals. The common words come first."""

    def __init__(self, path: Path) -> None:
        self._lines = lzma.decompress(path.read_bytes()).decode().split("\n")
        self._index_of = {line[1:].lower(): index for index, line in enumerate(self._lines)}

    @staticmethod
    def write(path: Path, entries: Iterable[tuple[int, str]]) -> None:
        lines = (f"{level}{spelling}" for level, spelling in entries)
        path.write_bytes(lzma.compress("\n".join(lines).encode()))

    def level(self, word: str) -> int:
        index = self._index_of.get(word)
        return UNSEEN if index is None else int(self._lines[index][0])

    def row(self, word: str) -> int:
        index = self._index_of.get(word, OWN_ROWS)
        return FIRST_OWN_ROW + index if index < OWN_ROWS else shared_row(word, self.level(word))

    def usually_has_capital(self, word: str) -> bool:
        return _USUALLY_CAPITAL <= self.level(word) < UNSEEN

    def usually_lacks_capital(self, word: str) -> bool:
        return self.level(word) < _USUALLY_CAPITAL

    def with_capitals(self, word: str) -> str:
        """As a name is spelt: Sarah, API, GitHub."""
        index = self._index_of.get(word)
        spelling = word if index is None else self._lines[index][1:]
        return word[:1].upper() + word[1:] if spelling == word else spelling
