"""One session's speech segments. Each has its own steps, and their finals keep their order."""

from collections.abc import Callable
from typing import cast

from farspeak_server.acoustic.seam import AcousticModel, NormaliserState
from farspeak_server.language.request import Request
from farspeak_server.recognisers import seam
from farspeak_server.recognisers.cutting import AHEAD_FRAMES, LIMIT_FRAMES
from farspeak_server.recognisers.hybrid import shortening
from farspeak_server.recognisers.hybrid.decoding import Ending, Step, UtteranceDecoder
from farspeak_server.recognisers.hybrid.messages import partial_message, segment_message
from farspeak_server.recognisers.hybrid.speech_segment import SpeechSegment
from farspeak_server.recognisers.results import Position, Result
from farspeak_server.recognisers.utterances import Utterance
from farspeak_server.search.seam import Hypothesis, Partial
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

_MIN_STEP_FRAMES = 8  # fewer are not worth a step's overhead
_AWAKE_SECONDS = 8  # how long after its keyword a command may start
_MAX_SEGMENTS = 64
_HURRIED_SHARE = 2 / 3  # of the longest utterance, from where the search ends it at shorter pauses


class HybridStream(seam.RecogniserStream):
    def __init__(
        self,
        setup: seam.Setup,
        position: Position | None,
        engine: seam.Engine,
        acoustic: AcousticModel,
        band_count: int,
    ) -> None:
        super().__init__()
        self.start = Position(0, acoustic.initial_state())
        self._position = position or self.start  # of the last final
        if self._position.normaliser_state.shape != self.start.normaliser_state.shape:
            raise InputError("bad checkpoint: it is from a session with other options")
        self.engine, self._acoustic, self._band_count = engine, acoustic, band_count
        self._setup, self._wire = setup, setup.wire
        endpoint_seconds = (setup.options.endpoint_ms or Request.endpoint_ms) / 1000
        self._pause_frames = round(endpoint_seconds / self._wire.seconds(1))
        self._woke_at_frame = self._position.woke_at_frame
        self._segments: dict[SpeechSegment, list[Result]] = {}
        self._hearing: SpeechSegment | None = None  # the one that has not ended
        self._last_partial = Partial()
        self._partial: pb.Partial | None = None
        self._row_bytes = 0

    @property
    def is_idle(self) -> bool:
        return not self._segments

    def is_behind(self, max_bytes: int) -> bool:
        waiting_bytes = self._row_bytes * sum(each.waiting_rows for each in self._segments)
        return len(self._segments) > _MAX_SEGMENTS or (
            waiting_bytes > max_bytes and any(each.step or self.ready() for each in self._segments)
        )

    def push(self, speech: seam.Speech) -> None:
        if self._hearing is None:
            how = (self._wire, self._acoustic, self._band_count)
            self._hearing = SpeechSegment(*how, speech, self._newest_state())
            self._segments[self._hearing] = []
            self._row_bytes = speech.rows[0].nbytes
        self._hearing.add(speech)

    def pause(self) -> None:
        if self._hearing:
            self._hearing.end()
            self._hearing = None

    def ready(self) -> seam.Readiness | None:
        segment = self._next_segment()
        return seam.Readiness(segment.waiting_frames, segment.ended) if segment else None

    def next_step(self, max_frames: int) -> Step:
        segment = self._next_segment()
        assert segment is not None
        if (decoder := segment.utterance) is None:
            mode = self._listens_for(segment)
            decoder = UtteranceDecoder(mode, self._setup.searches[mode], segment.normaliser_state)
            if mode == pb.MODE_GRAMMAR and self._wire.has_bands:
                decoder.pause_frames = self._pause_frames
        is_first = segment is next(iter(self._segments))
        wants_partial = is_first and not self._setup.options.no_partials
        return segment.start_step(decoder, max_frames, wants_partial)

    def apply(self, step: seam.Step) -> None:
        segment = next(each for each in self._segments if each.step is step)
        segment.step, step = None, cast(Step, step)
        if isinstance(step.outcome, Exception):
            raise step.outcome
        if isinstance(step.outcome, Ending):
            self._close_utterance(segment, step.utterance, step.outcome)
        elif step.outcome is not None and step.outcome != self._last_partial:
            self._last_partial = step.outcome
            end_seconds = self._wire.seconds(segment.searched_frame)
            self._partial = partial_message(step.outcome, end_seconds)
        self._give_in_order()

    def reach(self, seconds: float) -> None:
        self._give_in_order()

    def partial(self) -> pb.Partial | None:
        partial, self._partial = self._partial, None
        return partial

    def _give_in_order(self) -> None:
        while self._segments:
            segment, results = next(iter(self._segments.items()))
            for result in results:
                self._position, self._last_partial, self._partial = result.position, Partial(), None
                self.give(result)
            results.clear()
            if not segment.done:
                return
            del self._segments[segment]

    def _next_segment(self) -> SpeechSegment | None:
        """The first that could take a step now."""
        for index, segment in enumerate(self._segments):
            if index and segment.mode == pb.MODE_WAKE:
                break  # what it listens for depends on the words before it
            is_worthwhile = segment.ended or segment.waiting_frames >= _MIN_STEP_FRAMES
            if is_worthwhile and segment.step is None and not segment.done:
                return segment
        return None

    def _newest_state(self) -> NormaliserState:
        if self._segments:
            return next(reversed(self._segments)).final_state()
        return self._position.normaliser_state

    def _listens_for(self, segment: SpeechSegment) -> pb.Mode:
        if segment.mode != pb.MODE_WAKE:
            return segment.mode
        woke = self._woke_at_frame > segment.mode_since_frame
        in_time = self._wire.seconds(segment.first_frame - self._woke_at_frame) <= _AWAKE_SECONDS
        return pb.MODE_GRAMMAR if woke and in_time else pb.MODE_KEYWORD

    def _close_utterance(
        self, segment: SpeechSegment, decoder: UtteranceDecoder, ending: Ending
    ) -> None:
        mode, utterance, ahead = decoder.mode, None, None
        if segment.is_full and decoder.length is None:
            ending, later = shortening.cut(ending, self._acoustic, decoder.normaliser_state)
            rows = range(len(ending.rows), min(len(ending.rows) + AHEAD_FRAMES, LIMIT_FRAMES))
            ahead = self._utterance(segment, ending, rows, later)
        if mode == pb.MODE_DICTATION and self._wire.has_bands and self._setup.model.can_be_refined:
            utterance = self._utterance(segment, ending, range(len(ending.rows)), ending.hypotheses)
        first_frame = segment.first_frame
        segment.close_utterance(ending)
        frames = range(first_frame, segment.first_frame)
        # A rejected sound, such as the tail of the keyword, does not use up the command.
        if segment.mode == pb.MODE_WAKE and any(not each.rejected for each in ending.hypotheses):
            self._woke_at_frame = frames.stop if mode == pb.MODE_KEYWORD else 0
        messages = [segment_message(each, mode, self._clock(frames)) for each in ending.hypotheses]
        span = self._wire.seconds(frames.start), self._wire.seconds(frames.stop)
        position = Position(frames.stop, ending.normaliser_state, self._woke_at_frame)
        final = pb.Final(segments=messages)
        why = pb.ENDING_UNSPECIFIED if segment.done else self._why_ended(mode, frames)
        self._segments[segment].append(
            Result(final, *span, position, segment.ended_at, utterance, ahead, why)
        )

    def _why_ended(self, mode: pb.Mode, frames: range) -> pb.Ending:
        is_long = len(frames) >= _HURRIED_SHARE * self._setup.max_utterance_frames
        return pb.ENDING_CUT if is_long or mode == pb.MODE_KEYWORD else pb.ENDING_PAUSE

    def _utterance(
        self, segment: SpeechSegment, ending: Ending, rows: range, hypotheses: list[Hypothesis]
    ) -> Utterance | None:
        """None if the search found nothing in these rows, not even words that it rejected."""
        if not (rows and hypotheses):
            return None
        frames = range(segment.first_frame, segment.first_frame + rows.stop)
        messages = [segment_message(x, pb.MODE_DICTATION, self._clock(frames)) for x in hypotheses]
        features = segment.as_sent(rows.stop) if self._wire.is_read_again else ending.rows
        words = [word for message in messages for word in message.words]
        return Utterance(features[rows.start :], self._wire.seconds(frames[rows.start]), words)

    def _clock(self, frames: range) -> Callable[[int], float]:
        """From the score frames of an utterance to seconds."""
        step = self._wire.frames_per_row * self._acoustic.subsampling
        return lambda frame: self._wire.seconds(min(frames.start + frame * step, frames.stop))
