"""Writes spoken English numbers in digits: amounts, ordinals, years, dates, times and money.

A number below ten stays a word unless a unit or a date goes with it. So do numbers that can be read
in several ways, such as "two fifty".
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from num2words import num2words

from farspeak_server.stages.writing.cardinals import (
    NUMBER_WORDS,
    SCALES,
    SMALL,
    Number,
    below_hundred,
    whole_number,
    word_at,
)


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_DIGITS = {word: str(value) for word, value in SMALL.items() if value < 10} | {"oh": "0", "o": "0"}
_DECADES = {f"{word[:-1]}ies": value for word, value in SMALL.items() if value >= 20}
_MONTHS = _set(
    "january february march april may june july august september october november december"
)
_OPENERS = NUMBER_WORDS | _MONTHS | {"a", "oh", "point"}
_CURRENCIES = {"dollar": "$", "dollars": "$", "euro": "€", "euros": "€", "pounds": "£"}
_CENTS = _set("cent cents pence")
_MEASURES = _CENTS | _set("degrees kilobytes megabytes gigabytes terabytes")
_COUNTED = {*_CURRENCIES, *_MEASURES} | _set(
    "percent per seconds minutes hours days weeks months years times people miles feet"
)
_LABELS = _set("chapter page version room figure section episode")
_BEFORE_TIME = _set("at by until till from to for around about before after since it's is was")
_AFTER_TIME = _set("today tomorrow tonight yesterday")
_BEFORE_DATE = _set(
    "on of by until till from to for since before after is was due "
    "monday tuesday wednesday thursday friday saturday sunday"
)
_BEFORE_ORDINAL = _set("the my your his her our their")
_AFTER_ORDINAL = _set("of century floor street avenue birthday anniversary time place")
_RANGES = _set("or to")


class Figure(NamedTuple):
    """What is written for the words from `first` up to `stop`."""

    text: str
    first: int
    stop: int


def figures(words: Sequence[str]) -> Iterator[Figure]:
    """In order. The words must be in lower case."""
    at = 0
    for index, word in enumerate(words):
        if index >= at and word in _OPENERS:
            found = _date(words, index) or _figure(words, index)
            yield from found
            at = found[-1].stop if found else _run_end(words, index)


def _figure(words: Sequence[str], at: int) -> list[Figure]:
    figure = _time(words, at) or _year(words, at) or _digit_string(words, at) or _amount(words, at)
    return [figure] if figure else []


def _run_end(words: Sequence[str], at: int) -> int:
    """Where to go on after a number that stays in words, so that no part of it becomes digits."""
    if (number := whole_number(words, at)) is None:
        return at + 1
    if _is_vague_range(words, number):
        at = number.stop + 1
    elif number.is_ordinal:
        return number.stop
    while (number := whole_number(words, at)) and words[at] != "a":
        at = number.stop
        if (later := whole_number(words, at)) and word_at(words, later.stop) in ("dollar", "euro"):
            break  # as in "two twenty dollar bills"
    return at + (word_at(words, at) == "a")


def _is_vague_range(words: Sequence[str], number: Number) -> bool:
    """As in "two or three hundred", where the first number shares the second's scale."""
    return (
        number.value < 100
        and word_at(words, number.stop) in _RANGES
        and (upper := below_hundred(words, number.stop + 1)) is not None
        and word_at(words, upper.stop) in ("hundred", "thousand")
    )


