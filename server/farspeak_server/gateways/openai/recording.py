"""An uploaded file through a session."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from subprocess import PIPE
from typing import IO

from farspeak_server.gateways import unread
from farspeak_server.gateways.audio_stream import NOTICES, AudioStream, note, open_stream
from farspeak_server.gateways.openai import decoder
from farspeak_server.gateways.openai.errors import FieldError, TooLargeError
from farspeak_server.gateways.openai.form import Upload
from farspeak_server.gateways.waiting import first_to_end
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared.child_process import ChildProcess
from farspeak_shared.media.headerless import ENCODINGS
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.v1 import recognizer_pb2 as pb

_BLOCK_BYTES = 1 << 16


@dataclass(frozen=True)
class Result:
    transcript: Transcript
    # What the text does not show: damage, the server's notices, and speech that got no text.
    warnings: list[str]


async def recognise(
    sessions: Sessions,
    caller: Caller,
    options: pb.Options,
    upload: Upload,
    on_segment: Callable[[Segment], Awaitable[None]] | None = None,
) -> Result:
    messages: list[pb.Segment] = []
    segments: list[Segment] = []

    async def listen() -> None:
        async for message in stream.arriving_segments():
            messages.append(message)
            if message.text and not message.rejected:
                segments.append(Segment.from_message(message))
                if on_segment:
                    await on_segment(segments[-1])

    async with open_stream(sessions, options, caller) as stream:
        await first_to_end(_send(upload, stream, sessions.settings.max_upload_minutes), listen())
    try:
        unread.check_has_text(messages, stream.notices)
    except unread.UnreadError as error:
        raise FieldError("file", str(error), "speech_not_recognized") from None
    transcript = Transcript("", stream.seconds, tuple(segments))
    return Result(transcript, [*stream.notices, *unread.stretches(messages)])


async def _send(upload: Upload, stream: AudioStream, limit_minutes: int) -> None:
    """It ends only by an error, since the results come after the last sample."""
    async with _decoding(upload, stream) as samples:
        try:
            while True:
                await stream.send(await samples.readexactly(_BLOCK_BYTES))
                if stream.seconds > 60 * limit_minutes:
                    limit = f"the server's limit of {limit_minutes} min (--max-upload-minutes)"
                    raise TooLargeError(f"the recording is longer than {limit}")
        except asyncio.IncompleteReadError as end:
            rest = end.partial
    await stream.send(rest)
    await stream.finish()
    await asyncio.Future()


@asynccontextmanager
async def _decoding(upload: Upload, stream: AudioStream) -> AsyncIterator[asyncio.StreamReader]:
    suffix = upload.suffix if upload.suffix in ENCODINGS else ""
    # Not asyncio's own: uvloop would fork a process whose gRPC threads are running.
    child = ChildProcess(
        decoder.__name__,
        stream.sample_rate,
        suffix,
        stdin=upload.file,
        stderr=PIPE,
        is_detached=True,  # or Ctrl-C would reach it, and read as a damaged file
    )
    assert child.stderr
    try:
        async with _reading(child.output) as samples, _reading(child.stderr) as report:
            yield samples
            for message in _warnings_in(await report.read()):
                note(stream.notices, message)
    finally:
        child.kill()  # not `close`, since the event loop closes the pipes
        await asyncio.to_thread(child.wait)


@asynccontextmanager
async def _reading(pipe: IO[bytes]) -> AsyncIterator[asyncio.StreamReader]:
    reader = asyncio.StreamReader()
    protocol = asyncio.StreamReaderProtocol(reader)
    transport, _ = await asyncio.get_running_loop().connect_read_pipe(lambda: protocol, pipe)
    with closing(transport):
        yield reader


def _warnings_in(output: bytes) -> list[str]:
    try:
        report = json.loads(output)
    except ValueError:
        NOTICES.log(message="the decoder failed", output=output[-300:].decode(errors="replace"))
        report = {"error": "the recording: it is damaged, or takes too much memory to decode"}
    if "error" in report:
        raise FieldError("file", report["error"])
    return list(report["warnings"])
