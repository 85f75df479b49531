"""Speech between two marks. Its utterances follow one another, but passages are independent."""

import time
from collections import deque

import numpy as np

from farspeak_server.acoustic.seam import Carry, Features
from farspeak_server.recognition.intake import Speech
from farspeak_server.recognition.utterance import Ending, Step, Utterance
from farspeak_server.recognition.wire import Wire
from farspeak_shared.v1 import recognizer_pb2 as pb


class Passage:
    def __init__(
        self, wire: Wire, first_frame: int, carry: Carry, mode: pb.Mode, mode_since_frame: int
    ) -> None:
        self._wire = wire
        self.mode = mode
        self.mode_since_frame = mode_since_frame
        self.first_frame = first_frame  # of the utterance under way
        self.end_frame = first_frame
        self.carry = carry  # at first_frame
        self.utterance: Utterance | None = None
        self.step: Step | None = None  # while a worker has it
        self.ended_at: float | None = None  # on the monotonic clock
        self.waiting_rows = 0
        self._waiting: deque[Features] = deque()

    def add(self, speech: Speech) -> None:
        self._waiting.append(speech.rows)
        self.waiting_rows += len(speech.rows)
        self.end_frame = speech.end_frame

    def end(self) -> None:
        self.ended_at = time.monotonic()

    @property
    def ended(self) -> bool:
        return self.ended_at is not None

    @property
    def done(self) -> bool:
        return self.ended and self.utterance is None and not self.waiting_rows

    @property
    def waiting_frames(self) -> int:
        return self.waiting_rows * self._wire.frames_per_row

    @property
    def searched_frame(self) -> int:
        """How far the search has come, which is less than was heard by the model's look-ahead."""
        score_count = self.utterance.score_count if self.utterance else 0
        return self.first_frame + score_count * self._wire.frames_per_score

    def final_carry(self) -> Carry:
        """Where the utterances end does not matter to it, so the next passage need not wait."""
        rows = [*(self.utterance.rows if self.utterance else []), *self._waiting]
        if not rows:
            return self.carry
        return self._wire.acoustic.carry_over(self.carry, np.concatenate(rows))

    def start_step(self, utterance: Utterance, max_frames: int, wants_partial: bool) -> Step:
        rows = self._take(max(1, max_frames // self._wire.frames_per_row), utterance)
        utterance.rows.append(rows)
        self.utterance = utterance
        self.step = Step(utterance, rows, self.ended and not self.waiting_rows, wants_partial)
        return self.step

    def close_utterance(self, ending: Ending) -> None:
        frame_count = len(ending.rows) * self._wire.frames_per_row
        self.first_frame = min(self.first_frame + frame_count, self.end_frame)
        self.carry = ending.carry
        self.utterance = None
        if len(ending.leftover):
            self._waiting.appendleft(ending.leftover)
            self.waiting_rows += len(ending.leftover)

    def _take(self, max_rows: int, utterance: Utterance) -> Features:
        if not self._waiting:
            return utterance.rows[0][:0]
        pieces, count = [], 0
        while self._waiting and count < max_rows:
            piece = self._waiting.popleft()
            if len(piece) > max_rows - count:
                self._waiting.appendleft(piece[max_rows - count :])
            pieces.append(piece[: max_rows - count])
            count += len(pieces[-1])
        self.waiting_rows -= count
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
