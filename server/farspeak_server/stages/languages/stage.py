"""An utterance in a language that the model lacks goes to another model, or else is rejected.

One of a recording waits for those after it while they could change the verdict.
"""

from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from farspeak_server.recognisers.results import Job, Result
from farspeak_server.recognisers.seam import Setup
from farspeak_server.recognisers.utterances import Utterance, is_recording
from farspeak_server.stages.languages import foreign_speech
from farspeak_server.stages.languages.foreign_speech import AT_START, ENGLISH
from farspeak_server.stages.languages.other_model import is_known, read_by_another
from farspeak_server.stages.seam import Models, Stage
from farspeak_shared.errors import InputError
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

_HORIZON_SECONDS = 45


class Judge(Protocol):
    """How one kind of model shows that it does not know a language."""

    REASON: str

    def needs_detector(self, words: Sequence[pb.Word], belief: float) -> bool: ...

    def log_odds(self, words: Sequence[pb.Word], by_detector: float | None) -> float: ...


@dataclass
class _Waiting:
    judge: Judge
    result: Result
    words: list[pb.Word]
    whole: Result | None  # if it is the last part of that
    odds: float | None = None
    belief: float = ENGLISH  # from it and those before
    must_be_detected: bool = False

    def needs_detector(self, before: float) -> bool:
        return self.must_be_detected or self.judge.needs_detector(self.words, before)

    def weigh(self, before: float, by_detector: float | None) -> None:
        self.odds = self.judge.log_odds(self.words, by_detector) if self.words else 0.0
        self.belief = before + self.odds


class LanguageCheck(Stage):
    name = "languages"

    def __init__(self, judge: Judge, setup: Setup, models: Models, entry: str | None) -> None:
        super().__init__()
        self._judge, self._setup, self._models = judge, setup, models
        self._belief, self._language = _unpack(entry)  # after the last final that was given
        self._is_recording = is_recording(setup.options)
        self._waiting: deque[_Waiting] = deque()
        self._judged: list[pb.Segment] = []  # of the parts of a result that is not yet whole
        self._now_seconds = 0.0
        self._is_busy = self._has_advised = False

    @property
    def entry(self) -> str:
        is_plain = self._belief == ENGLISH and not self._language
        return "" if is_plain else f"{self._belief!r} {self._language}"

    def push(self, result: Result) -> None:
        parts = result.parts or [result]
        for part in parts:
            segments = (each for each in part.final.segments if each.mode == pb.MODE_DICTATION)
            words = [word for each in segments for word in each.words]
            self._waiting.append(
                _Waiting(self._judge, part, words, result if part is parts[-1] else None)
            )
        self._advance()

    def reach(self, seconds: float) -> None:
        self._now_seconds = seconds
        self._advance()

    def partial(self, partial: pb.Partial, mode: pb.Mode) -> pb.Partial | None:
        return None if self._belief > 0 and mode == pb.MODE_DICTATION else partial

    def _advance(self) -> None:
        while self._waiting and not self._is_busy:
            first, is_foreign = self._waiting[0], self._verdict()
            if is_foreign is None:
                if self._waiting[-1].odds is not None:
                    return
                self._weigh_next()
            elif not is_foreign:
                self._give_first()
            elif first.result.utterance and not first.needs_detector(self._belief):
                first.must_be_detected = True  # its neighbours alone do not get it rejected
                for each in self._waiting:
                    each.odds = None
            else:
                self._start(self._replace_first)

    def _start(self, work: Callable[[], Awaitable[None]]) -> None:
        async def run() -> None:
            await work()
            self._is_busy = False
            self._advance()

        self._is_busy = True
        self.jobs.append(Job(run))

    def _weigh_next(self) -> None:
        beliefs = [self._belief, *(x.belief for x in self._waiting if x.odds is not None)]
        each, before = self._waiting[len(beliefs) - 1], foreign_speech.carried(beliefs[-1])
        utterance = each.result.utterance
        if each.words and utterance and each.needs_detector(before):
            self._start(partial(self._detect, each, utterance, before))
        else:
            each.weigh(before, 0.0 if utterance else None)

    async def _detect(self, each: _Waiting, utterance: Utterance, before: float) -> None:
        bands = utterance.between(each.words[0].start - 0.1, each.words[-1].end + 0.2)
        threads = self._setup.threads
        each.weigh(before, await threads.run(lambda _: foreign_speech.detected(bands), self.name))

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

    def _give_first(self) -> None:
        each = self._waiting.popleft()
        self._belief = foreign_speech.carried(each.belief)
        self._judged += each.result.final.segments
        if whole := each.whole:
            final = pb.Final(segments=self._judged, checkpoint=whole.final.checkpoint)
            self._judged = []
            self.give(replace(whole if whole.parts else each.result, final=final))

    async def _replace_first(self) -> None:
        each = self._waiting[0]
        segments, advice = await read_by_another(
            self._setup, self._models, each.result.utterance, self._language
        )
        if advice and not self._has_advised:
            self._has_advised = True
            self.notices.append(advice)
        if not is_known(self._setup.model, segments):
            segments = segments or [_rejected(each.words, self._judge.REASON)]
            self._language = segments[-1].language or self._language
            final = pb.Final(segments=segments)
            each.result = replace(each.result, final=final, utterance=None, ahead=None)
        else:
            each.belief = min(each.belief, AT_START)
            for later in list(self._waiting)[1:]:
                later.odds = None
        self._give_first()


def _rejected(words: list[pb.Word], reason: str) -> pb.Segment:
    return pb.Segment(
        start=words[0].start,
        end=words[-1].end,
        rejected=True,
        reason=reason,
        nearest=joined(word.word for word in words),
        mode=pb.MODE_DICTATION,
    )


def _unpack(entry: str | None) -> tuple[float, str]:
    belief, _, language = (entry or str(AT_START if entry is None else ENGLISH)).partition(" ")
    try:
        return foreign_speech.carried(float(belief)), language[:20]
    except ValueError:
        raise InputError("bad checkpoint: it is damaged") from None
