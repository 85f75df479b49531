"""From the 80 bands that a device sends to the normalised ones that Parakeet was trained on."""

import dataclasses
import functools

import numpy as np

from farspeak_server.acoustic.log_mel import LOG_MEL_80, filters, levels, widening
from farspeak_server.acoustic.seam import Features, Floats

ROW_FRAMES = 8  # the encoder gives a row for so many
FLOOR, LEAST_SPREAD = 2.0**-24, 1e-5

_PRE_EMPHASIS = 0.97
_WINDOW_SAMPLES = 400


def widened(sent: Features, band_count: int) -> Features:
    """With its pre-emphasis and its floor. Each frame depends on itself alone."""
    design = dataclasses.replace(LOG_MEL_80, band_count=sent.shape[1])  # a first pass may have 40
    guess = np.einsum("fb,bn->fn", sent, widening(design, band_count))
    bands: Features = np.log(np.exp(guess + tilt(band_count)) + np.float32(FLOOR))
    return bands


def between_silences(sent: Features, frame_count: int) -> Features:
    """With so many frames of its own background on each side."""
    if not frame_count:
        return sent
    quietest = sent[np.argsort(levels(sent), kind="stable")[:ROW_FRAMES]]
    background = np.resize(quietest, (frame_count, sent.shape[1]))
    return np.concatenate([background, sent, background])


def whole(sent: Features, band_count: int) -> Features:
    """An utterance as the encoder takes it."""
    bands = widened(sent, band_count)
    return normalised(whole_rows(bands), bands)


def row_count(frame_count: int) -> int:
    return -(-frame_count // ROW_FRAMES)


def whole_rows(bands: Features) -> Features:
    return np.pad(bands, ((0, -len(bands) % ROW_FRAMES), (0, 0)), "edge")


def normalised(bands: Features, by: Features) -> Features:
    scaled: Features = (bands - by.mean(axis=0)) / (
        by.std(axis=0, ddof=min(1, len(by) - 1)) + np.float32(LEAST_SPREAD)
    )
    return scaled


@functools.cache
def tilt(band_count: int) -> Floats:
    design = dataclasses.replace(LOG_MEL_80, band_count=band_count)
    angles = np.linspace(0, np.pi, design.fft_size // 2 + 1)
    emphasis = abs(1 - _PRE_EMPHASIS * np.exp(-1j * angles)) ** 2
    gains = filters(design, band_count) @ emphasis * design.fft_size / _WINDOW_SAMPLES
    logarithms: Floats = np.log(gains).astype(np.float32)
    return logarithms
