"""Has Whisper read a session's utterances, and passes everything on in its order.

With no first pass the utterances come without words, and are always waited for.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from farspeak_server.acoustic.refining import WINDOW_SECONDS, Read, Refiner, Utterance
from farspeak_server.recognition import checkpoint
from farspeak_server.recognition.results import Result
from farspeak_server.recognition.stream import Output, Unfinished
from farspeak_server.service import logs, metrics
from farspeak_server.service.scheduling.readers import Readers
from farspeak_server.service.sessions.terms import Terms
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

NOTE = b"\xfe"  # in checkpoints

_MAX_WAITING = 8
# A window closes after this much of the stream, so that its checkpoint is not put off for long.
_SPAN_SECONDS = 60
_FILLED_SECONDS = WINDOW_SECONDS - 2
_SURE_OF_LANGUAGE_SECONDS = 10  # a shorter window leans towards the language of the last
_SKIPPED = (
    "the server was too busy for Whisper, so some text is the first pass's; "
    "you can choose to wait for it (--refine-wait)"
)


@dataclass
class _Window:
    results: list[Result] = field(default_factory=list)
    draft_count: int = 0
    closed_at: float = 0.0
    reading: asyncio.Task[Read] | None = None

    @property
    def seconds(self) -> float:
        return sum(result.seconds for result in self.results if result.heard)


class SecondPass:
    def __init__(
        self,
        refiner: Refiner,
        terms: Terms,
        readers: Readers,
        emit: Callable[[Output], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self._refiner, self._terms, self._readers = refiner, terms, readers
        self._emit, self._fail = emit, fail
        self._continuity = terms.continuity  # after the last final that was sent
        self._open = _Window()
        self._waiting: deque[_Window] = deque()
        self._held: dict[type, Output] = {}  # the newest of each kind that must follow those
        self._task: asyncio.Task[None] | None = None
        self._guessing: asyncio.Task[None] | None = None
        self._next_guess_at = 0.0
        self._has_skipped = False

    @property
    def working(self) -> bool:
        return bool(self._waiting)

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    @property
    def is_behind(self) -> bool:
        return len(self._waiting) > _MAX_WAITING

    def add(self, output: Output, now_seconds: float) -> None:
        """`now_seconds` is how far the stream has been answered."""
        if isinstance(output, Result):
            self._held.clear()
            self._stop_guessing()
            self._join_window(output)
        elif isinstance(output, Unfinished):
            self._guess(output)
        elif isinstance(output, pb.Partial) and self._terms.drafts:
            self._emit(output)
        else:
            if self._open.results and isinstance(output, pb.Acknowledged):
                if now_seconds - self._open.results[0].start_seconds <= _SPAN_SECONDS:
                    return
                self.close_window()
            self._held[type(output)] = output
            self._release_held()

    def close_window(self) -> None:
        window, self._open = self._open, _Window()
        if window.results:
            window.closed_at = time.monotonic()
            self._waiting.append(window)
            if self._terms.brief.language or window.seconds >= _SURE_OF_LANGUAGE_SECONDS:
                window.reading = asyncio.create_task(self._read(window, ""))
            self._task = self._task or asyncio.create_task(self._work())

    def cancel(self) -> None:
        self._stop_guessing()
        for task in (self._task, *(window.reading for window in self._waiting)):
            if task:
                task.cancel()

    def _join_window(self, result: Result) -> None:
        """Only times on the stream's clock decide a window, so a resumed run makes the same."""
        if self._open.results:
            filled = self._open.seconds + result.seconds * bool(result.heard)
            span = result.end_seconds - self._open.results[0].start_seconds
            if filled > _FILLED_SECONDS or span > _SPAN_SECONDS:
                self.close_window()
        self._open.results.append(result)
        if self._terms.drafts and result.final.segments:
            self._open.draft_count += 1
            self._emit(pb.Draft(segments=result.final.segments))
        if not (self._terms.together and self._open.results[0].heard):
            self.close_window()

    async def _work(self) -> None:
        while self._waiting:
            window = self._waiting[0]
            likely = self._continuity.language
            try:
                read = await (window.reading or self._read(window, likely))
            except Exception as error:
                self._fail(error)
                return
            self._apply(window, *read)
            result = Result.joined(window.results)
            result.final.draft_count = window.draft_count
            self._leave_note(result.final.checkpoint)
            self._waiting.popleft()
            self._emit(result)
        self._task = None
        self._release_held()

    async def _read(self, window: _Window, likely_language: str) -> Read:
        heard = [result.heard for result in window.results if result.heard]
        if not heard:
            return [], []
        limit = self._terms.deadline_seconds
        expected = self._terms.live_cores * window.seconds
        try:
            async with asyncio.timeout(limit and window.closed_at + limit - time.monotonic()):
                read = await self._ask(heard, window.results[-1].ahead, likely_language, expected)
        except TimeoutError:
            metrics.REFINED.labels("late").inc(len(heard))
            if not self._has_skipped:
                self._has_skipped = True
                self._emit(pb.Notice(message=_SKIPPED))
        except Exception as error:
            if self._terms.is_alone:
                raise
            logs.fault(error)  # the first pass is still worth sending
        else:
            for segments in read[0]:
                metrics.REFINED.labels("refined" if segments else "declined").inc()
            return read
        return [[] for _ in heard], []

    async def _ask(
        self,
        heard: list[Utterance],
        ahead: Utterance | None,
        likely_language: str,
        expected_seconds: float = 0,
        is_partial: bool = False,
    ) -> Read:
        brief = replace(self._terms.brief, likely_language=likely_language, is_partial=is_partial)
        return await self._readers.refine(self._refiner, heard, ahead, brief, expected_seconds)

    def _apply(
        self, window: _Window, found: list[list[pb.Segment]], words_ahead: list[str]
    ) -> None:
        remaining = iter(found)
        for result in window.results:
            first_pass = result.final.segments
            for each in first_pass:
                if not each.HasField("refined"):
                    each.refined = False
            if segments := next(remaining) if result.heard else []:
                self._continuity.mend(segments[0])
                if not self._terms.is_alone:
                    for each in segments:
                        each.refined = not each.rejected
                    segments[0].alternatives.extend(first_pass[0].alternatives)
                del first_pass[:]
                first_pass.extend(segments)
            ahead = words_ahead if result is window.results[-1] else ()
            self._continuity = self._continuity.after(segments[-1] if segments else None, ahead)

    def _leave_note(self, message: pb.Checkpoint) -> None:
        if self._terms.leaves_notes:
            checkpoint.add_note(message, NOTE, self._continuity.pack())

    def _release_held(self) -> None:
        while self._held and not (self._waiting or self._open.results):
            output = self._held.pop(next(iter(self._held)))
            if isinstance(output, pb.Acknowledged):
                self._leave_note(output.checkpoint)
            self._emit(output)

    def _guess(self, unfinished: Unfinished) -> None:
        """A partial costs as much as a final, so it is made only with time to spare."""
        is_idle = not (self._waiting or self._open.results or self._guessing)
        if is_idle and self._readers.has_room and time.monotonic() >= self._next_guess_at:
            self._guessing = asyncio.create_task(self._send_guess(unfinished))

    async def _send_guess(self, unfinished: Unfinished) -> None:
        started = time.monotonic()
        try:
            likely = self._continuity.language
            [segments], _ = await self._ask([unfinished.heard], None, likely, is_partial=True)
        except Exception as error:
            logs.fault(error)
            return
        self._guessing, self._next_guess_at = None, 2 * time.monotonic() - started
        if text_segments := [each for each in segments if each.text]:
            self._continuity.mend(text_segments[0])
            text = joined(each.text for each in text_segments)
            self._emit(pb.Partial(text=text, end=unfinished.end_seconds))

    def _stop_guessing(self) -> None:
        if self._guessing:
            self._guessing.cancel()
            self._guessing = None
