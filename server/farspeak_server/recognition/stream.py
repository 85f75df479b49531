"""All that the server holds of one session. One thread owns it; only steps run elsewhere.

for _ in stream.take(item):                 # it pauses after each short stretch of work
    ...
step = stream.next_step(max_frames)         # several may be out, one for each passage
utterance.run(wire.acoustic, [step])        # on any thread
stream.apply(step)
for output in stream.outputs():             # in order of time, whichever step ended first
    ...
"""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from farspeak_server.acoustic.refining import Utterance
from farspeak_server.acoustic.seam import NormaliserState
from farspeak_server.language.request import Request
from farspeak_server.recognisers import cutting
from farspeak_server.recognisers.hybrid.decoding import Ending, Step, UtteranceDecoder
from farspeak_server.recognisers.hybrid.speech_segment import SpeechSegment
from farspeak_server.recognition import checkpoint
from farspeak_server.recognition.checkpoint import Place, State
from farspeak_server.recognition.intake import Break, Intake, Speech
from farspeak_server.recognition.results import Result, partial_message, segment_message
from farspeak_server.recognition.wire import Wire
from farspeak_server.search.seam import Hypothesis, Partial, Prepared
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass(frozen=True)
class Unfinished:
    """It stands for a partial where Whisper is alone."""

    heard: Utterance
    end_seconds: float


Output = Result | Unfinished | pb.Partial | pb.Acknowledged | pb.Draft | pb.Notice

_MIN_STEP_FRAMES = 8  # fewer are not worth a step's overhead
_PLACE_EVERY_FRAMES = 50  # so a resumed session reads about this much a second time
_ACKNOWLEDGE_EVERY_SECONDS = 5
_AWAKE_SECONDS = 8  # how long after its keyword a command may start
_MAX_PASSAGES = 64
_UNFINISHED_EVERY_FRAMES = 120


