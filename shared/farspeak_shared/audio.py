"""Sound of any format, rate and width as mono 16-bit samples, in flat memory.

    for samples in read_blocks("talk.m4a", 16000): ...

A file's content decides how it is read, never its name.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.audio_decoding import decode
from farspeak_shared.errors import InputError

Samples = NDArray[np.int16]
# A path, "-" for standard input, or an open binary file.
Source = str | os.PathLike[str] | BinaryIO

_LOWEST_RATE, _HIGHEST_RATE = 1000, 768_000


class Converter:
    """Mixes down and resamples a stream. The result does not depend on how it is cut up."""

    def __init__(self, from_rate: float, to_rate: int) -> None:
        if not _LOWEST_RATE <= from_rate <= _HIGHEST_RATE:
            raise InputError(f"a sample rate of {from_rate:g} Hz is not supported")
        self.from_rate = from_rate
        self._resampler = None
        if from_rate != to_rate:
            import soxr

            # In floating point, because soxr dithers integers at random.
            self._resampler = soxr.ResampleStream(from_rate, to_rate, 1, dtype="float32")

    def push(self, samples: NDArray[Any]) -> Samples:
        """Takes [n] or [n, channels]: integers at their type's full scale, or floats within 1."""
        if self._resampler is None and samples.dtype == np.int16 and samples.ndim == 1:
            return samples
        mono = to_float(samples)
        if mono.ndim == 2:
            mono = mono[:, 0] if mono.shape[1] == 1 else mono.mean(axis=1)
        if self._resampler is not None:
            mono = self._resampler.resample_chunk(np.ascontiguousarray(mono))
        return _to_int16(mono)

    def flush(self) -> Samples:
        """What the resampler held back. More may be pushed afterwards, as a new stretch."""
        rest = np.zeros(0, np.float32)
        if self._resampler is not None:
            rest = self._resampler.resample_chunk(rest, last=True)
            self._resampler.clear()
        return _to_int16(rest)


def to_float(samples: NDArray[Any]) -> NDArray[np.float32]:
    """Full scale becomes 1, and what is not a number becomes silence."""
    if samples.dtype.kind == "f":
        bounded: NDArray[np.float32] = np.clip(samples, -4, 4).astype(np.float32, copy=False)
        return np.nan_to_num(bounded, copy=False)
    half_range = np.float32(2.0 ** (8 * samples.dtype.itemsize - 1))
    scaled = samples.astype(np.float32) / half_range
    return scaled - np.float32(1) if samples.dtype.kind == "u" else scaled


def _to_int16(samples: NDArray[np.float32]) -> Samples:
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype(np.int16)


def source_name(source: Source) -> str:
    """What messages and results call it."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "-"


def read_blocks(source: Source, sample_rate: int) -> Iterator[Samples]:
    """Yields some seconds at a time from a file, and whatever has arrived from a pipe.

    Raises InputError if there is no audio, and warns if the file is cut short or damaged.
    """
    name = source_name(source)
    name = "standard input" if name == "-" else name
    converter = None
    try:
        with ExitStack() as stack:
            if isinstance(source, str | os.PathLike):
                is_stdin = source == "-"
                where = sys.stdin.fileno() if is_stdin else source
                source = stack.enter_context(open(where, "rb", 0, closefd=not is_stdin))
            for rate, samples in decode(source, name):
                if converter is None or converter.from_rate != rate:
                    if converter is not None:
                        yield converter.flush()
                    converter = Converter(rate, sample_rate)
                yield converter.push(samples)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if converter is None:
        raise InputError(f"{name}: holds no audio samples")
    yield converter.flush()


def read_samples(source: Source, sample_rate: int) -> Samples:
    """The whole of a short recording."""
    return np.concatenate(list(read_blocks(source, sample_rate)))
