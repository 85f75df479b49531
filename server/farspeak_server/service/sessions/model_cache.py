"""Loads and compiles what sessions ask for, away from the event loop, and keeps the results."""

import asyncio
import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.graphs import origins
from farspeak_server.models.model import Model, mentions
from farspeak_server.recognisers.hybrid import searches
from farspeak_server.recognisers.seam import Recogniser, Wire
from farspeak_server.recognition import wire
from farspeak_server.recognition.pipeline import bands_needed
from farspeak_server.search.seam import Prepared
from farspeak_server.service.access.access import Caller
from farspeak_server.service.compiling.preparing import Job, Preparer, Ready, prepare
from farspeak_server.service.scheduling.admission import RETRY_AFTER_MS, Admission
from farspeak_server.service.sessions.unloading import Usage
from farspeak_server.service.settings import MEBIBYTE, Settings
from farspeak_server.store import choosing
from farspeak_server.store.kinds import has_idle_gpu, recogniser_of
from farspeak_server.store.listing import entry, list_models
from farspeak_server.store.store import Store
from farspeak_shared.errors import BusyError, CancelledError
from farspeak_shared.shortages import MEMORY, shortage_behind
from farspeak_shared.v1 import recognizer_pb2 as pb

Thing = TypeVar("Thing")

_KEPT, _KEPT_BYTES = 32, 256 * MEBIBYTE
_DIGESTED_AT_ONCE_BYTES = MEBIBYTE // 4
_THREADS = 3
_MAX_WAITING = 64


class Claim:
    """One session's interest in the searches that it asks for."""

    def __init__(self, caller: Caller) -> None:
        self.caller = caller
        self.released: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        self.sizes: dict[Hashable, int] = {}  # of those that are large


