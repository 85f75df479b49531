"""Boils a model down to the small mixture of static frames that `channel.py` fits an offset to."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.mixtures.tables import MixtureTables
from farspeak_server.acoustic.seam import Features
from farspeak_server.acoustic.units import Units
from farspeak_shared.features.front_end import frames_of, to_float
from farspeak_shared.v1.front_end_pb2 import FrontEnd

Doubles = NDArray[np.float64]

_SPEECH_COMPONENTS = 64
_SILENCE_SHARE = 0.2
_ITERATIONS = 10
_BLANK_MARGIN = 0.25  # in deviations of speech: room for what the codec does to a frame


def with_channel(
    tables: MixtureTables, units: Units, front_end: FrontEnd | None = None
) -> MixtureTables:
    """Unchanged if the model needs none, or if a transform hides the static frames from it.

    Given the front end, the model also comes to know digital silence.
    """
    if not tables.normalised or (moments := _static_moments(tables)) is None:
        return tables
    means, variances = moments
    used = [
        units.outputs[np.unique(units.hmm_of[:, :, phone])] for phone in range(len(units.phones))
    ]
    silent = np.unique(used[units.silence])
    spoken = np.unique(
        np.concatenate(
            [used[i] for i, name in enumerate(units.phones) if name not in units.fillers]
        )
    )
    silent, spoken = silent[silent >= 0], spoken[spoken >= 0]
    speech = _clustered(means[spoken], variances[spoken])
    speech[:, 0] *= 1 - _SILENCE_SHARE
    shares = np.full(len(silent), _SILENCE_SHARE / len(silent))
    silence = np.column_stack([shares, means[silent], variances[silent]])
    tables = dataclasses.replace(tables, channel=np.vstack([speech, silence], dtype=np.float32))
    if front_end is None:
        return tables
    margin = _BLANK_MARGIN * np.sqrt(variances[spoken].mean(0) + means[spoken].var(0))
    zeros = _frames_of_zeros(front_end)
    stillest = means[silent[np.log(variances[silent]).sum(1).argmin()]]
    blank = np.array([zeros.min(0) - margin, zeros.max(0) + margin, stillest], np.float32)
    return dataclasses.replace(tables, blank=blank)


def _frames_of_zeros(front_end: FrontEnd) -> Features:
    """Noise removal remembers what went before, so these follow sounds of several kinds too."""
    step = front_end.frame_step
    hiss = np.random.default_rng(0).integers(-3000, 3000, 100 * step)
    hum = np.convolve(hiss, np.hanning(41) / 4, "same")
    sounds = [0 * hiss, hiss // 300, hiss, hum, hum / 30, hum * np.cos(np.arange(len(hum)))]
    recordings = [np.pad(sound, (0, 300 * step)).astype(np.int16) for sound in sounds]
    return np.vstack([to_float(front_end, frames_of(front_end, each))[101:] for each in recordings])


def _static_moments(tables: MixtureTables) -> tuple[Doubles, Doubles] | None:
    """The mean and the variance of each output: [output, static dimension]."""
    _, _, window, dimension = tables.projection.shape
    is_single = np.count_nonzero(tables.projection, axis=(2, 3)) == 1
    gaussians = tables.codebook_starts[tables.codebook_of, None] + np.arange(
        tables.weights.shape[2]
    )
    gaussians = gaussians.clip(max=tables.means.shape[1] - 1)  # those past a codebook weigh nothing
    means, variances = np.empty((2, len(gaussians), dimension))
    for index in range(dimension):
        places = np.argwhere(is_single & (tables.projection[:, :, window // 2, index] != 0))
        if not len(places):
            return None
        stream, row = places[0]
        weights, centres = tables.weights[stream], tables.means[stream, :, row][gaussians]
        means[:, index] = (weights * centres).sum(1)
        spreads = (
            tables.variances[stream, :, row][gaussians] + (centres - means[:, index, None]) ** 2
        )
        scale = tables.projection[stream, row, window // 2, index]
        means[:, index] /= scale
        variances[:, index] = (weights * spreads).sum(1) / scale**2
    return means, variances


def _clustered(means: Doubles, variances: Doubles) -> Doubles:
    """By k-means: [component, (weight, means, variances)]."""
    points = means / np.sqrt(variances.mean(0))
    centres = points[:: -(-len(points) // _SPEECH_COMPONENTS)]
    for _ in range(_ITERATIONS):
        nearest = ((centres**2).sum(1) - 2 * points @ centres.T).argmin(1)
        groups = [nearest == cluster for cluster in np.unique(nearest)]
        centres = np.array([points[group].mean(0) for group in groups])
    return np.array(
        [
            [group.mean(), *means[group].mean(0), *(variances[group].mean(0) + means[group].var(0))]
            for group in groups
        ]
    )
