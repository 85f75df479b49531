"""Decodes WAV and AIFF part by part, where the header cannot be trusted or the end is not known."""

import io
from collections.abc import Iterator
from itertools import groupby
from typing import BinaryIO

from farspeak_shared.errors import InputError
from farspeak_shared.media.headerless import Encoding
from farspeak_shared.media.splitting import FLOAT_TAG, INTEGER_TAG, UNKNOWN_BYTES, Header, Splitter
from farspeak_shared.media.streams import READ_BYTES, Block, Pipe, warn_damaged, warn_part_damaged


def header_covers_all(file: BinaryIO) -> bool:
    """Whether a library that trusts the header gets all the sound, and nothing else."""
    file_bytes = file.seek(0, io.SEEK_END)
    file.seek(0)
    pieces, count = _pieces(file), 0
    header = next(pieces)
    assert isinstance(header, Header)
    stated, rest = header.stated_bytes, file_bytes - header.start
    if stated == rest or not header.description:  # a library may make more of a strange header
        return True
    for piece in pieces:
        if isinstance(piece, Header) or (count := count + len(piece)) > stated:
            return False
    return count > 0 and count in (stated, rest)


def decode_parts(file: BinaryIO | Pipe, name: str, track: int | None) -> Iterator[Block]:
    from farspeak_shared.media.containers import decode_container

    seconds = 0.0
    try:
        for part in _parts(_pieces(file)):
            if not part.has_sound():
                continue
            encoding = _big_endian_encoding(part.header)
            pipe = Pipe(b"" if encoding else part.header.endless, part)
            for rate, samples in decode_container(pipe, name, track, encoding):
                seconds += len(samples) / rate
                yield rate, samples
            if part.is_truncated:
                warn_damaged(
                    name, f"truncated at {seconds:.1f} s, where its header states more sound"
                )
    except InputError:
        if not seconds:
            raise
        warn_part_damaged(name, seconds)


def _big_endian_encoding(header: Header) -> Encoding | None:
    """FFmpeg takes the samples of a big-endian WAV file for little-endian ones."""
    kind = {INTEGER_TAG: "s", FLOAT_TAG: "f"}.get(header.wav_tag)
    is_big = (header.format, header.order) == ("WAV", "big")
    if not (is_big and kind and header.sample_bits in (16, 24, 32) and header.wav_rate):
        return None
    options = {"sample_rate": str(header.wav_rate), "ch_layout": f"{header.channel_count}c"}
    return Encoding(header.wav_rate, f"{kind}{header.sample_bits}be", options)


class _Part:
    """A file that holds one part, in whole frames."""

    def __init__(self, header: Header, pieces: Iterator[bytes]) -> None:
        self.header, self._pieces = header, pieces
        self._data = bytearray()
        self._count = 0

    @property
    def is_truncated(self) -> bool:
        return self._count + 1 < self.header.stated_bytes < UNKNOWN_BYTES

    def has_sound(self) -> bool:
        while len(self._data) < self.header.frame_bytes and (piece := next(self._pieces, b"")):
            self._data += piece
            self._count += len(piece)
        return len(self._data) >= self.header.frame_bytes

    def read(self, size: int, /) -> bytes:
        if not self.has_sound():
            return b""
        size = min(size, len(self._data) - self._count % self.header.frame_bytes)
        data = bytes(self._data[:size])
        del self._data[:size]
        return data


def _parts(pieces: Iterator[Header | bytes]) -> Iterator[_Part]:
    header = Header("")

    def header_of(piece: Header | bytes) -> Header:
        nonlocal header
        header = piece if isinstance(piece, Header) else header
        return header

    for first, group in groupby(pieces, header_of):
        yield _Part(first, (piece for piece in group if isinstance(piece, bytes)))


def _pieces(file: BinaryIO | Pipe) -> Iterator[Header | bytes]:
    splitter = Splitter()
    while data := file.read(READ_BYTES):
        yield from splitter.push(data)
    yield from splitter.finish()
