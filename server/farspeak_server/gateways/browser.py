"""The gateway for the JavaScript and C clients, neither of which can stream gRPC.

A session is one WebSocket at /v1/session. The client sends a ControlRequest that holds Open, and
then UploadRequests; the server sends ControlResponses. Closing the socket cancels the session.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web

import farspeak_server
from farspeak_server.gateways.browser_messages import SUBPROTOCOLS, Messages, to_json
from farspeak_server.gateways.listening import (
    Handler,
    accept_websocket,
    allow_origin,
    bearer_token,
    check_origin,
    serve_http,
)
from farspeak_server.gateways.waiting import first_to_end, within_idle_limit
from farspeak_server.service.access.access import Caller
from farspeak_server.service.access.certificate import files_in
from farspeak_server.service.sessions.session import Session
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared import status
from farspeak_shared.errors import AccessError, FarspeakError, InputError, SetupError
from farspeak_shared.native import installed
from farspeak_shared.v1 import recognizer_pb2 as pb

# A page cannot see WebSocket pings, so an empty response tells it that the link is alive.
_HEARTBEAT_SECONDS = 5
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_SESSIONS = web.AppKey("sessions", Sessions)


@asynccontextmanager
async def serve(sessions: Sessions) -> AsyncIterator[str]:
    certificate, page = sessions.access.web_certificate, _page_folder()
    authority = files_in(certificate.chain.parent).authority
    app = web.Application(middlewares=[_guard])
    app[_SESSIONS] = sessions
    app.on_response_prepare.append(allow_origin)
    app.router.add_get("/", _file(page / "index.html", "text/html"))
    # With this type, a phone offers to install it.
    app.router.add_get("/ca.crt", _file(authority, "application/x-x509-ca-cert"))
    app.router.add_get("/v1/models", _models)
    app.router.add_get("/v1/network", _network)
    app.router.add_get("/v1/session", _session)
    app.router.add_static("/", page)
    async with serve_http(app, sessions.settings.web, certificate.for_https()) as address:
        yield address


def _page_folder() -> Path:
    if not (page := installed(farspeak_server, "gateways/page")).is_dir():
        raise SetupError("the phone page is missing from this installation; install farspeak again")
    return page


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    check_origin(request, request.app[_SESSIONS].settings)
    if request.method == "OPTIONS":  # a browser's preflight carries no token
        return web.Response(status=204)
    try:
        response = await handler(request)
    except AccessError as error:
        response = web.Response(status=401, text=str(error), headers={"WWW-Authenticate": "Bearer"})
    except FarspeakError as error:
        response = web.Response(status=400, text=str(error))
    response.headers.update(_HEADERS)
    return response


def _authorise(request: web.Request) -> Caller:
    token = bearer_token(request)
    # A page cannot set a WebSocket's headers, so it offers the token as a subprotocol, in hex.
    for offer in request.headers.get("Sec-WebSocket-Protocol", "").split(","):
        with suppress(ValueError):
            token = bytes.fromhex(offer.partition("bearer.")[2]).decode() or token
    return request.app[_SESSIONS].authorise(token, request.remote)


def _file(path: Path, content_type: str) -> Handler:
    async def send(_: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers={"Content-Type": content_type})

    return send


async def _models(request: web.Request) -> web.Response:
    _authorise(request)
    listing = pb.ListModelsResponse(models=await request.app[_SESSIONS].models())
    if "application/json" in request.headers.get("Accept", ""):
        return web.json_response(text=to_json(listing))
    return web.Response(body=listing.SerializeToString())


async def _network(request: web.Request) -> web.Response:
    model = request.query.get("model", "")
    _authorise(request)
    network = await request.app[_SESSIONS].network(model, pb.NETWORK_FORMAT_INTEGER)
    return web.Response(body=network)


async def _session(request: web.Request) -> web.StreamResponse:
    # The token is checked after the upgrade, since a page cannot learn why an upgrade failed.
    websocket = await accept_websocket(request, request.app[_SESSIONS].settings, SUBPROTOCOLS)
    messages = Messages(websocket)
    with suppress(ConnectionError, TimeoutError):
        try:
            sessions, caller = request.app[_SESSIONS], _authorise(request)
            await first_to_end(_recognise(sessions, caller, messages), _beat(messages))
        except FarspeakError as error:
            await messages.send(pb.ControlResponse(error=status.to_message(error)))
    await websocket.close()
    return websocket


async def _recognise(sessions: Sessions, caller: Caller, messages: Messages) -> None:
    first = await within_idle_limit(sessions.settings, messages.receive(pb.ControlRequest))
    if not first.HasField("open"):
        raise InputError("the first message must be Open")
    async with sessions.session(first.open, caller) as session:
        await first_to_end(_respond(session, messages), _upload(session, messages))


async def _respond(session: Session, messages: Messages) -> None:
    async for response in session.responses():
        await messages.send(response)


async def _upload(session: Session, messages: Messages) -> None:
    while True:
        try:
            request = await messages.receive(pb.UploadRequest)
            await session.upload(request.item_index, request.items)
        except FarspeakError as error:
            session.fail(error)  # the client hears of it after the finals that are queued
            await asyncio.Future()


async def _beat(messages: Messages) -> None:
    while True:
        await asyncio.sleep(_HEARTBEAT_SECONDS)
        await messages.send(pb.ControlResponse())
