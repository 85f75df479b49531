"""What the gateways share in taking connections."""

import logging
import re
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.log import server_logger

from farspeak_server.service import logs
from farspeak_server.service.access import addresses
from farspeak_server.service.settings import MEBIBYTE, Settings

# By the time that a gateway stops, the server has already let its sessions drain.
_SHUTDOWN_SECONDS = 1
_KEEP_ALIVE_SECONDS = 60
_MAX_REASON_BYTES = 123
# The kernel then finds out within a minute that a peer has vanished.
_TCP_KEEP_ALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}
_LOCAL_NAME = re.compile(r"[^.]*|[\d.]+|\[.*\]|.*\.(local|localhost)")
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
    allowed = [each.rstrip("/") for each in settings.web_origins.lower().replace(",", " ").split()]
    if not _may_be_rebound(request):
        allowed.append(f"{request.scheme}://{request.host}".lower())
    if (origin := request.headers.get("Origin")) is not None and origin.lower() not in allowed:
        refusal = "pages from another origin may not use this server, unless --web-origins names it"
        raise web.HTTPForbidden(text=refusal)


async def allow_origin(request: web.Request, response: web.StreamResponse) -> None:
    """Lets a page that has passed `check_origin` read the response (CORS)."""
    if response.status != web.HTTPForbidden.status_code and "Origin" in request.headers:
        response.headers["Access-Control-Allow-Origin"] = request.headers["Origin"]
        response.headers["Access-Control-Allow-Headers"] = "Authorization, *"
        response.headers["Vary"] = "Origin"


def _may_be_rebound(request: web.Request) -> bool:
    """A site can point its own name at loopback, and so pass for the same origin (DNS rebinding).
    TLS stops that, and no site owns an address or a local name."""
    name = re.sub(r":\d+$", "", request.host.lower())
    is_from_here = addresses.is_loopback(addresses.plain_ip(request.remote))
    return is_from_here and not request.secure and not _LOCAL_NAME.fullmatch(name)


def watch_peer(request: web.Request) -> None:
    """For a connection that may stay silent for any length of time."""
    if request.transport and (connection := request.transport.get_extra_info("socket")):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _TCP_KEEP_ALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def bearer_token(request: web.Request) -> str:
    return re.sub("(?i)^bearer( |$)", "", request.headers.get("Authorization", "")).strip()


def close_reason(text: str) -> bytes:
    """As much as a WebSocket's closing frame holds."""
    return text.encode("ascii", "replace")[:_MAX_REASON_BYTES]


async def accept_websocket(
    request: web.Request, settings: Settings, protocols: Sequence[str], shows_pings: bool = False
) -> web.WebSocketResponse:
    """With `shows_pings`, the caller receives pings and pongs, and must answer the pings."""
    # Neither features nor sound compress much, and a compressor costs 300 kB a connection.
    websocket = web.WebSocketResponse(
        protocols=protocols,
        max_msg_size=settings.max_message_mb * MEBIBYTE,
        compress=False,
        autoping=not shows_pings,
    )
    await websocket.prepare(request)
    return websocket
