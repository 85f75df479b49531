"""What a Kaldi model carries from one utterance to the next: a mean and i-vector statistics."""

import numpy as np

from farspeak_server.acoustic.kaldi.frames import LEAST_ENERGY, WINDOW_FRAMES, smoothed_mean
from farspeak_server.acoustic.kaldi.ivectors import Evidence, Extractor
from farspeak_server.acoustic.seam import Features, NormaliserState

_MEMORY_FRAMES = 1000  # Kaldi's max-remembered-frames
_STRIDE = 5  # neighbouring frames say much the same, so one in so many stands for them all
_LARGEST_VALUE = 1e6


class Speaker:
    """The state, taken apart. Frames are taken one at a time, so their grouping is no matter."""

    def __init__(
        self, dimension: int, extractor: Extractor | None, normaliser_state: NormaliserState | None
    ) -> None:
        self._extractor = extractor
        sizes = [1, 1, 1, dimension, 0, 0, 0]
        if extractor:
            sizes[4:] = extractor.span * dimension, len(extractor.gaussians), extractor.width
        if normaliser_state is None:
            normaliser_state = np.zeros(sum(sizes), np.float32)
        self.normaliser_state = normaliser_state.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        self._phase, self._was_loud, self._count, self.mean, recent, *evidence = np.split(
            self.normaliser_state, np.cumsum(sizes[:-1])
        )
        self._recent = recent.reshape(-1, dimension)
        self.evidence = Evidence(*evidence)
        self._count.clip(0, WINDOW_FRAMES, out=self._count)
        self.evidence.counts.clip(0, _MEMORY_FRAMES, out=self.evidence.counts)

    @property
    def frame_count(self) -> float:
        """That the mean stands for. Vosk uses none before it has met a loud frame."""
        return float(self._count[0]) if self._was_loud[0] else 0.0

    def hear(self, features: Features) -> None:
        span = len(self._recent)
        frames = np.concatenate([self._recent, features])
        phase = int(self._phase[0]) % _STRIDE
        for index in range(_STRIDE - 1 - phase, len(features), _STRIDE):
            self._was_loud[0] = self._was_loud[0] or features[index, 0] > LEAST_ENERGY
            self._count[0] = min(self._count[0] + _STRIDE, WINDOW_FRAMES)
            self.mean += (features[index] - self.mean) * (_STRIDE / self._count)
            if self._extractor and self._count[0] >= span:
                self._add_evidence(self._extractor, frames[index + 1 : index + 1 + span])
        self._phase[0] = (phase + len(features)) % _STRIDE
        self._recent[:] = frames[len(features) :]

    def _add_evidence(self, extractor: Extractor, frames: Features) -> None:
        count = np.array([self.frame_count])
        mean = smoothed_mean(count * self.mean, count, extractor.global_mean)
        evidence = extractor.evidence(frames[None], frames[None] - mean)
        for total, added in zip(self.evidence, evidence, strict=True):
            total *= 1 - _STRIDE / _MEMORY_FRAMES
            total += _STRIDE * added[0]
