"""Finds all the sound in a stream of WAV or AIFF, whose header may cover only its start.

A recorder that is killed leaves the sizes that it last wrote, and `cat` joins files with their
headers. Both decoding libraries stop at the stated size. So what follows it is sound here, unless
it is metadata or another file.

    for piece in splitter.push(data): ...      # a Header, or bytes of the part that it began
"""

import re
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

from farspeak_shared.media.marks import HEAD_BYTES, LONG_HEAD_BYTES, format_of

FORMATS = ("WAV", "AIFF")
# A recorder that cannot know the length writes 0, or a number from about here up.
UNKNOWN_BYTES = 0x7F00_0000

INTEGER_TAG, FLOAT_TAG, _GSM_TAG, _EXTENSIBLE_TAG = 1, 3, 0x31, 0xFFFE

_ENDLESS = 0xFFFF_FFFF
# Each has eight bytes that are fixed, which no sound holds by chance.
_END_OF_SOUND = re.compile(
    rb"RIFF....WAVE|RIFX....WAVE|RF64....WAVE|FORM....AIF[FC]"
    rb"|LIST....(?:INFO|adtl)|id3 ....ID3[\x02-\x04]|ID3 ....ID3[\x02-\x04]",
    re.DOTALL,
)
_SURE_CHUNKS = (b"LIST", b"id3 ", b"ID3 ")
_CHUNK_NAME = re.compile(rb"[\w(][ -~]{3}")
_MOST_CHUNK_BYTES = 16 << 20  # that are held in order to see what comes after them
_MOST_DESCRIPTION_BYTES = _MOST_PADDING_BYTES = 1 << 16
_LEAST_SOUND_BYTES = 64
_ID3V1_BYTES, _APE_HEADER_BYTES = 128, 32

