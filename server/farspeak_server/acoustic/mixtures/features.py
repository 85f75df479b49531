"""From static frames to the vectors that the Gaussians see."""

from collections.abc import Sequence

import numpy as np

from farspeak_server import _mixtures
from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.acoustic.seam import Features


def regression(dimension: int, windows: Sequence[int] = (2, 2)) -> Floats:
    """The projection to one stream of statics and HTK's regression deltas of each further order."""
    filters = [np.ones(1)]
    for window in windows:
        ramp = np.arange(-window, window + 1)
        filters.append(np.convolve(filters[-1], ramp / (ramp**2).sum()))
    return filtered(dimension, [taps.tolist() for taps in filters])[None]


def filtered(dimension: int, filters: Sequence[Sequence[float]]) -> Floats:
    """[row, window, dimension]: each filter in turn, centred, on every static dimension."""
    length = max(map(len, filters))
    taps = np.array([np.pad(each, (length - len(each)) // 2) for each in filters])
    rows = np.einsum("fw,de->fdwe", taps, np.eye(dimension))
    return np.array(rows.reshape(-1, length, dimension), np.float32)


class Windows:
    """Projects the window around each frame of an utterance, whose end frames are repeated."""

    def __init__(self, projection: Floats) -> None:
        self._projection = projection
        self._context = projection.shape[2] // 2
        self._held: Features | None = None

    def push(self, frames: Features, last: bool) -> Floats:
        """[frame, stream, width] for the frames whose windows are now complete."""
        if self._held is None:
            frames = np.concatenate([frames[:1].repeat(self._context, 0), frames])
        else:
            frames = np.concatenate([self._held, frames])
        if last:
            frames = np.concatenate([frames, frames[-1:].repeat(self._context, 0)])
        count = max(len(frames) - 2 * self._context, 0)
        observations = np.empty((count, *self._projection.shape[:2]), np.float32)
        if count:
            _mixtures.project(frames, self._projection, observations)
        if len(frames):
            self._held = frames[count:].copy()
        return observations
