"""Sound of any format, rate and width as mono 16-bit samples, in flat memory.

    for samples in read_blocks("talk.m4a", 16000): ...

A file's content decides how it is read. Its suffix counts only for a telephone's, with no header.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import InputError
from farspeak_shared.limits import AUDIO
from farspeak_shared.media.decoding import decode
from farspeak_shared.media.mixing import Mixer
from farspeak_shared.media.selection import DEFAULT_SELECTION, Selection
from farspeak_shared.media.streams import Block, warn

Samples = NDArray[np.int16]
# A path, "-" for standard input, or an open binary file.
Source = str | os.PathLike[str] | BinaryIO

MOST_CHANNELS = 64
_LOWEST_RATE, _HIGHEST_RATE = 1000, 768_000


class Converter:
    """Mixes down and resamples a stream. The result does not depend on how it is cut up."""

    def __init__(self, from_rate: float, to_rate: int, favours_centre: bool = True) -> None:
        if not _LOWEST_RATE <= from_rate <= _HIGHEST_RATE:
            raise InputError(f"a sample rate of {from_rate:g} Hz is not supported")
        self.from_rate = from_rate
        self._favours_centre = favours_centre
        self._mixer: Mixer | None = None
        self._resampler = None
        if from_rate != to_rate:
            import soxr

            # In floating point, because soxr dithers integers at random.
            self._resampler = soxr.ResampleStream(from_rate, to_rate, 1, dtype="float32")

    @property
    def holds_different_speech(self) -> bool:
        """Whether the channels so far seem to be different people's."""
        return self._mixer is not None and self._mixer.holds_different_speech

    def push(self, samples: NDArray[Any]) -> Samples:
        """Takes [n] or [n, channels]: integers at their type's full scale, or floats within 1."""
        is_plain = samples.dtype == np.int16 and samples.ndim == 1
        if is_plain and self._resampler is None and self._mixer is None:
            return samples
        return self._resample(self._mix(to_float(samples)))

    def flush(self) -> Samples:
        """What was held back. More may be pushed afterwards, as a new stretch."""
        rest = self._mixer.flush() if self._mixer else np.zeros(0, np.float32)
        samples = self._resample(rest, is_last=True)
        if self._resampler is not None:
            self._resampler.clear()
        return samples

    def _mix(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        count = _channel_count(samples)
        if self._mixer and self._mixer.channel_count != count:
            rest, self._mixer = self._mixer.flush(), None
            return np.concatenate([rest, self._mix(samples)])
        if count == 1:
            return samples.reshape(-1)
        if count > MOST_CHANNELS:
            raise InputError(
                f"{count} channels are more than the {MOST_CHANNELS} that can be mixed"
            )
        self._mixer = self._mixer or Mixer(self.from_rate, count, self._favours_centre)
        return self._mixer.push(samples)

    def _resample(self, mono: NDArray[np.float32], is_last: bool = False) -> Samples:
        if self._resampler is not None:
            mono = self._resampler.resample_chunk(np.ascontiguousarray(mono), last=is_last)
        return _to_int16(mono)


def _channel_count(samples: NDArray[Any]) -> int:
    return 1 if samples.ndim == 1 else int(samples.shape[1])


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


def read_blocks(
    source: Source, sample_rate: int, selection: Selection = DEFAULT_SELECTION
) -> Iterator[Samples]:
    """Yields some seconds at a time from a file, and whatever has arrived from a pipe.

    Raises InputError if there is no audio, and warns if the file is cut short or damaged.
    """
    assert selection.channels != "split"
    return (only for [only] in read_channels(source, sample_rate, selection, suggests_split=False))


def read_channels(
    source: Source, sample_rate: int, selection: Selection, suggests_split: bool = True
) -> Iterator[list[Samples]]:
    """As `read_blocks`, with a block for each channel that the selection keeps apart."""
    name = source_name(source)
    if name == "-":
        name = "standard input" if source == "-" else "the recording"
    try:
        with ExitStack() as stack:
            if isinstance(source, str | os.PathLike):
                is_stdin = source == "-"
                where = sys.stdin.fileno() if is_stdin else source
                source = stack.enter_context(open(where, "rb", 0, closefd=not is_stdin))
            blocks = decode(source, name, selection)
            yield from convert(blocks, sample_rate, selection, name if suggests_split else None)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def convert(
    blocks: Iterable[Block], sample_rate: int, selection: Selection, name: str | None
) -> Iterator[list[Samples]]:
    """Given a `name`, it warns if it mixes the speech of different people."""
    converters: list[Converter] = []
    for rate, samples in blocks:
        parts = _select(samples, selection, is_first=not converters)
        if len(converters) != len(parts) or converters[0].from_rate != rate:
            if converters:
                yield [converter.flush() for converter in converters]
            converters = [Converter(rate, sample_rate, selection.favours_centre) for _ in parts]
        yield [converter.push(part) for converter, part in zip(converters, parts, strict=True)]
        if name and converters[0].holds_different_speech:
            warn(name, "its channels seem to hold different speech; try --channels split")
            name = None
    if not converters:
        raise InputError("holds no audio samples")
    yield [converter.flush() for converter in converters]


def _select(samples: NDArray[Any], selection: Selection, is_first: bool) -> list[NDArray[Any]]:
    if selection.channels == "mix":
        return [samples]
    count = _channel_count(samples)
    channels = list(samples.reshape(len(samples), count).T)
    if selection.channels == "split":
        if count > MOST_CHANNELS:
            raise InputError(
                f"{count} channels are more than the {MOST_CHANNELS} that can be split"
            )
        return channels
    if selection.channels <= count:
        return [channels[selection.channels - 1]]
    if is_first:
        raise InputError(f"has no channel {selection.channels}, only {count}")
    return [np.zeros(len(samples), np.int16)]  # a broadcast may lose channels for a while


def read_samples(
    source: Source, sample_rate: int, selection: Selection = DEFAULT_SELECTION
) -> Samples:
    """The whole of a short recording. Raises LimitError for a long one."""
    blocks, size = [], 0
    for block in read_blocks(source, sample_rate, selection):
        blocks.append(block)
        size += block.nbytes
        if size > AUDIO.most:
            raise AUDIO.refusal(f"{source_name(source)}: its samples take more than")
    return np.concatenate(blocks)
