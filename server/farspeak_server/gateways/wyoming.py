"""Speech to text in the Wyoming protocol, for Home Assistant."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from importlib.metadata import version
from itertools import chain
from typing import Any, cast

from wyoming.asr import Transcript, TranscriptChunk, TranscriptStart, TranscriptStop
from wyoming.error import Error
from wyoming.event import Event, Eventable, async_read_event, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Info
from wyoming.ping import Pong

from farspeak_server.gateways import choice, unread
from farspeak_server.gateways.audio_stream import AudioStream, open_with_hints
from farspeak_server.gateways.pcm import PcmFormat, Unwrapper
from farspeak_server.gateways.waiting import within_idle_limit
from farspeak_server.recognition.options import MAX_PHRASE_LENGTH
from farspeak_server.service import logs
from farspeak_server.service.access import addresses
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import MEBIBYTE
from farspeak_shared import status
from farspeak_shared.errors import FarspeakError, InputError, LimitError
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

# Home Assistant reads nothing until it has sent all its audio, and a socket that is closed with
# data unread loses the error that was just written to it.
_LINGER_SECONDS = 30
_REFUSALS = logs.Frequent("wyoming client refused", burst=20, per_second=1)


@asynccontextmanager
async def serve(sessions: Sessions) -> AsyncIterator[str]:
    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, EOFError, asyncio.CancelledError):
            try:
                await _Conversation(sessions, reader, writer).run()
            except FarspeakError as error:
                _REFUSALS.log(address=_caller(writer).address, reason=str(error))
                async with asyncio.timeout(_LINGER_SECONDS):
                    code = status.status_of(error).name.lower()
                    await async_write_event(Error(str(error), code).event(), writer)
                    writer.write_eof()
                    while await reader.read(1 << 16):
                        pass

    await choice.check_live_settings(sessions)
    listener, address = addresses.bind(sessions.settings.wyoming)
    with closing(await asyncio.start_server(handle, sock=listener)):
        yield address


def _caller(writer: asyncio.StreamWriter) -> Caller:
    host, *_ = writer.get_extra_info("peername") or [""]
    return Caller(addresses.plain_ip(host))


class _LimitedReader:
    """The library would wait for, and hold, a payload of any length that a client announces."""

    def __init__(self, reader: asyncio.StreamReader, limit_mb: int) -> None:
        self.readline = reader.readline
        self._reader = reader
        self._limit_mb = limit_mb

    async def readexactly(self, size: int) -> bytes:
        if size > self._limit_mb * MEBIBYTE:
            raise LimitError(f"an event is larger than the limit of {self._limit_mb} MB")
        return await self._reader.readexactly(size)


class _Conversation:
    def __init__(
        self, sessions: Sessions, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ):
        self._sessions = sessions
        self._reader = reader
        self._writer = writer
        self._exits = AsyncExitStack()
        self._request: dict[str, Any] = {}
        self._stream: AudioStream | None = None
        self._unwrapper = Unwrapper()
        self._language = ""
        self._streamed = ""

    async def run(self) -> None:
        async with self._exits:
            while True:
                event = await self._receive()
                match event.type:  # the protocol says to ignore any other
                    case "describe":
                        await self._send(_describe(await choice.live_models(self._sessions)))
                    case "ping":
                        await self._send(Pong(event.data.get("text")))
                    case "transcribe":
                        self._request = event.data
                    case "audio-start":
                        await self._start()
                    case "audio-chunk":
                        await self._hear(event)
                    case "audio-stop":
                        await self._stop()

    async def _receive(self) -> Event:
        limited = _LimitedReader(self._reader, self._sessions.settings.max_message_mb)
        arrival = async_read_event(cast(asyncio.StreamReader, limited))
        try:
            event = await (
                self._stream.unless_failed(arrival)
                if self._stream
                else within_idle_limit(self._sessions.settings, arrival)
            )
        except (KeyError, TypeError, AttributeError, RecursionError):
            raise InputError("that is not a Wyoming event") from None
        if event is None and self._reader.at_eof():
            raise EOFError
        if event is None or not isinstance(event.data, dict):
            raise InputError("that is not a Wyoming event")
        return event

    async def _start(self) -> AudioStream:
        await self._exits.aclose()
        settings, models = self._sessions.settings, await choice.live_models(self._sessions)
        language = str(self._request.get("language") or "")
        options, name = choice.live_options(settings, language), self._request.get("name")
        model = (
            choice.named(models, name)
            if name
            else choice.chosen(models, options, settings.defaults)
        )
        choice.settled(options, model, settings)
        self._language = (
            language if choice.primary(language) else options.language or model.language
        )
        options.no_partials = not choice.has_stable_words(options, model, settings)
        options.boost.extend(_hints(self._request)[: settings.max_phrases])
        opening = open_with_hints(self._sessions, options, _caller(self._writer))
        self._stream = await self._exits.enter_async_context(opening)
        self._streamed, self._unwrapper = "", Unwrapper()
        await self._send(TranscriptStart(language=self._language or None))
        return self._stream

    async def _hear(self, event: Event) -> None:
        stream = self._stream or await self._start()
        sound: list[Any] = [event.data.get(name) for name in ("rate", "width", "channels")]
        for pcm_format, data in self._unwrapper.push(event.payload or b"", PcmFormat(*sound)):
            await stream.feed(data, pcm_format)
        await self._stream_text(stream)

    async def _stop(self) -> None:
        stream = self._stream or await self._start()
        for pcm_format, data in self._unwrapper.finish():
            await stream.feed(data, pcm_format)
        await stream.finish()
        await self._stream_text(stream)
        unread.check_has_text(stream.segments, stream.notices)
        language = self._language or next((each.language for each in stream.segments), "")
        transcript = Transcript(self._streamed, language=language or None).event()
        if warnings := [*unread.stretches(stream.segments), *stream.notices]:
            transcript.data["warnings"] = warnings
        await async_write_event(transcript, self._writer)
        await self._send(TranscriptStop())
        await self._exits.aclose()
        self._stream, self._request = None, {}

    async def _stream_text(self, stream: AudioStream) -> None:
        """A chunk is the whole text so far, and replaces the one before."""
        parts = [segment.text for segment in stream.segments] + [stream.partial.stable_text]
        if (text := joined(parts)) != self._streamed:
            self._streamed = text
            await self._send(TranscriptChunk(text))

    async def _send(self, message: Eventable) -> None:
        await async_write_event(message.event(), self._writer)


def _hints(request: dict[str, Any]) -> list[str]:
    """Names come first, in case there are too many."""
    lists = [request.get(key) or [] for key in ("transcript_names", "transcript_terms")]
    if not all(isinstance(x, list) and all(isinstance(y, str) for y in x) for x in lists):
        raise InputError("transcript_names and transcript_terms must be lists of strings")
    phrases = (" ".join(x.encode(errors="ignore").decode().split()) for x in chain(*lists))
    return [x for x in dict.fromkeys(phrases) if 0 < len(x) <= MAX_PHRASE_LENGTH]


def _languages(model: pb.Model) -> list[str]:
    return list(dict.fromkeys([*model.languages, *map(choice.primary, model.languages)]))


def _describe(models: Sequence[pb.Model]) -> Info:
    shared: dict[str, Any] = {"attribution": Attribution("Farspeak", ""), "installed": True}
    offered = [
        AsrModel(
            name=model.name,
            description=model.description,
            version=None,
            languages=_languages(model),
            **shared,
        )
        for model in models
    ]
    program = AsrProgram(
        name="farspeak",
        description="Farspeak speech recognition",
        version=version("farspeak"),
        models=offered,
        supports_transcript_streaming=True,
        **shared,
    )
    return Info(asr=[program])
