"""A shared server from start to stop: gRPC with health and reflection, metrics and gateways."""

import asyncio
import gc
import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AsyncExitStack, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from typing import Any

from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from farspeak_server.service import logs
from farspeak_server.service.hosting import listener
from farspeak_server.service.hosting.default_model import announce_default
from farspeak_server.service.hosting.exporter import serve_metrics
from farspeak_server.service.hosting.gateways import Gateways
from farspeak_server.service.hosting.rpc import SERVICE_NAME
from farspeak_server.service.sessions.sessions import Common, Sessions
from farspeak_server.service.settings import Settings
from farspeak_server.store.store import Store
from farspeak_shared import system
from farspeak_shared.v1 import recognizer_pb2 as pb

LAST_WORDS_SECONDS = 2  # for clients to hear that they should resume elsewhere
_EXIT_SECONDS = 0.5  # for tasks and threads to end by themselves


@dataclass(frozen=True)
class Member:
    """What one of several processes has from their supervisor.

    The pipe brings signal numbers. It takes None once the process is ready, and after each SIGHUP
    the list of what could not be read.
    """

    pipe: Connection
    common: Common
    is_replacement: bool


async def serve(settings: Settings, gateways: Gateways, member: Member | None = None) -> None:
    async with AsyncExitStack() as stack:
        sessions = stack.enter_context(
            closing(Sessions(settings, common=member.common if member else None))
        )
        signals = stack.enter_context(_signals(sessions, member))
        if member and member.is_replacement:
            # Before it takes connections that the others could serve at once.
            await _warm_up(sessions)
        server, address = listener.create(sessions)
        checks = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(checks, server)
        services = [SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(services, server)
        await _warm_up(sessions)
        await checks.set(SERVICE_NAME, health_pb2.HealthCheckResponse.SERVING)
        await server.start()
        stack.push_async_callback(server.stop, LAST_WORDS_SECONDS)
        others = await _open_others(sessions, gateways, stack, is_supervised=member is not None)
        listener.tune_interpreter()
        if member:
            member.pipe.send(None)
        else:
            for number in (signal.SIGINT, *system.END_SIGNALS):
                system.on_signal(number, signals.put_nowait, number)
            announce(replace(settings, listen=address, **others), gateways)

        first_signal = await signals.get()
        if not member:
            logs.event("stopping")
        _exit_within(settings.drain_seconds + LAST_WORDS_SECONDS)
        await checks.enter_graceful_shutdown()
        draining = asyncio.create_task(sessions.drain())
        impatient = asyncio.create_task(signals.get())
        # Ctrl-C does not wait for sessions, and nor does a second SIGTERM.
        patience = 0 if first_signal == signal.SIGINT else None
        await asyncio.wait([draining, impatient], timeout=patience, return_when="FIRST_COMPLETED")
        for task in (draining, impatient):
            task.cancel()
        await asyncio.wait([draining, impatient])
        _exit_within(LAST_WORDS_SECONDS + _EXIT_SECONDS)
    gc.unfreeze()  # or native objects outlive their modules, which nanobind reports as leaks
    if not member:
        logs.event("stopped")
    _exit_within(_EXIT_SECONDS)
    # gRPC's tasks outlive its server, and log a traceback if the closing loop cancels them.
    while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(tasks)


@contextmanager
def _signals(sessions: Sessions, member: Member | None) -> Iterator["asyncio.Queue[int]"]:
    """Deals with SIGHUP, from the start. The queue is for the signals that stop the server."""
    loop = asyncio.get_running_loop()
    signals: asyncio.Queue[int] = asyncio.Queue()

    def obey(pipe: Connection) -> None:
        try:
            if (number := pipe.recv()) in system.HANG_UP_SIGNALS:
                pipe.send(sessions.reload())
            else:
                signals.put_nowait(number)
        except (EOFError, OSError):
            os._exit(1)  # the supervisor is dead

    with ExitStack() as stack:
        if member:
            loop.add_reader(member.pipe, obey, member.pipe)
            stack.callback(loop.remove_reader, member.pipe)
        else:
            for number in system.HANG_UP_SIGNALS:
                system.on_signal(number, lambda: sessions.access.report_reload(sessions.reload()))
                stack.callback(loop.remove_signal_handler, number)
        yield signals


def _exit_within(seconds: float) -> None:
    """Python waits for every thread that loads or decodes, but nobody wants their results now."""
    timer = threading.Timer(seconds, os._exit, [0])
    timer.daemon = True
    timer.start()


async def _warm_up(sessions: Sessions) -> None:
    """So that a fault in the default model shows now, and the first client does not wait."""
    cache, settings = sessions.model_cache, sessions.settings
    default = next(model.name for model in await sessions.models() if model.is_default)
    model = await cache.model(settings.model or default)
    await cache.wire(model, pb.Options())
    if model.has_own_search:
        await cache.search(model, pb.Options(), pb.MODE_DICTATION)
    for name in (model.name, *settings.further_models):
        await cache.recogniser(await cache.model(name))
    await cache.prepare(model, pb.Options())


async def _open_others(
    sessions: Sessions, gateways: Gateways, stack: AsyncExitStack, is_supervised: bool
) -> dict[str, Any]:
    opened = {}
    for name, gateway in gateways.items():
        opened[name] = await stack.enter_async_context(gateway.serve(sessions))
    if address := sessions.settings.metrics:
        opened["metrics"] = stack.enter_context(serve_metrics(address, is_supervised))
    return opened


def addresses_of(settings: Settings, gateways: Gateways) -> dict[str, str]:
    names = ("listen", *gateways, "metrics")
    return {name: address for name in names if (address := getattr(settings, name))}


def announce(settings: Settings, gateways: Gateways) -> None:
    """The settings must hold the ports that were really bound."""
    opened = addresses_of(settings, gateways)
    for name, gateway in gateways.items():
        if gateway.invite and settings.log_format == "text":
            gateway.invite(opened[name], settings)
    _warn_of_exposure(settings)
    announce_default(settings, Store(settings.open_gpu()))
    logs.event("ready", **opened, workers=settings.worker_count, processes=settings.processes or 1)


def _warn_of_exposure(settings: Settings) -> None:
    if clear := [f"--{name}" for name in settings.exposed_listeners if not settings.has_tls(name)]:
        message = f"what clients send to {', '.join(clear)} crosses the network in the clear"
        logs.event("no TLS", logging.WARNING, message=message)
    for path in filter(None, (settings.token_file, settings.tls_key)):
        with suppress(OSError):
            if system.is_readable_by_all(path):
                message = f"every user of this machine can read {path}; chmod 600 stops that"
                logs.event("file not private", logging.WARNING, message=message)
