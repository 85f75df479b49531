"""Fits a mixture of diagonal Gaussians to the frames of each output."""

from dataclasses import dataclass, replace

import numpy as np

from farspeak_server import _training
from farspeak_server.acoustic.mixtures.tables import MixtureTables
from farspeak_server.training.alignment import Indexes
from farspeak_shared.features.normaliser import Floats

MOST_COMPONENTS = _training.LANES
_FRAMES_PER_COMPONENT = 50
_MOST_FRAMES_PER_COMPONENT = 250
_PASSES_PER_SPLIT = 3
_SPLIT_DEVIATIONS = 0.2
# Each Gaussian is drawn towards the one of all frames as if by so many frames, which keeps its
# variance off zero and gives an output with no frames a usable model.
_PRIOR_FRAMES = 2
_LEAST_VARIANCE = 0.02


@dataclass(frozen=True)
class Gaussians:
    """Components that an output does not use have no weight."""

    weights: Floats  # [output, component]
    means: Floats  # [output, component, width]
    variances: Floats

    def native(self) -> _training.Gaussians:
        terms = _coefficients(self.weights, self.means, self.variances)
        return _training.Gaussians(np.ascontiguousarray(terms.swapaxes(1, 2)))

    def landmarks(self, count: int) -> Floats:
        """[term, Gaussian]: the heaviest components of about so many outputs of all kinds."""
        outputs = np.arange(len(self.weights))[:: max(len(self.weights) // count, 1)]
        chosen = outputs, self.weights[outputs].argmax(1)
        return _coefficients(self.weights[chosen], self.means[chosen], self.variances[chosen]).T

    def stored_in(self, tables: MixtureTables) -> MixtureTables:
        used = self.weights > 0
        return replace(
            tables,
            means=self.means[used][None],
            variances=self.variances[used][None],
            codebook_starts=np.cumsum([0, *used.sum(1)], dtype=np.int32),
            codebook_of=np.arange(len(used), dtype=np.int32),
            weights=np.ascontiguousarray(self.weights[None, :, : used.sum(1).max()]),
        )


def fit(observations: Floats, outputs: Indexes, output_count: int, components: int) -> Gaussians:
    centre, spread = observations.mean(0), observations.std(0) + np.float32(1e-3)
    shape = (output_count, MOST_COMPONENTS, len(centre))
    weights = np.zeros(shape[:2], np.float32)
    means, variances = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    order = np.argsort(outputs, kind="stable")
    bounds = np.cumsum(np.bincount(outputs, minlength=output_count))
    for output, rows in enumerate(np.split(order, bounds[:-1])):
        count = min(max(len(rows) // _FRAMES_PER_COMPONENT, 1), components)
        rows = rows[:: max(len(rows) // (_MOST_FRAMES_PER_COMPONENT * max(count, 8)), 1)]
        fitted = _fit_one((observations[rows] - centre) / spread, count)
        weights[output, :count], means[output, :count], variances[output, :count] = fitted
    return Gaussians(weights, means * spread + centre, variances * spread**2)


def powers_of(frames: Floats) -> Floats:
    """(x, x², 1) for each frame."""
    return np.concatenate([frames, frames**2, np.ones((len(frames), 1), np.float32)], axis=1)


def _fit_one(frames: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Splits the heaviest Gaussians in two until there are enough, with EM after each round."""
    powers = powers_of(frames)
    weights, means, variances = _maximise(powers.sum(0, keepdims=True))
    while len(weights) < count:
        split = np.argsort(-weights)[: count - len(weights)]
        step = _SPLIT_DEVIATIONS * np.sqrt(variances[split])
        weights[split] /= 2
        means[split] -= step
        weights = np.concatenate([weights, weights[split]])
        means = np.concatenate([means, means[split] + 2 * step])
        variances = np.concatenate([variances, variances[split]])
        for _ in range(_PASSES_PER_SPLIT):
            scores = _coefficients(weights, means, variances) @ powers.T
            shares = np.exp(np.maximum(scores - scores.max(0), -30))
            weights, means, variances = _maximise(shares / shares.sum(0) @ powers)
    return weights, means, variances


def _maximise(sums: Floats) -> tuple[Floats, Floats, Floats]:
    counts = sums[:, -1:] + _PRIOR_FRAMES
    width = sums.shape[1] // 2
    means = sums[:, :width] / counts
    variances = (sums[:, width:-1] + _PRIOR_FRAMES) / counts - means**2
    return counts[:, 0] / counts.sum(), means, np.maximum(variances, _LEAST_VARIANCE)


def _coefficients(weights: Floats, means: Floats, variances: Floats) -> Floats:
    """Their dot product with (x, x², 1) is the log of a weighted component."""
    constants = np.where(weights > 0, np.log(np.maximum(weights, 1e-30)), -1e30)
    constants -= (np.log(2 * np.pi * variances) + means**2 / variances).sum(-1) / 2
    terms = [means / variances, -0.5 / variances, constants[..., None]]
    return np.concatenate(terms, axis=-1, dtype=np.float32)
