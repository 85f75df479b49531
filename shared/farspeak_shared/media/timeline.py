"""Puts decoded sound where a player would: a late start and gaps in the timestamps become silence.

No sound is ever dropped. Where timestamps jump back, as in joined files, the clock runs on.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.media.streams import Block, block_length, warn

# Timestamps are rounded, and a recorder's may waver. The error does not add up.
_TOLERANCE_SECONDS = 0.1
_START_TOLERANCE_SECONDS = 0.03
_RESTART_SECONDS = 1
# A broadcast's clock may start anew at any splice, and players do not wait for it.
_SPLICE_SECONDS = 60
# Otherwise a few damaged or hostile bytes could stand for years of silence.
_MOST_SILENT_HOURS = 12


class Frame(NamedTuple):
    timestamp: float | None
    rate: int
    samples: NDArray[Any]  # [n, channels]

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


class Timeline:
    def __init__(self, name: str, start: float | None, is_broadcast: bool) -> None:
        """`start` is the first timestamp of any track, video included, if it is known."""
        self.seconds = self.sound_seconds = 0.0
        # Of the other tracks: their last timestamp, and since when they have had no splice.
        self.others_end: float | None = None
        self._others_start = 0.0
        self._name, self._origin, self._is_broadcast = name, start, is_broadcast

    @property
    def end_timestamp(self) -> float:
        return (self._origin or 0) + self.seconds

    def see_other_track(self, start: float, end: float) -> None:
        """A packet of the picture, or of another audio track, which plays while ours is silent."""
        if not self.seconds and (self._origin is None or start < self._origin):
            self._origin = start  # a pipe's header may not tell
        if self.others_end is None or abs(start - self.others_end) > _SPLICE_SECONDS:
            self._others_start, self.others_end = start, end
        self.others_end = max(self.others_end, end)

    def place(self, frames: Iterator[Frame]) -> Iterator[Block]:
        frame = next(frames, None)
        while frame:
            if self._origin is None and frame.timestamp is not None:
                self._origin = frame.timestamp - self.seconds
            following = None
            if jump := self._jump(frame):
                # A lone timestamp out of line is damage, so the next frame must bear it out.
                following = next(frames, None)
                if (
                    following is None
                    or following.timestamp is None
                    or self._jump(following, frame.seconds) / jump > 0.5
                ):
                    yield from self._follow(jump, frame)
            self.seconds += frame.seconds
            self.sound_seconds += frame.seconds
            yield frame.rate, frame.samples
            frame = following or next(frames, None)

    def _jump(self, frame: Frame, due_seconds: float = 0) -> float:
        """How much later than due the frame is stamped; 0 if that is too little to act on."""
        jump = 0 if frame.timestamp is None else frame.timestamp - self.end_timestamp - due_seconds
        is_start = not self.seconds and self.others_end is not None
        tolerance = _START_TOLERANCE_SECONDS if is_start else _TOLERANCE_SECONDS
        return 0 if -_RESTART_SECONDS <= jump <= tolerance else jump

    def _is_splice(self, jump: float) -> bool:
        """A long gap is real if the other tracks played right through it."""
        is_bridged = self._others_start < self.end_timestamp + _SPLICE_SECONDS
        reach = (self.others_end or 0) - self.end_timestamp if is_bridged else 0
        return self._is_broadcast and jump > _SPLICE_SECONDS + max(0, reach)

    def _follow(self, jump: float, frame: Frame) -> Iterator[Block]:
        if jump < 0 or self._is_splice(jump):
            self._origin = (self._origin or 0) + jump
        elif self.seconds - self.sound_seconds + jump > 3600 * _MOST_SILENT_HOURS:
            self._origin = (self._origin or 0) + jump
            too_long = f"its gaps come to more than {_MOST_SILENT_HOURS} hours"
            warn(self._name, f"{too_long}; the times leave out the rest of them")
        else:
            count, channel_count = round(jump * frame.rate), frame.samples.shape[1]
            self.seconds += count / frame.rate
            length, kind = block_length(frame.rate, channel_count), frame.samples.dtype
            silence = np.full((length, channel_count), 128 if kind == np.uint8 else 0, kind)
            for start in range(0, count, length):
                yield frame.rate, silence[: count - start]
