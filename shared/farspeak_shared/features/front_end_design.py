"""Front ends as people specify them, and the integer tables that devices are sent for them.

All floating-point work happens here, once, when a model is made. The tables are stored with the
model, so no two machines ever have to agree on a cosine.
"""

import dataclasses
import json
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import InputError
from farspeak_shared.features import filterbanks
from farspeak_shared.features.front_end import FrontEnd
from farspeak_shared.v1 import front_end_pb2 as pb

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Design:
    """Samples are on the 16-bit scale and logarithms are natural, as in Sphinx, HTK and Kaldi."""

    sample_rate: int = 16000
    frame_step: int = 160
    frame_length: int = 400
    fft_size: int = 512
    # "mean" is the toolkits' own option. "windowed" suits a model trained with none: it changes
    # clean audio very little, and still makes a DC offset harmless.
    dc_removal: Literal["none", "mean", "windowed"] = "windowed"
    pre_emphasis: float = 0.0
    emphasis_across_frames: bool = False  # Sphinx
    # "hann" is periodic, as in Whisper; "hanning" is symmetric, as in Kaldi.
    window: Literal["hamming", "hann", "hanning", "povey", "blackman", "rectangular"] = "hamming"
    magnitude: bool = False  # HTK, unless USEPOWER is set

    # Triangles that are straight in mel ("mel": HTK, Kaldi) or in hertz ("sphinx"); the same on
    # Slaney's scale ("slaney": Whisper); the critical bands of PLP ("bark"); or "gammatone".
    filters: Literal["mel", "sphinx", "slaney", "bark", "gammatone"] = "mel"
    band_count: int = 40
    low_hz: float = 0.0
    high_hz: float = 8000.0
    unit_area: bool = False  # over hertz; otherwise each filter peaks at 1
    round_filters: bool = False  # Sphinx: corners move to the nearest bin
    double_width: bool = False  # Sphinx's -doublebw
    gain: float = 1.0  # multiplies every band
    # Each band gains what white noise of this RMS would add on average. It stands in for random
    # dither and for a floor under the logarithm. The default is the rounding noise of 16 bits.
    dither: float = 12**-0.5

    remove_noise: bool = False  # Sphinx
    rasta_pole: float = 0.0
    plp_order: int = 0

    cepstrum_count: int = 0  # counting c0; with none, the features are the bands' logarithms
    # "dct" is orthonormal (Kaldi too); "htk" has c0 larger by √2; "legacy" is Sphinx's oldest.
    transform: Literal["dct", "htk", "legacy"] = "dct"
    lifter: float = 0.0  # L in 1 + L/2 sin(π n / L)
    append_energy: bool = False  # the frame's raw log energy, after the other features
    # Picks and orders the features by their places; empty for all. With 13 cepstra and energy,
    # HTK's MFCC_E is (1, ..., 12, 13) and Kaldi's --use-energy is (13, 1, ..., 12).
    order: tuple[int, ...] = ()


# The gain gives Whisper's units: samples from -1 to 1, and the bins of a 400-point transform.
LOG_MEL_40 = Design(window="hann", filters="slaney", unit_area=True, gain=400 / 512 / 32768**2)
PLP = Design(filters="bark", band_count=21, plp_order=12, cepstrum_count=13, lifter=22)
RASTA_PLP = dataclasses.replace(PLP, rasta_pole=0.94)

_DC_REMOVAL = {
    "none": pb.DC_REMOVAL_UNSPECIFIED,
    "mean": pb.DC_REMOVAL_MEAN,
    "windowed": pb.DC_REMOVAL_WINDOWED_MEAN,
}
_LEAST_DITHER = 1e-3


def describe(design: Design) -> pb.FrontEnd:
    """Raises InputError if the core cannot run the design."""
    _check(design)
    transform = _transform(design)
    is_plain = not (design.cepstrum_count or design.order)
    description = pb.FrontEnd(
        sample_rate=design.sample_rate,
        frame_step=design.frame_step,
        frame_length=design.frame_length,
        dimension=len(transform),
        fraction_bits=10 if design.plp_order else 7 if design.cepstrum_count else 9,
        dc_removal=_DC_REMOVAL[design.dc_removal],
        pre_emphasis=round(design.pre_emphasis * 2**15),
        emphasis_across_frames=design.emphasis_across_frames,
        window=_fixed(_window(design), 15),
        fft_size=design.fft_size,
        magnitude=design.magnitude,
        filterbank=filterbank(design),
        remove_noise=design.remove_noise,
        rasta_pole=round(design.rasta_pole * 2**15),
        linear_prediction=_linear_prediction(design) if design.plp_order else None,
        append_energy=design.append_energy,
        transform=[] if is_plain else _fixed(transform, 16),
        design_json=json.dumps(dataclasses.asdict(design)),
    )
    FrontEnd(description)  # the core is the judge of its own limits
    return description


def design_of(description: pb.FrontEnd) -> Design:
    try:
        fields = json.loads(description.design_json)
        return Design(**{**fields, "order": tuple(fields["order"])})
    except (ValueError, TypeError, KeyError):
        raise InputError("the front end does not say what design it was made from") from None