class ModelCache:
    def __init__(
        self, settings: Settings, is_private: bool, admission: Admission, store: Store | None = None
    ) -> None:
        self.store = store or Store(settings.open_gpu(), may_pull=is_private)
        self.usage = Usage()
        self._settings = settings
        self._is_private = is_private
        self._threads = ThreadPoolExecutor(_THREADS, "load")
        self._preparer = Preparer(settings, admission)
        self._pending: dict[Hashable, asyncio.Future[Any]] = {}
        self._compiling: dict[Hashable, tuple[asyncio.Task[Ready], set[Claim]]] = {}
        self._holding: set[Claim] = set()
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()
        self._loaded: WeakValueDictionary[Path, Model] = WeakValueDictionary()

    async def choose(self, options: pb.Options) -> str:
        """For a client that names no model. If none can serve it, one that will say why."""
        host = self._defaults()
        if host.model and choosing.host_serves([entry(self.store, host.model)], options, host):
            return host.model
        models = await self.ranked(is_live=not options.bulk)
        model = choosing.resolve(models, options, host)
        return model.name if model else choosing.last_resort(options, host)

    async def ranked(self, is_live: bool, preferred: str = "") -> list[pb.Model]:
        models = list_models(self.store)
        seconds = {x.name: await self.sentence_seconds(x.name) for x in models if is_live}
        return choosing.ranked(models, preferred or self._defaults().model, seconds)

    def describe(self, name: str) -> pb.Model:
        return entry(self.store, name)

    async def model(self, name: str, content_hash: str = "") -> Model:
        latest = await self.bundle(name)
        find = partial(self.store.model, name, content_hash, of_any_kind=True)
        is_ready = content_hash in ("", latest.hash)
        model = find() if is_ready else await self._share(("find", name, content_hash), find, False)
        if self._loaded.get(model.bundle.folder, model) is not model:  # as after a repair
            self._forget(model.bundle.hash)
        self._loaded[model.bundle.folder] = model
        self.usage.note(model.bundle, is_latest=False)
        return model

    async def bundle(self, name: str) -> Bundle:
        """It may be checked or set up first, or on a private server pulled."""
        if not ((bundle := self.store.peek(name)) and bundle.is_checked):
            bundle = await self._share(("set up", name), partial(self.store.bundle, name), False)
        self.usage.note(bundle)
        return bundle

    def unload(self, content_hash: str) -> None:
        self.store.unload(content_hash)
        self._forget(content_hash)

    async def wire(self, model: Model, options: pb.Options) -> Wire:
        vad, bands = (
            (options.endpoint_ms, options.no_vad, options.learnt_vad),
            bands_needed(options),
        )
        key = (model, options.send, options.low_bitrate, vad, bands)
        return await self._share(key, lambda: wire.agree(model, options, bands))

    async def network(self, model: Model, file_format: pb.NetworkFormat) -> bytes:
        key = ("network", model, file_format)
        return await self._share(key, lambda: wire.network_file(model, file_format))

    async def search(
        self, model: Model, options: pb.Options, mode: pb.Mode, claim: Claim | None = None
    ) -> Prepared:
        job, (digest, size) = Job(model, options, mode), await _digest_and_size(options)
        key = (model, mode, digest, _graph_version(options))
        # The one user of a private server can hurt nobody else, and may wait as long as they like.
        is_guarded = not self._is_private and searches.has_text(options, mode)
        if not is_guarded or claim is None:
            limits = self._settings.limits
            return (await self._share(key, lambda: prepare(job, limits, self._is_private))).prepared
        ready: Ready = self._recall(key) or await self._compile(key, job, size, claim)
        if ready.size:
            self._hold(claim, key, ready.size)
        return ready.prepared

    def release(self, claim: Claim) -> None:
        """Call it once, when its session ends."""
        claim.released.set_result(None)
        self._holding.discard(claim)
        claim.sizes.clear()

    async def recogniser(self, model: Model) -> Recogniser:
        try:
            return await self._share(("recogniser", model), partial(recogniser_of, model))
        except Exception as error:
            self.usage.is_memory_short |= shortage_behind(error).startswith(MEMORY)
            raise

    async def prepare(self, model: Model, options: pb.Options) -> None:
        """Its recogniser, for a session with those options."""
        recogniser = await self.recogniser(model)
        if work := recogniser.preparation(options, self._settings.reread):

            def done() -> bool:
                work()
                return True

            await self._share(("prepared", model), partial(model.part, "prepared", done))

    def passes_gpu_by(self, model: Model, options: pb.Options) -> bool:
        """Whether the user of a private server has asked for a GPU that the session cannot use."""
        return self._is_private and has_idle_gpu(model) and not options.refine

    async def sentence_seconds(self, name: str) -> float:
        if (seconds := self.store.sentence_seconds(name, may_measure=False)) >= 0:
            return seconds
        return await self._share(("cost", name), partial(self.store.sentence_seconds, name), False)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for task, _ in self._compiling.values():
            task.cancel()
        self._preparer.close()

    def _defaults(self) -> pb.Options:
        host = self._settings.defaults
        host.model = host.model or self.store.replaced_default()
        return host

    async def _share(self, key: Hashable, make: Callable[[], Thing], keep: bool = True) -> Thing:
        """Sessions that ask at the same time wait for one result. A failure is not kept."""
        thing: Thing | None = self._recall(key)
        if thing is not None:
            return thing
        if key not in self._pending:
            if len(self._pending) >= _MAX_WAITING:
                raise BusyError("the server is busy loading for others", RETRY_AFTER_MS)
            future = asyncio.get_running_loop().run_in_executor(self._threads, make)
            future.add_done_callback(lambda _: self._settle(key, self._pending.pop(key), keep))
            self._pending[key] = future
        made: Thing = await asyncio.shield(self._pending[key])
        return made

    async def _compile(self, key: Hashable, job: Job, size: int, claim: Claim) -> Ready:
        """As `_share`, but the work stops when the last session that wants it ends."""
        if key not in self._compiling:
            task = asyncio.create_task(self._preparer.prepare(job, claim.caller, size))
            task.add_done_callback(partial(self._settle, key))
            self._compiling[key] = task, set()
        task, claims = self._compiling[key]
        claims.add(claim)
        try:
            await asyncio.wait([task, claim.released], return_when=asyncio.FIRST_COMPLETED)
        finally:
            claims.remove(claim)
            if not claims:
                del self._compiling[key]
                task.cancel()
        if claim.released.done():
            raise CancelledError("the session has ended")
        return task.result()

    def _hold(self, claim: Claim, key: Hashable, size: int) -> None:
        """Each search is within the budget, but a client could open many."""
        held = {key: size}
        for other in self._holding:
            held |= other.sizes if other.caller == claim.caller else {}
        if sum(held.values()) > (limit := self._preparer.memory_limit).most:
            refusal = limit.refusal(
                "the files of this client's open sessions take more memory than"
            )
            raise BusyError(str(refusal), RETRY_AFTER_MS)
        if not claim.released.done():
            claim.sizes[key] = size
            self._holding.add(claim)

    def _forget(self, content_hash: str) -> None:
        for key in [key for key in self._kept if mentions(key, content_hash)]:
            del self._kept[key]

    def _recall(self, key: Hashable) -> Any:
        if key in self._kept:
            self._kept.move_to_end(key)
        return self._kept.get(key)

    def _settle(self, key: Hashable, future: asyncio.Future[Any], keep: bool = True) -> None:
        if future.cancelled() or future.exception() or not keep:
            return
        self._kept[key] = future.result()
        # Cheap things do not push costly ones out, or a stream of small grammars would.
        sizes = {x: it.size for x, it in self._kept.items() if isinstance(it, Ready) and it.size}
        for oldest in [x for x in self._kept if x not in sizes][:-_KEPT]:
            del self._kept[oldest]
        for oldest in list(sizes)[:-1]:
            if len(sizes) > _KEPT or sum(sizes.values()) > _KEPT_BYTES:
                del self._kept[oldest], sizes[oldest]


def _graph_version(options: pb.Options) -> tuple[int, ...]:
    uses_graph = options.graph or options.decoder not in (
        pb.DECODER_UNSPECIFIED,
        pb.DECODER_DYNAMIC,
    )
    return origins.version(options.graph) if uses_graph else ()


async def _digest_and_size(options: pb.Options) -> tuple[bytes, int]:
    parts = searches.search_parts(options)
    size = sum(map(len, parts))

    def digest() -> bytes:
        return b"".join(hashlib.sha256(part).digest() for part in parts)

    return await asyncio.to_thread(digest) if size > _DIGESTED_AT_ONCE_BYTES else digest(), size


@dataclass(frozen=True)
class SessionModels:
    """The store, as one session's stages see it. What they load stays loaded while it lasts."""

    cache: ModelCache
    names: set[str] = field(default_factory=set)

    def describe(self, name: str) -> pb.Model:
        return self.cache.describe(name)

    async def recogniser(self, name: str) -> Recogniser:
        self.names.add(name)
        return await self.cache.recogniser(await self.cache.model(name))

    async def sentence_seconds(self, name: str) -> float:
        return await self.cache.sentence_seconds(name)

    async def best(self, is_able: Callable[[pb.Model], bool], is_live: bool) -> str:
        return next((x.name for x in await self.cache.ranked(is_live) if is_able(x)), "")
