"""Lines of subtitles in Arabic, Hebrew and other scripts that run from right to left.

Most players lay out every line from left to right. That puts a full stop at the wrong end, and
swaps the two sides of a Latin word. Unicode's invisible direction controls set both right.
"""

import unicodedata

_MARK, _EMBED, _END_EMBEDDING = "\u200f", "\u202b", "\u202c"
_LEFT, _RIGHT = {"L"}, {"R", "AL"}  # Unicode's classes of letters with a direction of their own


def is_right_to_left(text: str) -> bool:
    """It starts in such a script, or most of its words are in one."""
    if text.isascii():
        return False
    starts = (next(filter(_has_direction, _classes(word)), "") for word in text.split())
    words = [start in _RIGHT for start in starts if start]
    return bool(words) and (words[0] or 2 * sum(words) >= len(words))


def marked_right_to_left(line: str) -> str:
    """With only the controls that it needs, since a few players draw them."""
    classes = [each for each in _classes(line) if each != "NSM"]  # a vowel sign follows its letter
    if not classes:
        return line
    line = _MARK * (classes[0] not in _RIGHT) + line + _MARK * (classes[-1] not in _RIGHT)
    return line if _LEFT.isdisjoint(classes) else _EMBED + line + _END_EMBEDDING


def _classes(text: str) -> list[str]:
    return list(map(unicodedata.bidirectional, text))


def _has_direction(bidirectional_class: str) -> bool:
    return bidirectional_class in _LEFT | _RIGHT
