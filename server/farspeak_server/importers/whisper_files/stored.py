"""What a stored Whisper model is, read from its files without loading it."""

import functools
import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from farspeak_server.bundles.bundle import Bundle

WEIGHTS = "model.bin"
VOCABULARIES = ("vocabulary.json", "vocabulary.txt")
LANGUAGE_TOKEN = re.compile(r"<\|([a-z]{2,3})\|>")

_TAGS = {"jw": "jv"}  # where Whisper's code is not BCP 47


@dataclass(frozen=True)
class Facts:
    languages: tuple[str, ...]
    weight_count: int


@functools.lru_cache(maxsize=256)
def facts_of(bundle: Bundle) -> Facts:
    with bundle.reading():
        return Facts(_languages(bundle), _weight_count(bundle.file(WEIGHTS)))


def _languages(bundle: Bundle) -> tuple[str, ...]:
    if language := bundle.description.get("language"):
        return (str(language),)
    name = next((x for x in VOCABULARIES if x in bundle.file_names), VOCABULARIES[0])
    codes = LANGUAGE_TOKEN.findall(bundle.file(name).read_text(encoding="utf-8"))
    return tuple(_TAGS.get(code, code) for code in codes)


def _weight_count(path: Path) -> int:
    """Steps from each variable's header to the next, as CTranslate2's `model_spec` wrote them."""
    with path.open("rb") as file:

        def read(layout: str) -> tuple[Any, ...]:
            try:
                return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))
            except struct.error:
                raise ValueError(f"{WEIGHTS} is cut short") from None

        _, name_size = read("IH")
        _, _, variable_count = read(f"{name_size}sII")
        total = 0
        for _ in range(variable_count):
            name, rank = read(f"{read('H')[0]}sB")
            *shape, _, byte_count = read(f"{rank}IBI")
            total += 0 if name.endswith(b"_scale\0") else math.prod(shape)
            file.seek(byte_count, 1)
    return total
