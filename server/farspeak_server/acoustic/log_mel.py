"""Between the log-mel bands that a device sends, Whisper's 80 or 128, and a first pass's 40."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.seam import Features
from farspeak_shared.errors import InputError
from farspeak_shared.features import filterbanks
from farspeak_shared.features.front_end_design import LOG_MEL_40, Design, design_of
from farspeak_shared.v1.front_end_pb2 import FrontEnd

FRAMES_PER_SECOND = 100
LOG_MEL_80 = dataclasses.replace(LOG_MEL_40, band_count=80)

_RANGE_BELS = 8  # Whisper's own: anything further below the peak is raised to that
_LEAST_PEAK_BELS = 0.0  # quieter speech is brought up to a level that Whisper knows
_CORRELATION_HZ = 200.0
_NOISE_SHARE = 0.005


def suitable_design(front_end: FrontEnd, option: str) -> Design:
    design = design_of(front_end)
    harmless = {name: getattr(design, name) for name in ("band_count", "dc_removal", "dither")}
    if design != dataclasses.replace(LOG_MEL_40, **harmless) or design.band_count < 40:
        raise InputError(
            f"{option} needs a model whose features are Whisper's log-mel bands, such as en-us"
        )
    return design


@functools.cache
def widening(design: Design, band_count: int) -> NDArray[np.float32]:
    """[band sent, Whisper's band]: the best linear guess, if log spectra are smooth random curves.

    Unlike plain interpolation, this undoes some of the blur of the wider filters.
    """
    sent, wanted = filters(design, design.band_count), filters(design, band_count)
    hz = np.arange(sent.shape[1]) * design.sample_rate / design.fft_size
    covariance = np.exp(-abs(hz - hz[:, None]) / _CORRELATION_HZ)
    observed = sent @ covariance @ sent.T + _NOISE_SHARE * np.eye(len(sent))
    matrix = np.linalg.solve(observed, sent @ covariance @ wanted.T)
    unbiased: NDArray[np.float32] = (matrix / matrix.sum(axis=0)).astype(np.float32)
    return unbiased


def rebanded(features: Features, band_count: int) -> Features:
    """Each frame depends on itself alone."""
    if features.shape[1] == band_count:
        return features
    sent = dataclasses.replace(LOG_MEL_40, band_count=features.shape[1])
    guess: Features = np.einsum("fb,bn->fn", features, widening(sent, band_count))
    return guess


def levels(features: Features) -> NDArray[np.float64]:
    """The natural logarithm of each frame's energy."""
    logarithms: NDArray[np.float64] = np.log(np.exp(features.astype(np.float64)).sum(axis=1))
    return logarithms


def narrowed(features: Features, band_count: int) -> Features:
    """What fewer, wider filters would have given. Each frame depends on itself alone."""
    energies = np.exp(features.astype(np.float64))
    sums = np.einsum("fb,nb->fn", energies, _narrowing(features.shape[1], band_count))
    logarithms: Features = np.log(sums).astype(np.float32)
    return logarithms


@functools.cache
def _narrowing(sent_count: int, band_count: int) -> NDArray[np.float64]:
    sent, wanted = filters(LOG_MEL_40, sent_count), filters(LOG_MEL_40, band_count)
    shares = np.maximum(np.linalg.lstsq(sent.T, wanted.T)[0].T, 0)
    matrix: NDArray[np.float64] = shares / shares.sum(axis=1, keepdims=True)
    return matrix


def filters(design: Design, band_count: int) -> NDArray[np.float64]:
    weights = filterbanks.weights(dataclasses.replace(design, band_count=band_count))
    shares: NDArray[np.float64] = weights / weights.sum(axis=1, keepdims=True)
    return shares


def window(features: Features, band_count: int, frame_count: int) -> Features:
    """[band, frame] on Whisper's scale, filled up with silence."""
    bels = rebanded(features, band_count) / np.log(10)
    bels += max(0, _LEAST_PEAK_BELS - bels.max())
    floor = bels.max() - _RANGE_BELS
    filled = np.full((band_count, frame_count), floor, np.float32)
    filled[:, : len(bels)] = np.maximum(bels, floor).T
    return (filled / 4 + 1).astype(np.float32)
