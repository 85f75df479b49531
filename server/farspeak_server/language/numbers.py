"""The ways in which a written number is said."""

import functools
import re

from farspeak_shared.errors import InputError

Reading = tuple[str, ...]

NUMBER = (
    r"(?P<minus>(?<![\w-])-)?(?P<currency>[$£€])?"
    r"(?P<whole>\d{1,3}(?:,\d{3}){1,4}(?!\d)|\d{1,40})"
    r"(?:\.(?P<decimals>\d{1,40})|:(?P<minutes>[0-5]\d)(?!\d)|(?P<ending>st|nd|rd|th|'?s)\b)?"
)
_CURRENCIES = {"$": ("dollar", "cents"), "£": ("pound", "pence"), "€": ("euro", "cents")}
_MAX_CARDINAL_DIGITS = 12
_YEARS = range(1500, 2100)


@functools.lru_cache(maxsize=4096)
def number_readings(written: str, language: str) -> tuple[Reading, ...]:
    """For text that NUMBER matches. The most usual reading comes first."""
    if not language.startswith("en"):
        return (_words(" ".join(_foreign(run, language) for run in re.findall(r"\d+", written))),)
    parts = re.fullmatch(NUMBER, written)
    assert parts is not None
    said = _english(parts["whole"], parts["decimals"], parts["minutes"], parts["ending"])
    if parts["currency"]:
        said = _money(parts["currency"], parts["whole"], parts["decimals"], said)
    if parts["minus"]:
        said = [f"{sign} {each}" for sign in ("minus", "negative") for each in said]
    return tuple(dict.fromkeys(map(_words, said)))


def _english(
    whole: str, decimals: str | None, minutes: str | None, ending: str | None
) -> list[str]:
    digits = whole.replace(",", "")
    if minutes:
        hour = _spell(digits[-2:])
        if minutes == "00":
            return [f"{hour} o'clock", hour]
        return [f"{hour} {'oh ' * (minutes < '10')}{_spell(minutes)}"]
    if len(digits) > _MAX_CARDINAL_DIGITS or (len(digits) > 1 and int(digits[0]) == 0):
        said = _one_by_one(digits)
    elif ending in ("st", "nd", "rd", "th"):
        return _with_and_without_and(_spell(digits, "ordinal"))
    elif decimals or "," in whole:
        said = _with_and_without_and(_spell(digits))
    else:
        said = _integer(digits)
    if decimals:
        return [f"{each} point {rest}" for each in said for rest in _one_by_one(decimals)]
    return [re.sub("y$", "ie", each) + "s" for each in said] if ending else said


def _integer(digits: str) -> list[str]:
    said = _with_and_without_and(_spell(digits))
    if len(digits) in (3, 4):
        in_pairs = _spell(digits, "year")
        said.insert(0 if int(digits) in _YEARS else len(said), in_pairs.replace(" and ", " "))
    return said + (_one_by_one(digits) if len(digits) != 2 else [])


def _money(sign: str, whole: str, decimals: str | None, amounts: list[str]) -> list[str]:
    unit, hundredths = _CURRENCIES[sign]
    units = unit if whole == "1" else f"{unit}s"
    if not decimals or len(decimals) != 2:
        return [f"{amount} {unit + 's' if decimals else units}" for amount in amounts]
    amount, change = _english(whole, None, None, None)[0], _spell(decimals)
    if int(decimals) == 0:
        return [f"{amount} {units}"]
    return [f"{amount} {units} {link} {change} {hundredths}" for link in ("and", "")] + [
        f"{amount} {change}"
    ]


def _with_and_without_and(said: str) -> list[str]:
    return [said.replace(" and ", " "), said]


def _one_by_one(digits: str) -> list[str]:
    said = " ".join(_spell(digit) for digit in digits)
    return [said, said.replace("zero", "oh")]


def _foreign(digits: str, language: str) -> str:
    try:
        runs = list(digits) if len(digits) > _MAX_CARDINAL_DIGITS else [digits]
        return " ".join(_spell(run, language=language.replace("-", "_")) for run in runs)
    except (NotImplementedError, OverflowError):
        raise InputError(f"cannot read {digits} in the language {language}; spell it out") from None


@functools.lru_cache(maxsize=4096)
def _spell(digits: str, kind: str = "cardinal", language: str = "en") -> str:
    from num2words import num2words

    return str(num2words(int(digits), to=kind, lang=language))


def _words(said: str) -> Reading:
    return tuple(said.lower().replace("-", " ").replace(",", " ").split())
