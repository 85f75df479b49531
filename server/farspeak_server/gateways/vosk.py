"""The WebSocket protocol of vosk-server.

A `config` message gets no reply. Every other message gets exactly one: a result if an utterance
has ended, or else a partial. Jitsi takes whatever lacks `partial` for a result and fails if that
lacks `text`, so an error is told only in the closing frame, and a warning as a key of a result.

Neither Asterisk between prompts nor Jigasi for a muted participant sends anything, and to close
their connections would lose the speech that follows. So an answer to a ping counts against the idle
limit. Asterisk cannot be pinged, and TCP's keep-alive watches it instead.
"""

import asyncio
import json
import logging
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from aiohttp import WSCloseCode, WSMessage, WSMsgType, web

from farspeak_server.gateways import choice, unread
from farspeak_server.gateways.audio_stream import AudioStream, note, open_stream
from farspeak_server.gateways.listening import (
    accept_websocket,
    check_origin,
    close_reason,
    serve_http,
    watch_peer,
)
from farspeak_server.gateways.pace import Pace
from farspeak_server.gateways.pcm import PcmFormat, Unwrapper
from farspeak_server.gateways.vosk_messages import Config, parse_command
from farspeak_server.gateways.waiting import within_idle_limit
from farspeak_server.service import logs
from farspeak_server.service.access import addresses
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared.errors import FarspeakError, UnavailableError
from farspeak_shared.v1 import recognizer_pb2 as pb

_ASTERISK_SUBPROTOCOL = "ws"
_PING_SECONDS = 10  # Jigasi closes a socket that has been quiet for 30 s
_REFUSALS = logs.Frequent("vosk client refused", burst=20, per_second=1)


@asynccontextmanager
async def serve(sessions: Sessions) -> AsyncIterator[str]:
    async def handle(request: web.Request) -> web.StreamResponse:
        check_origin(request, sessions.settings)
        watch_peer(request)
        websocket = await accept_websocket(
            request, sessions.settings, [_ASTERISK_SUBPROTOCOL], shows_pings=True
        )
        caller = Caller(addresses.plain_ip(request.remote), may_idle=_is_asterisk(websocket))
        code, reason = WSCloseCode.OK, b""
        try:
            with suppress(ConnectionError, TimeoutError):
                await _Conversation(sessions, caller, websocket).run()
        except FarspeakError as error:
            _REFUSALS.log(address=caller.address, reason=str(error))
            is_passing = isinstance(error, UnavailableError)
            code = WSCloseCode.TRY_AGAIN_LATER if is_passing else WSCloseCode.POLICY_VIOLATION
            reason = close_reason(str(error))
        await websocket.close(code=code, message=reason)
        return websocket

    await choice.check_live_settings(sessions)
    app = web.Application()
    app.router.add_get("/{any_path:.*}", handle)
    async with serve_http(app, sessions.settings.vosk, cancels_handlers=True) as address:
        yield address


def _is_asterisk(websocket: web.WebSocketResponse) -> bool:
    return websocket.ws_protocol == _ASTERISK_SUBPROTOCOL


