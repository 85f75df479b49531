"""Splits written text into words, numbers and symbols, each with the ways in which it is said."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from farspeak_server.language.written.figures import FIGURE, MONTHS, day_readings, figure_readings
from farspeak_server.language.written.measures import MEASURES, UNIT_WORDS, measure_readings
from farspeak_server.language.written.numbers import NUMBER, Reading, number_readings
from farspeak_server.language.written.symbols import roman_readings, symbol_readings, word_readings

# Stands for a number that a rule of a grammar gives: the "g" of "<amount> g" is a unit.
SAID_ELSEWHERE = "\ufffc"

# Named by what it is not, since \w leaves out the vowel signs of Indic scripts.
_LETTER = (
    r"[^\x00-\x40\x5b-\x60\x7b-\xbf\xd7\xf7\s\d\u060c\u061b\u061f\u0964\u0965"
    r"\u2000-\u2bff\u3000-\u303f\ufe00-\ufe0f\uff01-\uff20\ufffc\U0001f000-\U0001faff]"
)
# The digits of "mp3" belong to the word, and those of "PM2.5" do not.
_WORD = rf"{_LETTER}(?:{_LETTER}++|(?:['_-]?\d++(?!\.\d))|['_-](?={_LETTER}))*+"
_MARK = (
    r"(?P<rule>(?P<repeated>[^\w\s])(?P=repeated){2,}+)"
    r"|(?P<mark>[^\s,;!?()\[\]]|(?<=\d),(?=\d\d?(?![\d,])))"
)
_ANY_LANGUAGE = re.compile(rf"(?P<word>{_WORD})|(?P<number>{NUMBER})|{_MARK}")
_ENGLISH = re.compile(
    rf"(?P<elsewhere>{SAID_ELSEWHERE})"
    r"|(?P<word>(?i:e\.g|i\.e|w/o|(?<!\w)&c)\b|w/(?= )|[Nn][º°](?![A-Za-z])"
    rf"|(?<=\d)[A-Za-z]{{1,3}}(?=\d)|{_WORD})"  # the x of 3x4
    rf"|(?P<figure>{FIGURE})|(?P<number>{NUMBER})|{_MARK}"
)
_SAME_LENGTH = str.maketrans("’ʼ‐‑−\xa0₀₁₂₃₄₅₆₇₈₉", "''--- 0123456789")
_INVISIBLE = re.compile("[\xad\u200b]")
_LIGATURE = re.compile("[\ufb00-\ufb06]")
_MONTH = re.compile(
    rf" ?(?:{'|'.join(f'{month[:3]}(?:{month[3:]})?' for month in MONTHS)}|sept)\b", re.IGNORECASE
)
_NUMBER_WORD = re.compile(
    r"(?:\w+-)?(?:zero|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|half|hundred"
    r"|thousand|(?:twen|thir|for|four|fif|six|seven|eigh|nine)(?:teen|ty))",
    re.IGNORECASE,
)
_MEANINGFUL_PUNCTUATION = "#%&@/\\§¶‰′″"


class Token(NamedTuple):
    start: int
    end: int
    readings: tuple[Reading, ...]  # the most usual first; an empty one lets it go unsaid
    dropped: str = ""  # what of it has no reading, though it is more than punctuation


def normalised(text: str) -> str:
    """The text in which the tokens' places are counted."""
    return text if text.isascii() else _INVISIBLE.sub("", unicodedata.normalize("NFC", text))


def tokens(text: str, language: str = "en") -> Iterator[Token]:
    """`language` is a tag such as en-US or de. Other languages read words and whole numbers."""
    if not text.isascii():
        text = normalised(text).translate(_SAME_LENGTH)
    return _english(text) if language.startswith("en") else _foreign(text, language)


def ends_in_number(text: str) -> bool:
    last = text.rpartition(" ")[2]
    return last[-1:].isnumeric() or bool(_NUMBER_WORD.fullmatch(last))


