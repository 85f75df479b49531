"""An HTK dictionary, fitted to the phones that the model has."""

import itertools
import warnings
from collections.abc import Collection
from pathlib import Path

from farspeak_server.acoustic.units import Units
from farspeak_server.importers.htk.scanner import unescape
from farspeak_server.language.lexicon import Lexicon, Pronunciation, dictionary_lines
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.text.text_files import read_text

_MOST_VARIANTS = 16


def read_lexicon(path: Path, units: Units, tee_phones: Collection[str]) -> Lexicon:
    # A vowel whose stress was never trained borrows the HMM of another stress.
    known = {f"{p[:-1]}{stress}": p for p in units.phones if p[-1].isdigit() for stress in "012"}
    known |= {phone: phone for phone in units.phones}
    entries: dict[str, dict[Pronunciation, None]] = {}
    lacking: set[str] = set()
    for _, word, phones in dictionary_lines(read_text(path)):
        if unknown := [phone for phone in phones if phone not in known]:
            lacking.update(unknown)
            continue
        choices = [
            [known[phone], ""] if phone in tee_phones else [known[phone]]
            for phone in phones
            if phone not in units.fillers
        ]
        for chosen in itertools.islice(itertools.product(*choices), _MOST_VARIANTS):
            if pronunciation := tuple(filter(None, chosen)):
                entries.setdefault(_spelling(word), {})[pronunciation] = None
    if not entries:
        raise InputError(f"{path}: has no word made of the model's phones")
    if lacking:
        names = ", ".join(sorted(lacking)[:10])[:200]
        message = f"{path}: pronunciations with phones that have no HMM are left out ({names})"
        warnings.warn(message, FarspeakWarning, stacklevel=2)
    return Lexicon.from_entries({word: list(each) for word, each in entries.items()})


def _spelling(word: str) -> str:
    is_quoted = len(word) > 2 and word[0] == word[-1] == '"'
    return "_".join(unescape(word[1:-1] if is_quoted else word).lower().split()) or word
