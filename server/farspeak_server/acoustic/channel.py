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

_AVERAGED_FRAMES = 50  # EM can settle on the wrong phones unless a plain average goes first
_WARM_UP_FRAMES = 150
_WARM_UP_PASSES = 5
_MEMORY_FRAMES = 800
_LARGEST_VALUE = 1e4

_Mixture = tuple[Floats, Floats, Floats]


class Channel:
    """A carry is the count of frames seen, the offsets, then the certainty of each."""

    def __init__(self, dimension: int, mixture: Floats | None) -> None:
        if mixture is None:
            mixture = np.array([[1] + [0] * dimension + [1] * dimension], np.float32)
        weights, means, variances = np.split(mixture, [1, 1 + dimension], axis=1)
        if not (
            variances.shape == means.shape
            and min(weights.min(), variances.min()) > 1e-15
            and abs(mixture).max() < 1e15
        ):
            raise ValueError("the channel's mixture is malformed")
        self.dimension = dimension
        self._phones = _prepared(weights, means, variances)
        centre = (weights * means).sum(0, keepdims=True)
        spread = (weights * (variances + (means - centre) ** 2)).sum(0, keepdims=True)
        self._average = _prepared(weights[:1], centre, spread)

    def initial_carry(self) -> Carry:
        return np.zeros(1 + 2 * self.dimension, np.float32)

    def track(self, carry: Carry, frames: Features) -> tuple[Carry, Features]:
        """The carry after the frames, and each frame less the offset as known by then."""
        carry = carry.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        state = carry[1:].reshape(2, -1)
        np.abs(state[1], out=state[1])
        normalised = np.empty(frames.shape, np.float32)
        if averaged := int(max(_AVERAGED_FRAMES - carry[0], 0)):
            _follow(self._average, frames[:averaged], state, normalised[:averaged])
        _follow(self._phones, frames[averaged:], state, normalised[averaged:])
        carry[0] = min(carry[0] + len(frames), _WARM_UP_FRAMES)
        return carry, normalised

    def fit(self, frames: Features) -> tuple[Carry, Features]:
        """Like `track` from nothing, but free to go over the frames again."""
        carry = self.initial_carry()
        carry[0] = _WARM_UP_FRAMES
        state, scratch = carry[1:].reshape(2, -1), np.empty(frames.shape, np.float32)
        _follow(self._average, frames, state, scratch)
        for _ in range(_WARM_UP_PASSES):
            _follow(self._phones, frames, state, scratch)
            state[1] /= 2  # these are the same frames again, and no further evidence
        return carry, frames - state[0]


class ChannelStream:
    def __init__(self, channel: Channel, carry: Carry) -> None:
        self._channel = channel
        self._carry = carry
        is_cold = carry[0] < _WARM_UP_FRAMES
        self._held = np.empty((0, channel.dimension), np.float32) if is_cold else None

    def push(self, frames: Features, last: bool) -> Features:
        if self._held is None:
            self._carry, normalised = self._channel.track(self._carry, frames)
            return normalised
        self._held = np.concatenate([self._held, frames])
        if len(self._held) < _WARM_UP_FRAMES and not last:
            return frames[:0]
        first, rest = np.split(self._held, [_WARM_UP_FRAMES])
        self._held = None
        self._carry, normalised = self._channel.fit(first)
        return np.concatenate([normalised, self.push(rest, last)])


def _prepared(weights: Floats, means: Floats, variances: Floats) -> _Mixture:
    constants = np.log(weights[:, 0]) - np.log(variances).sum(1) / 2
    return constants, means.copy(), np.reciprocal(variances)


def _follow(mixture: _Mixture, frames: Features, state: Floats, out: Features) -> None:
    if len(frames):
        _mixtures.track_channel(*mixture, 1 - 1 / _MEMORY_FRAMES, frames, state, out)
