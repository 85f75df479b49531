"""Online i-vectors, which tell a Kaldi network about the speaker. The constants are Vosk's."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.kaldi_frames import History
from farspeak_server.acoustic.mixture_tables import Floats
from farspeak_server.acoustic.seam import Features
from farspeak_server.models.bundle import Bundle, BundleWriter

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
        """For each of the frames that have their whole span in these."""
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

    def _transformed(self, frames: Features) -> Floats:
        count = len(frames) - self.span + 1
        spliced = frames[np.arange(count)[:, None] + np.arange(self.span)].reshape(count, -1)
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
    """The i-vector of one utterance so far.

    A frame's weight is known only once the network has said whether it is silence. The frames
    that it has not come to yet count as much as the last that it has.
    """

    def __init__(self, extractor: Extractor, earlier: Evidence) -> None:
        self._extractor = extractor
        self._count = float(earlier.counts.sum())
        self._linear = earlier.linear.astype(np.float64)
        self._precision = extractor.precision(earlier.counts).astype(np.float64)
        self._unweighed = Evidence(earlier.counts[None][:0], earlier.linear[None][:0])
        self._weighed_count = 0
        self._solution = np.zeros(extractor.width)
        self._solution[0] = extractor.prior

    def estimate(self, history: History, stop: int, weights: Floats, later_weight: float) -> Floats:
        """From the frames before `stop`. `weights` follow on from those of the last call."""
        extractor = self._extractor
        self._observe(history, stop)
        counts, linear = self._unweighed
        known = min(len(weights), len(counts))
        self._count += float(weights[:known] @ counts[:known].sum(1))
        self._linear += weights[:known] @ linear[:known]
        self._precision += extractor.precision(weights[:known] @ counts[:known])
        self._unweighed = counts, linear = Evidence(counts[known:], linear[known:])
        self._weighed_count += known

        later_counts = later_weight * counts.sum(0)
        strength = max((self._count + float(later_counts.sum())) / _LARGEST_COUNT, 1)
        precision = self._precision + extractor.precision(later_counts)
        precision[np.diag_indices_from(precision)] += strength
        target = self._linear + later_weight * linear.sum(0)
        target[0] += strength * extractor.prior
        _improve(self._solution, precision, target)
        ivector = self._solution.astype(np.float32)
        ivector[0] -= extractor.prior
        return ivector

    def _observe(self, history: History, stop: int) -> None:
        extractor = self._extractor
        first = self._weighed_count + len(self._unweighed.counts)
        if stop > first:
            times = np.arange(first - extractor.left_frames, stop + extractor.right_frames)
            normalised = history.normalised(times, extractor.global_mean)
            added = extractor.evidence(history.raw(times), normalised)
            self._unweighed = Evidence(
                *map(np.concatenate, zip(self._unweighed, added, strict=True))
            )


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
