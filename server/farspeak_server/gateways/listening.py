"""What the gateways share in taking connections."""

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


@asynccontextmanager
async def serve_http(
    app: web.Application, address: str, tls: ssl.SSLContext | None = None
) -> AsyncIterator[str]:
    listener, bound = addresses.bind(address)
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
