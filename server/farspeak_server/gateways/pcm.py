"""Raw sound as it arrives from a gateway's client, cut anywhere, even within a sample."""

import struct
from dataclasses import dataclass

import numpy as np

from farspeak_shared.audio import MOST_CHANNELS, Converter, Samples
from farspeak_shared.errors import InputError

_MAX_HEADER_BYTES = 1 << 16
_WAV_INTEGER_TAGS = (1, 0xFFFE)


@dataclass(frozen=True)
class PcmFormat:
    """Little-endian integers: signed, but for one byte's width, as in a WAV file."""

    rate: float
    width: int = 2
    channels: int = 1

    def __post_init__(self) -> None:
        if not (
            isinstance(self.rate, int | float)
            and isinstance(self.width, int)
            and isinstance(self.channels, int)
            and 1 <= self.width <= 4
            and 1 <= self.channels <= MOST_CHANNELS
        ):
            raise InputError(f"unsupported sound: {self!r:.100}")


class PcmReader:
    def __init__(self, pcm_format: PcmFormat, to_rate: int) -> None:
        self.format = pcm_format
        self._converter = Converter(pcm_format.rate, to_rate)
        self._rest = b""

    def push(self, data: bytes) -> Samples:
        width, channels = self.format.width, self.format.channels
        data = self._rest + data
        whole = len(data) - len(data) % (width * channels)
        data, self._rest = data[:whole], data[whole:]
        if width == 3:
            padded = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0)))
            samples = padded.view("<i4")
        else:
            samples = np.frombuffer(data, "u1" if width == 1 else f"<i{width}")
        return self._converter.push(samples.reshape(-1, channels))

    def flush(self) -> Samples:
        return self._converter.flush()


def split_wav_header(data: bytes, stated: PcmFormat) -> tuple[PcmFormat, bytes] | None:
    """The format and the samples of a stream that may start as a WAV file; None if too short."""
    if not (b"RIFF".startswith(data[:4]) and b"WAVE".startswith(data[8:12])):
        return stated, data
    at = 12
    while at + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        at += 8
        if name == b"data":
            return stated, data[at:]
        if name == b"fmt " and at + 16 <= len(data):
            tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", data, at)
            if tag not in _WAV_INTEGER_TAGS:
                raise InputError("the WAV file does not hold integer PCM")
            stated = PcmFormat(rate, bits // 8, channels)
        at += size + size % 2
    if at > _MAX_HEADER_BYTES:
        raise InputError("the WAV header is too long")
    return None
