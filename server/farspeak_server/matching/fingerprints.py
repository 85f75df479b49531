"""The two fingerprints of Cardinal's thesis (chapter 5), both made from how the spectrum changes.

The thesis compares band energies within a frame. Comparing their change over time instead makes
each bit about as often 0 as 1, and a fixed filter, such as a telephone's, leaves it alone.
"""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.audio import Samples
from farspeak_shared.features import front_end
from farspeak_shared.features.front_end_design import Design, describe
from farspeak_shared.v1.front_end_pb2 import FrontEnd

Frames = NDArray[np.float32]
Keys = NDArray[np.int32]

SAMPLE_RATE = 8000
FRAME_SECONDS = 0.016
BAND_COUNT = 21

# A root of the energy, unlike its logarithm, lets the loud parts decide, and noise spares those.
_ENERGY_EXPONENT = 0.25
# A change is the next three frames less the three before. It varies slowly enough that a copy
# matches when its frames fall between those of the clip.
_CHANGE_REACH = 3

# Each frame has a key for the low bands and one for the high, since noise seldom covers both.
_ZONE_BITS = 10
_KEY_LAG_FRAMES = 4
_KEY_BITS = 2 * _ZONE_BITS
KEY_COUNT = 2 << _KEY_BITS

_CEPSTRUM_SIZE = 14
_CONTEXT_FRAMES = 3


@cache
def _description() -> FrontEnd:
    """A telephone's band, which every copy keeps."""
    design = Design(
        sample_rate=SAMPLE_RATE,
        frame_step=round(FRAME_SECONDS * SAMPLE_RATE),
        frame_length=256,
        fft_size=256,
        band_count=BAND_COUNT,
        low_hz=250,
        high_hz=3400,
    )
    return describe(design)


def changes(blocks: Iterable[Samples]) -> Iterator[Frames]:
    """How each band's energy changes, one row a frame; zero for the first and the last few."""
    description = _description()
    stream = front_end.FrontEnd(description)
    width = 2 * _CHANGE_REACH
    held = np.zeros((0, BAND_COUNT), np.float32)
    edge = np.zeros((_CHANGE_REACH, BAND_COUNT), np.float32)
    yield edge
    for samples in blocks:
        log_energies = front_end.to_float(description, stream.push(samples))
        held = np.concatenate([held, np.exp(_ENERGY_EXPONENT * log_energies)])
        if len(held) > width:
            sums = held[:-2] + held[1:-1] + held[2:]
            yield sums[_CHANGE_REACH + 1 :] - sums[: -_CHANGE_REACH - 1]
            held = held[-width:]
    yield edge


def keys(frames: Frames, flipped_bits: int = 0) -> tuple[Keys, NDArray[np.intp]]:
    """The energy-difference fingerprints, and the frame of each.

    The `flipped_bits` differences nearest to zero, which noise turns first, are tried both ways.
    """
    differences = frames[:, :-1] - frames[:, 1:]
    sounding = np.asarray(differences.any(axis=1))
    at = np.flatnonzero(sounding[:-_KEY_LAG_FRAMES] & sounding[_KEY_LAG_FRAMES:])
    bit_values = 1 << np.arange(_KEY_BITS, dtype=np.int32)
    found: list[Keys] = []
    for zone, bands in enumerate(np.hsplit(differences, 2)):
        values = np.hstack([bands[at], bands[at + _KEY_LAG_FRAMES]])
        # Floats hold these sums exactly, and their product is the fast one.
        packed = (values > 0).astype(np.float32) @ bit_values.astype(np.float32)
        variants = [packed.astype(np.int32) | zone << _KEY_BITS]
        margins = np.abs(values)
        for _ in range(flipped_bits):
            weakest = margins.argmin(axis=1)
            margins[np.arange(len(at)), weakest] = np.inf
            variants += [variant ^ bit_values[weakest] for variant in variants]
        found += variants
    return np.concatenate(found), np.tile(at, len(found))


def _cosine_basis() -> Frames:
    orders = np.arange(_CEPSTRUM_SIZE)
    cosines = np.cos(np.pi / BAND_COUNT * np.outer(np.arange(BAND_COUNT) + 0.5, orders))
    # Low orders are large and alike in all speech; the fine detail tells recordings apart.
    return np.asarray(cosines * np.sqrt(0.3 + orders), np.float32)


_BASIS = _cosine_basis()


def cepstra(frames: Frames) -> Frames:
    return frames @ _BASIS


def unit_length(rows: Frames) -> Frames:
    """Along the last axis. Zero stays zero, and so resembles nothing."""
    lengths = np.sqrt(np.einsum("...i,...i", rows, rows))
    scaled: Frames = rows / np.maximum(lengths, 1e-9)[..., None]
    return scaled


def neighbour_vectors(frames: Frames) -> Frames:
    """What the nearest-neighbour fingerprint compares: cepstra in context, free of the gain."""
    padded = np.pad(cepstra(frames), ((_CONTEXT_FRAMES, _CONTEXT_FRAMES), (0, 0)))
    starts = (0, _CONTEXT_FRAMES, 2 * _CONTEXT_FRAMES)
    return unit_length(np.hstack([padded[start : start + len(frames)] for start in starts]))
