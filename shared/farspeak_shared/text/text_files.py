"""The one place where users' text files become strings, however they were saved."""

import codecs
import gzip
import io
import itertools
import os
import re
import stat
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.limits import BINARY, LANGUAGE_MODEL, TEXT, Limit

# Is given the first lines and the file's name, to refuse a wrong file before it is unpacked.
StartCheck = Callable[[str, str], None]

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
GZIP_MARK = b"\x1f\x8b"
_BLOCK = 1 << 18
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]{0,40}[mK]")  # as a terminal's saved output has
_OPENING_FENCE = re.compile(r"\A(\n{0,10})```[\w-]{0,20} *+(?=\n)")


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
    if _marked_encoding(content) in (None, "utf-8"):
        # One emoji makes a string four times the size of its bytes, so spare it the copies.
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = _decode(content, source).removesuffix("\x1a")
    del content
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    return _without_fence(_uniform(text))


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
        text = _uniform(start.decode(_marked_encoding(start) or "utf-8", "replace"))
        check(text if size == len(start) else text.rpartition("\n")[0], source)


def _uniform(text: str) -> str:
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", _COLOUR_CODE.sub("", text))


def _without_fence(text: str) -> str:
    """Text copied from Markdown. Its lines keep their numbers."""
    if _OPENING_FENCE.match(text) and text.rstrip().endswith("\n```"):
        return _OPENING_FENCE.sub(r"\1", text.rstrip().removesuffix("```"))
    return text


def _decode(content: bytes, source: str) -> str:
    marked = _marked_encoding(content)
    try:
        return content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if marked:
            raise InputError(f"{source}, line {line}: not valid {marked.upper()}") from None
    if b"\0" in content:
        raise InputError(f"{source}: not a text file")
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"{source}, line {line}: unknown encoding; save it as UTF-8") from None
    message = f"{source}, line {line}: not UTF-8, so read as Windows-1252"
    warnings.warn(message, FarspeakWarning, stacklevel=2)
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 with no mark shows as a zero in every other byte of Latin text.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None
