"""The ways in which a written number is said. The most usual one always comes first."""

import functools
import re
from collections.abc import Iterable

from farspeak_shared.errors import InputError

Reading = tuple[str, ...]

CURRENCIES = {
    "$": ("dollar", "dollars", "cents"),
    "£": ("pound", "pounds", "pence"),
    "€": ("euro", "euros", "cents"),
    "¥": ("yen", "yen", "sen"),
    "₹": ("rupee", "rupees", "paise"),
}
_SCALES = {"k": "thousand", "m": "million", "bn": "billion", "b": "billion"}
NUMBER = (
    rf"(?P<minus>(?<![\w%°)-])-)?(?:(?P<currency>[{''.join(CURRENCIES)}]) ?)?"
    r"(?P<whole>\d{1,3}(?:(?:[,\u2009\u202f]\d{3}){1,4}|(?: 000){1,4})(?!\d)|\d{1,40}"
    r"|(?<![^\s($£€-])(?=\.\d))"
    r"(?:\.(?P<decimals>\d{1,40})|(?P<ending>(?i:st|nd|rd|th)|'?s)\b)?"
    r"(?(currency)(?P<scale>(?i: (?:thousand|[mb]illion|trillion)|k|m|bn?)\b)?)"
)
_MAX_CARDINAL_DIGITS = 12
_YEARS = range(1500, 2100)


def as_readings(said: Iterable[str]) -> tuple[Reading, ...]:
    words = (each.lower().replace("-", " ").replace(",", " ").split() for each in said)
    return tuple(dict.fromkeys(map(tuple, words)))


@functools.lru_cache(maxsize=4096)
def number_readings(written: str, language: str) -> tuple[Reading, ...]:
    """For text that NUMBER matches."""
    if not language.startswith("en"):
        return as_readings([" ".join(_foreign(x, language) for x in re.findall(r"\d+", written))])
    parts = re.fullmatch(NUMBER, written)
    assert parts is not None
    whole = re.sub(r"\D", ",", parts["whole"])
    said = _english(whole, parts["decimals"], (parts["ending"] or "").lower())
    if scale := (parts["scale"] or "").strip().lower():
        amounts = [f"{each} {_SCALES.get(scale, scale)}" for each in _with_article(said)]
        one, many, _ = CURRENCIES[parts["currency"]]
        said = [f"{amount} {unit}" for unit in (many, one, "") for amount in amounts]
    elif parts["currency"]:
        said = _money(parts["currency"], whole, parts["decimals"], said)
    if parts["minus"]:
        said = [f"{sign} {each}" for sign in ("minus", "negative") for each in said]
    return as_readings(said)


def cardinal(number: int) -> list[str]:
    """As a quantity."""
    said = _with_and_without_and(_spell(number))
    return said + [f"a {each[4:]}" for each in said if number >= 100 and each.startswith("one ")]


def ordinal(number: int) -> list[str]:
    return _with_and_without_and(_spell(number, "ordinal"))


def integer(digits: str) -> list[str]:
    """As a quantity, a year, or a room's or a telephone's number."""
    if re.fullmatch("0[1-9]00", digits):
        return _one_by_one(digits) + [f"{x} hundred" for x in _one_by_one(digits[:2])]
    if len(digits) > _MAX_CARDINAL_DIGITS or (len(digits) > 1 and int(digits[0]) == 0):
        return _one_by_one(digits)
    said = cardinal(int(digits))
    if len(digits) in (3, 4):
        in_pairs = _spell(int(digits), "year").replace(" and ", " ")
        said.insert(0 if int(digits) in _YEARS else len(said), in_pairs)
        said += _in_hundreds(int(digits))
    return said + (_one_by_one(digits) if len(digits) != 2 else [])


def two_digits(number: int) -> str:
    """The second half of a time or a year."""
    return f"{'oh ' * (number < 10)}{_spell(number)}"


