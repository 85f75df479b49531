"""Audio files to samples at their own rate.

libsndfile reads plain WAV, AIFF and FLAC files, because it loads in a tenth of FFmpeg's time.
FFmpeg reads the rest: what phones record, pipes, headers with no length, and damaged files.
"""

import math
import re
import shutil
import tempfile
from collections.abc import Generator, Iterator
from typing import Any, BinaryIO

import numpy as np

from farspeak_shared.errors import InputError
from farspeak_shared.media.selection import Selection
from farspeak_shared.media.streams import Block, Nameless, Pipe, block_length, warn, warn_truncated

_HEAD_BYTES = 12
_RAW_BLOCK_BYTES = 2**18
_PLAIN_MARKS = (b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC")
_OTHER_MARKS = (b"OggS", b"\x1aE\xdf\xa3", b"ID3\3", b"ID3\4")
# A recorder that cannot know the length writes 0, or a number from about here up.
_UNKNOWN_LENGTH = 0x7F00_0000
_WIDE_SUBTYPES = {"PCM_24", "PCM_32", "FLOAT", "DOUBLE"}


def decode(file: BinaryIO, name: str, selection: Selection) -> Iterator[Block]:
    """`name` is for warnings. Errors leave it to the caller to name the file."""
    head = b""
    while len(head) < _HEAD_BYTES and (more := file.read(_HEAD_BYTES - len(head))):
        head += more
    if not head:
        raise InputError("the file is empty")
    is_mp4, track = head[4:8] == b"ftyp", selection.track
    if selection.raw and (is_mp4 or head.startswith(_PLAIN_MARKS + _OTHER_MARKS)):
        warn(name, "has a header, so it is not read as raw PCM")
    elif selection.raw:
        if track not in (None, 1):
            raise InputError(f"has no audio track {track}, only 1")
        yield from _decode_raw(Pipe(head, file), selection.raw)
        return
    if file.seekable():
        file.seek(0)
        done = 0
        if head.startswith(_PLAIN_MARKS) and track in (None, 1):
            done = yield from _decode_plain(file, name)
        if done >= 0:
            file.seek(0)
            yield from _without_first(done, _decode_any(file, name, track))
    elif is_mp4:
        # MP4 usually keeps its index at the end.
        with tempfile.TemporaryFile() as copy:
            copy.write(head)
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield from _decode_any(copy, name, track)
    else:
        yield from _decode_any(Pipe(head, file), name, track)


def _decode_raw(file: Pipe, rate: int) -> Iterator[Block]:
    data = b""
    while more := file.read(_RAW_BLOCK_BYTES):
        data = data[len(data) & ~1 :] + more
        yield rate, np.frombuffer(data, "<i2", len(data) // 2)


def _decode_plain(file: BinaryIO, name: str) -> Generator[Block, None, int]:
    """Returns -1 at the end of the file, or how many samples it gave before it had to stop."""
    import soundfile

    done = 0
    try:
        with soundfile.SoundFile(Nameless(file)) as sound:
            lengths = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info)
            if not 0 < sound.frames < 2**48 or sound.subtype.startswith("MPEG"):
                return 0
            gain = _gain(sound) if sound.subtype in _WIDE_SUBTYPES else 1
            sample_type = "int16" if sound.subtype == "PCM_16" else "float32"
            length = block_length(sound.samplerate, sound.channels)
            while len(samples := sound.read(length, sample_type)):
                yield sound.samplerate, samples if gain == 1 else samples * gain
                done += len(samples)
            is_cut = lengths and int(lengths[2]) + 1 < int(lengths[1]) < _UNKNOWN_LENGTH
            if is_cut or done < sound.frames:
                warn_truncated(name, done / sound.samplerate)
    except soundfile.LibsndfileError:
        return done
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


def _decode_any(file: BinaryIO | Pipe, name: str, track: int | None) -> Iterator[Block]:
    from farspeak_shared.media.containers import decode_container

    return decode_container(file, name, track)
