"""Takes the microphone and the level out of cepstra, from a cold start.

Mixtures are trained on cepstra less the mean of their whole recording. A running average comes
near that only after seconds, since it follows whatever phones were said so far. So the offset is
instead fitted to a small mixture that knows the phones, by online EM. Nothing is assumed about the
level or the microphone: a stream with no history holds back its first frames, and fits them.
"""

import numpy as np

from farspeak_server import _mixtures
from farspeak_server.acoustic.mixture_tables import Floats
from farspeak_server.acoustic.seam import Carry, Features

_WARM_UP_FRAMES = 150
_WARM_UP_PASSES = 3
_MEMORY_FRAMES = 1000
_LARGEST_VALUE = 1e4


class Channel:
    """A carry is the count of frames seen, the offsets, then the certainty of each."""

    def __init__(self, dimension: int, mixture: Floats | None) -> None:
        if mixture is None:
            mixture = np.array([[1] + [0] * dimension + [1] * dimension], np.float32)
        weights, means, variances = np.split(mixture, [1, 1 + dimension], axis=1)
        if variances.shape != means.shape or not min(weights.min(), variances.min()) > 0:
            raise ValueError("the channel's mixture is malformed")
        constants = np.log(weights[:, 0]) - np.log(variances).sum(1) / 2
        self._mixture = constants, means.copy(), np.reciprocal(variances)
        self.dimension = dimension

    def initial_carry(self) -> Carry:
        return np.zeros(1 + 2 * self.dimension, np.float32)

    def track(self, carry: Carry, frames: Features) -> tuple[Carry, Features]:
        """The carry after the frames, and each frame less the offset as known by then."""
        carry = carry.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        state = carry[1:].reshape(2, -1)
        np.abs(state[1], out=state[1])
        if carry[0] <= 0 and len(frames):
            state[0] = frames[0]
        carry[0] = min(carry[0] + len(frames), _WARM_UP_FRAMES)
        normalised = np.empty(frames.shape, np.float32)
        _mixtures.track_channel(*self._mixture, 1 - 1 / _MEMORY_FRAMES, frames, state, normalised)
        return carry, normalised

    def settle(self, carry: Carry, frames: Features) -> Carry:
        """Like `track`, but free to go over the frames again."""
        return self.track(carry, frames)[0]


class ChannelStream:
    def __init__(self, channel: Channel, carry: Carry) -> None:
        self._channel = channel
        self._carry = carry
        self._wanted = int(np.clip(_WARM_UP_FRAMES - carry[0], 0, _WARM_UP_FRAMES))
        self._held = np.empty((0, channel.dimension), np.float32)

    def push(self, frames: Features, last: bool) -> Features:
        if not self._wanted:
            self._carry, normalised = self._channel.track(self._carry, frames)
            return normalised
        self._held = np.concatenate([self._held, frames])
        if not len(self._held) or (len(self._held) < self._wanted and not last):
            return frames[:0]
        first, rest = np.split(self._held, [self._wanted])
        self._carry = self._channel.settle(self._carry, first)
        self._wanted, self._held = 0, first[:0].copy()
        offset = self._carry[1 : 1 + self._channel.dimension]
        return np.concatenate([first - offset, self.push(rest, last)])
