"""What the gateways share in taking connections."""

import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager

from aiohttp import web

from farspeak_server.service import addresses
from farspeak_server.service.settings import MEBIBYTE, Settings

# By the time that a gateway stops, the server has already let its sessions drain.
_SHUTDOWN_SECONDS = 1
_KEEP_ALIVE_SECONDS = 60

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def bind(address: str) -> tuple[socket.socket, str]:
    """A listening socket, and its address with the port filled in if that was 0."""
    host, port = addresses.split(address)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family)
    return listener, addresses.join(host, listener.getsockname()[1])


@asynccontextmanager
async def serve_http(
    app: web.Application, address: str, tls: ssl.SSLContext | None = None
) -> AsyncIterator[str]:
    listener, bound = bind(address)
    runner = web.AppRunner(
        app,
        access_log=None,
        shutdown_timeout=_SHUTDOWN_SECONDS,
        keepalive_timeout=_KEEP_ALIVE_SECONDS,
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener, ssl_context=tls).start()
        yield bound
    finally:
        await runner.cleanup()


async def accept_websocket(
    request: web.Request, settings: Settings, protocols: Sequence[str]
) -> web.WebSocketResponse:
    # Neither features nor sound compress much, and a compressor costs 300 kB a connection.
    websocket = web.WebSocketResponse(
        protocols=protocols, max_msg_size=settings.max_message_mb * MEBIBYTE, compress=False
    )
    await websocket.prepare(request)
    return websocket