def _date(words: Sequence[str], at: int) -> list[Figure]:
    """Either "March 3rd, 2024" or "3rd of March"."""
    if words[at] not in _MONTHS:
        day = below_hundred(words, at)
        if not (day and day.is_ordinal and day.value <= 31 and word_at(words, day.stop) == "of"):
            return []
        if (month := word_at(words, day.stop + 1)) not in _MONTHS:
            return []
        return [_day(day, at), Figure(month.title(), day.stop + 1, day.stop + 2)]

    name = Figure(words[at].title(), at, at + 1)
    # "May twenty twenty four" has no day, but "May twenty twenty twenty four" has.
    if (year := _year_of_date(words, at + 1)) and word_at(words, year.stop) not in SMALL:
        return [name, year]
    day_at = at + 1 + (word_at(words, at + 1) == "the")
    day = below_hundred(words, day_at)
    if not day or not 1 <= day.value <= 31 or word_at(words, day.stop) in _COUNTED:
        return []
    if year := _year_of_date(words, day.stop):
        figure = _day(day, day_at)
        return [name, figure._replace(text=f"{figure.text},"), year]
    is_sure = word_at(words, at - 1) in _BEFORE_DATE or day.stop == len(words)
    if not day.is_ordinal and word_at(words, day.stop) in NUMBER_WORDS:
        return []
    may_be_verb = words[at] in ("may", "march") and not (day.is_ordinal and day.value > 2)
    needs_cue = may_be_verb or not day.is_ordinal or day_at > at + 1
    return [name, _day(day, day_at)] if is_sure or not needs_cue else []


def _day(day: Number, at: int) -> Figure:
    text = num2words(day.value, to="ordinal_num") if day.is_ordinal else str(day.value)
    return Figure(text, at, day.stop)


def _year_of_date(words: Sequence[str], at: int) -> Figure | None:
    number = whole_number(words, at)
    if number and 1900 <= number.value < 2100 and not number.is_ordinal:
        return Figure(str(number.value), at, number.stop)
    return _year(words, at)


def _pair(words: Sequence[str], at: int) -> Number | None:
    """The second half of a year or a time: "oh five", "forty two"."""
    if word_at(words, at) in ("oh", "o") and 0 < SMALL.get(word_at(words, at + 1), 0) < 10:
        return Number(SMALL[words[at + 1]], at + 2)
    number = below_hundred(words, at)
    if number and number.is_ordinal and number.stop == at + 2:
        return Number(SMALL[words[at]], at + 1)  # as in "twenty twenty first quarter"
    return number if number and number.value >= 10 and not number.is_ordinal else None


def _year(words: Sequence[str], at: int) -> Figure | None:
    century = SMALL.get(word_at(words, at), 0)
    if not 13 <= century <= 20:
        return None
    if decade := _DECADES.get(word_at(words, at + 1)):
        return Figure(f"{century}{decade}s", at, at + 2)
    rest = _pair(words, at + 1)
    if not rest or (following := word_at(words, rest.stop)) in ("hundred", *SCALES):
        return None
    if following in _COUNTED and (rest.stop == at + 2 or word_at(words, at - 1) != "in"):
        return None  # "fifteen twenty minutes"
    return Figure(f"{century}{rest.value:02}", at, rest.stop)


def _time(words: Sequence[str], at: int) -> Figure | None:
    hour = SMALL.get(word_at(words, at), 0)
    if not 1 <= hour <= 12:
        return None
    text, stop = str(hour), at + 1
    if (minutes := _pair(words, stop)) and minutes.value < 60:
        text, stop = f"{hour}:{minutes.value:02}", minutes.stop
    following = word_at(words, stop)
    for count in (1, 2):
        half = "".join(words[stop : stop + count]).replace(".", "")
        if half in ("am", "pm") and (following, word_at(words, stop + 1)) != ("am", "i"):
            return Figure(f"{text} {half.upper()}", at, stop + count)
    if following == "o'clock":
        return Figure(text, at, stop)
    if stop == at + 1 or following in _COUNTED or following in NUMBER_WORDS:
        return None
    is_time = word_at(words, at - 1) in _BEFORE_TIME or following in _AFTER_TIME
    return Figure(text, at, stop) if is_time or text.endswith(("15", "30", "45")) else None


def _digits(words: Sequence[str], at: int) -> str:
    stop = at
    while word_at(words, stop) in _DIGITS:
        stop += 1
    return "".join(_DIGITS[word] for word in words[at:stop])


def _digit_string(words: Sequence[str], at: int) -> Figure | None:
    """A telephone number or a code."""
    digits = _digits(words, at)
    if len(digits) < (5 if words[at] == "oh" else 3) or set(words[at : at + len(digits)]) == {"oh"}:
        return None
    return Figure(digits, at, at + len(digits))