def _foreign(text: str, language: str) -> Iterator[Token]:
    for piece in _ANY_LANGUAGE.finditer(text):
        if piece["word"]:
            yield Token(*piece.span(), ((_unjoined(piece[0]).lower(),),))
        elif piece["number"]:
            rest = piece[0] if re.search(r"\D", piece[0]) else ""
            yield Token(*piece.span(), number_readings(piece[0], language), rest)
        elif _is_meaningful(piece[0][0]):
            yield Token(*piece.span(), (), piece[0][0])


def _english(text: str) -> Iterator[Token]:
    at, before = 0, None
    while piece := _ENGLISH.search(text, at):
        gap = text[at : piece.start()]
        token = _token(piece, before if gap in ("", " ") else None)
        at = token.end if token else piece.end()
        if token:
            yield token
        # These lie between "5" and "km" in "5-km", and between "Jan" and "5" in "Jan. 5".
        is_link = not token and not gap and before and piece[0] == ("." if before["word"] else "-")
        before = before if is_link else piece


def _token(piece: re.Match[str], before: re.Match[str] | None) -> Token | None:
    text, written, (start, end) = piece.string, piece[0], piece.span()
    if piece["figure"]:
        return Token(start, end, figure_readings(written))
    if piece["number"]:
        return Token(start, end, number_readings(written, "en") + _as_day(piece, before))
    amount = before[0] if before and _is_amount(before, written) else ""
    if "㎀" <= written <= "㏟" and len(written) == 1:  # one character for a unit, such as ㎡
        spelt = unicodedata.normalize("NFKC", written).replace("∕", "/")
        if unit := _measure(spelt, 0, amount or "some"):
            return Token(start, end, unit.readings)
    may_be_unit = amount or piece["mark"] or written.lower() in UNIT_WORDS
    if may_be_unit or text.startswith(("²", "³", "/"), end):
        unit = _measure(text, start, amount)
        if unit and unit.end >= end:
            return unit
    if piece["word"]:
        word_before = before["word"] or "" if before else ""
        return Token(start, end, word_readings(_unjoined(written), word_before, text, end))
    if "Ⅰ" <= written[0] <= "ⅿ":
        return Token(start, end, roman_readings(written[0]))
    if piece["mark"] and (said := symbol_readings(text, start)):
        return Token(start, end, said)
    return Token(start, end, (), written[0]) if _is_meaningful(written[0]) else None


def _is_amount(before: re.Match[str], written: str) -> bool:
    if before["number"] or before["figure"]:
        return True
    if len(written) > 3 or written in ("in", "A"):  # words, unless digits precede them
        return False
    return bool(before["elsewhere"] or _NUMBER_WORD.fullmatch(before[0]))


def _measure(text: str, start: int, amount: str) -> Token | None:
    if text[start] in "'\"" and not text[start - 1 : start].isdecimal():
        return None
    for pattern in MEASURES:
        found = pattern.match(text, start)
        is_one = amount in ("1", "one")
        if found and (said := measure_readings(found.groups(), bool(amount), is_one)):
            return Token(start, found.end(), said)
    return None


def _as_day(number: re.Match[str], before: re.Match[str] | None) -> tuple[Reading, ...]:
    is_ordinal = (number["ending"] or "s")[-1] != "s"
    day = number["whole"] if is_ordinal else number[0]
    if not (len(day) <= 2 and day.isdecimal() and 1 <= int(day) <= 31):
        return ()
    before_month = bool(_MONTH.match(number.string, number.end()))
    if not (before_month or (before and _MONTH.fullmatch(before[0]))):
        return ()
    plain = number_readings(number[0], "en")
    return tuple(each for each in day_readings(int(day), before_month) if each not in plain)


def _unjoined(word: str) -> str:
    """Text from a PDF has single characters for "fi" and the like."""
    if word.isascii():
        return word
    return _LIGATURE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), word)


def _is_meaningful(mark: str) -> bool:
    return mark in _MEANINGFUL_PUNCTUATION or (
        unicodedata.category(mark)[0] in "SNL" and mark not in f"`´{SAID_ELSEWHERE}"
    )
