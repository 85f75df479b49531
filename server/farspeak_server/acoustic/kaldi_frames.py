"""The recent frames of an utterance, raw or normalised as Kaldi does it online."""

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.mixture_tables import Floats
from farspeak_server.acoustic.seam import Features

WINDOW_FRAMES = 600
_GLOBAL_FRAMES = 200


class History:
    """Times before the first frame or past the latest stand for those."""

    def __init__(self, speaker_count: float, speaker_mean: Floats) -> None:
        """Until the window is full, earlier utterances and then a global mean make up for it."""
        self._speaker_count = speaker_count
        self._speaker_mean = speaker_mean
        self._first = 0
        self._frames = np.empty((0, len(speaker_mean)), np.float32)
        self._sums = np.zeros((1, len(speaker_mean)))  # of all the frames before each

    def __len__(self) -> int:
        return self._first + len(self._frames)

    def append(self, frames: Features) -> None:
        self._frames = np.concatenate([self._frames, frames])
        sums = np.concatenate([self._sums[-1:], frames]).cumsum(0)
        self._sums = np.concatenate([self._sums[:-1], sums])

    def forget_before(self, time: int) -> None:
        dropped = max(time - WINDOW_FRAMES - self._first, 0)
        self._first += dropped
        self._frames, self._sums = self._frames[dropped:], self._sums[dropped:]

    def raw(self, times: NDArray[np.int64]) -> Features:
        return np.asarray(self._frames[times.clip(0, len(self) - 1) - self._first])

    def normalised(self, times: NDArray[np.int64], global_mean: Floats) -> Features:
        stops = times.clip(0, len(self) - 1) + 1
        counts = np.minimum(stops, WINDOW_FRAMES)
        sums = self._sums[stops - self._first] - self._sums[stops - counts - self._first]
        own = counts[:, None]
        speaker = np.minimum(WINDOW_FRAMES - own, self._speaker_count)
        sums += speaker * self._speaker_mean
        return self.raw(times) - smoothed_mean(sums, own + speaker, global_mean)


def smoothed_mean(
    sums: NDArray[np.floating], counts: NDArray[np.floating], global_mean: Floats
) -> Floats:
    added = np.minimum(WINDOW_FRAMES - counts, _GLOBAL_FRAMES)
    return np.asarray((sums + added * global_mean) / (counts + added), np.float32)
