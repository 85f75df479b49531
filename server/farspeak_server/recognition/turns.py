"""Where a speaker's turn starts, and what ended each utterance.

The VAD passes whatever is loud, and an agent should not fall silent for a door. So a turn starts
only once the speech detector is sure, or there are words. It lasts up to the first final that was
not cut off. A start waits for the end of the turn before it, so the two alternate.
"""

from collections import deque
from functools import partial

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.detectors import speech as detector
from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.results import Job, Producer, Result
from farspeak_server.recognisers.seam import Setup, Speech
from farspeak_shared.v1 import recognizer_pb2 as pb

_STEP_FRAMES, _CONTEXT_FRAMES, _MOST_FRAMES = 12, 48, 300
_CLARITY = 8.0  # nearly every word reaches it, and hardly any noise


class Turns(Producer):
    """It is told of the speech as it comes in, and of each result as it goes out."""

    name = "turns"

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._threads, self._wire = setup.threads, setup.wire
        self._is_wanted = setup.options.turns
        self._client_breaks: deque[int] = deque()  # frames
        self._endings: deque[tuple[int, pb.Ending]] = deque()  # of the utterances in the stages
        self._unanswered: deque[Speech] = deque()
        self._answered_frame = self._examined_frame = 0
        self._is_examining = False
        self._start_seconds: float | None = None  # of the turn under way
        self._untold: pb.SpeechStarted | None = None

    def hear(self, speech: Speech) -> None:
        if self._is_wanted and self._wire.has_bands:
            self._unanswered.append(speech)

    def note_client_break(self, frame: int) -> None:
        self._client_breaks.append(frame)

    def note_utterances(self, result: Result) -> None:
        """From the recogniser. The stages replace, split and join its segments, but keep time."""
        for part in result.parts or [result]:
            frame, breaks = part.position.frame, self._client_breaks
            while breaks and breaks[0] < frame:
                breaks.popleft()
            ending = pb.ENDING_CLIENT if breaks and breaks[0] == frame else pb.ENDING_PAUSE
            self._endings.append((frame, pb.ENDING_CUT if part.ahead else part.ending or ending))

    def note_partial(self, partial: pb.Partial) -> None:
        if not self._is_wanted or self._start_seconds is not None:
            return
        if partial.stable_text and self._unanswered:
            # The words have overtaken the detector. It catches up here, since the start goes first.
            rows, frames = self._sound_from(self._answered_frame)
            self._start(self._wire.seconds(int(frames[_onset(rows) or 0])))
        elif partial.stable_text or (partial.text and not self._wire.has_bands):
            self._start(partial.end)

    def take_start(self) -> pb.SpeechStarted | None:
        started, self._untold = self._untold, None
        return started

    def complete(self, result: Result) -> None:
        """Says in a final that is about to go out what ended its segments, and its turn."""
        segments, ending = deque(result.final.segments), pb.ENDING_PAUSE
        self._answered_frame = result.position.frame
        while self._endings and self._endings[0][0] <= self._answered_frame:
            frame, ending = self._endings.popleft()
            own, is_last = [], frame == self._answered_frame
            while segments and (is_last or segments[0].start < self._wire.seconds(frame)):
                own.append(segments.popleft())
            for segment in own:
                segment.ended_by = ending if segment is own[-1] else pb.ENDING_CUT
        while self._unanswered and self._unanswered[0].end_frame <= self._answered_frame:
            self._unanswered.popleft()
        if self._is_wanted:
            self._end_turn(result, ending)

    def examine(self) -> None:
        """Has the detector listen to the newest sound, unless a turn is under way."""
        if self._start_seconds is not None or self._is_examining or not self._unanswered:
            return
        examined = max(self._examined_frame, self._answered_frame)
        if self._unanswered[-1].end_frame < examined + _STEP_FRAMES:
            return
        rows, frames = self._sound_from(max(examined - _CONTEXT_FRAMES, self._answered_frame))
        self._is_examining, self._examined_frame = True, int(frames[-1]) + 1
        self.jobs.append(Job(partial(self._detect, rows, frames)))

    def _sound_from(self, first: int) -> tuple[Features, NDArray[np.intp]]:
        """As many rows as the detector takes at once, and their frames."""
        pieces = [each for each in self._unanswered if each.end_frame > first]
        frames = np.concatenate([np.arange(x.end_frame - len(x.rows), x.end_frame) for x in pieces])
        chosen = np.flatnonzero(frames >= first)[:_MOST_FRAMES]
        return np.concatenate([each.rows for each in pieces])[chosen], frames[chosen]

    async def _detect(self, rows: Features, frames: NDArray[np.intp]) -> None:
        row = await self._threads.run_briefly(partial(_onset, rows))
        self._is_examining = False
        if row is not None and frames[row] >= self._answered_frame:
            self._start(self._wire.seconds(int(frames[row])))

    def _start(self, seconds: float) -> None:
        if self._is_wanted and self._start_seconds is None:
            self._start_seconds, self._untold = seconds, pb.SpeechStarted(start=seconds)

    def _end_turn(self, result: Result, ending: pb.Ending) -> None:
        """A resumed session does not know whether a turn is under way, so it ends one anyway."""
        spoken = [each for each in result.final.segments if each.text or each.reason]
        if spoken:
            self._start(spoken[0].start)
        elif ending == pb.ENDING_CUT and not result.final.segments:
            ending = pb.ENDING_PAUSE  # or noise would keep the turn open
        is_earlier_noise = not spoken and (self._start_seconds or 0) >= result.end_seconds
        if ending != pb.ENDING_CUT and not is_earlier_noise:
            result.final.speech_ended.end = result.end_seconds
            result.final.speech_ended.ended_by = ending
            self._start_seconds, self._examined_frame = None, self._answered_frame


def _onset(rows: Features) -> int | None:
    """The row at which the first clear speech starts."""
    found = detector.Speech.of([rows])
    stretches = found.stretches(range(len(rows)))
    return next((x.start for x in stretches if found.clarity[x].max() >= _CLARITY), None)