class _Conversation:
    def __init__(
        self, sessions: Sessions, caller: Caller, websocket: web.WebSocketResponse
    ) -> None:
        self._sessions = sessions
        self._caller = caller
        self._websocket = websocket
        self._config = Config(sessions.settings.vosk_sample_rate)
        self._session = AsyncExitStack()
        self._stream: AudioStream | None = None
        self._past_seconds = 0.0  # heard by the sessions before this one
        self._unwrapper = Unwrapper()
        self._format: PcmFormat | None = None
        self._pace: Pace | None = Pace()  # until it has been reported
        # These wait for the next result.
        self._segments: list[pb.Segment] = []
        self._notices: list[str] = []

    async def run(self) -> None:
        async with AsyncExitStack() as stack, self._session:
            # After a ping, Asterisk would hold up its call's audio until a reply came too.
            if not _is_asterisk(self._websocket):
                stack.callback(asyncio.create_task(self._keep_alive()).cancel)
            while True:
                ready_time = time.monotonic()
                message = await self._receive()
                command = parse_command(message)
                if "config" in command:
                    await self._configure(command["config"])
                elif "eof" in command:
                    await self._feed(self._unwrapper.finish())
                    await self._end_session()
                    await self._reply(self._result())
                    return
                elif "reset" in command:
                    if self._stream:
                        await self._stream.cut()
                    await self._reply(self._result())
                else:
                    if isinstance(message, bytes):
                        self._check_pace(len(message), ready_time)
                        stated = PcmFormat(self._config.sample_rate)
                        await self._feed(self._unwrapper.push(message, stated))
                    await self._reply(self._progress())

    async def _keep_alive(self) -> None:
        """A client that sends need not answer: many read only after they have sent something."""
        seconds = min(_PING_SECONDS, self._sessions.settings.idle_seconds / 4 or _PING_SECONDS)
        with suppress(ConnectionError):
            while True:
                await asyncio.sleep(seconds)
                await self._websocket.ping()

    def _check_pace(self, byte_count: int, ready_time: float) -> None:
        if not (self._pace and (stated := self._format)):
            return
        now = time.monotonic()
        rate = self._pace.add(byte_count / stated.width / stated.channels, now, now - ready_time)
        if rate and rate != stated.rate:
            self._pace = None
            advice = (
                f"audio that is read as {stated.rate:g} Hz arrives at the pace of {rate} Hz; if it "
                "is live and mono, correct sample_rate in the client's config or --vosk-sample-rate"
            )
            self._notices.append(advice)
            logs.event("vosk sample rate", logging.WARNING, message=advice)

    async def _receive(self) -> str | bytes:
        while (message := await self._next_frame()).type in (WSMsgType.PING, WSMsgType.PONG):
            if message.type == WSMsgType.PING:
                await self._websocket.pong(message.data)
            if self._stream:
                await self._stream.skip(0)
        if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
            raise ConnectionResetError
        data: str | bytes = message.data
        return data

    async def _next_frame(self) -> WSMessage:
        arrival = self._websocket.receive()
        if self._stream:
            return await self._stream.unless_failed(arrival)
        if self._caller.may_idle:
            return await arrival
        return await within_idle_limit(self._sessions.settings, arrival)

    async def _configure(self, config: Any) -> None:
        """A dialogue may bring a new list of phrases for each prompt."""
        search = self._config.search
        self._config.update(config)
        if self._config.search != search:
            await self._end_session()

    async def _feed(self, pieces: Iterable[tuple[PcmFormat, bytes]]) -> None:
        for pcm_format, data in pieces:
            self._format = pcm_format
            await (self._stream or await self._open_session()).feed(data, pcm_format)

    async def _open_session(self) -> AudioStream:
        options = self._config.options(
            self._sessions.settings, await choice.live_models(self._sessions)
        )
        if (asked := self._config.model) not in ("", options.model):
            note(self._notices, f"there is no model named {asked!r:.100}; using {options.model}")
        opening = open_stream(self._sessions, options, self._caller)
        self._stream = await self._session.enter_async_context(opening)
        await self._stream.skip(self._past_seconds)
        return self._stream

    async def _end_session(self) -> None:
        if self._stream:
            await self._stream.finish()
            self._collect()
            self._past_seconds, self._stream = self._stream.seconds, None
            await self._session.aclose()

    def _collect(self) -> None:
        if self._stream:
            self._segments += self._stream.segments
            self._notices += self._stream.notices
            del self._stream.segments[:], self._stream.notices[:]

    def _progress(self) -> dict[str, Any]:
        self._collect()
        if self._segments:
            return self._result()
        return {"partial": self._stream.partial.text if self._stream else ""}

    def _result(self) -> dict[str, Any]:
        self._collect()
        # Asterisk reads only the text, and if that is empty it acts on the last partial.
        result = self._config.result(self._segments, marks_unread=_is_asterisk(self._websocket))
        if warnings := [*unread.stretches(self._segments), *self._notices]:
            result["warnings"] = warnings
        self._segments, self._notices = [], []
        return result

    async def _reply(self, reply: dict[str, Any]) -> None:
        # Spaced as Vosk spaces it, since some clients search the text instead of parsing it.
        text = json.dumps(reply, ensure_ascii=False, indent=2, separators=(",", " : "))
        await self._websocket.send_str(text)
