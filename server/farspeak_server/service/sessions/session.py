"""One recognition session, whichever protocol carries it. It lives on the event loop."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass

from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.models.model import Model
from farspeak_server.recognisers.languages import language_of
from farspeak_server.recognisers.results import Producer, Result
from farspeak_server.recognisers.seam import Setup, Step
from farspeak_server.recognition import checkpoint, pipeline
from farspeak_server.recognition.options import resolve_mode
from farspeak_server.recognition.stream import Stream
from farspeak_server.recognition.wire import with_possible_languages
from farspeak_server.search.seam import Prepared
from farspeak_server.service import faults, logs, metrics
from farspeak_server.service.access.access import Caller
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.job_threads import JobThreads, SessionThreads
from farspeak_server.service.scheduling.scheduler import Lane, Scheduler
from farspeak_server.service.sessions.admitting import admit
from farspeak_server.service.sessions.model_cache import Claim, ModelCache, SessionModels
from farspeak_server.service.sessions.outbox import Outbox
from farspeak_server.service.sessions.runner import Output, Runner
from farspeak_server.service.settings import MEBIBYTE, Settings
from farspeak_server.store import choosing
from farspeak_server.store.kinds import family_of, idle_gpu_warning
from farspeak_server.store.listing import describe
from farspeak_shared import status
from farspeak_shared.errors import FarspeakError, InputError, LimitError
from farspeak_shared.v1 import recognizer_pb2 as pb

_LIVE_BACKLOG_BYTES = MEBIBYTE // 4
_BULK_BACKLOG_BYTES = MEBIBYTE  # for each worker: enough to hold a speech segment for it
_TURN_SECONDS = 0.003  # how long one upload may keep the event loop
_MAX_NOTICES = 100


@dataclass(frozen=True)
class Services:
    """What all sessions share."""

    settings: Settings
    model_cache: ModelCache
    admission: Admission
    scheduler: Scheduler
    threads: JobThreads


class Session:
    def __init__(
        self,
        request: pb.Open,
        model_name: str,
        caller: Caller,
        services: Services,
        on_end: Callable[["Session"], None],
    ) -> None:
        self.options = request.options
        self.error: FarspeakError | None = None
        self.ended = False
        self.audio_seconds = 0.0
        self.models = SessionModels(services.model_cache, {model_name})
        self._services = services
        self._on_end = on_end
        self._claim = Claim(caller)
        self._outbox = Outbox()
        self._changed = asyncio.Event()
        self._searches: dict[pb.Mode, Prepared] = {}
        self._notices: set[str] = set()
        self._stream: Stream | None = None
        self._lane: Lane | None = None
        self._runner: Runner | None = None
        self._threads = SessionThreads(services.threads, is_live=not self.options.bulk)
        self._uploading = False
        self._active_at = time.monotonic()
        self._opening = asyncio.create_task(self._open(request, model_name))

    def responses(self) -> AsyncIterator[pb.ControlResponse]:
        """Any Notices, Opened, results, and at last Finished or Error."""
        return self._outbox.read()

    async def upload(self, item_index: int, items: Sequence[pb.Item]) -> None:
        """Returns once there is room for more. An error that it raises has ended the session."""
        self._uploading = True
        try:
            await self._until(lambda: self._lane is not None)
            if self._lane is not None and not self.error:
                await self._take(self._lane, item_index, items)
        except Exception as error:
            self.fail(error)
        finally:
            self._uploading, self._active_at = False, time.monotonic()
        if self.error:
            raise self.error

    async def settle(self) -> None:
        """Waits until the responses to all that was uploaded are queued."""
        if self._lane:
            self._lane.is_awaited = True
            self._advance()
        await self._until(lambda: not self._working)

    @property
    def upload_finished(self) -> bool:
        return self._lane is not None and self._lane.stream.intake.finished

    @property
    def idle_seconds(self) -> float:
        """How long the session has waited for its client."""
        if self._working or self._uploading:
            return 0.0
        return time.monotonic() - self._active_at

    @property
    def is_stalled(self) -> bool:
        """It owes its client results, but none of its work is queued or under way."""
        if self._lane is None or not (self._working or self.upload_finished):
            return False
        if self._runner and self._runner.working:
            return False
        return not self._services.scheduler.has_in_hand(self._lane)

    def fail(self, error: Exception) -> None:
        error = faults.for_client(error)
        if not self.ended:
            self.error = error
            self._end(pb.ControlResponse(error=status.to_message(error)))

    async def _open(self, request: pb.Open, model_name: str) -> None:
        services, options = self._services, self.options
        try:
            entries = resumed = None
            if request.HasField("checkpoint"):
                entries = checkpoint.take_entries(request.checkpoint)
                resumed = checkpoint.unpack(request.checkpoint)
                metrics.RESUMED.inc()
            setup = await self._set_up(model_name, resumed.model_hash if resumed else "")
            stages = await pipeline.open_stages(setup, self.models, entries)
            recogniser = await services.model_cache.recogniser(self._model)
            await services.model_cache.prepare(self._model, options)
            if services.model_cache.passes_gpu_by(self._model, options):
                notice = pb.Notice(message=idle_gpu_warning(self._model))
                self._outbox.put(pb.ControlResponse(notice=notice))
            family = family_of(self._model)
            cost = family.live_cost(self._model, setup.sentence_seconds, setup.rereads)
            if not options.bulk:
                admission, cache = services.admission, services.model_cache
                self._threads.place = await admit(admission, cache, setup, cost, stages)
            entry = (entries or {}).get(Producer.name, "")
            stream = self._stream = Stream(recogniser, setup, resumed, entry)
            for mode in (resolve_mode(options, pb.MODE_UNSPECIFIED), stream.intake.mode):
                if mode != pb.MODE_DICTATION or mode == stream.intake.mode:
                    await self._prepare(mode)
        except Exception as error:
            self.fail(error)
            return
        self._runner = Runner(
            stream,
            stages,
            wants_drafts=options.drafts,
            deadline_seconds=services.settings.deadline_seconds,
            has_room=lambda: services.threads.has_room,
            send=self._send,
            on_done=self._after_job,
        )
        self._runner.advance()  # so that the stages' notices come first
        cores, place = cost.step_cores + cost.spare_cores, self._threads.place
        self._lane = Lane(stream, options.bulk, self._stepped, cores, place, bool(cost.spare_cores))
        self._active_at = time.monotonic()
        self._outbox.put(pb.ControlResponse(opened=setup.wire.opened))
        self._changed.set()

    async def _set_up(self, name: str, content_hash: str) -> Setup:
        options, services, cache = self.options, self._services, self._services.model_cache
        _, graphs_hash = cache.store.model_of_graph(options.graph, options.model)
        self._model: Model = await cache.model(name, content_hash or graphs_hash)
        described = self._model.part("description", lambda: describe(self._model.bundle))
        if not options.model:
            choosing.follow_host(options, described, services.settings.defaults)
        return Setup(
            options,
            language=language_of(options, described, described),
            wire=with_possible_languages(await cache.wire(self._model, options), options),
            threads=self._threads,
            sentence_seconds=0.0 if options.bulk else await cache.sentence_seconds(name),
            is_calibrated=self._model.kind.is_calibrated
            or "confidence_weights" in self._model.tuning,
            max_utterance_frames=services.settings.max_utterance_seconds * FRAMES_PER_SECOND,
            rereads=services.settings.reread,
            searches=self._searches,
        )

    async def _prepare(self, mode: pb.Mode) -> None:
        for needed in [pb.MODE_KEYWORD, pb.MODE_GRAMMAR] if mode == pb.MODE_WAKE else [mode]:
            family_of(self._model).check(self._model, self.options, needed)
            if self._model.kind.decoders and needed not in self._searches:
                model_cache = self._services.model_cache
                prepared = await model_cache.search(self._model, self.options, needed, self._claim)
                self._searches[needed] = prepared
                for message in prepared.notices[:_MAX_NOTICES]:
                    if message not in self._notices:
                        self._notices.add(message)
                        self._outbox.put(pb.ControlResponse(notice=pb.Notice(message=message)))

    async def _take(self, lane: Lane, item_index: int, items: Sequence[pb.Item]) -> None:
        stream = lane.stream
        if items and item_index != stream.intake.item_index:
            due = stream.intake.item_index
            raise InputError(f"items out of order: {item_index} came where {due} was due")
        first_frame, turn_ends = stream.intake.next_frame, time.monotonic() + _TURN_SECONDS
        for item in items:
            if item.HasField("mode"):
                self._advance()  # what came before need not wait while a grammar compiles
                await self._prepare(resolve_mode(self.options, item.mode))
            for _ in stream.take(item):
                if time.monotonic() > turn_ends:
                    await self._give_way(lane)
                    turn_ends = time.monotonic() + _TURN_SECONDS
                if self.error:
                    return
        seconds = stream.wire.seconds(stream.intake.next_frame - first_frame)
        self.audio_seconds += seconds
        metrics.AUDIO_SECONDS.inc(seconds)
        await self._give_way(lane, must_yield=False)

    async def _give_way(self, lane: Lane, must_yield: bool = True) -> None:
        self._advance()
        if must_yield:
            await asyncio.sleep(0)
        await self._until(lambda: not self._is_behind(lane))

    def _is_behind(self, lane: Lane) -> bool:
        if self._runner and self._runner.is_behind:
            return True
        bulk_bytes = _BULK_BACKLOG_BYTES * self._services.scheduler.worker_count
        return lane.stream.recogniser.is_behind(bulk_bytes if lane.bulk else _LIVE_BACKLOG_BYTES)

    @property
    def _working(self) -> bool:
        if self._lane is None or self._runner is None:
            return True
        has_steps = self._lane.step_count or self._lane.stream.recogniser.ready()
        return bool(has_steps) or self._runner.working

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not (self.ended or condition()):
            self._changed.clear()
            await self._changed.wait()

    def _stepped(self, step: Step) -> None:
        if self._lane is None or self.ended:
            return
        try:
            self._lane.stream.recogniser.apply(step)
            self._active_at = time.monotonic()
            self._advance()
        except Exception as error:
            self.fail(error)

    def _advance(self) -> None:
        """Sends on what is ready, and asks for a worker if there is more to do."""
        if self._lane is None or self._runner is None or self.ended:
            return
        self._runner.advance()
        if self._runner.done and not self.ended:
            self._end(pb.ControlResponse(finished=pb.Finished()))
        if not self.ended:
            self._lane.is_wary = bool(self._claim.sizes)
            self._services.scheduler.wake(self._lane)
        self._changed.set()

    def _after_job(self, fault: Exception | None) -> None:
        self._active_at = time.monotonic()
        try:
            if fault:
                raise fault
            self._advance()
        except Exception as error:
            self.fail(error)

    def _send(self, output: Output) -> None:
        if self.ended:
            return
        if len(self._outbox) >= (limit := self._services.settings.max_queued_results):
            self.fail(LimitError(f"the client left more than the limit of {limit} results unread"))
        elif isinstance(output, Result):
            self._outbox.put(pb.ControlResponse(final=output.final))
            self._record(output)
        elif isinstance(output, pb.Partial):
            output.crowded = self._services.admission.is_crowded and not self.options.bulk
            self._outbox.put(pb.ControlResponse(partial=output))
        elif isinstance(output, pb.Acknowledged):
            self._outbox.put(pb.ControlResponse(acknowledged=output))
        elif isinstance(output, pb.Draft):
            self._outbox.put(pb.ControlResponse(draft=output))
        elif isinstance(output, pb.SpeechStarted):
            self._outbox.put(pb.ControlResponse(speech_started=output))
        elif isinstance(output, pb.Notice):
            self._outbox.put(pb.ControlResponse(notice=output))

    def _record(self, result: Result) -> None:
        if result.speech_ended_at is not None and not self.options.bulk:
            metrics.FINAL_LATENCY.observe(time.monotonic() - result.speech_ended_at)
        if self._services.settings.log_transcripts:
            for segment in result.final.segments:
                logs.event("final", start=segment.start, text=segment.text)

    def _end(self, last: pb.ControlResponse) -> None:
        self.ended = True
        self._outbox.put(last)
        self._opening.cancel()
        self._services.model_cache.release(self._claim)
        if self._stream:
            self._stream.recogniser.close()
        if self._lane:
            self._services.scheduler.remove(self._lane)
        if self._runner:
            self._runner.cancel()
        if self._threads.place:
            self._services.admission.leave(self._threads.place)
        self._changed.set()
        self._on_end(self)
