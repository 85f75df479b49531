"""Whisper writes Chinese in either script, or in both. This writes it in the one asked for."""

import functools
import itertools
from typing import Any

_SIMPLIFIED = "t2s"
# OpenCC's names. The first of a tag's parts that is here decides, so a script outranks a region.
_CONVERSIONS = {"Hans": _SIMPLIFIED, "Hant": "s2tw", "TW": "s2tw", "HK": "s2hk", "MO": "s2hk"}


def in_script_of(tag: str, words: list[str]) -> list[str]:
    language, *parts = tag.split("-")
    if language != "zh":
        return words
    converter = _converter(next(filter(None, map(_CONVERSIONS.get, parts)), _SIMPLIFIED))
    text = converter.convert("".join(words))  # whole, since a character's neighbours decide
    edges = itertools.accumulate(map(len, words[:-1]), initial=0)
    return [text[start:stop] for start, stop in itertools.pairwise([*edges, len(text)])]


@functools.cache
def _converter(name: str) -> Any:
    import opencc

    return opencc.OpenCC(name)
