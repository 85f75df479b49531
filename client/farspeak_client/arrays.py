"""Samples as programs hold them: read as they were meant, or refused with the reason."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.audio import MOST_CHANNELS
from farspeak_shared.errors import InputError

_FULL_SCALE = 2**15
# Processing may push floats a little past 1, but not this far.
_LOUDEST_FLOAT = 16
_SCALES = "give int16, or floats within -1 and 1"


def whole_recording(samples: Any) -> NDArray[Any]:
    """As [n] or [n, channels], at its type's full scale. With all of it in sight, that is plain."""
    array = _shaped(samples)
    peak = _peak(array)
    if array.dtype.kind == "f" and peak > _LOUDEST_FLOAT:
        if peak > 2 * _FULL_SCALE:
            raise InputError(f"the samples reach {peak:g}, which fits no usual scale; {_SCALES}")
        return np.asarray(array / np.float32(_FULL_SCALE))
    if array.dtype.kind == "i" and array.itemsize == 4 and peak <= _FULL_SCALE:
        return _as_int16(array)
    return _narrowed(array, peak)


class LiveSamples:
    """The pieces of one stream. A quiet piece hides its scale, so a wrong one is only named."""

    def __init__(self) -> None:
        self._odd_byte = b""
        self._first_channel_count: int | None = None  # set if the channels came first
        self._int32_peak, self._int32_count = 0.0, 0

    def read(self, audio: Any) -> NDArray[Any]:
        if isinstance(audio, str) or not (_is_array(audio) or _is_buffer(audio)):
            raise InputError(f"audio must be bytes or an array, not {type(audio).__name__}")
        if not _is_array(audio):
            data = self._odd_byte + bytes(audio)
            self._odd_byte = data[len(data) & ~1 :]
            return np.frombuffer(data, "<i2", len(data) // 2)
        array = _shaped(audio, self._first_channel_count)
        if np.shape(audio) != array.shape:
            self._first_channel_count = array.shape[1]
        peak = _peak(array)
        if array.dtype.kind == "f" and peak > _LOUDEST_FLOAT:
            raise InputError(f"the samples reach {peak:g}, as at 16-bit scale; {_SCALES}")
        if array.dtype.kind == "i" and array.itemsize == 4:
            self._int32_peak = max(self._int32_peak, peak)
            self._int32_count += len(array)
        return _narrowed(array, peak)

    def take_doubt(self, least_count: int) -> str | None:
        """Says once if at least that many int32 samples have all been too faint to hear."""
        if self._int32_count < least_count or not 2**8 < self._int32_peak <= _FULL_SCALE:
            return None
        self._int32_peak = np.inf
        return f"the int32 samples seem to be 16-bit values, which are silence in int32; {_SCALES}"


def _is_array(audio: Any) -> bool:
    return isinstance(audio, list | tuple) or hasattr(audio, "__array__")


def _is_buffer(audio: Any) -> bool:
    try:
        memoryview(audio)
    except TypeError:
        return False
    return True


def _shaped(samples: Any, first_channel_count: int | None = None) -> NDArray[Any]:
    wanted = "audio must be numbers, shaped [samples] or [samples, channels]"
    try:
        array = np.asarray(samples)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{wanted}: {error}") from None
    if array.ndim == 2 and (array.shape[1] > MOST_CHANNELS or len(array) == first_channel_count):
        array = array.T
    fits = array.ndim == 1 or (array.ndim == 2 and 0 < array.shape[1] <= MOST_CHANNELS)
    if not fits or array.dtype.kind not in "iuf":
        raise InputError(f"{wanted}, not {array.dtype} shaped {list(np.shape(samples))}")
    return array


def _peak(array: NDArray[Any]) -> float:
    counts = np.isfinite(array) if array.dtype.kind == "f" else True
    return max(
        float(array.max(initial=0, where=counts)), -float(array.min(initial=0, where=counts))
    )


def _narrowed(array: NDArray[Any], peak: float) -> NDArray[Any]:
    """int64 is what NumPy makes of Python's integers; no recorder fills it."""
    if array.dtype.kind != "i" or array.itemsize < 8 or peak > 2**32:
        return array
    if peak > 2 * _FULL_SCALE:
        raise InputError(f"the int64 samples reach {peak:.0f}, beyond 16 bits; {_SCALES}")
    return _as_int16(array)


def _as_int16(array: NDArray[Any]) -> NDArray[np.int16]:
    return np.asarray(np.clip(array, -_FULL_SCALE, _FULL_SCALE - 1), np.int16)
