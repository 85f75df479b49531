"""Reads the English words of one whole number, such as "two hundred and twenty first"."""

from collections.abc import Sequence
from typing import NamedTuple

from num2words import num2words

SMALL = {num2words(value): value for value in [*range(20), *range(20, 100, 10)]}
SCALES = {num2words(10**power).split()[1]: 10**power for power in (3, 6, 9, 12)}
_VALUES = {**SMALL, "hundred": 100, **SCALES}
ORDINALS = {num2words(x, to="ordinal").split()[-1]: word for word, x in _VALUES.items() if x}
NUMBER_WORDS = {*_VALUES, *ORDINALS}


class Number(NamedTuple):
    value: int
    stop: int  # the index of the word after it
    is_ordinal: bool = False


def word_at(words: Sequence[str], index: int) -> str:
    return words[index] if 0 <= index < len(words) else ""


def below_hundred(words: Sequence[str], at: int) -> Number | None:
    first, second = word_at(words, at), word_at(words, at + 1)
    value, unit = (SMALL.get(ORDINALS.get(word, word)) for word in (first, second))
    if value is None:
        return None
    if value >= 20 and first not in ORDINALS and unit and unit < 10:
        return Number(value + unit, at + 2, second in ORDINALS)
    return Number(value, at + 1, first in ORDINALS)


def whole_number(words: Sequence[str], at: int) -> Number | None:
    """The longest that begins at this word."""
    total, last_scale, number = 0, 10**15, None
    while group := _group(words, at, is_first=number is None):
        word = word_at(words, group.stop)
        scale = 0 if group.is_ordinal else SCALES.get(ORDINALS.get(word, word), 0)
        if scale >= last_scale or (number and not 0 < group.value < 1000):
            break  # as in "two thousand and three thousand"
        if not scale:
            return group._replace(value=total + group.value)
        total, last_scale = total + group.value * scale, scale
        number = Number(total, group.stop + 1, word in ORDINALS)
        if number.is_ordinal:
            break
        at = number.stop + (word_at(words, number.stop) == "and")
    return number


def _group(words: Sequence[str], at: int, is_first: bool) -> Number | None:
    """What can stand before "thousand", and also the likes of "fifteen hundred"."""
    count = below_hundred(words, at)
    if is_first and word_at(words, at) == "a" and word_at(words, at + 1) in ("hundred", *SCALES):
        count = Number(1, at + 1)
    elif is_first and word_at(words, at) in ("hundred", "hundredth"):
        count = Number(1, at)
    if not count or count.is_ordinal or word_at(words, count.stop) not in ("hundred", "hundredth"):
        return count
    hundreds = Number(100 * count.value, count.stop + 1, words[count.stop] == "hundredth")
    rest = below_hundred(words, hundreds.stop + (word_at(words, hundreds.stop) == "and"))
    if hundreds.is_ordinal or not rest or not rest.value or word_at(words, rest.stop) == "hundred":
        return hundreds
    return rest._replace(value=hundreds.value + rest.value)
