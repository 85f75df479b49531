"""Open files, as the decoding libraries need to see them, and what those libraries give back."""

import io
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import DamageWarning, FarspeakWarning

# A sample rate, and samples as [n, channels] or [n].
Block = tuple[int, NDArray[Any]]

READ_BYTES = 2**18
_BLOCK_SECONDS = 8


def block_length(rate: int, channel_count: int) -> int:
    """Long enough that later stages run seldom, and never more than a few megabytes."""
    return min(_BLOCK_SECONDS * rate, 2**20 // channel_count)


def gather(frames: Iterator[Block]) -> Iterator[Block]:
    """Joins a codec's short frames, so that later stages run less often."""
    held: list[NDArray[Any]] = []
    held_rate = count = 0
    for rate, samples in frames:
        form = samples.shape[1], samples.dtype
        if held and (rate != held_rate or form != (held[0].shape[1], held[0].dtype)):
            yield held_rate, np.concatenate(held)
            held, count = [], 0
        held.append(samples)
        held_rate, count = rate, count + len(samples)
        if count >= block_length(rate, samples.shape[1]):
            yield rate, np.concatenate(held)
            held, count = [], 0
    if held:
        yield held_rate, np.concatenate(held)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Pipe(io.RawIOBase):
    """A pipe with the bytes put back that were read to recognise it."""

    def __init__(self, head: bytes, rest: Readable) -> None:
        self.head = head
        self._read = getattr(rest, "read1", rest.read)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        head = self.head if size < 0 else self.head[:size]
        self.head = self.head[len(head) :]
        return head or self._read(size)


class Nameless:
    """Hides a file's name, from which both libraries would guess the format."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.read, self.tell = file, file.read, file.tell
        if hasattr(file, "readinto"):
            self.readinto = file.readinto

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """A damaged header may point anywhere, and C callers expect -1, not an exception."""
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return -1


def warn(name: str, message: str) -> None:
    warnings.warn(f"{name}: {message}", FarspeakWarning, stacklevel=2)


def warn_damaged(name: str, what: str) -> None:
    warnings.warn(DamageWarning(name, what), stacklevel=2)


def warn_part_damaged(name: str, seconds: float) -> None:
    warn_damaged(name, f"damaged; a part that begins at {seconds:.1f} s could not be read")


def warn_truncated(name: str, seconds: float) -> None:
    warn_damaged(name, f"truncated; only its first {seconds:.1f} s could be read")
