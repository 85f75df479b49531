"""Tells English from other languages by its sound, whatever the accent and the noise.

It is a logistic regression on the mean output of the encoder of en-us-large, which is Whisper's.
recipes/english-detector trains it.
"""

import functools
from pathlib import Path

import numpy as np

from farspeak_server.acoustic.encoder.scorer import WINDOW_FRAMES
from farspeak_server.acoustic.encoder.stored import ENCODER_FILE
from farspeak_server.acoustic.encoder.window import ROW_FRAMES, Encoder
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.acoustic.whisper_features import levels, narrowed
from farspeak_server.bundles.folders import SHIPPED

WEIGHTS = Path(__file__).with_name("english.npy")  # one for each channel, and the bias

_QUIET_BELOW = 6.0  # the peak, in natural logarithms of energy
_LONG_ROWS = 150  # less speech than this is less evidence


def foreign_log_odds(bands: Features) -> float:
    """Above 0 for another language. It listens to the first six seconds."""
    return float(summary(bands) @ _weights())


def summary(bands: Features) -> Floats:
    """What the weights apply to."""
    encoder, bands = _encoder(), bands[:WINDOW_FRAMES]
    if bands.shape[1] != encoder.band_count:
        bands = narrowed(bands, encoder.band_count)
    level = levels(bands)[::ROW_FRAMES]
    rows = encoder.encode(bands)[level >= level.max() - _QUIET_BELOW]
    means: Floats = np.append(rows.mean(axis=0), np.float32(1))
    return means * np.float32(np.sqrt(min(1, len(rows) / _LONG_ROWS)))


@functools.cache
def _encoder() -> Encoder:
    return Encoder((SHIPPED / "en-us-large" / ENCODER_FILE).read_bytes())


@functools.cache
def _weights() -> Floats:
    weights: Floats = np.load(WEIGHTS)
    return weights
