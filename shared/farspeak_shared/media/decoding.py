"""Audio files to samples at their own rate.

libsndfile reads plain WAV, AIFF and FLAC files, because it loads in a tenth of FFmpeg's time.
FFmpeg reads the rest: what phones record, pipes, headers with a wrong length, and damaged files.
The choice is made before the first sample, so one library reads the whole of a file.
"""

import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import Any, BinaryIO, cast

import numpy as np

from farspeak_shared import system
from farspeak_shared.errors import InputError
from farspeak_shared.media import splitting
from farspeak_shared.media.headerless import ENCODINGS, Encoding
from farspeak_shared.media.joins import files_within
from farspeak_shared.media.marks import HEAD_BYTES, format_of
from farspeak_shared.media.parts import decode_parts, header_covers_all
from farspeak_shared.media.selection import Selection
from farspeak_shared.media.streams import (
    READ_BYTES,
    Block,
    Nameless,
    Pipe,
    block_length,
    gather,
    warn,
    warn_part_damaged,
    warn_truncated,
)

_PLAIN_FORMATS = ("WAV", "AIFF", "FLAC")
_WIDE_SUBTYPES = {"PCM_24", "PCM_32", "FLOAT", "DOUBLE"}


def decode(file: BinaryIO, name: str, selection: Selection) -> Iterator[Block]:
    """Errors leave it to the caller to name the file."""
    head = b""
    while len(head) < HEAD_BYTES and (more := file.read(HEAD_BYTES - len(head))):
        head += more
    if not head:
        raise InputError("the file is empty")
    kind, track = format_of(head), selection.track
    if kind and selection.raw:
        warn(name, "has a header, so it is not read as raw PCM")
    if not kind and (encoding := _stated_encoding(name, selection)):
        blocks = _decode_bare(Pipe(encoding.header + head, file), name, track, encoding)
        yield from gather(blocks) if system.can_seek(file) and encoding.demuxer else blocks
    elif system.can_seek(file):
        yield from _decode_joined(file, name, track, kind)
    elif kind == "MP4":
        # MP4 usually keeps its index at the end.
        with tempfile.TemporaryFile() as copy:
            copy.write(head)
            shutil.copyfileobj(file, copy)
            yield from _decode_joined(cast(BinaryIO, copy), name, track, kind)
    elif kind in splitting.FORMATS:
        yield from decode_parts(Pipe(head, file), name, track)
    else:
        yield from _decode_any(Pipe(head, file), name, track)


def _stated_encoding(name: str, selection: Selection) -> Encoding | None:
    """The user's rate is for 16-bit PCM, so it leaves alone a file that is named as a codec's."""
    named = ENCODINGS.get((selection.suffix or PurePath(name).suffix).lower())
    return Encoding(selection.raw) if selection.raw and not (named and named.demuxer) else named


def _decode_bare(file: Pipe, name: str, track: int | None, encoding: Encoding) -> Iterator[Block]:
    if track not in (None, 1):
        raise InputError(f"has no audio track {track}, only 1")
    if encoding.demuxer:
        yield from _decode_any(file, name, track, encoding)
        return
    data = b""
    while more := file.read(READ_BYTES):
        data = data[len(data) & ~1 :] + more
        yield encoding.rate, np.frombuffer(data, "<i2", len(data) // 2)


def _decode_joined(file: BinaryIO, name: str, track: int | None, kind: str) -> Iterator[Block]:
    seconds = 0.0
    for part in files_within(file, kind):
        try:
            for rate, samples in _decode_file(part, name, track, kind):
                seconds += len(samples) / rate
                yield rate, samples
        except InputError:
            if not seconds:
                raise
            warn_part_damaged(name, seconds)


def _decode_file(file: BinaryIO, name: str, track: int | None, kind: str) -> Iterator[Block]:
    is_irregular = kind in splitting.FORMATS and not header_covers_all(file)
    file.seek(0)
    if is_irregular:
        yield from gather(decode_parts(file, name, track))
        return
    is_plain = kind in _PLAIN_FORMATS and track in (None, 1)
    gain = _plain_gain(file) if is_plain else None
    file.seek(0)
    yield from _decode_any(file, name, track) if gain is None else _decode_plain(file, name, gain)


def _plain_gain(file: BinaryIO) -> float | None:
    """A power of two that fits a very quiet file, or floats beyond full scale, into 16 bits.

    None if libsndfile cannot read the file to its end. It stops at damage, which FFmpeg gets past.
    """
    import soundfile

    try:
        with soundfile.SoundFile(Nameless(file)) as sound:
            if not 0 < sound.frames < 2**48 or sound.subtype.startswith("MPEG"):
                return None
            if sound.subtype in _WIDE_SUBTYPES:
                return _gain(sound)
            if sound.format == "FLAC":  # its damage shows only in decoding
                while len(sound.read(2**16, "int16")):
                    pass
            return 1
    except soundfile.LibsndfileError:
        return None


def _gain(sound: Any) -> float:
    blocks = sound.blocks(2**16, dtype="float32")
    peak = max(float(np.abs(block[np.isfinite(block)]).max(initial=0)) for block in blocks)
    if peak > 1.5 or 2**-16 < peak < 2**-5:
        return float(2.0 ** -math.ceil(math.log2(peak)))
    return 1


def _decode_plain(file: BinaryIO, name: str, gain: float) -> Iterator[Block]:
    import soundfile

    with soundfile.SoundFile(Nameless(file)) as sound:
        lengths = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info)
        sample_type = "int16" if sound.subtype == "PCM_16" else "float32"
        length, done = block_length(sound.samplerate, sound.channels), 0
        with suppress(soundfile.LibsndfileError):  # `done` then falls short, which is warned of
            while len(samples := sound.read(length, sample_type)):
                yield sound.samplerate, samples if gain == 1 else samples * gain
                done += len(samples)
        is_cut = lengths and int(lengths[2]) + 1 < int(lengths[1]) < splitting.UNKNOWN_BYTES
        if is_cut or done < sound.frames:
            warn_truncated(name, done / sound.samplerate)


def _decode_any(
    file: BinaryIO | Pipe, name: str, track: int | None, encoding: Encoding | None = None
) -> Iterator[Block]:
    from farspeak_shared.media.containers import decode_container

    return decode_container(file, name, track, encoding)
