"""Word error rates, in lower case and without punctuation.

In a script without spaces each character counts as a word, which gives the character error rate.
"""

import unicodedata
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from farspeak_shared.text.spacing import UNSPACED


@dataclass(frozen=True)
class Score:
    """Counts that add up over recordings. `words` are those of the reference."""

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float | None:
        """In per cent; None if the reference has no words."""
        return 100 * self.errors / self.words if self.words else None

    def __add__(self, other: "Score") -> "Score":
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


def plain_words(text: str) -> list[str]:
    """Lower case, with no punctuation but an apostrophe inside a word."""
    text = unicodedata.normalize("NFKC", text).lower().replace("’", "'")
    kept = (c if c == "'" or unicodedata.category(c)[0] in "LMN" else " " for c in text)
    return [word for token in "".join(kept).split() if (word := token.strip("'"))]


def _units(text: str) -> list[str]:
    # A Turkish capital I stands for either of two small letters, depending on its dot.
    folded = " ".join(plain_words(text)).casefold().replace("i\u0307", "i").replace("ı", "i")
    return UNSPACED.sub(r" \g<0> ", folded).split()


def score(reference: str, hypothesis: str) -> Score:
    import jiwer

    said, heard = _units(reference), _units(hypothesis)
    if not said:
        return Score(insertions=len(heard))
    counts = jiwer.process_words(" ".join(said), " ".join(heard))
    return Score(len(said), counts.substitutions, counts.deletions, counts.insertions)


def score_all(references: Iterable[str], hypotheses: Iterable[str]) -> Score:
    return sum((score(*pair) for pair in zip(references, hypotheses, strict=True)), Score())
