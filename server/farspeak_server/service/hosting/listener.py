"""Puts the sessions on the network as a gRPC server."""

import gc
import sys

import grpc

from farspeak_server.service.access import addresses
from farspeak_server.service.hosting.rpc import Recognizer
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import MEBIBYTE
from farspeak_shared import system
from farspeak_shared.errors import SetupError

_YOUNG_OBJECTS = 700  # Python's default: an ended session's buffers wait for a collection


def create(sessions: Sessions) -> tuple[grpc.aio.Server, str]:
    """A server that is bound but not started, and its address."""
    settings = sessions.settings
    options = {
        "grpc.max_receive_message_length": settings.max_message_mb * MEBIBYTE,
        "grpc.so_reuseport": int(addresses.is_shared(settings.listen)),
        # A client that has vanished is found out within 25 s.
        "grpc.keepalive_time_ms": 15_000,
        "grpc.keepalive_timeout_ms": 10_000,
        "grpc.http2.ping_timeout_ms": 10_000,
        "grpc.http2.max_pings_without_data": 0,
        "grpc.http2.max_ping_strikes": 0,
        # A window that grew with the link would hold megabytes for each waiting upload.
        "grpc.http2.bdp_probe": 0,
        "grpc.http2.lookahead_bytes": MEBIBYTE // 4,
    }
    # Two calls for each session, and room to refuse the others by name.
    max_calls = 4 * settings.max_sessions + 1000
    server = grpc.aio.server(options=list(options.items()), maximum_concurrent_rpcs=max_calls)
    server.add_generic_rpc_handlers([Recognizer(sessions).handler()])
    try:
        if certificate := sessions.access.certificate:
            port = server.add_secure_port(settings.listen, certificate.for_grpc())
        else:
            port = server.add_insecure_port(settings.listen)
    except RuntimeError:
        addresses.bind(settings.listen)[0].close()  # raises with the reason, which gRPC withholds
        raise SetupError(f"cannot listen on {settings.listen}: gRPC refuses it") from None
    if own_socket := sessions.ledger.own_socket:
        server.add_insecure_port(own_socket)
    return server, addresses.join(addresses.split(settings.listen)[0], port)


def tune_interpreter() -> None:
    """Call it once start-up is over."""
    # While a grammar compiles, a final waits this long each of the many times it needs the GIL.
    sys.setswitchinterval(0.0002)
    gc.freeze()  # so that collections do not walk the modules and models each time
    gc.set_threshold(_YOUNG_OBJECTS)
    system.keep_little_spare_memory()
    system.give_memory_back()