def _english(whole: str, decimals: str | None, ending: str = "") -> list[str]:
    digits = whole.replace(",", "")
    if decimals:
        return _decimal(digits, decimals)
    if ending in ("st", "nd", "rd", "th") and len(digits) <= _MAX_CARDINAL_DIGITS:
        return ordinal(int(digits))
    is_grouped = "," in whole and len(digits) <= _MAX_CARDINAL_DIGITS and int(digits[0])
    said = cardinal(int(digits)) + _in_hundreds(int(digits)) if is_grouped else integer(digits)
    if ending.endswith("s"):
        plurals = [re.sub("x$", "xe", re.sub("y$", "ie", each)) + "s" for each in said]
        return plurals + [f"{said[0]} second{'s' * (digits != '1')}"] * (ending == "s")
    return said


def _in_hundreds(number: int) -> list[str]:
    """Fifteen hundred, twelve hundred and fifty, twelve fifty."""
    hundreds, rest = divmod(number, 100)
    if not 10 <= hundreds < 100:
        return []
    said = [f"{_spell(hundreds)} {two_digits(rest)}"] if rest else []
    if hundreds % 10:
        said += _with_and_without_and(
            f"{_spell(hundreds)} hundred" + f" and {_spell(rest)}" * bool(rest)
        )
    return said


def _decimal(digits: str, decimals: str) -> list[str]:
    if not digits or not int(digits):
        wholes = ["zero", "", "oh", "nought"] if digits else ["", "zero"]
    else:
        is_plain = len(digits) <= _MAX_CARDINAL_DIGITS and int(digits[0])
        wholes = cardinal(int(digits)) if is_plain else _one_by_one(digits)
    rests = _one_by_one(decimals)
    if len(decimals) == 2 and int(decimals[0]):
        rests.append(_spell(int(decimals)))
    said = [f"{whole} point {rest}" for whole in wholes for rest in rests]
    if len(decimals) == 2 and 0 < len(digits) <= 2 and int(digits):  # a price, or "7.30 pm"
        said += [f"{wholes[0]} {two_digits(int(decimals))}" if int(decimals) else wholes[0]]
    if decimals == "5":
        said += [f"{wholes[0]} and a half"] if int(digits or 0) else ["half", "half a", "a half"]
    return said


def _money(sign: str, whole: str, decimals: str | None, amounts: list[str]) -> list[str]:
    one, many, hundredths = CURRENCIES[sign]
    if decimals and len(decimals) != 2:
        return [f"{amount} {many}" for amount in amounts]
    amounts, cents = _english(whole, None) if whole.strip("0") else ["zero"], int(decimals or 0)
    if len(whole) == 4 and int(whole) in _YEARS:  # a price is no year
        amounts = cardinal(int(whole)) + amounts
    units = [f"{amount} {many}" for amount in amounts]
    if whole == "1":
        units = [f"one {one}", f"a {one}"]
    if not cents:  # "a five dollar bill"
        return units + [f"{amount} {one}" for amount in amounts]
    change = f"{_spell(cents)} {hundredths}"
    if cents == 1:
        change = {"cents": "one cent", "pence": "one penny"}.get(hundredths, change)
    said = [f"{each} {link} {change}" for each in units for link in ("and", "")]
    said += [f"{each} {two_digits(cents)}" for each in [*amounts, *units]]
    return said if whole.strip("0") else [change, *said]


def _with_article(said: list[str]) -> list[str]:
    return [*said, "a"] if said[0] == "one" else said


def _with_and_without_and(said: str) -> list[str]:
    return list(dict.fromkeys([said.replace(" and ", " "), said]))


def _one_by_one(digits: str) -> list[str]:
    said = " ".join(_spell(int(digit)) for digit in digits)
    return list(dict.fromkeys([said, said.replace("zero", "oh")]))


def _foreign(digits: str, language: str) -> str:
    try:
        runs = list(digits) if len(digits) > _MAX_CARDINAL_DIGITS else [digits]
        return " ".join(_spell(int(run), language=language.replace("-", "_")) for run in runs)
    except (NotImplementedError, OverflowError):
        raise InputError(f"cannot read {digits} in the language {language}; spell it out") from None


@functools.lru_cache(maxsize=4096)
def _spell(number: int, kind: str = "cardinal", language: str = "en") -> str:
    from num2words import num2words

    return str(num2words(number, to=kind, lang=language))
