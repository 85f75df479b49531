"""A shared server from start to stop: gRPC with health and reflection, metrics and gateways."""

import asyncio
import gc
import importlib
import logging
import os
import signal
import threading
from contextlib import AsyncExitStack, closing

import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from farspeak_server.service import addresses, listener, logs
from farspeak_server.service.hub import Hub
from farspeak_server.service.rpc import SERVICE_NAME
from farspeak_server.service.settings import Settings
from farspeak_shared.v1 import recognizer_pb2 as pb

_GATEWAYS = {"web": "browser", "vosk": "vosk", "wyoming": "wyoming", "openai": "openai.api"}
_LAST_WORDS_SECONDS = 2  # for clients to hear that they should resume elsewhere
_EXIT_SECONDS = 0.5  # for threads to end by themselves


async def serve(settings: Settings) -> None:
    async with AsyncExitStack() as stack:
        hub = stack.enter_context(closing(Hub(settings)))
        asyncio.get_running_loop().add_signal_handler(
            signal.SIGHUP, lambda: hub.access.report_reload(hub.access.reload())
        )
        stack.callback(asyncio.get_running_loop().remove_signal_handler, signal.SIGHUP)
        server, address = listener.create(hub)
        checks = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(checks, server)
        services = [SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(services, server)
        await _warm_up(hub)
        await checks.set(SERVICE_NAME, health_pb2.HealthCheckResponse.SERVING)
        await server.start()
        stack.push_async_callback(server.stop, _LAST_WORDS_SECONDS)
        others = await _open_others(hub, stack)
        listener.tune_interpreter()
        signals: asyncio.Queue[int] = asyncio.Queue()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
        _announce(settings, address, others)

        first_signal = await signals.get()
        logs.event("stopping")
        _exit_within(settings.drain_seconds + _LAST_WORDS_SECONDS)
        await checks.enter_graceful_shutdown()
        draining = asyncio.create_task(hub.drain())
        impatient = asyncio.create_task(signals.get())
        # Ctrl-C does not wait for sessions, and nor does a second SIGTERM.
        patience = 0 if first_signal == signal.SIGINT else None
        await asyncio.wait([draining, impatient], timeout=patience, return_when="FIRST_COMPLETED")
        for task in (draining, impatient):
            task.cancel()
        await asyncio.wait([draining, impatient])
        _exit_within(_LAST_WORDS_SECONDS + _EXIT_SECONDS)
    gc.unfreeze()  # or native objects outlive their modules, which nanobind reports as leaks
    logs.event("stopped")
    _exit_within(_EXIT_SECONDS)


def _exit_within(seconds: float) -> None:
    """Python waits for every thread that loads or decodes, but nobody wants their results now."""
    timer = threading.Timer(seconds, os._exit, [0])
    timer.daemon = True
    timer.start()


async def _warm_up(hub: Hub) -> None:
    """So that a fault in the default model shows now, and the first client does not wait."""
    model = await hub.library.model("")
    await hub.library.wire(model, pb.Options())
    if model.has("ngrams") or not model.kind.has_units:
        await hub.library.search(model, pb.Options(), pb.MODE_DICTATION)
    if hub.settings.refine:
        await hub.library.refiner(model, hub.settings.refine)


async def _open_others(hub: Hub, stack: AsyncExitStack) -> dict[str, str]:
    opened = {}
    for name in (*_GATEWAYS, "metrics"):
        if not (address := getattr(hub.settings, name)):
            continue
        if name == "metrics":
            opened[name] = _open_metrics(address, stack)
        else:
            gateway = importlib.import_module(f"farspeak_server.gateways.{_GATEWAYS[name]}")
            opened[name] = await stack.enter_async_context(gateway.serve(hub))
    return opened


def _open_metrics(address: str, stack: AsyncExitStack) -> str:
    host, port = addresses.split(address)
    try:
        exporter, _ = prometheus_client.start_http_server(port, host)
    except OSError as error:
        raise addresses.cannot_listen(address, error) from None
    stack.callback(exporter.server_close)
    stack.callback(exporter.shutdown)
    return addresses.join(host, exporter.server_port)


def _announce(settings: Settings, address: str, others: dict[str, str]) -> None:
    exposed = not addresses.is_loopback(addresses.split(address)[0])
    if exposed and not settings.tls_cert:
        advice = "speech and tokens cross the network in the clear; see farspeak certificate"
        logs.event("no TLS", logging.WARNING, message=advice)
    logs.event("ready", listen=address, **others, workers=settings.worker_count)
