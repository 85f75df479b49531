"""English readings of symbols, abbreviations and Roman numerals, which depend on their place."""

import re
import unicodedata

from farspeak_server.language.written.figures import MONTHS
from farspeak_server.language.written.numbers import (
    Reading,
    as_readings,
    cardinal,
    integer,
    ordinal,
)

# The first pattern that fits at the symbol decides. An empty reading lets it go unsaid.
_SYMBOLS = [
    (re.compile(pattern), as_readings(said.split(",")))
    for pattern, said in {
        r"&": "and",
        r"@": "at",
        r"\+": "plus",
        r"(?<=\b[A-Ga-g])[#♯]|♯": "sharp",
        r"♭": "flat",
        r"[#№] ?\d": "number,,hash,pound",
        r"#\w": ",hashtag,hash",
        r"#": ",hash,pound,number,number sign",
        r"(?<![=<>!-])=(?![=>])": "equals,is,equal to,is equal to",
        r"×|(?<=\d)\*\d|(?<=\d )\* \d": "times,by,multiplied by",
        r"(?<!\S)\*(?![^\s\d])|(?<=\d)\*": ",star,stars,asterisk",
        r"(?<=\w)\^-?\w|(?<=\w )\^ ": "to the power of,to the",
        r"÷": "divided by,over",
        r"±": "plus or minus,plus minus",
        r"[~≈] ?[$£€]?\d": "about,approximately,around,",
        r"< ?[$£€]?\d|(?<=\w )< ": "less than,is less than,under,below",
        r"(?<![\w>=-])> ?[$£€]?\d|(?<=\w )> ": "greater than,is greater than,more than,over,above",
        r"≤": "less than or equal to,at most",
        r"≥": "greater than or equal to,at least",
        r"/": ",slash,or,per",
        r"§": "section",
        r"¶": "paragraph,",
        r"©": "copyright,",
        r"√": "square root of,the square root of,root",
        r"∞": "infinity",
        r"²": "squared",
        r"³": "cubed",
        r"(?<=\d)[-–—][$£€]?\d|(?<=\d )[-–] [$£€]?\d": ",to,through,dash,minus",
        r"(?<=\d):\d": ",to",
        r",": ",point",  # only between digits is it a mark
        r"(?<=\w)\.[a-z]{2}": ",dot",
    }.items()
]
_ABBREVIATIONS = {
    "mr": "mister", "mrs": "missus", "dr": "doctor,drive", "st": "saint,street",
    "prof": "professor", "rev": "reverend", "capt": "captain", "lt": "lieutenant",
    "sgt": "sergeant", "col": "colonel", "gen": "general", "gov": "governor", "sen": "senator",
    "jr": "junior", "sr": "senior", "mt": "mount", "ave": "avenue", "rd": "road",
    "blvd": "boulevard", "apt": "apartment", "rm": "room", "dept": "department",
    "inc": "incorporated", "ltd": "limited", "corp": "corporation", "vs": "versus",
    "etc": "et cetera", "approx": "approximately", "vol": "volume", "ch": "chapter",
    "pp": "pages", "sq": "square", "fl": "fluid,floor", "tel": "telephone", "temp": "temperature",
    "e.g": "for example", "i.e": "that is", "w/o": "without", "w/": "with",
    "&c": "et cetera", "nº": "number", "n°": "number", "max": "maximum", "avg": "average",
    "hwy": "highway", "ln": "lane", "ext": "extension", "qty": "quantity", "π": "pi",
    "tue": "tuesday", "tues": "tuesday", "thu": "thursday", "thurs": "thursday", "fri": "friday",
    "mon": "monday", "sept": "september",
} | {month[:3]: month for month in MONTHS if len(month) > 3}  # fmt: skip
# Words as well, so only with a number after them, and a full stop or a capital.
_BEFORE_NUMBER = {"no": "number", "nos": "numbers", "fig": "figure", "p": "page", "art": "article"}
_SCALES = {"C": "celsius", "F": "fahrenheit"}
_STOP_AND_NUMBER = re.compile(r"\. ?\d|(?:(?<=No)|(?<=Fig)) \d")

_ROMAN = re.compile(r"M{0,3}(CM|CD|D?C{0,3})(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}
_NUMBERED = {
    *("chapter", "part", "book", "volume", "vol", "act", "scene", "section", "article", "canto"),
    *("psalm", "appendix", "table", "figure", "plate", "phase", "stage", "type", "class", "level"),
    *("grade", "title", "episode", "war", "bowl", "mark", "room", "zone", "page", "lesson"),
}
_RULERS = {
    *("henry", "edward", "george", "william", "richard", "charles", "james", "elizabeth", "mary"),
    *("louis", "philip", "napoleon", "peter", "paul", "john", "pius", "leo", "benedict", "francis"),
    *("alexander", "nicholas", "frederick", "catherine", "ferdinand", "gregory", "wilhelm"),
}


def symbol_readings(text: str, at: int) -> tuple[Reading, ...]:
    """Empty for a mark that has none."""
    return next((said for pattern, said in _SYMBOLS if pattern.match(text, at)), ())


def word_readings(word: str, before: str, text: str, end: int) -> tuple[Reading, ...]:
    """`before` is the word before it, if only a space lies between. It ends at `end` in `text`."""
    lower = word.lower()
    written = tuple(lower.replace(".", " ").replace("/", " ").split())
    if lower in _ABBREVIATIONS:
        said = as_readings(_ABBREVIATIONS[lower].split(","))
        return (written, *said) if re.fullmatch("[a-z./]+", lower) else said
    stem, _, last = word.rpartition("-")
    if stem and re.fullmatch("[IVX]{2,}", last) and _ROMAN.fullmatch(last):  # "Type-II"
        return ((stem.lower(), *roman_readings(last)[0]), written)
    if lower in _BEFORE_NUMBER and _STOP_AND_NUMBER.match(text, end):
        return (written, (_BEFORE_NUMBER[lower],))
    if word in _SCALES and before.lower() in ("degree", "degrees"):
        return (written, (_SCALES[word],))
    if lower.strip("ivxlcdm") or not _ROMAN.fullmatch(word.upper()):
        return (written,)
    is_counted, is_ruler = before.lower() in _NUMBERED, before.lower() in _RULERS
    is_heading = text[max(0, end - len(word) - 1) : end + 2].strip("\n. ") == word and not before
    if len(word) == 1:  # most often a pronoun, an initial or a letter
        is_placed = is_counted or is_ruler or is_heading or (before.istitle() and word != "I")
        is_numeral = (word in "IVX" and is_placed) or (word in "LC" and before.lower() == "chapter")
        return (written, *roman_readings(word)) if is_numeral else (written,)
    if not lower.strip("ivx") and (word.isupper() or is_counted or is_ruler):
        return (*roman_readings(word, is_ruler), written)
    if word.isupper() or is_counted or (not lower.strip("ivx") and word.islower()):
        return (written, *roman_readings(word))  # MIX, CD and XL are more often something else
    return (written,)


def roman_readings(numeral: str, is_ruler: bool = False) -> tuple[Reading, ...]:
    values = [_ROMAN_VALUES[letter] for letter in unicodedata.normalize("NFKC", numeral).upper()]
    number = sum(-x if x < y else x for x, y in zip(values, [*values[1:], 0], strict=True))
    counted = integer(str(number))[:3] if number > 1000 else cardinal(number)
    nth = [f"the {each}" for each in ordinal(number)] + ordinal(number)
    return as_readings(nth + counted if is_ruler else counted + nth)
