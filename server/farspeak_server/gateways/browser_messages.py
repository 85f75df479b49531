"""How the web gateway spells a session's messages: in binary, or in protobuf's canonical JSON.

With JSON a script needs no protobuf library. What the device core reads and writes stays binary.
"""

import asyncio
import json
from contextlib import suppress
from typing import TypeVar

from aiohttp import WSMsgType, web
from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.v1 import recognizer_pb2 as pb

_BINARY, _JSON = "farspeak.v1", "farspeak.v1.json"
SUBPROTOCOLS = [_BINARY, _JSON]
# JSON is parsed in Python, value by value, while other sessions wait for the event loop.
_FEW_VALUES, _MOST_VALUES = 100, 100_000
_QUOTED_CHARACTERS = 200

_Request = TypeVar("_Request", pb.ControlRequest, pb.UploadRequest)


class Messages:
    def __init__(self, websocket: web.WebSocketResponse) -> None:
        self._websocket = websocket
        self._is_json = websocket.ws_protocol == _JSON

    async def send(self, response: pb.ControlResponse) -> None:
        if not self._is_json:
            return await self._websocket.send_bytes(response.SerializeToString())
        if response.HasField("opened"):
            await self._websocket.send_bytes(response.opened.SerializeToString())
            response = pb.ControlResponse(opened=_without_tables(response.opened))
        await self._websocket.send_str(to_json(response))

    async def receive(self, kind: type[_Request]) -> _Request:
        message = await self._websocket.receive()
        if message.type not in (WSMsgType.BINARY, WSMsgType.TEXT):
            raise ConnectionResetError
        if message.type == WSMsgType.BINARY:
            with suppress(DecodeError):
                return kind.FromString(message.data)
        elif self._is_json:
            return await _from_json(message.data, kind())
        raise InputError(f"expected a binary {kind.__name__}")


def to_json(message: Message) -> str:
    fields = json_format.MessageToDict(message)
    return json.dumps(fields, ensure_ascii=False, separators=(",", ":"))


async def _from_json(text: str, request: _Request) -> _Request:
    if (count := text.count(",") + text.count("[")) > _MOST_VALUES:
        raise LimitError(f"a message in JSON has more than the limit of {_MOST_VALUES} values")
    try:
        if count <= _FEW_VALUES:
            return json_format.Parse(text, request, ignore_unknown_fields=True)
        return await asyncio.to_thread(json_format.Parse, text, request, ignore_unknown_fields=True)
    except json_format.ParseError as error:
        reason = ascii(str(error)[:_QUOTED_CHARACTERS])
        raise InputError(f"the JSON is no {request.DESCRIPTOR.name}: {reason}") from None


def _without_tables(opened: pb.Opened) -> pb.Opened:
    brief = pb.Opened()
    brief.CopyFrom(opened)
    brief.ClearField("codec")
    brief.ClearField("vad")
    for field, _ in brief.front_end.ListFields():
        if field.is_repeated or field.message_type:
            brief.front_end.ClearField(field.name)
    return brief
