"""An uploaded file through a session."""

import asyncio
import json
from collections.abc import AsyncGenerator, Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import aclosing
from dataclasses import dataclass, replace
from functools import partial
from subprocess import PIPE
from typing import Any

from farspeak_server.gateways import unread
from farspeak_server.gateways.audio_stream import NOTICES, AudioStream, note, open_stream
from farspeak_server.gateways.openai import decoder
from farspeak_server.gateways.openai.errors import FieldError, TooLargeError
from farspeak_server.gateways.openai.form import Upload
from farspeak_server.gateways.waiting import first_to_end
from farspeak_server.service.access.access import Caller
from farspeak_server.service.deadlines import RETRY_AFTER_MS, Deadline
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_shared import system
from farspeak_shared.child_process import ChildProcess
from farspeak_shared.errors import FarspeakError, UnavailableError
from farspeak_shared.media.headerless import ENCODINGS
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.v1 import recognizer_pb2 as pb

_BLOCK_BYTES = 1 << 16
_MOST_BLOCK_SECONDS = 120


@dataclass(frozen=True)
class Result:
    transcript: Transcript
    # What the text does not show: damage, the server's notices, and speech that got no text.
    warnings: list[str]
    messages: list[pb.Segment]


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

    caller = replace(caller, may_idle=True)  # it has sent all, so any wait is for the decoder
    async with open_stream(sessions, options, caller, upload.entry) as stream:
        await first_to_end(_send(upload, stream, sessions.settings), listen())
    try:
        unread.check_has_text(messages, stream.notices)
    except unread.UnreadError as error:
        raise FieldError("file", str(error), "speech_not_recognized") from None
    transcript = Transcript("", stream.seconds, tuple(segments))
    return Result(transcript, [*stream.notices, *unread.stretches(messages)], messages)


async def _send(upload: Upload, stream: AudioStream, settings: Settings) -> None:
    """It ends only by an error, since the results come after the last sample."""
    async with aclosing(_decoded(upload, stream, settings.stall_seconds)) as blocks:
        async for block in blocks:
            await stream.send(block)
            if stream.seconds >= upload.most_seconds:
                break
            if stream.seconds > 60 * (minutes := settings.max_upload_minutes):
                limit = f"the server's limit of {minutes} min (--max-upload-minutes)"
                raise TooLargeError(f"the recording is longer than {limit}")
    await stream.finish()
    await asyncio.Future()


async def _decoded(
    upload: Upload, stream: AudioStream, stall_seconds: float
) -> AsyncGenerator[bytes]:
    suffix = upload.suffix if upload.suffix in ENCODINGS else ""
    # Not asyncio's own: uvloop would fork a process whose gRPC threads are running.
    child = ChildProcess(
        decoder.__name__,
        stream.sample_rate,
        suffix,
        stdin=upload.file,
        stderr=PIPE,
        is_detached=True,  # or Ctrl-C would reach it
    )
    assert child.stderr

    async def in_time(step: Future[Any]) -> Any:
        async def outcome() -> Any:
            return await asyncio.wrap_future(step)

        deadline = Deadline(child.pid, "decoder", stall_seconds, _MOST_BLOCK_SECONDS)
        return await first_to_end(outcome(), deadline.watch())

    # Threads read the pipes, since an event loop on Windows cannot.
    threads = ThreadPoolExecutor(2, "decoder")
    report = threads.submit(child.stderr.read)
    try:
        read = partial(child.output.read, _BLOCK_BYTES)
        while len(block := await in_time(threads.submit(read))) == _BLOCK_BYTES:
            yield block
        output, status = await in_time(report), await in_time(threads.submit(child.wait))
        for message in _warnings_in(output, status):
            note(stream.notices, message)
        yield block
    finally:
        threads.shutdown(wait=False)
        child.kill()
        await asyncio.to_thread(child.close)


def _warnings_in(output: bytes, status: int) -> list[str]:
    try:
        report = json.loads(output)
    except ValueError:
        printed = output[-300:].decode(errors="replace")
        NOTICES.log(message="the decoder failed", status=status, output=printed)
        raise _failure(status) from None
    if "error" in report:
        raise FieldError("file", report["error"])
    return list(report["warnings"])


def _failure(status: int) -> FarspeakError:
    if system.has_crashed(status):
        return FieldError("file", "the recording: it crashes the decoder, and may be damaged")
    if status < 0:
        message = f"the server's decoder was killed (signal {-status}), perhaps for lack of memory"
        return UnavailableError(message, RETRY_AFTER_MS)
    return FarspeakError("the server's decoder failed: its log has the details")