_Order = Literal["little", "big"]
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Header:
    """Begins a part. It describes no sound if it is damaged, or if the part has another format."""

    format: str
    endless: bytes = b""  # for a decoder: it describes the sound, and states no length
    description: bytes = b""  # the content of the chunk `fmt ` or `COMM`
    order: _Order = "little"
    start: int = 0  # of the sound in the stream
    stated_bytes: int = 0

    @property
    def channel_count(self) -> int:
        return self._field(0 if self.format == "AIFF" else 2, 2)

    @property
    def sample_bits(self) -> int:
        return self._field(6 if self.format == "AIFF" else 14, 2)

    @property
    def frame_bytes(self) -> int:
        """Of one sample in every channel; 1 for sound that is compressed."""
        if self.format == "WAV" and self.wav_tag == _GSM_TAG:  # its decoder takes only whole blocks
            return max(1, self._field(12, 2))
        return max(1, self.channel_count * (self.sample_bits // 8))

    @property
    def wav_rate(self) -> int:
        return self._field(4, 4)

    @property
    def wav_tag(self) -> int:
        tag = self._field(0, 2)
        return self._field(24, 2) if tag == _EXTENSIBLE_TAG else tag

    def _field(self, at: int, size: int) -> int:
        return int.from_bytes(self.description[at : at + size], self.order)


# None means that it waits for more bytes.
_Steps: TypeAlias = Generator[Header | bytes | None, None, _Result]


class Splitter:
    """The pieces do not depend on how the stream is cut up, but for where the bytes are cut."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._position = 0  # of `_data` in the stream
        self._has_ended = False
        self._order: _Order = "little"
        self._file_end = 0  # as its header states it
        self._steps = self._parts()

    def push(self, data: bytes) -> Generator[Header | bytes, None, None]:
        self._data += data
        while (piece := next(self._steps, None)) is not None:
            yield piece

    def finish(self) -> Generator[Header | bytes, None, None]:
        self._has_ended = True
        return self.push(b"")

    def _parts(self) -> _Steps[None]:
        while (name := format_of((yield from self._peek(HEAD_BYTES)))) in FORMATS:
            header = yield from self._header(name)
            yield header
            if not header.description:
                break
            yield from self._sound(header.stated_bytes)
        if head := (yield from self._peek(LONG_HEAD_BYTES)):
            yield Header(format_of(head), start=self._position)
            while (yield from self._peek(1)):
                yield self._take(len(self._data))

    def _header(self, kind: str) -> _Steps[Header]:
        head = self._take(HEAD_BYTES)
        self._order = "big" if head.startswith((b"RIFX", b"FORM")) else "little"
        file_start, file_bytes = self._position - 4, self._number(head[4:8])
        description, long_sizes = b"", b""
        while len(chunk := (yield from self._peek(8))) == 8 and chunk[:4] not in (b"data", b"SSND"):
            size = 8 + self._number(chunk[4:])
            if chunk[:4] in (b"fmt ", b"COMM") and size < _MOST_DESCRIPTION_BYTES:
                description = (yield from self._peek(size))[8:]
            elif chunk[:4] == b"ds64":
                long_sizes = (yield from self._peek(24))[8:]
            yield from self._skip(size)
            # Some programs leave out the byte that makes a chunk's size even.
            if size % 2 and (yield from self._peek(4)) not in (b"data", b"fmt ", *_SURE_CHUNKS):
                yield from self._skip(1)
        if len(chunk) < 8 or not description:
            return Header(kind, start=self._position)
        offsets = (yield from self._peek(16))[8:] if kind == "AIFF" else b""
        self._take(8 + len(offsets))
        size = max(0, self._number(chunk[4:]) - len(offsets))
        if long_sizes and size == _ENDLESS:
            file_bytes, size = self._number(long_sizes[:8]), self._number(long_sizes[8:])
        self._file_end = file_start + file_bytes if file_bytes < UNKNOWN_BYTES else 0
        endless = self._endless(head, description) + chunk[:4] + self._size(_ENDLESS) + offsets
        return Header(kind, endless, description, self._order, self._position, size)

    def _endless(self, head: bytes, description: bytes) -> bytes:
        mark = head[:4] if self._order == "big" else b"RIFF"
        name = b"COMM" if mark == b"FORM" else b"fmt "
        description += bytes(len(description) % 2)
        chunk = name + self._size(len(description)) + description
        return mark + self._size(UNKNOWN_BYTES) + head[8:] + chunk

    def _sound(self, stated_bytes: int) -> _Steps[None]:
        """Up to the next file, or the end."""
        yield from self._samples(stated_bytes)
        size = stated_bytes
        while True:
            found = yield from self._metadata_bytes(0, may_be_padding=stated_bytes > 0)
            if found is None and size % 2 and (yield from self._metadata_bytes(1)) is not None:
                found = 1
            if found == 0:
                return
            yield from self._samples(None) if found is None else self._skip(found)
            size = found or 0

    def _samples(self, most: int | None) -> _Steps[None]:
        """Stops early at what cannot be sound."""
        end = float("inf") if most is None else self._position + most
        while self._position < end and (yield from self._peek(HEAD_BYTES)):
            mark = _END_OF_SOUND.search(self._data)
            safe = len(self._data) - (0 if self._has_ended else HEAD_BYTES - 1)
            if not (count := int(min(mark.start() if mark else safe, end - self._position))):
                return
            yield self._take(count)

    def _metadata_bytes(self, at: int, may_be_padding: bool = False) -> _Steps[int | None]:
        """0 at the end and at another file, and None at sound."""
        head = (yield from self._peek(at + LONG_HEAD_BYTES))[at:]
        if re.match(rb"ID3[\x02-\x04]\0", head):
            return 10 + sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1]))
        if not head or format_of(head):
            return 0
        if head.startswith(b"APETAGEX"):
            return _APE_HEADER_BYTES + int.from_bytes(head[12:16], "little")
        if head.startswith(b"TAG") and (
            len(head) == _ID3V1_BYTES or format_of(head[_ID3V1_BYTES:])
        ):
            return _ID3V1_BYTES
        if head.startswith(b"data"):  # more sound, in a chunk of its own
            return 8
        size = 8 + self._number(head[4:8])
        if _CHUNK_NAME.match(head) and (yield from self._is_chunk(head[:4], at + size)):
            return size
        if may_be_padding and (len(head) < _LEAST_SOUND_BYTES or not any(head)):
            rest = (yield from self._peek(at + _MOST_PADDING_BYTES))[at:]
            if len(rest) < (_LEAST_SOUND_BYTES if any(rest) else _MOST_PADDING_BYTES):
                return len(rest)
        return None

    def _is_chunk(self, name: bytes, end: int) -> _Steps[bool]:
        """Samples may spell a name too, but then the size after it leads nowhere."""
        if name in _SURE_CHUNKS:
            return True
        if end > _MOST_CHUNK_BYTES or len(data := (yield from self._peek(end + 5))) < end:
            return self._position + end <= self._file_end
        following = data[end:].removeprefix(b"\0")
        return len(following) < 2 or not any(following) or bool(re.match(rb"[ -~]{3}", following))

    def _peek(self, size: int) -> _Steps[bytes]:
        """Fewer bytes only at the end."""
        while len(self._data) < size and not self._has_ended:
            yield None
        return bytes(self._data[:size])

    def _skip(self, size: int) -> _Steps[None]:
        end = self._position + size
        while self._position < end and (yield from self._peek(1)):
            self._take(end - self._position)

    def _take(self, size: int) -> bytes:
        taken = bytes(self._data[:size])
        del self._data[:size]
        self._position += len(taken)
        return taken

    def _number(self, data: bytes) -> int:
        return int.from_bytes(data, self._order)

    def _size(self, number: int) -> bytes:
        return number.to_bytes(4, self._order)
