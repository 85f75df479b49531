"""Raw sound as it arrives from a gateway's client, cut anywhere, even within a sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from farspeak_shared.audio import MOST_CHANNELS, Converter, Samples
from farspeak_shared.errors import InputError
from farspeak_shared.media.marks import HEAD_BYTES, LONG_HEAD_BYTES, format_of
from farspeak_shared.media.splitting import INTEGER_TAG, Header, Splitter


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


class Unwrapper:
    """Finds the samples in a stream that should be bare PCM. Clients send whole files too: a WAV
    file is read by its header, and any other would pass for noise, so it is refused."""

    def __init__(self) -> None:
        self._head = b""
        self._is_decided = False
        self._splitter: Splitter | None = None
        self._part_format: PcmFormat | None = None
        self._part_bytes = 0

    @property
    def holds_wav(self) -> bool:
        return self._splitter is not None

    def push(self, data: bytes, stated: PcmFormat) -> Iterator[tuple[PcmFormat, bytes]]:
        held = b"" if self._is_decided else self._head
        if len(self._head) < LONG_HEAD_BYTES and not self._splitter:
            self._head += data[:LONG_HEAD_BYTES]
            if (kind := format_of(self._head)) == "WAV":
                self._splitter = Splitter()
            elif kind:
                raise _not_pcm(kind)
            elif len(self._head) < HEAD_BYTES and b"RIFF".startswith(self._head[:4]):
                return
        self._is_decided = True
        if self._splitter:
            yield from self._samples(self._splitter.push(held + data))
        else:
            yield stated, held + data

    def finish(self) -> Iterator[tuple[PcmFormat, bytes]]:
        return self._samples(self._splitter.finish() if self._splitter else ())

    def _samples(self, pieces: Iterable[Header | bytes]) -> Iterator[tuple[PcmFormat, bytes]]:
        for piece in pieces:
            if isinstance(piece, Header):
                if last := self._part_format:  # it may have been cut within a sample
                    yield last, bytes(-self._part_bytes % (last.width * last.channels))
                self._part_format, self._part_bytes = _format_in(piece), 0
            elif self._part_format:
                self._part_bytes += len(piece)
                yield self._part_format, piece


def _format_in(header: Header) -> PcmFormat:
    if header.format != "WAV":
        raise _not_pcm(header.format)
    if not header.description:
        raise InputError("the WAV header is damaged or cut short")
    if header.wav_tag != INTEGER_TAG or header.order != "little":
        raise InputError("the WAV file does not hold little-endian integer PCM")
    return PcmFormat(header.wav_rate, header.sample_bits // 8, header.channel_count)


def _not_pcm(kind: str) -> InputError:
    return InputError(f"the audio is {kind}, but this protocol takes only PCM, bare or as WAV")
