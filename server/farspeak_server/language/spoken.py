"""Written text as the words that are said: lower case, no punctuation, numbers spelt out."""

import re
import unicodedata
from collections.abc import Iterator

from farspeak_server.language.numbers import NUMBER, Reading, number_readings

# Named by what it is not, since \w leaves out the vowel signs of Indic scripts.
_LETTER = (
    r"[^\x00-\x60\x7b-\xbf\xd7\xf7\s\d\u060c\u061b\u061f\u0964\u0965"
    r"\u2000-\u2bff\u3000-\u303f\ufe00-\ufe0f\uff01-\uff20\U0001f000-\U0001faff]"
)
_WORD = rf"{_LETTER}(?:{_LETTER}|\d|['_-](?={_LETTER}|\d))*+"
_SYMBOLS = {"%": "percent", "&": "and", "+": "plus", "@": "at", "°": "degrees"}
_PIECE = re.compile(rf"(?P<number>{NUMBER})|(?P<word>{_WORD})|[{''.join(_SYMBOLS)}]")
_PLAIN_MARKS = str.maketrans(
    {"’": "'", "ʼ": "'", "‐": "-", "‑": "-", "−": "-", "\xad": None, "\u200b": None}
)
_SENTENCE_END = re.compile(
    r"(?<!\b[A-Z])(?<!\b[MD]r)(?<!\bMrs)(?<!\bMs)(?<!\bSt)(?<!\.[a-z])"
    r"[.!?…][\"'”’)]{0,3}\s++(?![a-z])|[。！？।]"
)


def spoken_words(text: str, language: str = "en") -> list[str]:
    """`language` is a tag such as en-US or de, and decides how numbers are read."""
    return [word for choices in readings(text, language) for word in choices[0]]


def readings(text: str, language: str = "en") -> Iterator[tuple[Reading, ...]]:
    """For each word or number in turn, the ways to say it, the most usual first."""
    plain = unicodedata.normalize("NFC", text).lower().translate(_PLAIN_MARKS)
    for piece in _PIECE.finditer(plain):
        if piece["word"]:
            yield ((piece["word"],),)
        elif piece["number"]:
            yield number_readings(piece["number"], language)
        elif language.startswith("en"):
            yield ((_SYMBOLS[piece[0]],),)


def sentences(text: str) -> Iterator[str]:
    """A line is a sentence or several, unless the text is prose that was wrapped into lines."""
    for paragraph in re.split(r"\n[ \t]*\n", text):
        lines = paragraph.strip().split("\n")
        for passage in [" ".join(lines)] if _is_wrapped(lines) else lines:
            yield from _SENTENCE_END.split(passage)


def _is_wrapped(lines: list[str]) -> bool:
    long_count = sum(len(line) >= 50 for line in lines[:-1])
    return long_count >= 0.8 * (len(lines) - 1) and any(
        _SENTENCE_END.search(f"{x} ") for x in lines
    )
