"""English readings of units of measure, such as km, °C and µg/m³."""

import functools
import re

from farspeak_server.language.written.numbers import CURRENCIES, Reading, as_readings


def _table(rows: str) -> dict[str, list[str]]:
    """Spellings, a colon, and names. A name's plural has an s where the name has a star."""
    pairs = (row.split(":") for row in re.split(r"[;\n]", rows) if row.strip())
    return {key: names.split(",") for keys, names in pairs for key in keys.split()}


# These are units wherever they stand.
_CLEAR = _table("""
    km kms: kilometer*, k; cm: centimeter*; µm μm: micrometer*, micron*; nm: nanometer*
    ft: foot, feet; yd yds: yard*; mph: mile* per hour, mile* an hour
    kph kmh: kilometer* per hour, kilometer* an hour; rpm: revolution* per minute
    kg kgs: kilogram*, kilo*; mg: milligram*; µg μg mcg: microgram*; lb lbs: pound*; oz: ounce*
    ml: milliliter*, mil*; cl: centiliter*; dl: deciliter*; tsp: teaspoon*; tbsp tbs: tablespoon*
    °c ℃ ºc: degree* celsius, degree*, degree* centigrade, degree* c, celsius
    °f ℉ ºf: degree* fahrenheit, degree*, degree* f, fahrenheit; °: degree*
    hr hrs: hour*; min mins: minute*; sec secs: second*; µs μs: microsecond*; yr yrs: year*
    mm: millimeter*, mil*; deg: degree*; mmhg: millimeter* of mercury; wk wks: week*
    hz: hertz; khz: kilohertz; mhz: megahertz; ghz: gigahertz; db: decibel*
    bpm: beat* per minute; fps: frame* per second; ppm: part* per million
    kw: kilowatt*; kwh: kilowatt hour*; mah: milliamp hour*; kv: kilovolt*; mv: millivolt*
    kcal: kilocalorie*, calorie*; kj: kilojoule*; hpa: hectopascal*; kpa: kilopascal*
    mbar: millibar*; psi: pound* per square inch; lx: lux
    kb: kilobyte*, k; mb: megabyte*, meg*; gb: gigabyte*, gig*; tb: terabyte*
    kbps: kilobit* per second; mbps: megabit* per second; gbps: gigabit* per second
    %: percent; ‰: per mille; ¢: cent*
""") | {sign: [one, many] for sign, (one, many, _) in CURRENCIES.items()}
# These are units only after a number.
_AFTER_NUMBER = _table("""
    cc: cubic centimeter*, c c
    mi: mile*; ms: millisecond*; gal: gallon*; Mb: megabit*, megabyte*; Gb: gigabit*, gigabyte*
    pt: pint*, point*; qt: quart*; cal: calorie*; hp: horsepower; wh: watt hour*; mA: milliamp*
    MW: megawatt*; mW: milliwatt*; Ω: ohm*; lm: lumen*; ha: hectare*; pcs: piece*; doz: dozen
""")
# These may be, so what is written stays the first reading.
_PERHAPS = _table("""
    m: meter*, minute*, million, mile*; M: million; k: thousand; K: thousand, kelvin; bn: billion
    g: gram*; t: ton*; l L: liter*; s: second*; h: hour*; d: day*; in: inch, inches; p: pence
    V v: volt*; W w: watt*; A: amp*, ampere*; x X: times, by; USD: dollar*; EUR: euro*; GBP: pound*
    C: celsius, degree*, degree* celsius; F: fahrenheit, degree*, degree* fahrenheit
    c: cup*, cent*, degree* celsius; f: fahrenheit, degree* fahrenheit; mo: month*
    ' ′: foot, feet, minute*; " ″: inch, inches, second*
""")
_IRREGULAR = {"feet", "inches", *(many for _, many, _ in CURRENCIES.values())}
_LENGTHS = {"mm", "cm", "m", "km", "in", "ft", "yd", "mi"}
_POWERS = {"²": "square", "³": "cubic", "2": "square", "3": "cubic"}

_ATOM = rf"(?:[°º] ?[CFcf]\b|[A-Za-zµμΩ]{{1,4}}(?![A-Za-z])|[°℃℉%‰¢'\"′″{''.join(CURRENCIES)}])"
_POWER = r"(?:[²³]|(?<=m)[23](?!\d))?"
# With and without a divisor: what follows a slash need not be a unit.
MEASURES = [
    re.compile(rf"({_ATOM})({_POWER}){divisor}") for divisor in (rf"/({_ATOM})({_POWER})", "()()")
]
UNIT_WORDS = {key for key in _CLEAR if key.isalpha()}


@functools.lru_cache(maxsize=1024)
def measure_readings(
    parts: tuple[str, ...], after_number: bool, is_one: bool
) -> tuple[Reading, ...]:
    """For the groups of one of MEASURES. Empty if that is no unit here."""
    unit, power, divisor, divisor_power = parts
    is_compound = bool(power or divisor)
    names = _names(unit, after_number or (is_compound and unit in _LENGTHS))
    per = _names(divisor, True)[:1] if divisor else [""]
    if not names or not per or (power and unit not in _LENGTHS):
        return ()
    if is_compound:
        names = names[: 1 + (names[-1] in _IRREGULAR)]
    singular = [name.replace("*", "") for name in names if name not in _IRREGULAR] or names
    plural = [name.replace("*", "s") for name in sorted(names, key=lambda x: x not in _IRREGULAR)]
    # The singular follows any number in "a 5 km run".
    said = singular if is_one else plural + singular
    if power:
        said = [f"{_POWERS[power]} {each}" for each in said]
    if divisor:
        name = f"{_POWERS.get(divisor_power, '')} {per[0].replace('*', '')}".strip()
        if name == "square second":
            name = "second squared"
        links = ("per", "an" if name == "hour" else "a")
        said = [f"{each} {link} {name}" for link in links for each in said]
    if is_compound:
        return as_readings(said)
    written = [unit] if unit.isascii() and unit.isalpha() else []
    if unit.lower() == "min" and not after_number:
        said.append("minimum")
    if unit in _PERHAPS or (written and not after_number):
        return as_readings((written or [""]) + said)
    return as_readings(said + written)


def _names(unit: str, after_number: bool) -> list[str]:
    key = unit.lower().replace(" ", "")
    names = _CLEAR.get(key)
    if after_number:
        names = _PERHAPS.get(unit) or _AFTER_NUMBER.get(unit) or names or _AFTER_NUMBER.get(key)
    return [name.strip() for name in names or ()]
