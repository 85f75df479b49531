"""Moves a model's Gaussians towards a speaker.

A linear map of the means (MLLR: Leggetter and Woodland, 1995) moves even those that the speech
never met. Then each mean and weight goes further as far as its own frames bear out (MAP: Gauvain
and Lee, 1994).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.mixtures.scorer import Mixtures
from farspeak_server.acoustic.mixtures.tables import MixtureTables
from farspeak_server.acoustic.units import Units
from farspeak_server.training.alignment import Indexes
from farspeak_server.training.gaussians import powers_of
from farspeak_server.training.topology import Aligned
from farspeak_shared.features.normaliser import Floats

Doubles = NDArray[np.float64]

_PASSES = 3
# How many frames of the speaker weigh as much as what was believed before.
_GLOBAL_MAP_FRAMES = 100
_PHONE_MAP_FRAMES = 300
_MEAN_FRAMES = 6
_VARIANCE_FRAMES = 30
_WEIGHT_FRAMES = 20


@dataclass(frozen=True)
class _Counts:
    sums: Doubles  # [stream, gaussian, (x, x², 1)]
    shares: Doubles  # [stream, output, gaussian of its codebook]


def adapt_mixtures(
    tables: MixtureTables, units: Units, aligned: Sequence[Aligned]
) -> MixtureTables:
    """The alignments must be this model's own."""
    observing = Mixtures(tables)
    observations = np.concatenate([observing.observations(each.frames()) for each, _ in aligned])
    outputs = np.concatenate([alignment.outputs(units) for _, alignment in aligned])
    phone_of = _phone_of_gaussians(tables, units)
    mapped = tables
    for _ in range(_PASSES):
        counts = _count(mapped, observations, outputs)
        streams = zip(tables.means, tables.variances, counts.sums, strict=True)
        means = [_mapped_means(*stream, phone_of) for stream in streams]
        mapped = replace(tables, means=np.array(means, np.float32))
    return _drawn_towards(mapped, _count(mapped, observations, outputs))


def _phone_of_gaussians(tables: MixtureTables, units: Units) -> Indexes:
    phone_of = np.zeros(len(tables.codebook_starts) - 1, np.int32)
    for phone in range(len(units.phones)):
        outputs = units.outputs[np.unique(units.hmm_of[:, :, phone])]
        phone_of[tables.codebook_of[outputs[outputs >= 0]]] = phone
    return phone_of.repeat(np.diff(tables.codebook_starts))


def _count(tables: MixtureTables, observations: Floats, outputs: Indexes) -> _Counts:
    coefficients = tables.coefficients()
    counts = _Counts(np.zeros(coefficients.shape), np.zeros(tables.weights.shape))
    codebooks = tables.codebook_of[outputs]
    for codebook in np.unique(codebooks):
        frames = np.flatnonzero(codebooks == codebook)
        first, stop = tables.codebook_starts[codebook : codebook + 2]
        for stream, weights in enumerate(tables.weights):
            powers = powers_of(observations[frames, stream]).astype(np.float64)
            scores = powers @ coefficients[stream, first:stop].T
            scores += np.log(weights[outputs[frames], : stop - first] + 1e-30)
            shares = np.exp(scores - scores.max(1, keepdims=True))
            shares /= shares.sum(1, keepdims=True)
            counts.sums[stream, first:stop] = shares.T @ powers
            np.add.at(counts.shares[stream, :, : stop - first], outputs[frames], shares)
    return counts


def _mapped_means(means: Floats, variances: Floats, sums: Doubles, phone_of: Indexes) -> Doubles:
    """One map for all Gaussians, then one for each phone's that keeps near to it."""
    mapped = _regression(means.astype(np.float64), variances, sums, _GLOBAL_MAP_FRAMES)
    for phone in np.unique(phone_of):
        own = phone_of == phone
        mapped[own] = _regression(mapped[own], variances[own], sums[own], _PHONE_MAP_FRAMES)
    return mapped


def _regression(means: Doubles, variances: Floats, sums: Doubles, prior_frames: float) -> Doubles:
    """Ridge regression of the frames on their Gaussians' means, which shrinks to no change."""
    counts, width = sums[:, -1], means.shape[1]
    scaled = (means - means.mean(0)) / np.sqrt(means.var(0) + variances.mean(0))
    inputs = np.column_stack([scaled, np.ones(len(means))])
    residues = sums[:, :width] - counts[:, None] * means
    changes = []
    for residue, variance in zip(residues.T, variances.T, strict=True):
        precision = np.median(variance) / np.maximum(variance, np.median(variance) / 10)
        ridge = np.diag([prior_frames / 3] * width + [prior_frames / 30])
        normal = (inputs.T * counts * precision) @ inputs + ridge
        changes.append(inputs @ np.linalg.solve(normal, inputs.T @ (residue * precision)))
    moved: Doubles = means + np.column_stack(changes)
    return moved


def _drawn_towards(tables: MixtureTables, counts: _Counts) -> MixtureTables:
    firsts, seconds = np.split(counts.sums[..., :-1], 2, axis=2)
    frames = counts.sums[..., -1:]
    means = (firsts + _MEAN_FRAMES * tables.means) / (frames + _MEAN_FRAMES)
    scatter = np.maximum(seconds - 2 * means * firsts + frames * means**2, 0)
    variances = (scatter + _VARIANCE_FRAMES * tables.variances) / (frames + _VARIANCE_FRAMES)
    # Padding, which is always zero, keeps its variance.
    variances = np.where(seconds > 0, variances, tables.variances)
    weights = counts.shares + _WEIGHT_FRAMES * tables.weights
    return replace(
        tables,
        means=means.astype(np.float32),
        variances=variances.astype(np.float32),
        weights=(weights / np.maximum(weights.sum(2, keepdims=True), 1e-30)).astype(np.float32),
    )
