"""The one place where users' text files become strings, however they were saved."""

import codecs
import gzip
import io
import unicodedata
import warnings
import zlib
from pathlib import Path

from farspeak_shared.errors import FarspeakWarning, InputError, LimitError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), str(path))


def decode_text(content: bytes, source: str, max_bytes: int | None = None) -> str:
    """Composed Unicode with plain line feeds, from possibly gzipped bytes named `source`."""
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, source, max_bytes)
    if max_bytes is not None and len(content) > max_bytes:
        raise LimitError(f"{source}: larger than the limit of {max_bytes} bytes")
    text = _decode(content, source).replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _gunzip(content: bytes, source: str, max_bytes: int | None) -> bytes:
    try:
        with gzip.open(io.BytesIO(content)) as file:
            return file.read(-1 if max_bytes is None else max_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: broken gzip data ({error})") from None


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
