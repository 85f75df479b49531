"""Audio files to samples at their own rate.

libsndfile reads plain WAV, AIFF and FLAC files, because it loads in a tenth of FFmpeg's time.
FFmpeg reads the rest: what phones record, pipes, headers with no length, and damaged files.
"""

import io
import math
import re
import shutil
import tempfile
import warnings
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import FarspeakWarning, InputError

if TYPE_CHECKING:
    import av

# A sample rate, and samples as [n, channels] or [n].
Block = tuple[int, NDArray[Any]]

_BLOCK_SECONDS = 8
_HEAD_BYTES = 12
_PLAIN_MARKS = (b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC")
# A recorder that cannot know the length writes 0, or a number from about here up.
_UNKNOWN_LENGTH = 0x7F00_0000
_WIDE_SUBTYPES = {"PCM_24", "PCM_32", "FLOAT", "DOUBLE"}


def decode(file: BinaryIO, name: str) -> Iterator[Block]:
    """`name` is for warnings. Errors leave it to the caller to name the file."""
    head = b""
    while len(head) < _HEAD_BYTES and (more := file.read(_HEAD_BYTES - len(head))):
        head += more
    if not head:
        raise InputError("the file is empty")
    if file.seekable():
        file.seek(0)
        done = 0
        if head.startswith(_PLAIN_MARKS):
            done = yield from _decode_plain(file, name)
        if done >= 0:
            file.seek(0)
            yield from _without_first(done, _decode_any(file, name))
    elif head[4:8] == b"ftyp":
        # MP4 usually keeps its index at the end.
        with tempfile.TemporaryFile() as copy:
            copy.write(head)
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield from decode(copy, name)
    else:
        yield from _decode_any(_Pipe(head, file), name)


class _Pipe(io.RawIOBase):
    """A pipe with the bytes put back that were read to recognise it."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head = head
        self._read = getattr(rest, "read1", rest.read)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        head, self._head = self._head, b""
        return head or self._read(size)


def _decode_plain(file: BinaryIO, name: str) -> Generator[Block, None, int]:
    """Returns -1 at the end of the file, or how many samples it gave before it had to stop."""
    import soundfile

    done = 0
    try:
        with soundfile.SoundFile(_Nameless(file)) as sound:
            lengths = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info)
            if not 0 < sound.frames < 2**48 or sound.subtype.startswith("MPEG"):
                return 0
            gain = _gain(sound) if sound.subtype in _WIDE_SUBTYPES else 1
            sample_type = "int16" if sound.subtype == "PCM_16" else "float32"
            block_length = min(_BLOCK_SECONDS * sound.samplerate, 2**20 // sound.channels)
            while len(samples := sound.read(block_length, sample_type)):
                yield sound.samplerate, samples if gain == 1 else samples * gain
                done += len(samples)
            is_cut = lengths and int(lengths[2]) + 1 < int(lengths[1]) < _UNKNOWN_LENGTH
            if is_cut or done < sound.frames:
                _warn_truncated(name, done / sound.samplerate)
    except soundfile.LibsndfileError:
        return done
    return -1


class _Nameless:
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


def _gain(sound: Any) -> float:
    """A power of two that fits a very quiet file, or floats beyond full scale, into 16 bits."""
    blocks = sound.blocks(2**16, dtype="float32")
    peak = max(float(np.abs(block[np.isfinite(block)]).max(initial=0)) for block in blocks)
    sound.seek(0)
    if peak > 1.5 or 2**-16 < peak < 2**-5:
        return float(2.0 ** -math.ceil(math.log2(peak)))
    return 1


def _without_first(count: int, blocks: Iterator[Block]) -> Iterator[Block]:
    for rate, samples in blocks:
        if len(samples) > count:
            yield rate, samples[count:]
        count = max(0, count - len(samples))


def _decode_any(file: BinaryIO | _Pipe, name: str) -> Iterator[Block]:
    import av

    is_pipe = isinstance(file, _Pipe)
    # With no protocol allowed, a playlist cannot make FFmpeg open other files or addresses.
    options = {"protocol_whitelist": "none"} | ({"analyzeduration": "1"} if is_pipe else {})
    reader: Any = file if isinstance(file, _Pipe) else _Nameless(file)
    # Before PyAV 19, a tag that is not UTF-8 is an error unless this is given.
    is_strict = int(av.__version__.partition(".")[0]) < 19
    lenience: dict[str, Any] = {"metadata_errors": "replace"} if is_strict else {}
    try:
        container = av.open(reader, "r", options=options, **lenience)
    except (av.FFmpegError, OSError):
        raise InputError("not audio in any known format, or cut short before its sound") from None
    faults: list[str] = []
    seconds = 0.0
    with container:
        if not container.streams.audio or container.streams.audio[0].codec_context is None:
            raise InputError("holds no audio that can be decoded")
        stream = container.streams.audio[0]
        for rate, samples in _gather(_frames(container, faults), 0 if is_pipe else _BLOCK_SECONDS):
            seconds += len(samples) / rate
            yield rate, samples
        stated_seconds = float((stream.duration or 0) * (stream.time_base or 0))
        if len(container.streams) == 1:
            stated_seconds = stated_seconds or (container.duration or 0) / av.time_base
        kind = container.format.name
    if faults and not seconds:
        raise InputError(f"damaged or cut short: {faults[0]}")
    if not seconds:
        return
    if not isinstance(file, _Pipe) and _is_truncated(file, kind, stated_seconds - seconds):
        _warn_truncated(name, seconds)
    elif faults:
        message = f"{name}: damaged or truncated; {seconds:.1f} s of it could be read"
        warnings.warn(message, FarspeakWarning, stacklevel=2)


def _frames(container: "av.container.InputContainer", faults: list[str]) -> Iterator[Block]:
    """Goes on past a packet that does not decode, and notes it in `faults`."""
    import av

    try:
        for packet in container.demux(container.streams.audio[0]):
            try:
                frames = packet.decode()
            except av.FFmpegError as error:
                faults.append(str(error.strerror))
                continue
            for frame in frames:
                values = frame.to_ndarray()
                is_planar = frame.format.is_planar
                yield frame.rate, values.T if is_planar else values.reshape(frame.samples, -1)
    except av.FFmpegError as error:
        faults.append(str(error.strerror))


def _gather(frames: Iterator[Block], seconds: float) -> Iterator[Block]:
    """Joins a codec's short frames, so that later stages run less often."""
    held: list[NDArray[Any]] = []
    held_rate = count = 0
    for rate, samples in frames:
        if held and (rate != held_rate or samples.shape[1] != held[0].shape[1]):
            yield held_rate, np.concatenate(held)
            held, count = [], 0
        held.append(samples)
        held_rate, count = rate, count + len(samples)
        if count >= seconds * rate:
            yield rate, np.concatenate(held)
            held, count = [], 0
    if held:
        yield held_rate, np.concatenate(held)


def _is_truncated(file: BinaryIO, kind: str, missing_seconds: float) -> bool:
    if kind == "ogg":
        # Ogg states no length, but flags its last page.
        file.seek(max(0, file.seek(0, io.SEEK_END) - 2**16))
        _, found, page = file.read().rpartition(b"OggS\0")
        return not (found and len(page) > 22 and page[0] & 4 and _is_whole_page(page))
    if kind == "mp3":
        # Without this tag the stated length is only FFmpeg's estimate.
        file.seek(0)
        return missing_seconds > 0.25 and bool(re.search(b"(Xing|Info)\0\0\0", file.read(2**18)))
    return missing_seconds > 0.25 and kind not in ("aac", "amr", "wav")


def _is_whole_page(page: bytes) -> bool:
    """`page` starts after the version byte; its segment table gives its length (RFC 3533)."""
    body_start = 22 + page[21]
    return len(page) >= body_start + sum(page[22:body_start])


def _warn_truncated(name: str, seconds: float) -> None:
    message = f"{name}: truncated; only its first {seconds:.1f} s could be read"
    warnings.warn(message, FarspeakWarning, stacklevel=2)
