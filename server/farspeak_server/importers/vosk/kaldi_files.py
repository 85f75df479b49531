"""Kaldi's binary objects and its files of options."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.foreign_files import Cursor, UnsupportedError, interpreting
from farspeak_shared.text.text_files import decode_text, read_bytes, read_text

_BINARY_MARK = b"\0B"
_INTEGER_LISTS = {"TimeOffsets", "ColumnMap"}  # these begin just as a single number does


class KaldiReader(Cursor):
    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        if not self.accept(_BINARY_MARK):
            raise UnsupportedError("a Kaldi file that is not in binary form")

    def token(self) -> str:
        return self.until(b" ").decode()

    def expect(self, token: str) -> None:
        if not self.accept(f"{token} ".encode()):
            raise ValueError(f"{token} is missing at byte {self.position}")

    def number(self) -> int:
        if not self.accept(b"\x04"):
            raise ValueError(f"an integer is missing at byte {self.position}")
        return self.integer()

    def real(self) -> float:
        return float(self.array(np.float32 if self.take(1) == b"\x04" else np.float64, 1)[0])

    def numbers(self) -> list[int]:
        return self.integers(self.number())

    def tensor(self) -> NDArray[Any]:
        """A vector, a matrix, or a symmetric matrix of which half is stored."""
        kind = self.token()
        if kind.startswith("CM"):
            raise UnsupportedError("a compressed matrix")
        precision = {"F": np.float32, "D": np.float64}[kind[:1]]
        rows = self.number()
        shape = {"V": [rows], "P": [rows, rows]}.get(kind[1:]) or [rows, self.number()]
        if kind[1:] == "P":
            half = self.array(precision, rows * (rows + 1) // 2)
            values = np.zeros(shape, precision)
            values[np.tril_indices(rows)] = values.T[np.tril_indices(rows)] = half
        else:
            values = self.array(precision, int(np.prod(shape))).reshape(shape)
        if not np.isfinite(values).all():
            raise ValueError("a value is not finite")
        return values

    def fields(self, kind: str) -> dict[str, Any]:
        """The first value after each tag, up to the end of an object.

        Kaldi does not mark whether four bytes are an integer or a float, so they come as a float
        and `as_integer` gives the other reading.
        """
        found: dict[str, Any] = {}
        while (tag := self.token()) != f"</{kind}>":
            name = tag.strip("<>")
            values: list[Any] = [self.numbers()] if name in _INTEGER_LISTS else []
            while (next_two := self.content[self.position : self.position + 2])[:1] != b"<":
                if next_two[:1] in (b"\x04", b"\x08"):
                    size = self.take(1)[0]
                    values.append(self.array(f"f{size}", 1)[0])
                elif next_two[:1] in b"TF" and next_two[1:] not in (b"M", b"V", b"P"):
                    values.append(self.take(1) == b"T")
                else:
                    values.append(self.tensor())
            found[name] = values[0] if values else True
        return found


def as_integer(field: np.float32) -> int:
    return int(np.array(field).view(np.int32))


def read_matrix(path: Path) -> NDArray[Any]:
    content = read_bytes(path)
    with interpreting(path):
        if content.startswith(_BINARY_MARK):
            return KaldiReader(content).tensor()
        lines = decode_text(content, str(path)).strip().strip("[]").split("\n")
        return np.array([line.split() for line in lines if line.strip()], np.float64)


def read_options(path: Path) -> dict[str, str]:
    """From lines of `--name=value`."""
    lines = [line.partition("#")[0].strip() for line in read_text(path).split("\n")]
    options = {}
    with interpreting(path):
        for line in filter(None, lines):
            if not line.startswith("--"):
                raise ValueError(f"{line!r} is not an option")
            name, _, value = line[2:].partition("=")
            options[name.strip().lower().replace("_", "-")] = value.strip() or "true"
    return options
