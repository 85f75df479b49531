"""English readings of what is written with several numbers: fractions, times, dates, versions."""

import functools
import itertools
import re
import unicodedata

from farspeak_server.language.written.numbers import (
    Reading,
    as_readings,
    cardinal,
    integer,
    ordinal,
    two_digits,
)

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_FORMS = {
    "date": r"\d{4}-[01]\d-[0-3]\d|[0-3]?\d/[0-3]?\d/(?:\d\d){1,2}",
    "telephone": r"(?:1-)?\d{3}(?:-|\) ?)\d{3}-\d{4}",
    "dotted": r"\d{1,4}(?:\.\d{1,4}){2,5}",
    "clock": r"\d{1,2}(?::[0-5]\d){1,2}",
    "fraction": r"(?:\d{1,3}[ -](?=\d{1,2}[/⁄]))?\d{1,3}[/⁄]\d{1,3}(?!/\d)(?:(?:rd|th|nd)s?\b)?"
    r"|(?:\d{1,3} ?)?[¼-¾⅐-⅞]",
}
FIGURE = rf"(?:{'|'.join(_FORMS.values())})(?!\d)"
_USUAL_DENOMINATORS = (*range(2, 11), 16, 32, 64, 100)


@functools.lru_cache(maxsize=1024)
def figure_readings(written: str) -> tuple[Reading, ...]:
    """For text that FIGURE matches."""
    form = next(name for name, pattern in _FORMS.items() if re.fullmatch(pattern, written))
    runs = re.findall(r"\d+", unicodedata.normalize("NFKC", re.sub("(?=[¼-¾⅐-⅞])", " ", written)))
    say = {"date": _date, "telephone": _telephone, "dotted": _dotted, "clock": _clock}
    fraction = _fraction if written[-1].isdecimal() else _proper_fraction
    return as_readings(say.get(form, fraction)(runs))


def day_readings(day: int, before_month: bool) -> tuple[Reading, ...]:
    """The 5 of "5 May" or of "May 5"."""
    endings = ("", " of") if before_month else ("",)
    return as_readings(f"{the}{ordinal(day)[0]}{of}" for the in ("", "the ") for of in endings)


def _plainly(runs: list[str], link: str = "") -> str:
    return f" {link} ".join(integer(run)[0] for run in runs)


def _telephone(runs: list[str]) -> list[str]:
    """Digit by digit, but for a code such as 800, and the last four, which may go in pairs."""
    digits = [" ".join(integer(digit)[0] for digit in run) for run in runs]
    *codes, last = (
        [by_digit, integer(run)[0]] if run.endswith("00") else [by_digit]
        for run, by_digit in zip(runs, digits, strict=True)
    )
    last.append(f"{two_digits(int(runs[-1][:2]))} {two_digits(int(runs[-1][2:]))}")
    said = [" ".join(parts) for parts in itertools.product(*codes, last)]
    return said + [each.replace("zero", "oh") for each in said]


def _dotted(runs: list[str]) -> list[str]:
    by_digit = [" ".join(integer(digit)[0] for digit in run) for run in runs]
    in_pairs = [integer(run)[-1] if len(run) != 3 else _in_pairs(run) for run in runs]
    return [
        f" {link} ".join(parts)
        for link in ("point", "dot", "")
        for parts in ([integer(run)[0] for run in runs], by_digit, in_pairs)
    ]


def _in_pairs(run: str) -> str:
    return f"{integer(run[0])[0]} {two_digits(int(run[1:])) if int(run[1:]) else 'hundred'}"


def _date(runs: list[str]) -> list[str]:
    """Both orders of day and month, where the year does not stand first."""
    year, orders = runs[2], [(runs[0], runs[1]), (runs[1], runs[0])]
    if len(runs[0]) == 4:
        year, orders = runs[0], [(runs[1], runs[2])]
    years = [each for each in integer(year) if each.count(" ") < 4][:4]
    days = [day for month, day in orders for day in _day_of_month(int(month), int(day))]
    return [*(f"{day} {each}" for day in days for each in years), _plainly(runs)]


def _day_of_month(month: int, day: int) -> list[str]:
    if not (1 <= month <= 12 and 1 <= day <= 31):
        return []
    name, nth = MONTHS[month - 1], ordinal(day)[0]
    return [f"{name} {nth}", f"{name} the {nth}", f"the {nth} of {name}", f"{nth} of {name}"]


def _clock(runs: list[str]) -> list[str]:
    hour, minute, *seconds = map(int, runs)
    if seconds:
        counts = zip((hour, minute, *seconds), ("hour", "minute", "second"), strict=True)
        spans = [f"{cardinal(n)[0]} {unit}{'s' * (n != 1)}" for n, unit in counts if n]
        ends = [two_digits(n) if n else "zero zero" for n in (minute, *seconds)]
        plain = [" ".join([cardinal(hour)[0], *ends])]
        return plain + ([" ".join(spans), " and ".join(spans)] if spans else [])
    written, on_dial, coming = (cardinal(n)[0] for n in (hour, hour % 12 or 12, hour % 12 + 1))
    hours = [written, *([on_dial] if hour < 24 else []), *integer(runs[0])]
    if not minute:
        said = [f"{each} {ending}" for ending in ("o'clock", "") for each in hours[:2]]
        said += [f"{each} hundred" for each in (written, *integer(runs[0]))]
        said += {0: ["midnight"], 12: ["noon"]}.get(hour, [])
    else:
        said = [f"{each} {two_digits(minute)}" for each in hours]
    if hour < 24 and minute and minute % 5 == 0:
        count = min(minute, 60 - minute)
        spans = {15: ["quarter", "a quarter"], 30: ["half"]}.get(count) or cardinal(count)
        links = [f"past {on_dial}", f"after {on_dial}"] if minute <= 30 else [f"to {coming}"]
        said += [f"{span} {link}" for span in spans for link in links]
    if 12 < hour < 24:
        said.append(f"{on_dial} {two_digits(minute) if minute else ''} p m")
    return said


def _fraction(runs: list[str]) -> list[str]:
    """Or what looks like one: 24/7, a date, a score."""
    *whole, above, below = map(int, runs)
    lead = _plainly(runs[:-2])
    plain = [f"{lead} {_plainly(runs[-2:], link)}" for link in ("", "over", "slash", "out of")]
    if not whole:
        plain += _day_of_month(above, below) + _day_of_month(below, above)
    proper = _proper_fraction(runs) if 0 < above < below else []
    return proper + plain if below in _USUAL_DENOMINATORS else plain + proper


def _proper_fraction(runs: list[str]) -> list[str]:
    *whole, above, below = map(int, runs)
    names = {2: ["half"], 4: ["quarter", "fourth"], 100: ["hundredth"]}.get(below, ordinal(below))
    said = [f"{cardinal(above)[0]} {name}{'s' * (above > 1)}" for name in names]
    with_article = [f"{'an' if name[0] == 'e' else 'a'} {name}" for name in names if above == 1]
    if whole:
        return [f"{_plainly(runs[:1])} and {each}" for each in with_article + said]
    said += [*with_article, *names] if above == 1 else []
    said += [f"{each} of {article}" for each in said for article in ("a", "an")]
    return said + (["half a", "half an"] if below == 2 else [])