class Stream:
    def __init__(
        self,
        wire: Wire,
        options: pb.Options,
        searches: Mapping[pb.Mode, Prepared],
        resumed: State | None = None,
    ) -> None:
        """`searches` must hold what a mode needs by the time that the mode starts."""
        normaliser_state = wire.acoustic.initial_state()
        start = resumed or State(
            wire.opened.model.hash, wire.send, Place(options.mode), 0, normaliser_state
        )
        if start.send != wire.send or start.normaliser_state.shape != normaliser_state.shape:
            raise InputError("bad checkpoint: it is from a session with other options")
        self.wire = wire
        self.intake = Intake(wire, options, start.place)
        self._searches = searches
        self._wants_partials = not (options.no_partials or (options.bulk and wire.is_wordless))
        endpoint_seconds = (options.endpoint_ms or Request.endpoint_ms) / 1000
        self._pause_frames = round(endpoint_seconds / wire.seconds(1))
        self._answered = start  # the newest checkpoint
        self._woke_at_frame = start.woke_at_frame
        self._places = deque([self.intake.place()])
        self._passages: dict[SpeechSegment, list[tuple[Result, State] | Output]] = {}
        self._hearing: SpeechSegment | None = None  # the one that has not ended
        self._partial = Partial()
        self._row_bytes = 0

    def take(self, item: pb.Item) -> Iterator[None]:
        for event in self.intake.take(item):
            if isinstance(event, Speech):
                self._hear(event)
            elif not isinstance(event, Break):
                yield
            elif self._hearing:
                self._hearing.end()
                self._hearing = None
        newest = self._places[-1].next_frame
        if self.intake.next_frame - newest >= _PLACE_EVERY_FRAMES and not self.intake.finished:
            self._places.append(self.intake.place())
        yield

    @property
    def done(self) -> bool:
        return self.intake.finished and not self._passages

    @property
    def answered_seconds(self) -> float:
        return self.wire.seconds(self._answered.frame)

    def is_behind(self, max_bytes: int) -> bool:
        """Whether to take no more items for now."""
        waiting_bytes = self._row_bytes * sum(passage.waiting_rows for passage in self._passages)
        return len(self._passages) > _MAX_PASSAGES or (waiting_bytes > max_bytes and self.working)

    @property
    def working(self) -> bool:
        return self.next_passage() is not None or any(passage.step for passage in self._passages)

    def next_passage(self) -> SpeechSegment | None:
        """The first that could take a step now."""
        for index, passage in enumerate(self._passages):
            if index and passage.mode == pb.MODE_WAKE:
                break  # what it listens for depends on the words before it
            worthwhile = passage.ended or passage.waiting_frames >= _MIN_STEP_FRAMES
            if worthwhile and passage.step is None and not passage.done:
                return passage
        return None

    def next_step(self, max_frames: int) -> Step | None:
        if (passage := self.next_passage()) is None:
            return None
        utterance = passage.utterance
        if utterance is None:
            mode = self._listens_for(passage)
            utterance = UtteranceDecoder(mode, self._searches[mode], passage.normaliser_state)
            if mode == pb.MODE_GRAMMAR and self.wire.has_bands:
                utterance.pause_frames = self._pause_frames
        is_first = passage is next(iter(self._passages))
        return passage.start_step(utterance, max_frames, self._wants_partials and is_first)

    def apply(self, step: Step) -> None:
        passage = next(passage for passage in self._passages if passage.step is step)
        passage.step = None
        if isinstance(step.outcome, Exception):
            raise step.outcome
        if isinstance(step.outcome, Ending):
            self._close_utterance(passage, step.utterance, step.outcome)
        elif self.wire.is_wordless:
            self._offer_unfinished(passage, step)
        elif step.outcome is not None and step.outcome != self._partial:
            self._partial = step.outcome
            end_seconds = self.wire.seconds(passage.searched_frame)
            self._passages[passage].append(partial_message(step.outcome, end_seconds))

    def outputs(self) -> list[Output]:
        outputs: list[Output] = []
        while self._passages:
            passage, held = next(iter(self._passages.items()))
            for output in held:
                outputs.append(self._release(*output) if isinstance(output, tuple) else output)
            held.clear()
            if not passage.done:
                return outputs
            del self._passages[passage]
        silent_frames = self.intake.next_frame - self._answered.frame
        if self.wire.seconds(silent_frames) >= _ACKNOWLEDGE_EVERY_SECONDS and not self.done:
            state = replace(self._answered, frame=self.intake.next_frame)
            outputs.append(pb.Acknowledged(checkpoint=self._checkpoint(state)))
        return outputs

    def _hear(self, speech: Speech) -> None:
        if (repeated_frames := self._answered.frame - speech.first_frame) > 0:
            rows = speech.rows[-(-repeated_frames // self.wire.frames_per_row) :]
            if not len(rows):
                return
            speech = Speech(self._answered.frame, speech.end_frame, rows)
        if self._hearing is None:
            mode = (self.intake.mode, self.intake.mode_since_frame)
            self._hearing = SpeechSegment(
                self.wire, speech.first_frame, self._newest_state(), *mode
            )
            self._passages[self._hearing] = []
            self._row_bytes = speech.rows[0].nbytes
        self._hearing.add(speech)

    def _newest_state(self) -> NormaliserState:
        if self._passages:
            return next(reversed(self._passages)).final_state()
        return self._answered.normaliser_state

    def _listens_for(self, passage: SpeechSegment) -> pb.Mode:
        if passage.mode != pb.MODE_WAKE:
            return passage.mode
        woke = self._woke_at_frame > passage.mode_since_frame
        in_time = self.wire.seconds(passage.first_frame - self._woke_at_frame) <= _AWAKE_SECONDS
        return pb.MODE_GRAMMAR if woke and in_time else pb.MODE_KEYWORD

    def _offer_unfinished(self, passage: SpeechSegment, step: Step) -> None:
        count = passage.searched_frame - passage.first_frame
        if step.wants_partial and count % _UNFINISHED_EVERY_FRAMES < len(step.rows):
            heard = Utterance(passage.as_sent(count), self.wire.seconds(passage.first_frame))
            end_seconds = self.wire.seconds(passage.searched_frame)
            self._passages[passage].append(Unfinished(heard, end_seconds))

    def _close_utterance(
        self, passage: SpeechSegment, utterance: UtteranceDecoder, ending: Ending
    ) -> None:
        first_frame, mode = passage.first_frame, utterance.mode
        heard = ahead = None
        if self.wire.is_for_whisper and mode == pb.MODE_DICTATION:
            if passage.is_full and utterance.length is None:
                ending, later = cutting.cut(ending, self.wire.acoustic, utterance.normaliser_state)
                stop = min(len(ending.rows) + cutting.AHEAD_FRAMES, cutting.LIMIT_FRAMES)
                ahead = self._heard(passage, range(len(ending.rows), stop), later)
            heard = self._heard(passage, range(len(ending.rows)), ending.hypotheses)
        sound = self._sound(passage, ending) if mode == pb.MODE_DICTATION else None
        passage.close_utterance(ending)
        frames = range(first_frame, passage.first_frame)
        # A rejected sound, such as the tail of the keyword, does not use up the command.
        if passage.mode == pb.MODE_WAKE and any(not each.rejected for each in ending.hypotheses):
            self._woke_at_frame = frames.stop if mode == pb.MODE_KEYWORD else 0
        segments = [segment_message(each, mode, self.wire, frames) for each in ending.hypotheses]
        span = (self.wire.seconds(frames.start), self.wire.seconds(frames.stop))
        result = Result(pb.Final(segments=segments), *span, passage.ended_at, heard, ahead, sound)
        state = replace(
            self._answered,
            frame=frames.stop,
            normaliser_state=ending.normaliser_state,
            woke_at_frame=self._woke_at_frame,
        )
        self._passages[passage].append((result, state))

    def _sound(self, passage: SpeechSegment, ending: Ending) -> Utterance | None:
        wire = self.wire
        if not (ending.hypotheses and wire.has_bands and wire.opened.model.can_be_refined):
            return None
        rows = passage.as_sent(len(ending.rows)) if wire.is_for_whisper else ending.rows
        return Utterance(rows, wire.seconds(passage.first_frame))

    def _heard(
        self, passage: SpeechSegment, rows: range, hypotheses: list[Hypothesis]
    ) -> Utterance | None:
        """None if the first pass found nothing in these rows, not even words that it rejected."""
        frames = range(passage.first_frame, passage.first_frame + rows.stop)
        segments = [segment_message(x, pb.MODE_DICTATION, self.wire, frames) for x in hypotheses]
        words = [word for segment in segments for word in segment.words]
        if not (rows and (hypotheses or self.wire.is_wordless)):
            return None
        features = passage.as_sent(rows.stop)[rows.start :]
        return Utterance(features, self.wire.seconds(frames.start + rows.start), words)

    def _release(self, result: Result, state: State) -> Result:
        self._partial = Partial()
        result.final.checkpoint.CopyFrom(self._checkpoint(state))
        return result

    def _checkpoint(self, state: State) -> pb.Checkpoint:
        while len(self._places) > 1 and self._places[1].next_frame <= state.frame:
            self._places.popleft()
        self._answered = replace(state, place=self._places[0])
        return checkpoint.pack(self._answered)
