"""The front end behind its VAD: samples in, speech segments out.

Every frame of the stream is in exactly one Frames or Skip, in order, and Frames come only between
a SpeechStart and a SpeechEnd. How the samples are cut into pushes changes only where one Frames or
Skip ends and the next begins.
"""

import ctypes
import itertools
from dataclasses import dataclass

import numpy as np

from farspeak_shared.errors import InputError
from farspeak_shared.features import learnt_vad
from farspeak_shared.features.front_end import IntegerFrames, MarkedFrontEnd, Marks, Samples
from farspeak_shared.native import core
from farspeak_shared.v1 import front_end_pb2 as pb

DEFAULT_HANGOVER_MS = 500
_SPEECH_FIRST, _SPEECH_LAST = 2, 4


@dataclass(frozen=True)
class SpeechStart:
    pass


@dataclass(frozen=True)
class Frames:
    first_frame: int
    values: IntegerFrames


@dataclass(frozen=True)
class SpeechEnd:
    pass


@dataclass(frozen=True)
class Skip:
    frame_count: int


Event = SpeechStart | Frames | SpeechEnd | Skip


def vad_settings(
    hangover_ms: int | None = None, enabled: bool = True, learnt_for: pb.FrontEnd | None = None
) -> pb.Vad:
    """The energy VAD, or the learnt one if `learnt_for` is a front end that it suits."""
    if not enabled:
        return pb.Vad(enabled=False)
    return pb.Vad(
        enabled=True,
        pre_roll_ms=350,
        hangover_ms=hangover_ms or DEFAULT_HANGOVER_MS,
        onset_ms=40,
        above_floor_db=7,
        below_peak_db=22,
        learnt=learnt_vad.settings(learnt_for) if learnt_for else None,
    )


class Capture:
    def __init__(self, description: pb.FrontEnd, vad: pb.Vad) -> None:
        self._settings = description, vad
        self._marked = MarkedFrontEnd(description, vad)

    @property
    def position(self) -> int:
        """The index of the next frame that an event will cover."""
        return int(core().fs_capture_position(self._marked.handle))

    def push(self, samples: Samples) -> list[Event]:
        return _events(self.position, *self._marked.push(samples))

    def cut(self) -> list[Event]:
        """Settles all that was pushed and ends any speech. More may be pushed afterwards."""
        return _events(self.position, *self._marked.cut())

    def discard(self, sample_count: int) -> list[Event]:
        """Cuts, then moves the clock over samples that nobody is to hear."""
        events = self.cut()
        frame_count = core().fs_capture_skip(self._marked.handle, sample_count)
        return [*events, Skip(frame_count)] if frame_count else events

    def snapshot(self) -> bytes:
        size = core().fs_capture_save(self._marked.handle, None, 0)
        state = ctypes.create_string_buffer(size)
        core().fs_capture_save(self._marked.handle, state, size)
        return state.raw

    def restore(self, snapshot: bytes) -> None:
        restored = MarkedFrontEnd(*self._settings)
        if not core().fs_capture_load(restored.handle, snapshot, len(snapshot)):
            raise InputError("the saved state of the front end is malformed")
        self._marked = restored


def _events(position: int, frames: IntegerFrames, marks: Marks) -> list[Event]:
    if not len(marks):
        return []
    breaks = np.flatnonzero(marks[1:] & _SPEECH_FIRST | marks[:-1] & _SPEECH_LAST) + 1
    events: list[Event] = []
    for start, end in itertools.pairwise([0, *breaks.tolist(), len(marks)]):
        if not marks[start]:
            events.append(Skip(end - start))
            continue
        if marks[start] & _SPEECH_FIRST:
            events.append(SpeechStart())
        events.append(Frames(position + start, frames[start:end]))
        if marks[end - 1] & _SPEECH_LAST:
            events.append(SpeechEnd())
    return events