def _amount(words: Sequence[str], at: int) -> Figure | None:
    number = whole_number(words, at)
    if words[at] == "point" and (digits := _digits(words, at + 1)):
        has_unit = word_at(words, at + 1 + len(digits)) in ("percent", "per", "seconds")
        number = Number(0, at) if has_unit else None
    if number is None or _is_vague_range(words, number):
        return None
    if number.is_ordinal:
        return _ordinal(words, at, number)
    text, stop = _decimal(words, at, number)
    following = word_at(words, stop)
    if following == "percent" or (following, word_at(words, stop + 1)) == ("per", "cent"):
        return Figure(f"{text}%", at, stop + 1 + (following == "per"))
    if money := _money(words, text, at, stop):
        return money
    if following == "past" or (following in SMALL and not _has_unit(words, stop)):
        return None
    may_be_year = 2000 <= number.value < 2100 or word_at(words, at + 1) == "hundred"
    if may_be_year and number.value < 2100 and following not in _COUNTED:
        text = text.replace(",", "")
    is_idiom = words[at] in ("a", "hundred") and stop <= at + 2  # "thanks a million"
    wants_digits = (
        (number.value >= 10 and not is_idiom)
        or stop > number.stop
        or following in _MEASURES
        or word_at(words, at - 1) in _LABELS
        or (following in _RANGES and _has_unit(words, stop + 1))
    )
    return Figure(text, at, stop) if wants_digits else None


def _has_unit(words: Sequence[str], at: int) -> bool:
    if (number := whole_number(words, at)) is None:
        return False
    unit = word_at(words, _decimal(words, at, number)[1])
    return unit in ("percent", "per", *_MEASURES) or _time(words, at) is not None


def _ordinal(words: Sequence[str], at: int, number: Number) -> Figure | None:
    is_fraction = word_at(words, at - 1) in ("a", "one") and number.stop == at + 1
    if number.value < 10 or is_fraction:
        return None
    before, after = word_at(words, at - 1), word_at(words, number.stop)
    is_sure = before in _BEFORE_ORDINAL or after in _AFTER_ORDINAL or not after
    if words[number.stop - 1] == "second" and not is_sure:
        return _amount(words[: number.stop - 1], at)  # "a thirty second delay"
    return _day(number, at)


def _decimal(words: Sequence[str], at: int, number: Number) -> tuple[str, int]:
    """With any digits after its point, and with millions and more as a word."""
    text, stop = f"{number.value:,}", number.stop
    scale = SCALES.get(word_at(words, stop - 1), 0)
    if 10**6 <= scale <= number.value < 1000 * scale:
        return f"{number.value // scale} {words[stop - 1]}", stop
    is_idiom = (word_at(words, at - 1), words[at]) == ("at", "one")
    while word_at(words, stop) == "point":
        if digits := _digits(words, stop + 1):
            after = stop + 1 + len(digits)
        elif pair := _pair(words, stop + 1):
            digits, after = str(pair.value), pair.stop
        else:
            break
        if is_idiom and word_at(words, after) not in ("percent", *SCALES, *_CURRENCIES):
            break
        text, stop = f"{text}.{digits}", after
    if stop > number.stop and word_at(words, stop) in SCALES:
        return f"{text} {words[stop]}", stop + 1
    return text, stop


def _money(words: Sequence[str], text: str, at: int, stop: int) -> Figure | None:
    if (sign := _CURRENCIES.get(word_at(words, stop))) is None:
        return None
    has_and = word_at(words, stop + 1) == "and"
    cents = below_hundred(words, stop + 1 + has_and)
    if cents and not cents.is_ordinal and text.replace(",", "").isdigit():
        if word_at(words, cents.stop) in _CENTS:
            return Figure(f"{sign}{text}.{cents.value:02}", at, cents.stop + 1)
        if not has_and and cents.value >= 10 and cents.stop == len(words):
            return Figure(f"{sign}{text}.{cents.value}", at, cents.stop)
    # Pounds with no pence may be a weight.
    return None if sign == "£" else Figure(sign + text, at, stop + 1)
