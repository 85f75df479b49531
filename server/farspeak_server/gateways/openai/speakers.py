"""For `diarized_json`, the gateway does what a client does: it clusters a whole recording."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace

from farspeak_server.gateways.openai.errors import FieldError
from farspeak_server.gateways.openai.form import REFERENCES, Upload, nameless_file, write_all
from farspeak_server.gateways.openai.recording import Result, recognise
from farspeak_server.gateways.openai.requests import Request
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared.errors import BusyError, InputError
from farspeak_shared.results import Segment
from farspeak_shared.speakers.naming import voice_of
from farspeak_shared.speakers.recording import labelled
from farspeak_shared.v1 import recognizer_pb2 as pb

_REFERENCE_SECONDS = 30  # the rest of a longer one is not read


async def recognise_as_asked(
    sessions: Sessions,
    caller: Caller,
    asked: Request,
    upload: Upload,
    on_segment: Callable[[Segment], Awaitable[None]] | None = None,
) -> Result:
    """`on_segment` gets the segments before they have speakers."""
    voices = None
    # A bad reference is best found first, but the upload may hold the caller's only place.
    with suppress(BusyError):
        voices = await _voices(sessions, caller, asked)
    result = await recognise(sessions, caller, asked.options, upload, on_segment)
    if not asked.options.voiceprints:
        return result
    if voices is None:
        voices = await _voices(sessions, caller, asked)
    messages = await asyncio.to_thread(labelled, result.messages, 0, voices)
    segments = tuple(Segment.from_message(each) for each in messages if each.text)
    return replace(result, transcript=replace(result.transcript, segments=segments))


async def _voices(sessions: Sessions, caller: Caller, asked: Request) -> list[pb.Voice]:
    voices = []
    for name, recording in asked.references.items():
        with nameless_file() as file:
            await asyncio.to_thread(write_all, file, recording)
            upload = Upload(file, None, most_seconds=_REFERENCE_SECONDS)
            try:
                result = await recognise(sessions, caller, asked.options, upload)
                voices.append(voice_of(name, result.messages))
            except InputError as error:
                raise FieldError(REFERENCES, f"the reference for {name}: {error}") from None
    return voices
