"""Limits on what is read, so that a wrong or hostile file is refused before it fills the memory.

TEXT.check(len(content), "notes.txt")
# notes.txt: larger than the limit of 64 MB; raise FARSPEAK_MAX_TEXT_MB
"""

import os
import re
from dataclasses import dataclass

from farspeak_shared.errors import InputError, LimitError

_UNIT_BYTES = {"kb": 1 << 10, "mb": 1 << 20}


@dataclass(frozen=True)
class Limit:
    """A setting that bounds a count, or a size if its name ends in -kb or -mb."""

    name: str  # as a flag is spelt: max-text-mb
    default: int  # what holds unless the environment says otherwise
    of_server: bool = False  # a server's settings have weighed the environment already

    @property
    def variable(self) -> str:
        return f"FARSPEAK_{self.name.upper().replace('-', '_')}"

    @property
    def value(self) -> int:
        given = "" if self.of_server else os.environ.get(self.variable, "").strip()
        if given and not re.fullmatch(r"0*[1-9][0-9]{0,11}", given):
            raise InputError(f"{self.variable} must be a whole number above 0, not {given[:40]!r}")
        return int(given or self.default)

    @property
    def most(self) -> int:
        """The value, in bytes if it is a size."""
        return self.value * _UNIT_BYTES.get(self.name[-2:], 1)

    def check(self, size: int, source: str) -> None:
        if size > self.most:
            raise self.refusal(f"{source}: larger than")

    def refusal(self, what: str, counted: str = "") -> LimitError:
        """`what` leads up to "the limit of 100", and `counted` follows it."""
        unit = self.name[-2:].upper() if self.name[-2:] in _UNIT_BYTES else counted
        flag = f", or a server's --{self.name}" if self.of_server else ""
        amount = f"{self.value} {unit}".strip()
        return LimitError(f"{what} the limit of {amount}; raise {self.variable}{flag}")


TEXT = Limit("max-text-mb", 64)  # one text file, unpacked
LANGUAGE_MODEL = Limit("max-lm-mb", 128)  # one ARPA file, unpacked
AUDIO = Limit("max-audio-mb", 200)  # one recording that is held whole, as 16-bit mono
BINARY = Limit("max-binary-mb", 2048)  # one file of a model, a graph or features, read whole
