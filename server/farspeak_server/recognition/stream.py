"""From a session's upload items to its recogniser's results, each with its checkpoint.

for _ in stream.take(item):                 # it pauses after each short stretch of work
    ...                                     # the recogniser takes its steps and jobs
for output in stream.outputs():             # in order of time
    ...
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from farspeak_server.recognisers.results import Position, Result
from farspeak_server.recognisers.seam import Recogniser, Setup, Speech
from farspeak_server.recognisers.utterances import Utterance
from farspeak_server.recognition import checkpoint, pipeline
from farspeak_server.recognition.checkpoint import Place, State
from farspeak_server.recognition.heard import Heard
from farspeak_server.recognition.intake import Break, Intake
from farspeak_server.recognition.turns import Turns
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

Output = Result | pb.Partial | pb.Acknowledged

_PLACE_EVERY_FRAMES = 50  # so a resumed session reads about this much a second time
_ACKNOWLEDGE_EVERY_SECONDS = 5


class Stream:
    def __init__(
        self, recogniser: Recogniser, setup: Setup, resumed: State | None = None, entry: str = ""
    ) -> None:
        self.wire = wire = setup.wire
        if resumed and resumed.send != wire.send:
            raise InputError("bad checkpoint: it is from a session with other options")
        place = resumed.place if resumed else Place(setup.options.mode)
        self.intake = Intake(wire, setup.options, place)
        self._heard = Heard(wire) if pipeline.is_heard(setup.options) else None
        self.turns = Turns(setup)
        # After all that can fail, since it has to be closed.
        self.recogniser = recogniser.open(setup, resumed.position if resumed else None, entry)
        # The newest checkpoint.
        self._answered = resumed or State(
            wire.opened.model.hash, wire.send, place, self.recogniser.start
        )
        self._is_in_speech = False
        self._places = deque([self.intake.place()])

    def take(self, item: pb.Item) -> Iterator[None]:
        for event in self.intake.take(item):
            if isinstance(event, Speech):
                self._hear(event)
            elif isinstance(event, Break):
                if event.is_forced and self._is_in_speech:
                    self.turns.note_client_break(self.intake.next_frame)
                self._is_in_speech = False
                self.recogniser.pause()
            else:
                yield
        newest = self._places[-1].next_frame
        if self.intake.next_frame - newest >= _PLACE_EVERY_FRAMES and not self.intake.finished:
            self._places.append(self.intake.place())
        yield

    @property
    def done(self) -> bool:
        return self.intake.finished and self.recogniser.is_idle

    @property
    def answered_seconds(self) -> float:
        """No result that starts before then is still to come."""
        return math.inf if self.done else self.wire.seconds(self._answered.position.frame)

    def outputs(self) -> list[Output]:
        now = self.intake.next_frame
        self.recogniser.reach(math.inf if self.intake.finished else self.wire.seconds(now))
        outputs: list[Output] = []
        for result in self.recogniser.take_finals():
            self.turns.note_utterances(result)
            result.final.checkpoint.CopyFrom(self._checkpoint(result.position))
            outputs.append(replace(result, heard=self._take_heard(result.position.frame)))
        if partial := self.recogniser.partial():
            outputs.append(partial)
        position = self._answered.position
        is_due = self.wire.seconds(now - position.frame) >= _ACKNOWLEDGE_EVERY_SECONDS
        if is_due and self.recogniser.is_idle and not self.done:
            self._take_heard(now)
            outputs.append(
                pb.Acknowledged(checkpoint=self._checkpoint(replace(position, frame=now)))
            )
        return outputs

    def _hear(self, speech: Speech) -> None:
        answered_frame = self._answered.position.frame
        if (repeated_frames := answered_frame - speech.first_frame) > 0:
            rows = speech.rows[-(-repeated_frames // self.wire.frames_per_row) :]
            speech = replace(speech, first_frame=answered_frame, rows=rows)
        if len(speech.rows):
            self._is_in_speech = True
            self.recogniser.push(speech)
            self.turns.hear(speech)
            if self._heard:
                self._heard.add(speech)

    def _take_heard(self, stop_frame: int) -> list[Utterance]:
        return self._heard.take(stop_frame) if self._heard else []

    def _checkpoint(self, position: Position) -> pb.Checkpoint:
        while len(self._places) > 1 and self._places[1].next_frame <= position.frame:
            self._places.popleft()
        self._answered = replace(self._answered, place=self._places[0], position=position)
        return checkpoint.pack(self._answered)
