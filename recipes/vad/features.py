"""The learnt VAD's filters, and its features in floating point as the C core makes them."""

import numpy as np

from farspeak_shared.features.front_end import frames_of, to_float
from farspeak_shared.features.front_end_design import cosine_basis, describe
from farspeak_shared.features.learnt_vad import GAMMATONE
from farspeak_shared.v1 import front_end_pb2 as pb

ROW_FRAMES = 4
HISTORY_FRAMES = 16
FRACTION_BITS = 7
FLOOR_RISE = 6  # last places a row, which is 3.5 dB a second
BANDS = describe(GAMMATONE)


def gabor(size: int, centre: float, width: float, period: float | None) -> list[np.ndarray]:
    """A Hann envelope alone, or under a cosine and a sine with their means taken out."""
    offsets = np.arange(size) - centre
    envelope = np.where(np.abs(offsets) < width / 2, np.cos(np.pi * offsets / width) ** 2, 0)
    envelope /= envelope.sum()
    if period is None:
        return [envelope]
    waves = [wave(2 * np.pi * offsets / period) for wave in (np.cos, np.sin)]
    return [(wave - wave @ envelope) * envelope for wave in waves]


def bank(size: int, *shapes: tuple[float, float, float | None]) -> np.ndarray:
    return np.array([each for shape in shapes for each in gabor(size, *shape)])


# Gabor filters that separate into one over time and one over the bands (Schädler and Kollmeier).
TEMPORAL = bank(HISTORY_FRAMES, (13, 6, None), (11, 10, 6), (7.5, 17, 14))
SPECTRAL = bank(
    GAMMATONE.band_count,
    *[(centre, 16, None) for centre in (3.5, 11.5, 19.5, 27.5)],
    *[(centre, 20, 12) for centre in (7, 15.5, 24)],
    *[(centre, 12, 4) for centre in (4, 10, 16)],
)
CEPSTRAL = cosine_basis(GAMMATONE.band_count)[:24]


def message(network: pb.IntegerNetwork) -> pb.LearntVad:
    learnt = pb.LearntVad(
        row_frames=ROW_FRAMES, history_frames=HISTORY_FRAMES, floor_rise=FLOOR_RISE, network=network
    )
    for name, filters in {"temporal": TEMPORAL, "spectral": SPECTRAL, "cepstral": CEPSTRAL}.items():
        setattr(learnt, f"{name}_count", len(filters))
        getattr(learnt, name).extend(np.rint(filters * 2**14).astype(int).ravel())
    return learnt


def log2_bands(samples: np.ndarray) -> np.ndarray:
    return to_float(BANDS, frames_of(BANDS, samples)) / np.log(2)


def features(samples: np.ndarray) -> np.ndarray:
    """[row, feature]"""
    logs = np.pad(log2_bands(samples), ((HISTORY_FRAMES - 1, 0), (0, 0)), mode="edge")
    history = np.lib.stride_tricks.sliding_window_view(logs, HISTORY_FRAMES, axis=0)
    filtered = (history[ROW_FRAMES - 1 :: ROW_FRAMES] @ TEMPORAL.T).swapaxes(1, 2)
    level = filtered[:, 0]
    roots = 32 * 2 ** ((level - level.max(axis=1, keepdims=True)) / 3)
    risen = FLOOR_RISE / 2**FRACTION_BITS * np.arange(len(level))[:, None]
    level -= risen + np.minimum.accumulate(level - risen)
    return np.hstack([roots @ CEPSTRAL.T, (filtered @ SPECTRAL.T).reshape(len(level), -1)])
