"""Says which English words have a capital, and what mark follows each."""

import functools
from collections.abc import Sequence
from pathlib import Path

from farspeak_server.writing.vocabulary import Vocabulary

FOLDER = Path(__file__).with_name("english")


class Tagger:
    def __init__(self, folder: Path) -> None:
        self.vocabulary = Vocabulary(folder / "words.xz")

    def tag(
        self,
        words: Sequence[str],
        gaps_seconds: Sequence[float] = (),
        opens_sentence: bool = True,
        is_cut: bool = False,
    ) -> tuple[list[str], list[bool]]:
        """An utterance is taken for one sentence, and a word has its usual spelling."""
        marks = [""] * (len(words) - 1) + ["" if is_cut else "."]
        return marks, [self.vocabulary.usually_has_capital(word) for word in words]


@functools.cache
def english() -> Tagger:
    return Tagger(FOLDER)
