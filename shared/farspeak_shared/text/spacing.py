"""Where text has spaces: not every script puts them between its words."""

import re
from collections.abc import Iterable
from itertools import pairwise

# Unicode blocks. Hangul is not among them, since Korean is written with spaces.
_CHINESE_AND_JAPANESE = (
    "\u2e80-\u2fdf\u3005-\u3007\u3021-\u3029\u3031-\u3035\u3040-\u312f\u31a0-\u31ff"
    "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\uff66-\uff9f\U00020000-\U0003ffff"
)
_THAI_LAO_TIBETAN = "\u0e00-\u0fff"
_BURMESE = "\u1000-\u109f\ua9e0-\ua9ff\uaa60-\uaa7f"
_KHMER = "\u1780-\u17ff\u19e0-\u19ff"
UNSPACED = re.compile(f"[{_CHINESE_AND_JAPANESE}{_THAI_LAO_TIBETAN}{_BURMESE}{_KHMER}]")

# These marks hold their own room.
_FULL_WIDTH = "[\u3001\u3002\u3008-\u301f\uff01-\uff0f\uff1a-\uff20\uff5b-\uff65]"
_PLAIN_MARKS = ",.?!:;%…“”"
_MARKS = f"[{_PLAIN_MARKS}]*"
_TIGHT_JOINT = re.compile(r"\s\0|\0\s|\0[,.?!:;]+(\s|$)")  # a NUL stands for the joint
# These two are slow to compile, so that is left to their first use.
_TIGHT_IN_SCRIPT = "|".join(
    [
        f"{UNSPACED.pattern}{_MARKS}\0{_MARKS}{UNSPACED.pattern}",
        rf"[{_CHINESE_AND_JAPANESE}]{_MARKS}\0\d|\d{_MARKS}\0[{_CHINESE_AND_JAPANESE}]",
        f"{_FULL_WIDTH}\0|\0{_FULL_WIDTH}",
    ]
)
_SPACED_ANYWAY = f"{UNSPACED.pattern} {UNSPACED.pattern}"
_CONTEXT_CHARACTERS = 4
_OPENING_MARK = re.compile(r"[,.?!:;]+(\s|$)")


def bare(text: str) -> str:
    """Its letters and digits, without spaces, marks or case."""
    return "".join(filter(str.isalnum, text.casefold()))


def gap(before: str, after: str) -> str:
    """A space or nothing, whichever belongs between two words or segments."""
    if not (before and after):
        return ""
    # Some models put spaces between Chinese words, and their readers split the text at those.
    is_between_letters = UNSPACED.match(before[-1]) and UNSPACED.match(after)
    if is_between_letters and any(re.search(_SPACED_ANYWAY, text) for text in (before, after)):
        return " "
    joint = f"{before[-_CONTEXT_CHARACTERS:]}\0{after[:_CONTEXT_CHARACTERS]}"
    is_tight_in_script = not joint.isascii() and re.search(_TIGHT_IN_SCRIPT, joint)
    return "" if is_tight_in_script or _TIGHT_JOINT.search(joint) else " "


def with_marks_replaced(parts: Iterable[str]) -> list[str]:
    """A mark that was dictated after a pause opens its segment, and replaces the one before it."""
    return [
        part[:-1] if part[-1] in ",.?" and _OPENING_MARK.match(following) else part
        for part, following in pairwise([*filter(None, parts), ""])
    ]


def joined(parts: Iterable[str]) -> str:
    """Words or segments as running text. Empty ones are left out.

    No space is added within a script that uses none, around full-width punctuation, before a
    mark that stands alone, or next to white space such as a line break.
    """
    pieces, before = [], ""
    for part in with_marks_replaced(parts):
        pieces.append(gap(before, part) + part)
        # A mark alone does not tell its script.
        before = part if part.strip(_PLAIN_MARKS) else before + pieces[-1]
    return "".join(pieces)
