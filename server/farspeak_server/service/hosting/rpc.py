"""The gRPC face of the sessions."""

import asyncio
import weakref
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import unquote

import grpc
from google.protobuf.message import DecodeError, Message

from farspeak_server.service import metrics
from farspeak_server.service.access import addresses
from farspeak_server.service.sessions.session import Session
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared import status
from farspeak_shared.errors import (
    AccessError,
    CancelledError,
    FarspeakError,
    InputError,
    LimitError,
    NotFoundError,
    UnavailableError,
)
from farspeak_shared.v1 import recognizer_pb2 as pb

Context = grpc.aio.ServicerContext[Any, Any]

SERVICE_NAME = "farspeak.v1.Recognizer"
_FIRST_MESSAGE_SECONDS = 60
_PIECE_BYTES = 256 * 1024
_MAX_DETAIL_LENGTH = 500  # a status travels in a header, where room is short
_OWNER_OPTIONS = [
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
]


class Recognizer:
    """Requests arrive as bytes and are parsed here, so that a malformed one gets a clear status."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        # The token of each session that no Upload has joined yet.
        self._unjoined: weakref.WeakKeyDictionary[Session, str] = weakref.WeakKeyDictionary()

    def handler(self) -> grpc.GenericRpcHandler:
        def serialise(message: Message) -> bytes:
            return message.SerializeToString()

        methods: dict[str, Any] = {
            "ListModels": grpc.unary_unary_rpc_method_handler(self._list_models, None, serialise),
            "GetNetwork": grpc.unary_stream_rpc_method_handler(self._get_network, None, serialise),
            "Control": grpc.stream_stream_rpc_method_handler(self._control, None, serialise),
            "Upload": grpc.stream_unary_rpc_method_handler(self._upload, None, serialise),
            "GetStatus": grpc.unary_unary_rpc_method_handler(self._get_status, None, serialise),
        }
        return grpc.method_handlers_generic_handler(SERVICE_NAME, methods)

    async def _list_models(self, _: bytes, context: Context) -> pb.ListModelsResponse:
        async with _statuses(context):
            self._sessions.authorise(*_credentials(context))
            return pb.ListModelsResponse(models=await self._sessions.models())

    async def _get_status(self, _: bytes, context: Context) -> pb.GetStatusResponse:
        async with _statuses(context):
            self._sessions.access.authorise_status(*_credentials(context))
            return await self._sessions.status()

    async def _get_network(self, data: bytes, context: Context) -> None:
        async with _statuses(context):
            self._sessions.authorise(*_credentials(context))
            request = pb.GetNetworkRequest.FromString(data)
            content = await self._sessions.network(request.model, request.format)
            for start in range(0, len(content), _PIECE_BYTES):
                piece = content[start : start + _PIECE_BYTES]
                await context.write(pb.GetNetworkResponse(data=piece))

    async def _control(self, _: object, context: Context) -> None:
        async with _statuses(context):
            try:
                token, address = _credentials(context)
                caller = self._sessions.authorise(token, address)
                first = pb.ControlRequest.FromString(await _first_message(context))
                if not first.HasField("open"):
                    raise InputError("the first message on Control must be Open")
                async with self._sessions.session(first.open, caller) as session:
                    self._unjoined[session] = token
                    await _relay(session, context)
            except FarspeakError as error:
                await context.write(pb.ControlResponse(error=status.to_message(error)))
                raise
            if session.error:
                raise session.error

    async def _upload(self, _: object, context: Context) -> pb.UploadResponse:
        async with _statuses(context):
            token, address = _credentials(context)
            self._sessions.authorise(token, address)
            data = await _first_message(context)
            session_id = pb.UploadRequest.FromString(data).session_id
            if (session := self._sessions.find(session_id)) is None:
                if owner := self._sessions.ledger.owners_socket(session_id):
                    await _pass_on(owner, token, data, context)
                    return pb.UploadResponse()
                raise NotFoundError("this server holds no such session: open both streams again")
            if self._unjoined.get(session) != token:
                raise AccessError("that session belongs to another client")
            del self._unjoined[session]
            await _feed(session, data, context)
        return pb.UploadResponse()


def _credentials(context: Context) -> tuple[str, str]:
    """A call's token, and the IP address that it came from."""
    headers = {key: value for key, value in context.invocation_metadata() or ()}  # noqa: C416
    scheme, _, token = str(headers.get("authorization", "")).partition(" ")
    host = unquote(context.peer()).partition(":")[2].rpartition(":")[0]  # as in ipv6:[::1]:40000
    return token.strip() if scheme.lower() == "bearer" else "", addresses.plain_ip(host.strip("[]"))


async def _first_message(context: Context) -> bytes:
    data = await asyncio.wait_for(context.read(), _FIRST_MESSAGE_SECONDS)
    if not isinstance(data, bytes):
        raise InputError("the stream ended before its first message")
    return data


async def _relay(session: Session, context: Context) -> None:
    listening = asyncio.create_task(_await_cancel(session, context))
    try:
        async for response in session.responses():
            await context.write(response)
    finally:
        listening.cancel()


async def _await_cancel(session: Session, context: Context) -> None:
    data = await context.read()
    if data == pb.ControlRequest(cancel=pb.Cancel()).SerializeToString():
        session.fail(CancelledError("the client cancelled the session"))
    elif isinstance(data, bytes):
        session.fail(InputError("after Open, Control takes only Cancel"))


async def _feed(session: Session, data: object, context: Context) -> None:
    try:
        while isinstance(data, bytes):
            metrics.UPLOAD_BYTES.inc(len(data))
            request = pb.UploadRequest.FromString(data)
            await session.upload(request.item_index, request.items)
            data = await context.read()
    except DecodeError:
        session.fail(InputError("a message on Upload is malformed"))
    finally:
        # A broken stream looks like one that was closed, and must not be taken for the end.
        if not session.upload_finished:
            session.fail(UnavailableError("Upload ended before its finish item"))
    if session.error:
        raise session.error


async def _pass_on(owner: str, token: str, first: bytes, context: Context) -> None:
    """Takes an Upload to the process that has its Control, which came on another connection."""

    async def copy() -> None:
        data: object = first
        while isinstance(data, bytes):
            await call.write(data)
            data = await context.read()
        await call.done_writing()

    metrics.UPLOADS_PASSED_ON.inc()
    async with grpc.aio.insecure_channel(owner, _OWNER_OPTIONS) as channel:
        upload: Any = channel.stream_unary(f"/{SERVICE_NAME}/Upload")
        call = upload(metadata=[("authorization", f"Bearer {token}")] if token else [])
        copying = asyncio.create_task(copy())
        try:
            code, details = await call.code(), await call.details()
        finally:
            copying.cancel()
            await asyncio.gather(copying, return_exceptions=True)
    if code != grpc.StatusCode.OK:
        await context.abort(code, details)


@asynccontextmanager
async def _statuses(context: Context) -> AsyncIterator[None]:
    """Ends the call with the status that fits an error."""
    try:
        try:
            yield
            return
        except FarspeakError as raised:
            error = raised
        except DecodeError:
            error = InputError("a message is malformed")
        except TimeoutError:
            error = LimitError("the client kept the server waiting too long")
        await context.abort(status.status_of(error), str(error)[:_MAX_DETAIL_LENGTH])
    except grpc.aio.InternalError:  # a write found that the client had gone
        raise asyncio.CancelledError from None
