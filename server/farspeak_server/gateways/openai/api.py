"""The routes. Each upload is stored in a nameless file, and then makes one bulk session."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web

from farspeak_server.gateways.listening import (
    Handler,
    allow_origin,
    bearer_token,
    check_origin,
    serve_http,
)
from farspeak_server.gateways.openai import errors, requests, responses
from farspeak_server.gateways.openai.form import Upload, nameless_file, read_form
from farspeak_server.gateways.openai.realtime.connection import Connections
from farspeak_server.gateways.openai.speakers import recognise_as_asked
from farspeak_server.service.access.access import Caller
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_shared.v1 import recognizer_pb2 as pb

_ROUTES = (
    "this server has only /v1/audio/transcriptions, /v1/audio/translations, /v1/realtime and "
    "/v1/models"
)
# A page cannot set a WebSocket's headers, so it offers the token as a subprotocol.
_OFFERED_TOKEN = re.compile(r"openai-insecure-api-key\.([^\s,]+)")


@asynccontextmanager
async def serve(sessions: Sessions) -> AsyncIterator[str]:
    settings, api = sessions.settings, _Api(sessions)
    # So that a setting that no model fits shows now.
    usual = pb.Options(language=settings.language, bulk=True)
    requests.choose_model(await sessions.models(), settings, "", usual)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            check_origin(request, settings)
            if request.method == "OPTIONS":  # a browser's preflight carries no token
                return web.Response(status=204)
            api.authorise(request)
            return await handler(request)
        except (ConnectionError, TimeoutError):  # the client has left, or has stopped reading
            raise asyncio.CancelledError from None
        except web.HTTPNotFound:
            return errors.as_response(request, web.HTTPNotFound(text=_ROUTES))
        except Exception as error:
            return errors.as_response(request, error)

    app = web.Application(middlewares=[guard])
    app.on_response_prepare.append(_allow_origin)
    app.router.add_post("/v1/audio/{task:transcriptions|translations}", api.transcribe)
    app.router.add_get("/v1/realtime", api.realtime)
    app.router.add_get("/v1/models", api.list_models)
    app.router.add_get("/v1/models/{name}", api.get_model)
    tls = sessions.access.certificate.for_https() if sessions.access.certificate else None
    async with serve_http(app, settings.openai, tls, cancels_handlers=True) as address:
        yield address
        await api.connections.close()


async def _allow_origin(request: web.Request, response: web.StreamResponse) -> None:
    await allow_origin(request, response)
    if "Access-Control-Allow-Origin" in response.headers:
        response.headers["Access-Control-Expose-Headers"] = responses.WARNINGS_HEADER


class _Api:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self.connections = Connections(sessions)

    def authorise(self, request: web.Request) -> Caller:
        offered = _OFFERED_TOKEN.search(request.headers.get("Sec-WebSocket-Protocol", ""))
        token = bearer_token(request) or (offered[1] if offered else "")
        return self._sessions.authorise(token, request.remote)

    async def realtime(self, request: web.Request) -> web.StreamResponse:
        return await self.connections.serve(request, self.authorise(request))

    async def list_models(self, _: web.Request) -> web.Response:
        names = dict.fromkeys(
            [*requests.ALIASES, *(model.name for model in await self._sessions.models())]
        )
        return web.json_response({"object": "list", "data": list(map(_model, names))})

    async def get_model(self, request: web.Request) -> web.Response:
        name, sessions = request.match_info["name"], self._sessions
        requests.choose_model(
            await sessions.models(), sessions.settings, name, pb.Options(bulk=True)
        )
        return web.json_response(_model(name))

    async def transcribe(self, request: web.Request) -> web.StreamResponse:
        sessions, translates = self._sessions, request.match_info["task"] == "translations"
        async with self._upload_file(self.authorise(request)) as upload:
            form = await read_form(request, sessions.settings, upload)
            caller = self.authorise(request)  # again: a token may be revoked during an upload
            asked = requests.parse(form, sessions.settings, await sessions.models(), translates)
            if asked.streams:
                return await self._stream(request, caller, asked, upload)
            result = await recognise_as_asked(sessions, caller, asked, upload)
        return await asyncio.to_thread(responses.whole, asked, result)

    async def _stream(
        self, request: web.Request, caller: Caller, asked: requests.Request, upload: Upload
    ) -> web.StreamResponse:
        events = responses.Events(request)
        try:
            await events.finish(
                asked, await recognise_as_asked(self._sessions, caller, asked, upload, events.add)
            )
        except Exception as error:
            if isinstance(error, ConnectionError | TimeoutError) or not events.response.prepared:
                raise
            await events.send({"type": "error", **errors.describe(request, error)[1]})
        return events.response

    @asynccontextmanager
    async def _upload_file(self, caller: Caller) -> AsyncIterator[Upload]:
        limit = self._sessions.settings.max_uploads
        with self._sessions.ledger.file_upload(caller, limit) as entry, nameless_file() as file:
            yield Upload(file, entry)


def _model(name: str) -> dict[str, Any]:
    return {"id": name, "object": "model", "created": 0, "owned_by": "farspeak"}
