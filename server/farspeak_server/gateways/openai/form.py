"""A request's multipart form, in bounded memory and disk space."""

import asyncio
import warnings
from collections.abc import AsyncIterator
from dataclasses import dataclass
from email.message import Message
from email.utils import collapse_rfc2231_value
from pathlib import PurePath
from typing import IO

from aiohttp import BadContentDispositionHeader, BadContentDispositionParam, BodyPartReader, web
from aiohttp.http import HttpProcessingError

from farspeak_server.gateways.openai.errors import FieldError, TooLargeError
from farspeak_server.gateways.waiting import within_idle_limit
from farspeak_server.service.settings import MEBIBYTE, Settings
from farspeak_shared.errors import InputError, SetupError

_CHUNK_BYTES = 1 << 18
_MAX_PARTS = 1000
_MAX_TEXT_BYTES = MEBIBYTE  # of all fields but the file

# A list, such as keywords[], has a value for each of its items, under its name without brackets.
Form = dict[str, list[str]]

# See `_names`. These would only put a file's name in the log.
warnings.simplefilter("ignore", BadContentDispositionHeader)
warnings.simplefilter("ignore", BadContentDispositionParam)


@dataclass
class Upload:
    file: IO[bytes]
    suffix: str = ""  # of the name that the client gave it


async def read_form(request: web.Request, settings: Settings, upload: Upload) -> Form:
    """Fills in `upload`, and returns the other fields."""
    if request.content_type != "multipart/form-data":
        raise InputError("the request must be multipart/form-data, with the recording as 'file'")
    if (request.content_length or 0) > settings.max_upload_mb * MEBIBYTE + 2 * _MAX_TEXT_BYTES:
        raise _too_large(settings)
    try:
        return await _read_parts(request, settings, upload)
    # These are the library's ways of saying that a form is malformed.
    except (ValueError, AssertionError, RuntimeError, HttpProcessingError, web.RequestPayloadError):
        raise InputError("the multipart form is malformed or cut short") from None


async def _read_parts(request: web.Request, settings: Settings, upload: Upload) -> Form:
    reader, room, has_file = await request.multipart(), _MAX_TEXT_BYTES, False
    form: Form = {}
    for _ in range(_MAX_PARTS):
        if (part := await within_idle_limit(settings, reader.next())) is None:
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
        value = b""
        async for chunk in _chunks(part, settings):
            if (room := room - len(chunk)) < 0:
                raise FieldError(name, "the fields other than 'file' take more than 1 MB")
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


async def _chunks(part: BodyPartReader, settings: Settings) -> AsyncIterator[bytes]:
    while not part.at_eof():
        yield await within_idle_limit(settings, part.read_chunk(_CHUNK_BYTES))


async def _save(part: BodyPartReader, settings: Settings, file: IO[bytes]) -> None:
    size = 0
    async for chunk in _chunks(part, settings):
        if (size := size + len(chunk)) > settings.max_upload_mb * MEBIBYTE:
            raise _too_large(settings)
        await asyncio.to_thread(_write, file, chunk)


def _write(file: IO[bytes], data: bytes) -> None:
    try:
        while data:
            data = data[file.write(data) :]
    except OSError as error:
        raise SetupError(f"the server cannot store the upload: {error.strerror}") from None


def _too_large(settings: Settings) -> TooLargeError:
    limit = f"the server's limit of {settings.max_upload_mb} MB (--max-upload-mb)"
    return TooLargeError(f"the file is larger than {limit}")
