"""Keeps an English model from inventing English for speech in another language.

Such an utterance goes to a Whisper model, or else is rejected. One of a recording waits for those
after it while they could change the verdict (stages/languages/foreign_speech.py).
"""

import asyncio
import functools
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, replace

from farspeak_server.acoustic.refining import Utterance
from farspeak_server.recognition import checkpoint
from farspeak_server.recognition.results import Result
from farspeak_server.recognition.stream import Output
from farspeak_server.service.scheduling.readers import Readers
from farspeak_server.stages.languages import foreign_speech
from farspeak_server.stages.languages.foreign_speech import AT_START, ENGLISH
from farspeak_shared.errors import InputError
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

NOTE = b"\xfd"  # in checkpoints, unless the speech so far is plainly English
NOT_ENGLISH = "the speech is not English"

_HORIZON_SECONDS = 45
_MAX_WAITING = 16

# From an utterance and the likely language to its segments, or to advice if there is no model.
Reread = Callable[[Utterance | None, str], Awaitable[list[pb.Segment] | str]]


@dataclass
class _Waiting:
    result: Result
    odds: float | None = None
    belief: float = ENGLISH  # from it and those before
    must_be_detected: bool = False

    @property
    def words(self) -> list[pb.Word]:
        segments = self.result.final.segments
        return [word for each in segments if each.mode == pb.MODE_DICTATION for word in each.words]


class LanguageCheck:
    def __init__(
        self,
        note: str | None,
        is_recording: bool,
        readers: Readers,
        reread: Reread,
        emit: Callable[[Output], None],
        on_done: Callable[[Exception | None], None],
    ) -> None:
        """`note` is None unless the session resumes."""
        self._belief, self._language = _unpack(note)  # after the last final that was sent
        self._is_recording, self._readers = is_recording, readers
        self._reread, self._emit, self._on_done = reread, emit, on_done
        self._waiting: deque[_Waiting] = deque()
        self._held: dict[type, Output] = {}  # the newest of each kind that must follow those
        self._now_seconds = 0.0
        self._task: asyncio.Task[None] | None = None
        self._has_advised = False

    @property
    def working(self) -> bool:
        return self._task is not None

    @property
    def is_behind(self) -> bool:
        return self.working and len(self._waiting) > _MAX_WAITING

    def add(self, output: Output) -> None:
        if isinstance(output, Result):
            self._held.clear()
            self._waiting.append(_Waiting(output))
        else:
            self._held[type(output)] = output
        self._advance()

    def reach(self, seconds: float) -> None:
        """No utterance that starts before then is still to come."""
        self._now_seconds = seconds
        self._advance()

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()

    def _advance(self) -> None:
        while self._waiting and not self._task:
            if (is_foreign := self._verdict()) is None and self._waiting[-1].odds is not None:
                break
            if is_foreign is None:
                self._weigh_next()
            elif is_foreign and self._has_only_confidence(self._waiting[0]):
                self._waiting[0].must_be_detected = True
                for each in self._waiting:
                    each.odds = None
            elif is_foreign:
                self._start(self._replace_first())
            else:
                self._release_first()
        while self._held and not self._waiting:
            output = self._held.pop(next(iter(self._held)))
            if isinstance(output, pb.Acknowledged):
                self._leave_note(output.checkpoint)
            if not (isinstance(output, pb.Partial) and self._belief > 0):
                self._emit(output)

    def _start(self, work: Coroutine[None, None, None]) -> None:
        def done(task: asyncio.Task[None]) -> None:
            if not task.cancelled():
                error = task.exception()
                self._task = task if error else None
                self._on_done(error if isinstance(error, Exception) else None)

        self._task = asyncio.create_task(work)
        self._task.add_done_callback(done)

    def _weigh_next(self) -> None:
        beliefs = [self._belief, *(x.belief for x in self._waiting if x.odds is not None)]
        each, before = self._waiting[len(beliefs) - 1], foreign_speech.carried(beliefs[-1])
        words, sound = each.words, each.result.sound

        def weigh(by_detector: float | None) -> None:
            each.odds = foreign_speech.log_odds(words, by_detector) if words else 0.0
            each.belief = before + each.odds

        async def detect(sound: Utterance) -> None:
            bands = sound.between(words[0].start - 0.1, words[-1].end + 0.2)
            work = functools.partial(foreign_speech.detected, bands)
            weigh(await self._readers.run(work, is_live=not self._is_recording))

        if (
            words
            and sound
            and (each.must_be_detected or foreign_speech.needs_detector(words, before))
        ):
            self._start(detect(sound))
        else:
            weigh(0.0 if sound else None)

    def _has_only_confidence(self, first: _Waiting) -> bool:
        """Its neighbours alone do not get it rejected, where the detector could be asked."""
        was_asked = first.must_be_detected or foreign_speech.needs_detector(
            first.words, self._belief
        )
        return first.result.sound is not None and not was_asked

    def _verdict(self) -> bool | None:
        """Of the first that waits. Only the stream's clock decides, so a resumed run agrees."""
        first, *rest = self._waiting
        if first.odds is None:
            return None
        horizon = first.result.end_seconds + _HORIZON_SECONDS
        near = [x.odds for x in rest if self._is_recording and x.result.start_seconds < horizon]
        later = [odds for odds in near if odds is not None]
        is_all = not self._is_recording or (later == near and self._now_seconds >= horizon)
        return bool(first.words) and foreign_speech.is_foreign(first.belief, later, is_all)

    def _release_first(self) -> None:
        each = self._waiting.popleft()
        self._belief = foreign_speech.carried(each.belief)
        self._leave_note(each.result.final.checkpoint)
        self._emit(each.result)

    async def _replace_first(self) -> None:
        each = self._waiting[0]
        found = await self._reread(each.result.sound, self._language)
        if isinstance(found, str) and not self._has_advised:
            self._has_advised = True
            self._emit(pb.Notice(message=found))
        segments = [_rejected(each.words)] if isinstance(found, str) or not found else found
        self._language = segments[-1].language or self._language
        final = pb.Final(segments=segments, checkpoint=each.result.final.checkpoint)
        each.result = replace(each.result, final=final, heard=None, ahead=None)
        self._release_first()

    def _leave_note(self, message: pb.Checkpoint) -> None:
        if self._belief != ENGLISH or self._language:
            checkpoint.add_note(message, NOTE, f"{self._belief!r} {self._language}")


def _rejected(words: list[pb.Word]) -> pb.Segment:
    return pb.Segment(
        start=words[0].start,
        end=words[-1].end,
        rejected=True,
        reason=NOT_ENGLISH,
        nearest=joined(word.word for word in words),
        mode=pb.MODE_DICTATION,
    )


def _unpack(note: str | None) -> tuple[float, str]:
    belief, _, language = (note or str(AT_START if note is None else ENGLISH)).partition(" ")
    try:
        return foreign_speech.carried(float(belief)), language[:20]
    except ValueError:
        raise InputError("bad checkpoint: it is damaged") from None
