"""Speech between two marks. Its utterances follow one another, but segments are independent."""

import time
from collections import deque

import numpy as np

from farspeak_server.acoustic.log_mel import narrowed
from farspeak_server.acoustic.seam import AcousticModel, Features, NormaliserState
from farspeak_server.recognisers import cutting
from farspeak_server.recognisers.hybrid.decoding import Ending, Step, UtteranceDecoder
from farspeak_server.recognisers.seam import Speech, Wire
from farspeak_shared.v1 import recognizer_pb2 as pb


class SpeechSegment:
    def __init__(
        self,
        wire: Wire,
        acoustic: AcousticModel,
        band_count: int,
        first: Speech,
        normaliser_state: NormaliserState,
    ) -> None:
        """`band_count` is what the acoustic model takes. For a stage, the client may send more."""
        self._wire, self._acoustic, self._band_count = wire, acoustic, band_count
        self.mode, self.mode_since_frame = first.mode, first.mode_since_frame
        self.first_frame = first.first_frame  # of the utterance under way
        self.end_frame = first.first_frame
        self.normaliser_state = normaliser_state  # at first_frame
        self.utterance: UtteranceDecoder | None = None
        self.step: Step | None = None  # while a worker has it
        self.ended_at: float | None = None  # on the monotonic clock
        self.waiting_rows = 0
        self._given_rows = 0  # to the utterance under way
        self._waiting: deque[Features] = deque()
        self._sent: deque[Features] = deque()  # if read again: all from first_frame on, as it came

    def add(self, speech: Speech) -> None:
        rows = speech.rows
        if self._wire.is_read_again:
            self._sent.append(rows)
            rows = narrowed(rows, self._band_count) if rows.shape[1] > self._band_count else rows
        self._waiting.append(rows)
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
        return (
            self.first_frame + score_count * self._wire.frames_per_row * self._acoustic.subsampling
        )

    def final_state(self) -> NormaliserState:
        """Where the utterances end does not matter to it, so the next segment need not wait."""
        rows = [*(self.utterance.rows if self.utterance else []), *self._waiting]
        if not rows:
            return self.normaliser_state
        return self._acoustic.state_after(self.normaliser_state, np.concatenate(rows))

    def start_step(self, utterance: UtteranceDecoder, max_frames: int, wants_partial: bool) -> Step:
        max_rows = max(1, max_frames // self._wire.frames_per_row)
        self.utterance = utterance
        if self._may_be_cut:
            max_rows = min(max_rows, cutting.LIMIT_FRAMES - self._given_rows)
        rows = self._take(max_rows, utterance)
        utterance.rows.append(rows)
        self._given_rows += len(rows)
        is_last = self.is_full or (self.ended and not self.waiting_rows)
        self.step = Step(utterance, rows, is_last, wants_partial, self._wire.frames_per_row)
        return self.step

    @property
    def is_full(self) -> bool:
        """The utterance must end here, though the speech may go on."""
        return self._may_be_cut and self._given_rows == cutting.LIMIT_FRAMES

    @property
    def _may_be_cut(self) -> bool:
        return self._wire.is_read_again and self.mode == pb.MODE_DICTATION

    def as_sent(self, row_count: int) -> Features:
        """The start of the utterance, in the bands that the client sent."""
        piece_count = np.searchsorted(np.cumsum([len(x) for x in self._sent]), row_count) + 1
        return np.concatenate(list(self._sent)[:piece_count])[:row_count]

    def close_utterance(self, ending: Ending) -> None:
        frame_count = len(ending.rows) * self._wire.frames_per_row
        self.first_frame = min(self.first_frame + frame_count, self.end_frame)
        self.normaliser_state = ending.normaliser_state
        self.utterance, self._given_rows = None, 0
        done = len(ending.rows)
        while self._sent and done >= len(self._sent[0]):
            done -= len(self._sent.popleft())
        if self._sent:
            self._sent[0] = self._sent[0][done:]
        if len(ending.leftover):
            self._waiting.appendleft(ending.leftover)
            self.waiting_rows += len(ending.leftover)

    def _take(self, max_rows: int, utterance: UtteranceDecoder) -> Features:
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
