"""Takes the microphone and the level out of cepstra, from a cold start.

Mixtures are trained on cepstra less the mean of their whole recording. A running average comes
near that only after seconds, since it follows whatever phones were said so far. So the offset is
instead fitted to a small mixture that knows the phones, by online EM. Nothing is assumed about the
level or the microphone: a stream with no history holds back its first frames, and fits them.
"""

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _mixtures
from farspeak_server.acoustic.mixtures.tables import Floats, MixtureTables
from farspeak_server.acoustic.seam import Features, NormaliserState

_AVERAGED_FRAMES = 50  # EM can settle on the wrong phones unless a plain average goes first
_WARM_UP_FRAMES = 150
_WARM_UP_PASSES = 5
_MEMORY_FRAMES = 800
_LARGEST_VALUE = 1e4

_Mixture = tuple[Floats, Floats, Floats]


class Channel:
    """A normaliser state is the count of frames seen, the offsets, then the certainty of each."""

    def __init__(self, tables: MixtureTables) -> None:
        dimension, mixture = tables.projection.shape[3], tables.channel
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
        never = np.array([[1], [0], [0]], np.float32).repeat(dimension, 1)
        blank = never if tables.blank is None else tables.blank.reshape(never.shape)
        self._least, self._most, self._stand_in = blank
        self._phones = _prepared(weights, means, variances)
        centre = (weights * means).sum(0, keepdims=True)
        spread = (weights * (variances + (means - centre) ** 2)).sum(0, keepdims=True)
        self._average = _prepared(weights[:1], centre, spread)

    def initial_state(self) -> NormaliserState:
        return np.zeros(1 + 2 * self.dimension, np.float32)

    def has_sound(self, frames: Features) -> NDArray[np.bool_]:
        """False for digital silence, which says nothing about the microphone."""
        return np.asarray(((frames < self._least) | (frames > self._most)).any(1))

    def track(
        self, normaliser_state: NormaliserState, frames: Features
    ) -> tuple[NormaliserState, Features]:
        """The state after the frames, and each frame less the offset as known by then."""
        has_sound = self.has_sound(frames)
        frames = frames[has_sound]
        normaliser_state = normaliser_state.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        state = normaliser_state[1:].reshape(2, -1)
        np.abs(state[1], out=state[1])
        normalised = np.empty(frames.shape, np.float32)
        if averaged := int(max(_AVERAGED_FRAMES - normaliser_state[0], 0)):
            _follow(self._average, frames[:averaged], state, normalised[:averaged])
        _follow(self._phones, frames[averaged:], state, normalised[averaged:])
        normaliser_state[0] = min(normaliser_state[0] + len(frames), _WARM_UP_FRAMES)
        return normaliser_state, self._among_silence(normalised, has_sound)

    def fit(self, frames: Features) -> tuple[NormaliserState, Features]:
        """Like `track` from nothing, but free to go over the frames again."""
        has_sound = self.has_sound(frames)
        frames = frames[has_sound]
        normaliser_state = self.initial_state()
        normaliser_state[0] = _WARM_UP_FRAMES
        state, scratch = normaliser_state[1:].reshape(2, -1), np.empty(frames.shape, np.float32)
        _follow(self._average, frames, state, scratch)
        for _ in range(_WARM_UP_PASSES):
            _follow(self._phones, frames, state, scratch)
            state[1] /= 2  # these are the same frames again, and no further evidence
        return normaliser_state, self._among_silence(frames - state[0], has_sound)

    def _among_silence(self, normalised: Features, has_sound: NDArray[np.bool_]) -> Features:
        if len(normalised) == len(has_sound):
            return normalised
        frames = np.tile(self._stand_in, (len(has_sound), 1))
        frames[has_sound] = normalised
        return frames


class ChannelStream:
    def __init__(self, channel: Channel, normaliser_state: NormaliserState) -> None:
        self._channel = channel
        self._carry = normaliser_state
        is_cold = normaliser_state[0] < _WARM_UP_FRAMES
        self._held = np.empty((0, channel.dimension), np.float32) if is_cold else None

    def push(self, frames: Features, last: bool) -> Features:
        if self._held is None:
            self._carry, normalised = self._channel.track(self._carry, frames)
            return normalised
        frames = np.concatenate([self._held, frames])
        sound_start = np.append(self._channel.has_sound(frames), True).argmax()
        _, silence = self._channel.track(self._carry, frames[:sound_start])
        self._held = frames[sound_start:]
        if len(self._held) < _WARM_UP_FRAMES and not last:
            return silence
        first, rest = np.split(self._held, [_WARM_UP_FRAMES])
        self._held = None
        self._carry, normalised = self._channel.fit(first)
        return np.concatenate([silence, normalised, self.push(rest, last)])


def _prepared(weights: Floats, means: Floats, variances: Floats) -> _Mixture:
    constants = np.log(weights[:, 0]) - np.log(variances).sum(1) / 2
    return constants, means.copy(), np.reciprocal(variances)


def _follow(mixture: _Mixture, frames: Features, state: Floats, out: Features) -> None:
    if len(frames):
        _mixtures.track_channel(*mixture, 1 - 1 / _MEMORY_FRAMES, frames, state, out)
