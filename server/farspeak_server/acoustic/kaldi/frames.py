"""The recent frames of an utterance, raw or normalised as Kaldi does it online."""

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.seam import Features, Floats

WINDOW_FRAMES = 600
_GLOBAL_FRAMES = 200
LEAST_ENERGY = 50  # a frame whose first value is above this is loud

Sums = NDArray[np.floating]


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

    def speaker_window(self) -> tuple[Sums, Sums]:
        count = np.array([[self._speaker_count]])
        return count * self._speaker_mean, count

    def window(self, times: NDArray[np.int64]) -> tuple[Sums, Sums]:
        """The sums and the counts of the frames that the mean at each time is taken over."""
        stops = times.clip(0, len(self) - 1) + 1
        counts = np.minimum(stops, WINDOW_FRAMES)
        sums = self._sums[stops - self._first] - self._sums[stops - counts - self._first]
        own = counts[:, None]
        speaker = np.minimum(WINDOW_FRAMES - own, self._speaker_count)
        return sums + speaker * self._speaker_mean, own + speaker


class Normaliser:
    """A quiet frame gets the mean that the last loud one got, with the global mean added once more
    for each quiet one since. That is Vosk's way, and it makes the order of the times matter."""

    def __init__(self, history: History, global_mean: Floats) -> None:
        self._history = history
        self._global_mean = global_mean
        self._last: list[Sums] = [*history.speaker_window(), np.zeros((1, 1))]

    def __call__(self, times: NDArray[np.int64]) -> Features:
        frames = self._history.raw(times)
        own = [*self._history.window(times), np.ones((len(times), 1))]
        places = np.arange(1, len(times) + 1)  # 0 stands for the last call
        loud = np.maximum.accumulate(np.where(frames[:, 0] > LEAST_ENERGY, places, 0))
        sums, counts, rounds = (np.vstack(both)[loud] for both in zip(self._last, own, strict=True))
        rounds += (places - loud)[:, None]
        self._last = [sums[-1:], counts[-1:], rounds[-1:]]
        return frames - smoothed_mean(sums, counts, self._global_mean, rounds)


def smoothed_mean(sums: Sums, counts: Sums, global_mean: Floats, rounds: Sums | int = 1) -> Floats:
    added = np.minimum(WINDOW_FRAMES - counts, _GLOBAL_FRAMES * rounds)
    return np.asarray((sums + added * global_mean) / (counts + added), np.float32)
