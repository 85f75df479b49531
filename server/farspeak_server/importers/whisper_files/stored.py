"""What a stored Whisper model is, read from its files without loading it."""

import functools
import re
from dataclasses import dataclass

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.whisper.weights import TAGS, Weights

WEIGHTS = "model.bin"
VOCABULARIES = ("vocabulary.json", "vocabulary.txt")
LANGUAGE_TOKEN = re.compile(r"<\|([a-z]{2,3})\|>")


@dataclass(frozen=True)
class Facts:
    languages: tuple[str, ...]
    weight_count: int


@functools.lru_cache(maxsize=256)
def facts_of(bundle: Bundle) -> Facts:
    with bundle.reading():
        return Facts(_languages(bundle), Weights(bundle.file(WEIGHTS)).count)


def _languages(bundle: Bundle) -> tuple[str, ...]:
    if language := bundle.description.get("language"):
        return (str(language),)
    name = next((x for x in VOCABULARIES if x in bundle.file_names), VOCABULARIES[0])
    codes = LANGUAGE_TOKEN.findall(bundle.file(name).read_text(encoding="utf-8"))
    return tuple(TAGS.get(code, code) for code in codes)
