"""What every importer needs to read other toolkits' files without trusting them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from farspeak_shared.errors import InputError

MOST_PHONES = 255  # the table of triphones grows with the cube


class UnsupportedError(ValueError):
    """The file is sound, but uses what the message names."""


@contextmanager
def interpreting(source: Path | str) -> Iterator[None]:
    """Turns whatever goes wrong while making sense of a file into an error that names it."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except UnsupportedError as error:
        raise InputError(f"{source}: {_one_line(error)} is not supported") from None
    except InputError as error:
        if str(error).startswith("front end:"):  # the one that cannot know its file
            raise InputError(f"{source}: {error}") from None
        raise
    except KeyError as error:
        raise InputError(f"{source}: malformed (it lacks {_one_line(error)})") from None
    except (ValueError, IndexError, TypeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{source}: malformed ({_one_line(error)})") from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]


def only_file(folder: Path, what: str, *patterns: str, unless: str = "/") -> Path | None:
    """The file that the first matching pattern finds, but for names that hold `unless`."""
    for pattern in patterns:
        found = sorted(
            path for path in folder.glob(pattern) if path.is_file() and unless not in path.name
        )
        if len(found) > 1:
            names = ", ".join(str(path.relative_to(folder)) for path in found)
            raise InputError(f"{folder}: has more than one {what} ({names}); keep one")
        if found:
            return found[0]
    return None


def language_model_in(folder: Path) -> Path | None:
    endings = (".lm.bin", ".lm.DMP", ".lm.dmp", ".lm", ".lm.gz", ".arpa", ".arpa.gz")
    patterns = [f"{level}*{ending}" for level in ("", "*/") for ending in endings]
    # CMU ships n-grams of phones beside those of words.
    return only_file(folder, "language model", *patterns, unless="phone.lm")


class Cursor:
    """Reads binary data in order. No count from a file makes it allocate more than the file has."""

    def __init__(self, content: bytes, byte_order: str = "<") -> None:
        self.content = content
        self.byte_order = byte_order
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.content) - self.position

    def skip(self, size: int) -> int:
        """Where the skipped bytes begin."""
        if not 0 <= size <= self.remaining:
            raise ValueError("it is cut short")
        self.position += size
        return self.position - size

    def take(self, size: int) -> bytes:
        return self.content[self.skip(size) : self.position]

    def accept(self, expected: bytes) -> bool:
        """Passes over these bytes if they come next."""
        found = self.content.startswith(expected, self.position)
        self.position += found * len(expected)
        return found

    def until(self, end: bytes) -> bytes:
        taken = self.take(self.content.find(end, self.position) - self.position)
        self.skip(len(end))
        return taken

    def array(self, kind: DTypeLike, count: int) -> NDArray[Any]:
        ordered = np.dtype(kind).newbyteorder(">" if self.byte_order == ">" else "<")
        offset = self.skip(count * ordered.itemsize)
        return np.frombuffer(self.content, ordered, count, offset).astype(kind, copy=False)

    def integer(self, kind: DTypeLike = np.int32) -> int:
        return int(self.array(kind, 1)[0])

    def integers(self, count: int) -> list[int]:
        return [int(value) for value in self.array(np.int32, count)]


def log_transitions(probabilities: NDArray[np.float32]) -> NDArray[np.float32]:
    """[matrix, from, to] as `Units` holds it."""
    if not 0 <= probabilities.min() <= probabilities.max() <= 1.001:
        raise ValueError("a transition's probability is out of range")
    if np.tril(probabilities, -1).any():
        raise UnsupportedError("an HMM with transitions that lead backwards")
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def flag(value: str) -> bool:
    """An option's yes or no, in the spelling of any toolkit."""
    if value.lower() not in ("yes", "no", "true", "false", "t", "f", "y", "n", "1", "0"):
        raise ValueError(f"{value!r} is neither true nor false")
    return value[0] in "yYtT1"


def fft_size_for(frame_length: int) -> int:
    return 1 << (frame_length - 1).bit_length()
