"""Files that `cat` has joined, in formats whose readers would stop or stumble at the join."""

import io
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, BinaryIO, cast

from farspeak_shared.media.streams import READ_BYTES

# Too long to turn up by chance.
_OPENINGS = {
    "FLAC": rb"fLaC[\0\x80]\0\0\x22",
    "AMR": rb"#!AMR(-WB)?\n",
    "CAF": rb"caff\0\x01\0\0desc",
    "Wave64": rb"riff\x2e\x91\xcf\x11\xa5\xd6",
}
_OVERLAP_BYTES = 16


def files_within(file: BinaryIO, kind: str) -> list[BinaryIO]:
    """The file itself, unless it holds several."""
    starts = {0}
    if kind == "MP4":
        starts.update(_type_boxes(file))
    elif kind in _OPENINGS:
        starts.update(_matches(file, _OPENINGS[kind]))
    if len(starts) == 1:
        return [file]
    bounds = pairwise([*sorted(starts), file.seek(0, io.SEEK_END)])
    return [cast(BinaryIO, _Range(file, start, end)) for start, end in bounds]


def _matches(file: BinaryIO, pattern: bytes) -> Iterator[int]:
    at, data = file.seek(0), b""
    while more := file.read(READ_BYTES):
        at, data = at + len(more), data[-_OVERLAP_BYTES:] + more
        yield from (at - len(data) + match.start() for match in re.finditer(pattern, data))


def _type_boxes(file: BinaryIO) -> Iterator[int]:
    end, at = file.seek(0, io.SEEK_END), 0
    while at < end:
        file.seek(at)
        box = file.read(16)
        if box[4:8] == b"ftyp":
            yield at
        size = int.from_bytes(box[:4])
        size = int.from_bytes(box[8:]) if size == 1 else size
        at = at + size if size >= 8 else end


class _Range(io.RawIOBase):
    def __init__(self, file: BinaryIO, start: int, end: int) -> None:
        self._file, self._start, self._size = file, start, end - start
        self._at = 0

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._at)
        data = self._file.read(max(0, min(len(buffer), self._size - self._at)))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: self._size}[whence]
        self._at = max(0, origin + offset)
        return self._at
