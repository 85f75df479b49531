"""Online i-vectors, which tell a Kaldi network about the speaker. The constants are Vosk's."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.kaldi.frames import History, Normaliser
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.bundles.bundle import Bundle, BundleWriter

_BEST_GAUSSIANS = 5
_LEAST_POSTERIOR = 0.025
_POSTERIOR_SCALE = 0.1
_LARGEST_COUNT = 100  # past this, the prior grows with the evidence
_SOLVER_STEPS = 15
_ARRAYS = ("global_mean", "transform", "gaussians", "linear", "quadratic")


class Evidence(NamedTuple):
    """What frames say about the i-vector: a row for each, or their sum."""

    counts: Floats  # [..., gaussian]
    linear: Floats  # [..., width]


@dataclass(frozen=True)
class Extractor:
    left_frames: int
    right_frames: int
    prior: float  # the mean of the i-vector's first element
    global_mean: Floats  # [dimension]
    transform: Floats  # [feature, spliced frames and 1]
    gaussians: Floats  # [gaussian, term]: log densities are dot products with (x, x², 1)
    linear: Floats  # [gaussian, feature, width]
    quadratic: Floats  # [gaussian, width, width]

    def __post_init__(self) -> None:
        count, features, width = self.linear.shape
        if not (
            min(self.left_frames, self.right_frames) >= 0
            and count > _BEST_GAUSSIANS
            and self.transform.shape == (features, self.span * len(self.global_mean) + 1)
            and self.gaussians.shape == (count, 2 * features + 1)
            and self.quadratic.shape == (count, width, width)
        ):
            raise ValueError("the parts of the i-vector extractor do not fit together")

    @property
    def span(self) -> int:
        return self.left_frames + 1 + self.right_frames

    @property
    def width(self) -> int:
        return int(self.linear.shape[2])

    def evidence(self, raw: Features, normalised: Features) -> Evidence:
        """Both are [frame, its span, dimension]."""
        features = self._transformed(normalised)
        scores = np.hstack([features, features**2]) @ self.gaussians[:, :-1].T
        scores += self.gaussians[:, -1]
        best = np.argpartition(-scores, _BEST_GAUSSIANS)[:, :_BEST_GAUSSIANS]
        shares = np.exp(np.take_along_axis(scores, best, 1) - scores.max(1, keepdims=True))
        shares[shares < _LEAST_POSTERIOR * shares.sum(1, keepdims=True)] = 0
        shares *= _POSTERIOR_SCALE / shares.sum(1, keepdims=True)
        counts = np.zeros_like(scores)
        np.put_along_axis(counts, best, shares, 1)
        weighted = shares[:, :, None] * self._transformed(raw)[:, None]
        subspaces = self.linear[best].reshape(len(best), -1, self.width)
        return Evidence(counts, (weighted.reshape(len(best), 1, -1) @ subspaces)[:, 0])

    def precision(self, counts: Floats) -> Floats:
        seen = np.flatnonzero(counts)
        return np.tensordot(counts[seen], self.quadratic[seen], 1)

    def _transformed(self, spans: Features) -> Floats:
        spliced = spans.reshape(len(spans), -1)
        return np.asarray(spliced @ self.transform[:, :-1].T + self.transform[:, -1])

    def save(self, writer: BundleWriter) -> None:
        writer.description["ivectors"] = {
            name: getattr(self, name) for name in ("left_frames", "right_frames", "prior")
        }
        for name in _ARRAYS:
            writer.add_array(f"ivectors.{name}", getattr(self, name))

    @classmethod
    def load(cls, bundle: Bundle) -> Self:
        arrays: dict[str, Any] = {name: bundle.array(f"ivectors.{name}") for name in _ARRAYS}
        return cls(**bundle.description["ivectors"], **arrays)


class Estimator:
    """The i-vector of one utterance so far. A recent frame's weight may still change."""

    def __init__(self, extractor: Extractor, history: History, earlier: Evidence) -> None:
        self._extractor = extractor
        self._history = history
        self._normalise = Normaliser(history, extractor.global_mean)
        self._count = float(earlier.counts.sum())
        self._linear = earlier.linear.astype(np.float64)
        self._precision = extractor.precision(earlier.counts).astype(np.float64)
        self._first_recent = 0
        self._recent = Evidence(earlier.counts[None][:0], earlier.linear[None][:0])
        self._weights = np.empty(0, np.float32)  # that the recent frames have in the sums
        self._solution = np.zeros(extractor.width)
        self._solution[0] = extractor.prior

    def estimate(self, first: int, weights: Floats) -> Floats:
        """The weights are for the frames from `first`; earlier frames keep theirs for good."""
        extractor = self._extractor
        self._observe(first, first + len(weights))
        changes = weights - np.pad(self._weights, (0, len(weights) - len(self._weights)))
        self._weights = weights
        counts = changes @ self._recent.counts
        self._count += float(counts.sum())
        self._linear += changes @ self._recent.linear
        self._precision += extractor.precision(counts)

        strength = max(self._count / _LARGEST_COUNT, 1)
        target = self._linear.copy()
        target[0] += strength * extractor.prior
        _improve(self._solution, self._precision + strength * np.eye(len(target)), target)
        ivector = self._solution.astype(np.float32)
        ivector[0] -= extractor.prior
        return ivector

    def _observe(self, first: int, stop: int) -> None:
        extractor = self._extractor
        span = np.arange(-extractor.left_frames, extractor.right_frames + 1)
        times = np.arange(self._first_recent + len(self._weights), stop)[:, None] + span
        if len(times):
            raw = self._history.raw(times)
            added = extractor.evidence(raw, self._normalise(times.ravel()).reshape(raw.shape))
            self._recent = Evidence(*map(np.concatenate, zip(self._recent, added, strict=True)))
        settled = first - self._first_recent
        self._recent = Evidence(*(each[settled:] for each in self._recent))
        self._first_recent, self._weights = first, self._weights[settled:]


def _improve(
    solution: NDArray[np.float64], matrix: NDArray[np.float64], target: NDArray[np.float64]
) -> None:
    """A few conjugate gradient steps, which is all that the network was trained to expect."""
    residual = target - matrix @ solution
    direction, norm = residual, residual @ residual
    for _ in range(_SOLVER_STEPS):
        image = matrix @ direction
        if not (curvature := direction @ image) > 1e-20:
            return
        solution += norm / curvature * direction
        residual = residual - norm / curvature * image
        norm, previous = residual @ residual, norm
        direction = residual + norm / previous * direction
