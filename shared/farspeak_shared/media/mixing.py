"""Several channels as one, in a stream: their mean, unless that would lose speech.

The sound is weighed in steps of a fixed length, so the result does not depend on how it is cut up.
A step waits for the next, which lets a channel fade in before its first word.
"""

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.media.channel_weights import FRAMES_PER_SECOND, STEP_FRAMES, ChannelWeights

Floats = NDArray[np.float32]

# The start of a stream waits this long at most to learn which channel holds the speech.
_MOST_HELD_STEPS = 2 * FRAMES_PER_SECOND // STEP_FRAMES


class Mixer:
    def __init__(self, rate: float, channel_count: int, favours_centre: bool = True) -> None:
        self.channel_count = channel_count
        self._judge = ChannelWeights(rate, channel_count, favours_centre)
        self._rest = np.zeros((0, channel_count), np.float32)
        self._held: list[Floats] = []
        self._weights: Floats | None = None  # those of the last step that left
        self._are_copies = True

    @property
    def holds_different_speech(self) -> bool:
        return self._judge.holds_different_speech

    def push(self, samples: Floats) -> Floats:
        """Takes [n, channels]. While the channels are copies of one another nothing waits."""
        mixed = [np.zeros(0, np.float32)]
        if self._are_copies:
            differs = (samples[:, 1:] != samples[:, :1]).any(axis=1)
            self._are_copies = not differs.any()
            count = len(samples) if self._are_copies else int(differs.argmax())
            mixed.append(np.ascontiguousarray(samples[:count]).mean(axis=1))
            samples = samples[count:]
        samples = np.ascontiguousarray(np.concatenate([self._rest, samples]))
        length = self._judge.step_length
        whole = len(samples) - len(samples) % length
        self._rest = samples[whole:].copy()
        for start in range(0, whole, length):
            step = samples[start : start + length]
            self._judge.hear(step)
            is_starting = self._weights is None and len(self._held) < _MOST_HELD_STEPS
            if not (is_starting and self._judge.is_in_doubt):
                mixed += self._release()
            self._held.append(step)
        return np.concatenate(mixed)

    def flush(self) -> Floats:
        """What was held back. More may be pushed afterwards."""
        if len(self._rest):
            missing = self._judge.step_length - len(self._rest)
            self._judge.hear(np.pad(self._rest, ((0, missing), (0, 0))))
            self._held.append(self._rest)
            self._rest = self._rest[:0]
        return np.concatenate([np.zeros(0, np.float32), *self._release()])

    def _release(self) -> list[Floats]:
        mixed, weights = [], self._judge.weights
        for step in self._held:
            if self._weights is not None and (self._weights != weights).any():
                fade = np.linspace(self._weights, weights, len(step), dtype=np.float32)
                mixed.append((step * fade).sum(axis=1))
            elif (weights == weights[0]).all():
                mixed.append(step.mean(axis=1))
            else:
                mixed.append((step * weights).sum(axis=1))
            self._weights = weights
        self._held = []
        return mixed
