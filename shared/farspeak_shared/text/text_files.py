"""The one place where users' text files become strings.

They are UTF-8, or UTF-16 with a byte order mark. Other encodings can only be guessed at, and a
wrong guess would change words in silence.
"""

import codecs
import gzip
import io
import itertools
import os
import stat
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from farspeak_shared.errors import InputError
from farspeak_shared.limits import BINARY, LANGUAGE_MODEL, TEXT, Limit

# Is given the first lines and the file's name, to refuse a wrong file before it is unpacked.
StartCheck = Callable[[str, str], None]

GZIP_MARK = b"\x1f\x8b"
_BLOCK = 1 << 18
_FIX = "save it as plain text in UTF-8 (in Excel, as CSV UTF-8)"


def read_bytes(path: Path, limit: Limit = BINARY) -> bytes:
    with _opened(path) as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode):
            limit.check(status.st_size, str(path))
            return file.read()
        # A pipe's length shows only once it is in memory, so it cannot be allowed gigabytes.
        return read_stream(file, str(path), min(limit, LANGUAGE_MODEL, key=lambda x: x.most))


def read_stream(file: BinaryIO, source: str, limit: Limit = TEXT) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        limit.check(content.tell() + len(block), source)
        content.write(block)
    return content.getvalue()


def read_packed(path: Path, limit: Limit = TEXT) -> bytes:
    """A text file as it is stored, once it is known to unpack within the limit."""
    content = read_bytes(path, limit)
    _check_cheaply(content, str(path), limit, None)
    return content


def read_start(path: Path) -> bytes:
    """Enough to tell a file's kind by. Nothing of a pipe, which can be read only once."""
    if not path.is_file():
        return b""
    with _opened(path) as file:
        return file.read(_BLOCK)


def read_text(path: Path, limit: Limit = TEXT) -> str:
    return decode_text(read_bytes(path, limit), str(path), limit)


def decode_text(
    content: bytes, source: str, limit: Limit = TEXT, check_start: StartCheck | None = None
) -> str:
    """Composed Unicode with plain line feeds, from possibly gzipped bytes named `source`."""
    _check_cheaply(content, source, limit, check_start)
    with _unpacking(content, source) as file:
        content = read_stream(file, source, limit) if content.startswith(GZIP_MARK) else content
    if _encoding(content) == "utf-8":
        # One emoji makes a string four times the size of its bytes, so spare it the copies.
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = _decode(content, source).removesuffix("\x1a")  # Windows's `copy` ends a file with it
    del content
    text = _uniform(text)
    for control in "\0\x1b":  # valid Unicode, but a sign of binary data or a terminal's colours
        if (at := text.find(control)) >= 0:
            line = text.count("\n", 0, at) + 1
            raise InputError(f"{source}, line {line}: not a text file (has {control!r}); {_FIX}")
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank. A block at a time takes little memory, and lets threads run."""
    start, number = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _BLOCK)
        block = text[start : stop if stop >= 0 else None]
        if not block.isspace():
            lines = block.split("\n")
            yield from itertools.compress(enumerate(lines, number), map(str.strip, lines))
        start, number = start + len(block) + 1, number + block.count("\n") + 1


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


@contextmanager
def _unpacking(content: bytes, source: str) -> Iterator[BinaryIO]:
    file = io.BytesIO(content)
    try:
        yield (
            cast(BinaryIO, gzip.GzipFile(fileobj=file)) if content.startswith(GZIP_MARK) else file
        )
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: broken gzip data ({error})") from None


def _check_cheaply(content: bytes, source: str, limit: Limit, check: StartCheck | None) -> None:
    """Keeps only the start of what it unpacks. The size that a gzip file states may be false."""
    limit.check(len(content), source)
    with _unpacking(content, source) as file:
        start = file.read(_BLOCK)
        size = len(start)
        while block := file.read(_BLOCK):
            size += len(block)
            limit.check(size, source)
    limit.check(size, source)
    if check:
        text = _uniform(start.decode(_encoding(start), "replace"))
        check(text if size == len(start) else text.rpartition("\n")[0], source)


def _uniform(text: str) -> str:
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _decode(content: bytes, source: str) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding).count("\n") + 1
        raise InputError(f"{source}, line {line}: not {encoding.upper()} text; {_FIX}") from None


def _encoding(content: bytes) -> str:
    return "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
