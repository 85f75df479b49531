"""One client's WebSocket.

Its messages are read as they come, so that its pings are answered, and are obeyed in order. LiveKit
and Pipecat take any `error` to be fatal, but connect again after a close. So only what a retry
cannot mend is an error.
"""

import asyncio
import json
import time
from collections import deque
from contextlib import suppress
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from farspeak_server.gateways.listening import accept_websocket, close_reason, watch_peer
from farspeak_server.gateways.openai import errors
from farspeak_server.gateways.openai.realtime.config import Config
from farspeak_server.gateways.openai.realtime.items import Event, Items, new_id
from farspeak_server.gateways.openai.realtime.sound import Sound
from farspeak_server.gateways.openai.realtime.transcriber import PATIENCE_SECONDS, Transcriber
from farspeak_server.gateways.waiting import first_to_end
from farspeak_server.service import faults
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared.errors import FarspeakError, InputError, UnavailableError

_SUBPROTOCOL = "realtime"
_REST_SECONDS = 5.0  # without audio, after which the session is given back
_POOLED_SECONDS = 15 * 60  # LiveKit keeps a connection for ten minutes, and answers no ping
_MOST_WAITING_BYTES = PATIENCE_SECONDS * 100_000  # live audio takes 64 kB/s, and its JSON more
_MESSAGE_BYTES = 100  # what even an empty one counts for
_CLOSING_SECONDS = 0.5
_EVENTS = "session.update, and input_audio_buffer.append, .commit and .clear"


class Connections:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._open: set[_Connection] = set()

    async def serve(self, request: web.Request, caller: Caller) -> web.StreamResponse:
        watch_peer(request)
        websocket = await accept_websocket(request, self._sessions.settings, [_SUBPROTOCOL])
        self._open.add(connection := _Connection(self._sessions, caller, request, websocket))
        try:
            with suppress(ConnectionError, TimeoutError):
                code, reason = await connection.run()
                await websocket.close(code=code, message=close_reason(reason))
        finally:
            self._open.remove(connection)
        return websocket

    async def close(self) -> None:
        """The sessions have ended by now, but a connection that has none does not know."""
        for connection in self._open:
            connection.stop()
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING_SECONDS):
                while self._open:
                    await asyncio.sleep(0.01)


class _Connection:
    def __init__(
        self,
        sessions: Sessions,
        caller: Caller,
        request: web.Request,
        websocket: web.WebSocketResponse,
    ) -> None:
        self._settings, self._request, self._websocket = sessions.settings, request, websocket
        self._id = new_id("sess")
        self._inbox: deque[str | bytes] = deque()
        self._waiting_bytes = 0
        self._is_stopping = False
        self._has_messages, self._has_room = asyncio.Event(), asyncio.Event()
        self._outbox: asyncio.Queue[Event] = asyncio.Queue()
        self._items, self._sound = Items(self._outbox.put_nowait), Sound()
        config = Config().with_model(request.query.get("model", ""))
        self._transcriber = Transcriber(sessions, caller, self._items, config)

    async def run(self) -> tuple[WSCloseCode, str]:
        """Gives the code and the reason to close with."""
        self._tell_session("session.created")
        closing: tuple[WSCloseCode, str] = await first_to_end(
            self._work(), self._receive(), self._send()
        )
        return closing

    def stop(self) -> None:
        self._is_stopping = True
        self._has_messages.set()

    async def _receive(self) -> None:
        while (message := await self._websocket.receive()).type in (
            WSMsgType.TEXT,
            WSMsgType.BINARY,
        ):
            self._inbox.append(message.data)
            self._waiting_bytes += len(message.data) + _MESSAGE_BYTES
            self._has_messages.set()
            while self._waiting_bytes > _MOST_WAITING_BYTES:
                self._has_room.clear()
                await self._has_room.wait()
        raise ConnectionResetError

    async def _send(self) -> None:
        while True:
            event = {"event_id": new_id("event")} | await self._outbox.get()
            await self._websocket.send_str(json.dumps(event))
            self._outbox.task_done()

    async def _work(self) -> tuple[WSCloseCode, str]:
        try:
            async with self._transcriber.exits:
                while await self._has_message():
                    message = self._inbox.popleft()
                    self._waiting_bytes -= len(message) + _MESSAGE_BYTES
                    self._has_room.set()
                    await self._obey(message)
                    await self._outbox.join()
                    await asyncio.sleep(0)  # a backlog must not keep the event loop
            self._items.complete_any(self._transcriber.seconds)
            closing = WSCloseCode.OK, "nothing came for the idle limit"
            if self._is_stopping:
                closing = WSCloseCode.TRY_AGAIN_LATER, "the server is stopping"
        except TimeoutError:  # the client has stopped reading
            raise
        except Exception as error:
            closing = self._give_up(faults.for_client(error))
        await self._outbox.join()
        return closing

    async def _has_message(self) -> bool:
        limit = self._settings.idle_seconds
        while not self._inbox:
            self._has_messages.clear()
            if stream := self._transcriber.stream:
                seconds = min(_REST_SECONDS, limit / 2 or _REST_SECONDS)
                seconds -= time.monotonic() - self._transcriber.heard_at
                if not await stream.unless_failed(self._arrives_within(seconds)):
                    await self._transcriber.rest()
            elif not await self._arrives_within(max(limit, _POOLED_SECONDS) if limit else None):
                return False
        return True

    async def _arrives_within(self, seconds: float | None) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._has_messages.wait()
        return bool(self._inbox)

    async def _obey(self, message: str | bytes) -> None:
        """A bad event changes nothing. Any fault after it has been accepted is the session's."""
        transcriber, event = self._transcriber, {}
        try:
            match kind := (event := _parsed(message)).get("type"):
                case "session.update":
                    await transcriber.configure(transcriber.config.updated(event))
                    return self._tell_session("session.updated")
                case "input_audio_buffer.append":
                    pieces = list(self._sound.read(event.get("audio"), transcriber.config.format))
                case "input_audio_buffer.commit" | "input_audio_buffer.clear":
                    pieces = list(self._sound.finish())
                case _:
                    fault = f"this server only transcribes: it takes {_EVENTS}, not {kind!r:.100}"
                    raise errors.FieldError("type", fault)
        except FarspeakError as error:
            cause = event.get("event_id")
            return self._tell_error(error, cause if isinstance(cause, str) else None)
        await transcriber.append(pieces)
        if kind == "input_audio_buffer.commit":
            await transcriber.commit()
        elif kind == "input_audio_buffer.clear":
            await transcriber.clear()

    def _give_up(self, error: FarspeakError) -> tuple[WSCloseCode, str]:
        self._items.complete_any(self._transcriber.seconds)
        if isinstance(error, UnavailableError):
            described = errors.describe(self._request, error)[1]["error"]
            self._items.fail(described, self._transcriber.seconds)
            return WSCloseCode.TRY_AGAIN_LATER, str(error)
        self._tell_error(error, None)
        return WSCloseCode.POLICY_VIOLATION, str(error)

    def _tell_session(self, kind: str) -> None:
        session = {"id": self._id, "object": "realtime.transcription_session"}
        self._outbox.put_nowait(
            {"type": kind, "session": session | self._transcriber.config.to_json()}
        )

    def _tell_error(self, error: FarspeakError, event_id: str | None) -> None:
        described = errors.describe(self._request, error)[1]["error"]
        self._outbox.put_nowait({"type": "error", "error": described | {"event_id": event_id}})


def _parsed(message: str | bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(event := json.loads(message), dict):
            return event
    raise InputError("each message must be a JSON object; audio goes in it as base64")