def cosine_basis(size: int) -> Floats:
    """The orthonormal DCT-II, a row for each coefficient."""
    basis: Floats = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    basis[0] /= np.sqrt(2)
    return basis * float(np.sqrt(2 / size))


def emphasis_gain(design: Design, hz: Floats) -> Floats:
    """What pre-emphasis multiplies the power at each frequency by."""
    delay = np.exp(2j * np.pi * hz / design.sample_rate)
    return np.asarray(np.abs(1 - design.pre_emphasis * delay) ** 2)


def _check(design: Design) -> None:
    """Only what the tables need in order to be computed."""
    value_count = design.plp_order + 1 if design.plp_order else design.band_count
    feature_count = (design.cepstrum_count or value_count) + design.append_energy
    sound = {
        "sample rate": 0 < design.sample_rate < 2**31,
        "frame size": 0 < design.frame_step < design.frame_length <= design.fft_size <= 2048,
        "pre-emphasis": 0 <= design.pre_emphasis <= 1,
        "number of filters": 4 <= design.band_count <= 128,
        "frequency range": 0 <= design.low_hz < design.high_hz <= design.sample_rate / 2 + 1,
        "gain or dither": 0 < design.gain < np.inf and 0 <= design.dither < 2**15,
        "RASTA pole": 0 <= design.rasta_pole < 1,
        "order of prediction": 0 <= design.plp_order < design.band_count,
        "number of cepstra": 0 <= design.cepstrum_count <= value_count,
        "lifter": 0 <= design.lifter <= 100,
        "order of features": all(0 <= place < feature_count for place in design.order),
    }
    for name, holds in sound.items():
        if not holds:
            raise InputError(f"front end: unsupported {name}")


def _fixed(values: Floats, places: int) -> list[int]:
    return list(map(int, np.rint(values.ravel() * 2**places)))


def _window(design: Design) -> Floats:
    length = design.frame_length
    windows = {
        "hamming": np.hamming(length),
        "hann": np.hanning(length + 1)[:-1],
        "hanning": np.hanning(length),
        "povey": np.hanning(length) ** 0.85,
        "blackman": np.blackman(length),
        "rectangular": np.ones(length),
    }
    if design.window not in windows:
        raise InputError(f"front end: unsupported window {design.window!r}")
    return np.asarray(windows[design.window], np.float64)


def filterbank(design: Design) -> pb.Filterbank:
    weights = filterbanks.weights(design) * design.gain
    emphasis = emphasis_gain(design, np.linspace(0, design.sample_rate / 2, weights.shape[1]))
    noise = max(design.dither, _LEAST_DITHER) ** 2 * np.sum(_window(design) ** 2) * emphasis
    if design.magnitude:
        noise = np.sqrt(noise * np.pi / 4)  # the mean of a Rayleigh distribution
    peaks = np.where(weights.any(axis=1), weights.max(axis=1), design.gain)
    bank = pb.Filterbank(
        band_count=design.band_count,
        log_gain=_fixed(np.log2(peaks), 16),
        log_floor=_fixed(np.log2(np.maximum(weights @ noise, 2.0**-60)), 16),
    )
    for band in np.rint(weights / peaks[:, None] * 2**15):
        bank.first_bin.append(int(np.argmax(band > 0)))
        kept = _fixed(np.trim_zeros(band), 0)
        bank.bin_count.append(len(kept))
        bank.weights.extend(kept)
    return bank


def _linear_prediction(design: Design) -> pb.LinearPrediction:
    count = design.band_count
    squares = np.maximum(filterbanks.centres_hz(design), 1) ** 2
    # Hermansky (1990): the ear's sensitivity at about 40 dB.
    loudness = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)
    # The inverse Fourier transform of an even spectrum. The outermost bands are half outside it,
    # so their neighbours stand in for them.
    lags = np.cos(np.pi * np.outer(np.arange(design.plp_order + 1), np.linspace(0, 1, count)))
    lags[:, [1, -2]] += lags[:, [0, -1]] / 2
    lags[:, [0, -1]] = 0
    return pb.LinearPrediction(
        order=design.plp_order,
        log_loudness=_fixed(np.log2(loudness), 16),
        autocorrelation=_fixed(lags / (count - 1), 24),
    )


def _transform(design: Design) -> Floats:
    rows = np.eye(design.plp_order + 1 if design.plp_order else design.band_count)
    if design.cepstrum_count and not design.plp_order:
        rows = cosine_basis(design.band_count)
        if design.transform != "dct":
            rows[0] *= np.sqrt(2)
        if design.transform == "legacy":
            rows /= np.sqrt(2 * design.band_count)
            rows[:, 0] /= 2
    if design.cepstrum_count:
        rows = rows[: design.cepstrum_count]
        if design.lifter:
            angles = np.pi * np.arange(len(rows))[:, None] / design.lifter
            rows = rows * (1 + design.lifter / 2 * np.sin(angles))
    if design.append_energy:
        rows = np.pad(rows, (0, 1))
        rows[-1, -1] = 1
    return rows[list(design.order)] if design.order else rows
