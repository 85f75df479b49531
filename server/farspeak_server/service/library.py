"""Loads and compiles what sessions ask for, away from the event loop, and keeps the results."""

import asyncio
import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

from farspeak_server.acoustic.refining import Refiner
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.models.kinds import kind_of
from farspeak_server.models.model import Model, mentions
from farspeak_server.recognition import options as session_options
from farspeak_server.recognition import wire
from farspeak_server.search.seam import Prepared
from farspeak_server.service import logs
from farspeak_server.service.admission import RETRY_AFTER_MS
from farspeak_server.service.settings import Settings
from farspeak_server.service.unloading import Usage
from farspeak_server.store.listing import describe
from farspeak_server.store.store import Store
from farspeak_shared.errors import BusyError, InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

Thing = TypeVar("Thing")

_KEPT = 32
_THREADS = 3
_MAX_WAITING = 64


class Library:
    def __init__(self, settings: Settings, is_private: bool) -> None:
        self.store = Store(settings.provider or None, may_pull=is_private)
        self.usage = Usage()
        self._settings = settings
        self._is_private = is_private
        self._threads = ThreadPoolExecutor(_THREADS, "prepare")
        self._pending: dict[Hashable, asyncio.Future[Any]] = {}
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()

    def default_name(self, send: pb.Send = pb.SEND_FEATURES) -> str:
        if self._is_private and send != pb.SEND_POSTERIORS:
            return self.store.most_accurate_name()
        return self._settings.model or self.store.default_name()

    async def model(self, name: str, content_hash: str = "") -> Model:
        name = name or self.default_name()
        await self.bundle(name)
        model = self.store.model(name, content_hash)
        self.usage.note(model.bundle, is_latest=False)
        return model

    async def bundle(self, name: str) -> Bundle:
        """Its first use sets a built-in model up, and on a private server pulls a known Whisper."""
        key = ("set up", name)
        bundle = self.store.peek(name) or await self._share(
            key, lambda: self.store.bundle(name), keep=False
        )
        self.usage.note(bundle)
        return bundle

    def unload(self, content_hash: str) -> None:
        self.store.unload(content_hash)
        for key in [key for key in self._kept if mentions(key, content_hash)]:
            del self._kept[key]

    async def wire(self, model: Model, options: pb.Options) -> wire.Wire:
        vad = (options.endpoint_ms, options.no_vad, options.learnt_vad)
        key = (model, options.send, options.low_bitrate, vad)
        return await self._share(key, lambda: wire.agree(model, options))

    async def network(self, model: Model, file_format: pb.NetworkFormat) -> bytes:
        key = ("network", model, file_format)
        return await self._share(key, lambda: wire.network_file(model, file_format))

    async def search(self, model: Model, options: pb.Options, mode: pb.Mode) -> Prepared:
        def prepare() -> Prepared:
            limits = self._settings.limits
            with logs.collected_warnings() as warned:
                prepared = session_options.prepare(model, options, mode, limits, self._is_private)
            return replace(prepared, notices=(*warned, *prepared.notices))

        digest = session_options.search_digest(options)
        graph = self.store.graph_version(options.graph)
        return await self._share((model, mode, digest, graph), prepare)

    async def refiner(self, model: Model, name: str) -> Refiner:
        bundle = await self.bundle(name)
        if (load := kind_of(bundle).load_refiner) is None:
            raise InputError(f"{name} is not a second pass: --refine takes a Whisper model")
        language = describe(model.bundle).language

        def load_meekly() -> Refiner:
            # The threads that it starts inherit the priority, and so never delay the first pass.
            with ThreadPoolExecutor(1, initializer=_lower_priority) as thread:
                return thread.submit(load, bundle, model.front_end, language).result()

        key = ("refiner", bundle.hash)
        return await self._share((model, key), lambda: model.part(key, load_meekly))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _share(self, key: Hashable, make: Callable[[], Thing], keep: bool = True) -> Thing:
        """Sessions that ask at the same time wait for one result. A failure is not kept."""
        thing: Thing
        if key in self._kept:
            self._kept.move_to_end(key)
            thing = self._kept[key]
            return thing
        if key not in self._pending:
            if len(self._pending) >= _MAX_WAITING:
                raise BusyError("the server is busy compiling for others", RETRY_AFTER_MS)
            future = asyncio.get_running_loop().run_in_executor(self._threads, make)
            future.add_done_callback(lambda _: self._settle(key, keep))
            self._pending[key] = future
        thing = await asyncio.shield(self._pending[key])
        return thing

    def _settle(self, key: Hashable, keep: bool) -> None:
        future = self._pending.pop(key)
        if not future.cancelled() and future.exception() is None and keep:
            self._kept[key] = future.result()
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)


def _lower_priority() -> None:
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
