"""What both kinds of live stream share: the frames that wait, the steps, and the partial."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers import seam
from farspeak_server.recognisers.continuity import Continuity
from farspeak_server.recognisers.parakeet.back_end import Place
from farspeak_server.recognisers.parakeet.decoding import Decoding
from farspeak_server.recognisers.parakeet.live.blocks import KEPT_FRAMES, Engine, Listener, Step
from farspeak_server.recognisers.parakeet.reading import Reading
from farspeak_server.recognisers.parakeet.words import Word
from farspeak_server.recognisers.results import Position, Result
from farspeak_server.recognisers.seam import Readiness, RecogniserStream, Setup, Speech
from farspeak_server.recognisers.utterances import Utterance
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

_MOST_WAITING_FRAMES = 4000
_SPARE_FRAMES = 500


class Run:
    """Speech without a pause. What it has handed out never changes."""

    def __init__(self, speech: Speech) -> None:
        self.first_frame = speech.first_frame  # that is still held
        self.end_frame = self.answered_frame = speech.first_frame
        self.ended_at: float | None = None
        self._room = np.empty((0, speech.rows.shape[1]), np.float32)

    def extend(self, rows: Features) -> None:
        count = self.end_frame - self.first_frame
        if count + len(rows) > len(self._room):
            self._move(self.first_frame, len(rows))
        # NumPy's own copy lets go of Python's lock, for which the event loop then has to wait.
        self._room[count : count + len(rows)].data.cast("B")[:] = rows.tobytes()
        self.end_frame += len(rows)

    def since(self, frame: int) -> Features:
        return self._room[frame - self.first_frame : self.end_frame - self.first_frame]

    def forget(self, frame: int) -> None:
        self._move(frame, 0)

    def _move(self, frame: int, further_count: int) -> None:
        kept = self.since(frame)
        self._room = np.empty(
            (len(kept) + further_count + _SPARE_FRAMES, kept.shape[1]), kept.dtype
        )
        self._room[: len(kept)], self.first_frame = kept, frame


@dataclass(frozen=True)
class Answer:
    """A final for the first frames that have none. Its own frames count from there."""

    frame_count: int
    reading: Reading
    language: str
    words_ahead: Sequence[Word] = ()


def _wants_partials(options: pb.Options) -> bool:
    return not (options.no_partials or options.bulk)


def wants_blocks(options: pb.Options, rereads: bool) -> bool:
    """Whether a live session's partials or finals are to come from them."""
    return _wants_partials(options) or not rereads


class LiveStream(RecogniserStream):
    batch_seconds = 0.2
    place: Place  # if it `has_blocks`

    def __init__(self, engine: Engine, decoding: Decoding, setup: Setup, entry: str) -> None:
        super().__init__()
        self.engine, self.setup, self._decoding = engine, setup, decoding
        self.continuity = Continuity.unpack(entry)  # after the last final
        self.runs: deque[Run] = deque()
        self.listener: Listener | None = None
        self.wants_partials = _wants_partials(setup.options)
        self.has_blocks = setup.model.streams and wants_blocks(setup.options, setup.rereads)
        self._is_stepping = False
        self._partial: pb.Partial | None = None
        if decoding.back_end.is_fast:
            self.behind_frames = 2 * KEPT_FRAMES
        if self.has_blocks:
            self.place = decoding.back_end.take_place()

    @abstractmethod
    def proceed(self) -> None:
        """Frames, a pause or a final have come."""

    @abstractmethod
    def conclusion(self, listener: Listener) -> Callable[[], Callable[[], None]]:
        """A `Step.conclude` for its next block."""

    @property
    def decoding(self) -> Decoding:
        return self._decoding.after(self.continuity.language)

    @property
    def entry(self) -> str:
        return self.continuity.pack()

    @property
    def is_idle(self) -> bool:
        return not self.runs

    def is_behind(self, max_bytes: int) -> bool:
        return sum(run.end_frame - run.first_frame for run in self.runs) > _MOST_WAITING_FRAMES

    def push(self, speech: Speech) -> None:
        if not self.runs or self.runs[-1].ended_at is not None:
            self.runs.append(Run(speech))
        self.runs[-1].extend(speech.rows)
        self.proceed()

    def pause(self) -> None:
        if self.runs and self.runs[-1].ended_at is None:
            self.runs[-1].ended_at = time.monotonic()
            self.proceed()

    def partial(self) -> pb.Partial | None:
        partial, self._partial = self._partial, None
        return partial

    def ready(self) -> Readiness | None:
        if self.listener is None or self._is_stepping:
            return None
        run = self.runs[0]
        spare_count = run.end_frame - self.listener.first_frame - self.listener.wanted_count
        if spare_count < 0 and run.ended_at is None:
            return None
        return Readiness(KEPT_FRAMES + max(0, spare_count), run.ended_at is not None)

    def next_step(self, max_frames: int) -> Step:
        listener, self._is_stepping = self.listener, True
        assert listener is not None
        sent = self.runs[0].since(listener.first_frame)[: listener.wanted_count]
        return Step(listener, sent, KEPT_FRAMES, self.conclusion(listener))

    def apply(self, step: seam.Step) -> None:
        assert isinstance(step, Step) and step.outcome
        self._is_stepping = False
        if isinstance(step.outcome, Exception):
            raise step.outcome
        if step.listener is self.listener:
            step.outcome()

    def close(self) -> None:
        if self.has_blocks:
            self.place.close()

    def show(self, words: Sequence[Word], settled_count: int, end_frame: int) -> None:
        if not self.wants_partials:
            return
        self._partial = pb.Partial(end=self.setup.wire.seconds(end_frame))
        if not self.continuity.words_ahead:  # so there is nothing to mend
            texts = [word.text for word in words]
            self._partial.text = joined(texts)
            self._partial.stable_text = " ".join(texts[:settled_count])
            return
        for segment in Reading(list(words)).segments("", 0):
            self.continuity.mend(segment)
            settled = segment.words[: max(0, settled_count + len(segment.words) - len(words))]
            self._partial.text = segment.text
            self._partial.stable_text = " ".join(x.word for x in settled if settled_count)

    def answer(self, answer: Answer) -> None:
        run, seconds = self.runs[0], self.setup.wire.seconds
        first_frame, sent = run.answered_frame, run.since(run.answered_frame)
        run.answered_frame += answer.frame_count
        is_last = run.answered_frame == run.end_frame and run.ended_at is not None
        start, end = seconds(first_frame), seconds(run.answered_frame)
        if segments := answer.reading.segments(answer.language, start):
            self.continuity.mend(segments[0])
        ahead = [word.text for word in answer.words_ahead]
        self.continuity = self.continuity.after(segments[-1] if segments else None, ahead)
        self._partial = None
        if is_last:
            self.runs.popleft()
        self.give(
            Result(
                pb.Final(segments=segments),
                start,
                end,
                Position(run.answered_frame),
                speech_ended_at=run.ended_at if is_last else None,
                utterance=Utterance(sent[: answer.frame_count], start),
                ahead=None if is_last else Utterance(sent[answer.frame_count :], end),
            )
        )
