"""One recognition session, whichever protocol carries it. It lives on the event loop."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, replace

from farspeak_server.models.model import Model
from farspeak_server.recognisers.hybrid.decoding import Step
from farspeak_server.recognition import checkpoint
from farspeak_server.recognition.options import resolve_mode
from farspeak_server.recognition.results import Result
from farspeak_server.recognition.stream import Output, Stream
from farspeak_server.search.seam import Prepared
from farspeak_server.service import logs, metrics
from farspeak_server.service.access.access import Caller
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.readers import Readers
from farspeak_server.service.scheduling.scheduler import Lane, Scheduler
from farspeak_server.service.sessions import (
    choosing,
    language_check,
    other_languages,
    second_pass,
    writing,
)
from farspeak_server.service.sessions.language_check import LanguageCheck
from farspeak_server.service.sessions.model_cache import Claim, ModelCache
from farspeak_server.service.sessions.outbox import Outbox
from farspeak_server.service.sessions.second_pass import SecondPass
from farspeak_server.service.sessions.terms import is_recording, terms_of
from farspeak_server.service.settings import MEBIBYTE, Settings
from farspeak_server.stages.writing import tagger
from farspeak_server.stages.writing.context import Context
from farspeak_shared import status
from farspeak_shared.errors import FarspeakError, InputError, LimitError
from farspeak_shared.v1 import recognizer_pb2 as pb

_LIVE_BACKLOG_BYTES = MEBIBYTE // 4
_BULK_BACKLOG_BYTES = MEBIBYTE  # for each worker: enough to hold a passage for it
_TURN_SECONDS = 0.003  # how long one upload may keep the event loop
_MAX_NOTICES = 100
_SECONDS_PER_SENTENCE = 5  # of live speech


@dataclass(frozen=True)
class Services:
    """What all sessions share."""

    settings: Settings
    model_cache: ModelCache
    admission: Admission
    scheduler: Scheduler
    readers: Readers


class Session:
    def __init__(
        self,
        request: pb.Open,
        caller: Caller,
        services: Services,
        on_end: Callable[["Session"], None],
    ) -> None:
        self.options = request.options
        self.error: FarspeakError | None = None
        self.ended = False
        self.audio_seconds = 0.0
        self.model_name = ""
        self._services = services
        self._on_end = on_end
        self._claim = Claim(caller)
        self._outbox = Outbox()
        self._changed = asyncio.Event()
        self._searches: dict[pb.Mode, Prepared] = {}
        self._notices: set[str] = set()
        self._lane: Lane | None = None
        self._language_check: LanguageCheck | None = None
        self._second_pass: SecondPass | None = None
        self._writing: writing.Writing | None = None
        self._admitted = False
        self._uploading = False
        self._active_at = time.monotonic()
        self._opening = asyncio.create_task(self._open(request))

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
        if self._second_pass and self._second_pass.is_running:
            return False
        if any(stage and stage.working for stage in (self._language_check, self._writing)):
            return False
        return not self._services.scheduler.has_in_hand(self._lane)

    def fail(self, error: Exception) -> None:
        if not isinstance(error, FarspeakError):
            logs.fault(error)
            error = FarspeakError("internal error: the server's log has the details")
        if not self.ended:
            self.error = error
            self._end(pb.ControlResponse(error=status.to_message(error)))

    async def _open(self, request: pb.Open) -> None:
        services, options = self._services, self.options
        try:
            resumed, context = None, writing.take_context(request.checkpoint)
            note = language_note = None
            if request.HasField("checkpoint"):
                note = checkpoint.take_note(request.checkpoint, second_pass.NOTE) or ""
                language_note = checkpoint.take_note(request.checkpoint, language_check.NOTE) or ""
                resumed = checkpoint.unpack(request.checkpoint)
                metrics.RESUMED.inc()
            name, content_hash = services.model_cache.store.model_of_graph(
                options.graph, options.model
            )
            content_hash = resumed.model_hash if resumed else content_hash
            name = self.model_name = name or await self._chosen_model()
            self._model: Model = await services.model_cache.model(name, content_hash)
            whisper = await self._whisper()
            terms = terms_of(options, self._model, whisper, services.settings, note)
            wire = await services.model_cache.wire(self._model, options, terms.leaves_notes)
            cores = self._model.kind.live_cores
            refiner = await services.model_cache.refiner(whisper) if whisper else None
            if whisper and terms.waits_live:
                seconds = await services.model_cache.sentence_seconds(whisper.name)
                terms = replace(terms, live_cores=seconds / _SECONDS_PER_SENTENCE)
            if not options.bulk:
                services.admission.admit(cores + terms.live_cores)
                self._admitted = True
            stream = Stream(wire, options, self._searches, resumed)
            for mode in (resolve_mode(options, pb.MODE_UNSPECIFIED), stream.intake.mode):
                if mode != pb.MODE_DICTATION or mode == stream.intake.mode:
                    await self._prepare(mode)
            if other_languages.may_hear_them(options, self._model, wire.opened.model):
                self._open_language_check(language_note)
            if refiner:
                self._second_pass = SecondPass(
                    refiner, terms, services.readers, self._emit_refined, self.fail
                )
            await self._open_writing(wire.opened.model, terms.brief.language, context)
        except Exception as error:
            self.fail(error)
            return
        self._lane = Lane(stream, options.bulk, self._stepped, cores)
        self._active_at = time.monotonic()
        self._outbox.put(pb.ControlResponse(opened=wire.opened))
        self._changed.set()

    async def _chosen_model(self) -> str:
        options, model_cache = self.options, self._services.model_cache
        default = model_cache.default_name(
            options.send, bool(options.refine) and is_recording(options)
        )
        name = await choosing.model_for(options, default, model_cache)
        if name == options.refine != default:  # no first pass knows the language
            options.ClearField("refine")
        return name

    def _open_language_check(self, note: str | None) -> None:
        model_cache, readers = self._services.model_cache, self._services.readers
        others = other_languages.OtherLanguages(self.options, self.model_name, model_cache, readers)
        self._language_check = LanguageCheck(
            note, is_recording(self.options), readers, others.read, self._refine, self._checked
        )

    async def _whisper(self) -> Model | None:
        if self._model.kind.load_refiner is None:
            name = self.options.refine
            whisper = await self._services.model_cache.model(name) if name else None
            if whisper and whisper.kind.load_refiner is None:
                raise InputError(f"{name} is not a second pass: --refine takes a Whisper model")
            return whisper
        if self.options.refine:
            advice = "give one or the other" if self.options.model else "add --model en-us"
            raise self._model.cannot(f"be the first pass for --refine: {advice}")
        return self._model

    async def _open_writing(self, model: pb.Model, language: str, context: Context) -> None:
        for message in writing.notices(self.options, model, language):
            self._outbox.put(pb.ControlResponse(notice=pb.Notice(message=message)))
        if writing.is_wanted(self.options, model, language):
            english = await asyncio.to_thread(tagger.english)
            self._writing = writing.Writing(
                english, self.options, model, context, self._send, self._advance
            )

    async def _prepare(self, mode: pb.Mode) -> None:
        for needed in [pb.MODE_KEYWORD, pb.MODE_GRAMMAR] if mode == pb.MODE_WAKE else [mode]:
            if needed not in self._searches:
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
        if any(stage and stage.is_behind for stage in (self._language_check, self._second_pass)):
            return True
        bulk_bytes = _BULK_BACKLOG_BYTES * self._services.scheduler.worker_count
        return lane.stream.is_behind(bulk_bytes if lane.bulk else _LIVE_BACKLOG_BYTES)

    @property
    def _working(self) -> bool:
        if self._lane is None or self._lane.stream.working:
            return True
        stages = (self._language_check, self._second_pass, self._writing)
        return any(stage and stage.working for stage in stages)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not (self.ended or condition()):
            self._changed.clear()
            await self._changed.wait()

    def _stepped(self, step: Step) -> None:
        if self._lane is None or self.ended:
            return
        try:
            self._lane.stream.apply(step)
            self._active_at = time.monotonic()
            self._advance()
        except Exception as error:
            self.fail(error)

    def _advance(self) -> None:
        """Sends on what is ready, and asks for a worker if there is more to do."""
        if self._lane is None or self.ended:
            return
        stream, check = self._lane.stream, self._language_check
        for output in stream.outputs():
            (check.add if check else self._refine)(output)
        if check:
            check.reach(math.inf if stream.done else stream.answered_seconds)
        if stream.done and self._second_pass and not (check and check.working):
            self._second_pass.close_window()
        if stream.done and not self._working and not self.ended:
            self._end(pb.ControlResponse(finished=pb.Finished()))
        # Only now: in wake mode, a passage has to wait until the one before it has been sent on.
        if not self.ended:
            self._lane.is_wary = bool(self._claim.sizes)
            self._services.scheduler.wake(self._lane)
        self._changed.set()

    def _checked(self, error: Exception | None) -> None:
        self._active_at = time.monotonic()
        if error:
            self.fail(error)
        self._advance()

    def _refine(self, output: Output) -> None:
        if self._second_pass and self._lane:
            self._second_pass.add(output, self._lane.stream.answered_seconds)
        else:
            self._emit(output)

    def _emit_refined(self, output: Output) -> None:
        self._emit(output)
        self._active_at = time.monotonic()
        asyncio.get_running_loop().call_soon(self._advance)

    def _emit(self, output: Output) -> None:
        if self._writing and self._lane:
            self._writing.add(output, self._lane.stream.intake.mode)
        else:
            self._send(output)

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
        if self._lane:
            self._services.scheduler.remove(self._lane)
        if self._language_check:
            self._language_check.cancel()
        if self._second_pass:
            self._second_pass.cancel()
        if self._admitted:
            self._services.admission.leave()
        self._changed.set()
        self._on_end(self)
