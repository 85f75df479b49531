"""Parakeet's tokens: their text, and the scripts that they are in."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.seam import Floats
from farspeak_shared.text.spacing import bare

LATIN, CYRILLIC, GREEK = "LATIN", "CYRILLIC", "GREEK"
PLAIN = "PLAIN"  # Latin without accents, which sets most short English apart from its neighbours

_OTHER_SCRIPTS = {"bg": CYRILLIC, "el": GREEK, "ru": CYRILLIC, "uk": CYRILLIC}


class Ban:
    """Keeps the tokens, with the blank last, to a script."""

    def __init__(self, is_allowed: NDArray[np.bool_], has_letters: NDArray[np.bool_]) -> None:
        self.is_allowed, self.stand_ins = is_allowed, np.flatnonzero(is_allowed & has_letters)

    def best(self, scores: Floats) -> int:
        """Other letters take the place of banned ones. The blank would lose the word."""
        if self.is_allowed[best := int(scores.argmax())] or not len(self.stand_ins):
            return best
        return int(self.stand_ins[scores[self.stand_ins].argmax()])


class Vocabulary:
    def __init__(self, tokens: Sequence[str]) -> None:
        """A text starts with a space where its token starts a word. A control token has none."""
        self.texts = ["" if _is_control(x) else x.replace("▁", " ") for x in tokens]
        self.is_spoken = [bool(bare(text)) for text in self.texts]  # unlike a mark
        self.unknown = tokens.index("<unk>") if "<unk>" in tokens else -1
        self.spellings: defaultdict[str, list[int]] = defaultdict(list)  # by lower-case text
        for number, text in enumerate(self.texts):
            self.spellings[text.lower()].append(number)
        scripts = [script_of_text(text) for text in self.texts]
        self.is_multilingual = CYRILLIC in scripts
        allowed = {x: [each in ("", x) for each in scripts] for x in (LATIN, CYRILLIC, GREEK)}
        allowed[PLAIN] = [x.isascii() or not y for x, y in zip(self.texts, scripts, strict=True)]
        has_letters = np.array([*scripts, ""]) != ""
        self.bans = {
            script: Ban(np.array([*x, True]), has_letters) for script, x in allowed.items()
        }


def script_of_language(tag: str) -> str:
    return _OTHER_SCRIPTS.get(tag.partition("-")[0], LATIN)


def script_of_text(text: str) -> str:
    """That of most of its letters. Empty if it has none."""
    scripts = Counter(unicodedata.name(x, " ").split(" ")[0] for x in text if x.isalpha())
    return max(scripts, key=scripts.__getitem__, default="")


def _is_control(token: str) -> bool:
    return len(token) > 2 and token[0] + token[-1] == "<>"
