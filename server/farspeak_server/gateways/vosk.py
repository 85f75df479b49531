"""The WebSocket protocol of vosk-server.

A `config` message gets no reply. Every other message gets exactly one: a result if an utterance
has ended, or else a partial. Jitsi takes whatever lacks `partial` for a result and fails if that
lacks `text`, so an error is told only in the closing frame.
"""

import asyncio
import json
import logging
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from farspeak_server.gateways import choice
from farspeak_server.gateways.audio_stream import AudioStream, open_stream
from farspeak_server.gateways.listening import accept_websocket, serve_http
from farspeak_server.gateways.pace import Pace
from farspeak_server.gateways.pcm import PcmFormat, split_wav_header
from farspeak_server.gateways.vosk_messages import Config, parse_command
from farspeak_server.gateways.waiting import within_idle_limit
from farspeak_server.service import addresses, logs
from farspeak_server.service.access import Caller
from farspeak_server.service.hub import Hub
from farspeak_shared.errors import FarspeakError, UnavailableError

_ASTERISK_SUBPROTOCOL = "ws"
_MAX_REASON_BYTES = 123
_PING_SECONDS = 10  # Jigasi closes a socket that has been quiet for 30 s
_REFUSALS = logs.Frequent("vosk client refused", burst=20, per_second=1)


@asynccontextmanager
async def serve(hub: Hub) -> AsyncIterator[str]:
    async def handle(request: web.Request) -> web.StreamResponse:
        websocket = await accept_websocket(request, hub.settings, [_ASTERISK_SUBPROTOCOL])
        caller = Caller(addresses.plain_ip(request.remote))
        code, reason = WSCloseCode.OK, b""
        try:
            with suppress(ConnectionError, TimeoutError):
                await _Conversation(hub, caller, websocket).run()
        except FarspeakError as error:
            _REFUSALS.log(address=caller.address, reason=str(error))
            is_passing = isinstance(error, UnavailableError)
            code = WSCloseCode.TRY_AGAIN_LATER if is_passing else WSCloseCode.POLICY_VIOLATION
            reason = str(error).encode("ascii", "replace")[:_MAX_REASON_BYTES]
        await websocket.close(code=code, message=reason)
        return websocket

    await choice.check_live_settings(hub)
    app = web.Application()
    app.router.add_get("/{any_path:.*}", handle)
    async with serve_http(app, hub.settings.vosk, cancels_handlers=True) as address:
        yield address


class _Conversation:
    def __init__(self, hub: Hub, caller: Caller, websocket: web.WebSocketResponse) -> None:
        self._hub = hub
        self._caller = caller
        self._websocket = websocket
        self._config = Config(hub.settings.vosk_sample_rate)
        self._exits = AsyncExitStack()
        self._stream: AudioStream | None = None
        # The first bytes wait here until it is clear whether they are a WAV header.
        self._start = b""
        self._format: PcmFormat | None = None
        self._pace: Pace | None = Pace()  # until it has been reported

    async def run(self) -> None:
        async with self._exits:
            # After a ping, Asterisk would hold up its call's audio until a reply came too.
            if self._websocket.ws_protocol != _ASTERISK_SUBPROTOCOL:
                self._exits.callback(asyncio.create_task(self._keep_alive()).cancel)
            while True:
                ready_time = time.monotonic()
                message = await self._receive()
                command = parse_command(message)
                if "config" in command:
                    self._config.update(command["config"])
                elif "eof" in command or "reset" in command:
                    if self._stream:
                        await (self._stream.finish() if "eof" in command else self._stream.cut())
                    await self._reply(self._result())
                    if "eof" in command:
                        return
                else:
                    if isinstance(message, bytes):
                        self._check_pace(len(message), ready_time)
                        await self._hear(message)
                    await self._reply(self._progress())

    async def _keep_alive(self) -> None:
        """No answer is required: many clients read only after they have sent something."""
        with suppress(ConnectionError):
            while True:
                await asyncio.sleep(_PING_SECONDS)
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
            logs.event("vosk sample rate", logging.WARNING, message=advice)

    async def _receive(self) -> str | bytes:
        arrival = self._websocket.receive()
        message = await (
            self._stream.unless_failed(arrival)
            if self._stream
            else within_idle_limit(self._hub.settings, arrival)
        )
        if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
            raise ConnectionResetError
        data: str | bytes = message.data
        return data

    async def _hear(self, data: bytes) -> None:
        if self._stream is None:
            options = self._config.options(self._hub.settings, await choice.live_models(self._hub))
            opening = open_stream(self._hub, options, self._caller)
            self._stream = await self._exits.enter_async_context(opening)
        if self._format is None:
            self._start += data
            if not (found := split_wav_header(self._start, PcmFormat(self._config.sample_rate))):
                return
            (self._format, data), self._start = found, b""
        await self._stream.feed(data, self._format)

    def _progress(self) -> dict[str, Any]:
        if self._stream and self._stream.segments:
            return self._result()
        return {"partial": self._stream.partial.text if self._stream else ""}

    def _result(self) -> dict[str, Any]:
        segments = []
        if self._stream:
            segments, self._stream.segments = self._stream.segments, []
        return self._config.result(segments)

    async def _reply(self, reply: dict[str, Any]) -> None:
        # Spaced as Vosk spaces it, since some clients search the text instead of parsing it.
        text = json.dumps(reply, ensure_ascii=False, indent=2, separators=(",", " : "))
        await self._websocket.send_str(text)
