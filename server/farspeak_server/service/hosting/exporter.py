"""The metrics page. Whichever process answers gives the figures of all."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import ThreadingHTTPServer
from typing import Any

from prometheus_client import REGISTRY, CollectorRegistry, MetricsHandler, multiprocess
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from farspeak_server.service.access import addresses


@contextmanager
def serve_metrics(address: str, is_supervised: bool) -> Iterator[str]:
    registry = REGISTRY
    if is_supervised:
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        registry.register(_Family())
    listener, bound = addresses.bind(address)
    with _Server(listener, registry) as server:
        threading.Thread(target=server.serve_forever, name="metrics", daemon=True).start()
        try:
            yield bound
        finally:
            server.shutdown()


class _Server(ThreadingHTTPServer):
    def __init__(self, listener: socket.socket, registry: CollectorRegistry) -> None:
        super().__init__(("", 0), MetricsHandler.factory(registry), bind_and_activate=False)
        self.socket.close()
        self.socket = listener


class _Family(Collector):
    """The usual process metrics, for the supervisor and all that it has started."""

    def collect(self) -> list[Metric]:
        import psutil

        supervisor = psutil.Process(os.getppid())
        family: list[Any] = [supervisor, *supervisor.children(recursive=True)]  # as on Linux
        cpu_seconds = size = descriptor_count = 0.0
        for process in family:
            with suppress(psutil.Error):
                cpu_seconds += sum(process.cpu_times()[:4])  # with that of its dead children
                size += process.memory_full_info().pss  # which counts a shared page once
                descriptor_count += process.num_fds()
        return [
            CounterMetricFamily("process_cpu_seconds", "User and system CPU time.", cpu_seconds),
            GaugeMetricFamily("process_resident_memory_bytes", "Resident memory.", size),
            GaugeMetricFamily("process_open_fds", "Open file descriptors.", descriptor_count),
            GaugeMetricFamily("process_start_time_seconds", "Unix time.", supervisor.create_time()),
        ]
