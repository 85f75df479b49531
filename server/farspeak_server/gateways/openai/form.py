"""A request's multipart form, in bounded memory, disk space and time."""

import asyncio
import math
import os
import tempfile
import time
import warnings
from collections.abc import AsyncIterator
from dataclasses import dataclass
from email.message import Message
from email.utils import collapse_rfc2231_value
from pathlib import PurePath
from typing import IO

from aiohttp import BadContentDispositionHeader, BadContentDispositionParam, BodyPartReader, web
from aiohttp.http import HttpProcessingError

from farspeak_server.gateways.openai.errors import FieldError, TooLargeError, TooSlowError
from farspeak_server.gateways.waiting import first_to_end
from farspeak_server.service.sessions.ledger import Entry
from farspeak_server.service.settings import MEBIBYTE, Settings
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.shortages import shortage_behind

_CHUNK_BYTES = 1 << 18
_MAX_PARTS = 1000
_WATCH_SECONDS = 0.25
_MAX_TEXT_BYTES = MEBIBYTE  # of all fields but the file and the references
_MAX_REFERENCE_BYTES = 24 * MEBIBYTE  # four of ten seconds, in the widest usual WAV and in base64
REFERENCES = "known_speaker_references"
_OTHER_FIELDS = "the fields other than 'file'"

# A list, such as keywords[], has a value for each of its items, under its name without brackets.
Form = dict[str, list[str]]

# See `_names`. These would only put a file's name in the log.
warnings.simplefilter("ignore", BadContentDispositionHeader)
warnings.simplefilter("ignore", BadContentDispositionParam)


@dataclass
class Upload:
    file: IO[bytes]
    entry: Entry | None
    suffix: str = ""  # of the name that the client gave it
    most_seconds: float = math.inf  # to read of it


def nameless_file() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile(buffering=0)
    except OSError as error:
        if shortage_behind(error):
            raise
        # Python's own text may list the server's folders.
        reason = os.strerror(error.errno or 0)
        raise SetupError(f"the server has no temporary folder with room: {reason}") from None


async def read_form(request: web.Request, settings: Settings, upload: Upload) -> Form:
    """Fills in `upload`, and returns the other fields."""
    if request.content_type != "multipart/form-data":
        raise InputError("the request must be multipart/form-data, with the recording as 'file'")
    most_bytes = settings.max_upload_mb * MEBIBYTE + 2 * _MAX_TEXT_BYTES + _MAX_REFERENCE_BYTES
    if (request.content_length or 0) > most_bytes:
        raise _too_large(settings)
    try:
        form: Form = await first_to_end(
            _read_parts(request, settings, upload), _require_least_rate(request, settings)
        )
    # These are the library's ways of saying that a form is malformed.
    except (ValueError, AssertionError, RuntimeError, HttpProcessingError, web.RequestPayloadError):
        raise InputError("the multipart form is malformed or cut short") from None
    return form


async def _require_least_rate(request: web.Request, settings: Settings) -> None:
    """It ends only by an error. A quick start earns no right to be slow later."""
    bytes_per_second, most_lag = 1024 * settings.min_upload_kb_per_second, settings.idle_seconds
    lag_seconds, size, looked_at = 0.0, 0, time.monotonic()
    while not most_lag or lag_seconds <= most_lag:
        await asyncio.sleep(_WATCH_SECONDS)
        now, total = time.monotonic(), request.content.total_bytes
        lag_seconds = max(0.0, lag_seconds + now - looked_at - (total - size) / bytes_per_second)
        size, looked_at = total, now
    limit = f"{settings.min_upload_kb_per_second} kB/s (--min-upload-kb-per-second)"
    raise TooSlowError(f"the upload has fallen {most_lag:g} s behind the least rate of {limit}")


async def _read_parts(request: web.Request, settings: Settings, upload: Upload) -> Form:
    reader, has_file = await request.multipart(), False
    limits = {"the references": _MAX_REFERENCE_BYTES, _OTHER_FIELDS: _MAX_TEXT_BYTES}
    sizes = dict.fromkeys(limits, 0)
    form: Form = {}
    for _ in range(_MAX_PARTS):
        if (part := await reader.next()) is None:
            break
        if not isinstance(part, BodyPartReader):
            raise InputError("the form's parts cannot be nested")
        name, file_name = _names(part)
        if name == "file":
            if has_file:
                raise FieldError("file", "a request takes one file")
            await _save(part, settings, upload.file)
            has_file, upload.suffix = True, PurePath(file_name).suffix.lower()
            continue
        value, kind = bytearray(), "the references" if name == REFERENCES else _OTHER_FIELDS
        async for chunk in _chunks(part):
            sizes[kind] += len(chunk)
            if sizes[kind] > limits[kind]:
                raise FieldError(name, f"{kind} take more than {limits[kind] // MEBIBYTE} MB")
            value += chunk
        form.setdefault(name, []).append(value.decode(errors="replace"))
    else:
        raise InputError(f"the form must have fewer than {_MAX_PARTS} fields")
    if not has_file:
        raise FieldError("file", "the form has no 'file'", "missing_required_parameter")
    return form


def _names(part: BodyPartReader) -> tuple[str, str]:
    """Of the field and of its file. aiohttp finds neither if the file's has semicolons."""
    headers, key = Message(), "Content-Disposition"
    headers[key] = part.headers.get(key, "")
    name = collapse_rfc2231_value(headers.get_param("name", "", key))
    return name.partition("[")[0][:100], headers.get_filename("")


async def _chunks(part: BodyPartReader) -> AsyncIterator[bytes]:
    while not part.at_eof():
        yield await part.read_chunk(_CHUNK_BYTES)


async def _save(part: BodyPartReader, settings: Settings, file: IO[bytes]) -> None:
    size = 0
    async for chunk in _chunks(part):
        if (size := size + len(chunk)) > settings.max_upload_mb * MEBIBYTE:
            raise _too_large(settings)
        await asyncio.to_thread(write_all, file, chunk)


def write_all(file: IO[bytes], data: bytes) -> None:
    while data:
        data = data[file.write(data) :]


def _too_large(settings: Settings) -> TooLargeError:
    limit = f"the server's limit of {settings.max_upload_mb} MB (--max-upload-mb)"
    return TooLargeError(f"the file is larger than {limit}")
