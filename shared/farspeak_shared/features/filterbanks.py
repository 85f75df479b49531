"""The shapes of the filters that sum a spectrum into bands."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from farspeak_shared.features.front_end_design import Design

Floats = NDArray[np.float64]
Warp = Callable[[Floats], Floats]

# Slaney's scale is linear up to 1 kHz, which is 15 mel, and logarithmic above.
_SLANEY_LOG_STEP = float(np.log(6.4)) / 27
# Glasberg and Moore: the ear's bandwidth at f is (f + 228.8 Hz) / 9.26.
_ERB_HZ, _EAR_QUALITY = 228.8, 9.26


def _to_slaney(hz: Floats) -> Floats:
    return np.minimum(hz, 1000) * 0.015 + np.log(np.maximum(hz, 1000) / 1000) / _SLANEY_LOG_STEP


def _from_slaney(mel: Floats) -> Floats:
    return np.minimum(mel, 15) / 0.015 * np.exp(np.maximum(mel - 15, 0) * _SLANEY_LOG_STEP)


_MEL: tuple[Warp, Warp] = (lambda hz: np.log1p(hz / 700), lambda mel: 700 * np.expm1(mel))
_SCALES: dict[str, tuple[Warp, Warp]] = {
    "mel": _MEL,
    "sphinx": _MEL,
    "slaney": (_to_slaney, _from_slaney),
    "bark": (lambda hz: 6 * np.arcsinh(hz / 600), lambda bark: 600 * np.sinh(bark / 6)),
    "gammatone": (lambda hz: np.log1p(hz / _ERB_HZ), lambda erb: _ERB_HZ * np.expm1(erb)),
}


def centres_hz(design: "Design") -> Floats:
    """Auditory filters are centred on the ends of the range too; triangles only reach them."""
    warp, unwarp = _SCALES[design.filters]
    low, high = warp(np.array([design.low_hz, design.high_hz], np.float64))
    if design.filters in ("bark", "gammatone"):
        return unwarp(np.linspace(low, high, design.band_count))
    return unwarp(np.linspace(low, high, design.band_count + 2)[1:-1])


def weights(design: "Design") -> Floats:
    """[band, bin]"""
    warp, unwarp = _SCALES[design.filters]
    bin_hz = design.sample_rate / design.fft_size
    bins = np.arange(design.fft_size // 2 + 1, dtype=np.float64) * bin_hz
    centres = warp(centres_hz(design))[:, None]
    if design.filters == "bark":
        # Hermansky (1990): a flat top one Bark wide, with skirts of 10 and 25 dB a Bark.
        above = warp(bins) - centres
        shape = 10 ** np.minimum(0, np.minimum(above + 0.5, -2.5 * (above - 0.5)))
        return np.where((above >= -2.5) & (above <= 1.3), shape, 0)
    if design.filters == "gammatone":
        # The power response of a fourth-order filter, down to -25 dB.
        hz = unwarp(centres)
        shape = (1 + ((bins - hz) / (1.019 * (hz + _ERB_HZ) / _EAR_QUALITY)) ** 2) ** -4
        return np.where(shape > 0.003, shape, 0)

    reach = (centres[1] - centres[0]) * (2 if design.double_width else 1)
    corners = unwarp(np.array([centres - reach, centres, centres + reach]))
    if design.round_filters:
        corners = np.floor(corners / bin_hz + 0.5) * bin_hz
    area = np.maximum(corners[2] - corners[0], 1e-9) / 2 if design.unit_area else 1
    if design.filters == "mel":
        corners, bins = warp(corners), warp(bins)
    left, middle, right = corners
    rising = (bins - left) / np.maximum(middle - left, 1e-9)
    falling = (right - bins) / np.maximum(right - middle, 1e-9)
    triangles: Floats = np.maximum(0, np.minimum(rising, falling)) / area
    return triangles
