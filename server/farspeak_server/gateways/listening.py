"""What the gateways share in taking connections."""

import logging
import re
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.log import server_logger

from farspeak_server.service import addresses, logs
from farspeak_server.service.settings import MEBIBYTE, Settings

# By the time that a gateway stops, the server has already let its sessions drain.
_SHUTDOWN_SECONDS = 1
_KEEP_ALIVE_SECONDS = 60
_MALFORMED = logs.Frequent("malformed HTTP", burst=20, per_second=1)

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@asynccontextmanager
async def serve_http(
    app: web.Application,
    address: str,
    tls: ssl.SSLContext | None = None,
    cancels_handlers: bool = False,
) -> AsyncIterator[str]:
    """With `cancels_handlers`, a client that leaves cancels its request."""
    server_logger.addFilter(_is_our_fault)
    listener, bound = addresses.bind(address)
    runner = web.AppRunner(
        app,
        access_log=None,
        auto_decompress=False,
        handler_cancellation=cancels_handlers,
        shutdown_timeout=_SHUTDOWN_SECONDS,
        keepalive_timeout=_KEEP_ALIVE_SECONDS,
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener, ssl_context=tls).start()
        yield bound
    finally:
        await runner.cleanup()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client's malformed request gets no traceback, which would quote it, token and all."""
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, HttpProcessingError):
        _MALFORMED.log(reason=type(error).__name__)
    return not isinstance(error, HttpProcessingError)


def check_origin(request: web.Request, settings: Settings) -> None:
    """Any site that the user visits may ask their browser to reach this server."""
    own = f"{request.scheme}://{request.host}".lower()
    others = settings.web_origins.lower().replace(",", " ").split()
    if request.headers.get("Origin", own).lower() not in (own, *(o.rstrip("/") for o in others)):
        refusal = "pages from another origin may not use this server, unless --web-origins names it"
        raise web.HTTPForbidden(text=refusal)


def bearer_token(request: web.Request) -> str:
    return re.sub("(?i)^bearer( |$)", "", request.headers.get("Authorization", "")).strip()


async def accept_websocket(
    request: web.Request, settings: Settings, protocols: Sequence[str]
) -> web.WebSocketResponse:
    # Neither features nor sound compress much, and a compressor costs 300 kB a connection.
    websocket = web.WebSocketResponse(
        protocols=protocols, max_msg_size=settings.max_message_mb * MEBIBYTE, compress=False
    )
    await websocket.prepare(request)
    return websocket
