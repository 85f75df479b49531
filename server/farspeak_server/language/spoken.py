"""Written text as the words that are said: lower case, no punctuation, numbers spelt out."""

import re
from collections.abc import Iterator

from farspeak_server.language.written.tokens import tokens

# The language model has hardly seen these dictated marks, so the search favours them.
MARK_NAMES = (
    *("comma", "full stop", "period", "question mark", "exclamation mark", "exclamation point"),
    *("new line", "new paragraph"),
)
_SENTENCE_END = re.compile(
    r"(?<!\b[A-Z])(?<!\b[MD]r)(?<!\bMrs)(?<!\bMs)(?<!\bSt)(?<!\.[a-z])"
    r"[.!?…][\"'”’)]{0,3}\s++(?![a-z])|[。！？।]"
)


def is_english(language: str) -> bool:
    return language.replace("_", "-").partition("-")[0].lower() == "en"


def spoken_words(text: str, language: str = "en") -> list[str]:
    """`language` is a tag such as en-US or de, and decides how numbers are read."""
    usual = (token.readings[0] for token in tokens(text, language) if token.readings)
    return [word for reading in usual for word in reading]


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
