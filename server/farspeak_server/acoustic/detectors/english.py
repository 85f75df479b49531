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
from farspeak_server.acoustic.log_mel import levels, narrowed
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.bundles.folders import SHIPPED

WEIGHTS = Path(__file__).with_name("english.npy")  # one for each channel, and the bias

_QUIET_BELOW = 6.0  # the peak, in natural logarithms of energy
_CLEAN_RANGE, _PER_LOST_RANGE = 6.5, 1.2  # from floor to peak, likewise
_MOST_WINDOWS = 2
_LONG_ROWS = 150  # less speech than this is less evidence


def foreign_log_odds(bands: Features) -> float:
    """Above 0 for another language. Nothing is plain in loud noise, so that lowers them."""
    bands = bands[: _MOST_WINDOWS * WINDOW_FRAMES]
    windows = np.array_split(bands, -(-len(bands) // WINDOW_FRAMES))
    odds = np.mean([summary(window) @ _weights() for window in windows])
    floor, peak = np.percentile(levels(bands), [5, 95])
    return float(odds - _PER_LOST_RANGE * max(0, _CLEAN_RANGE - (peak - floor)))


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
    return Encoder(Bundle(SHIPPED / "en-us-large").checked().file(ENCODER_FILE).read_bytes())


@functools.cache
def _weights() -> Floats:
    weights: Floats = np.load(WEIGHTS)
    return weights
