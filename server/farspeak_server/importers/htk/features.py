"""An HTK configuration and a model's parameter kind, as a front end and its deltas."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farspeak_server.acoustic.mixtures.features import regression
from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.bundles.foreign_files import UnsupportedError, fft_size_for, flag, interpreting
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.features.front_end_design import Design, describe
from farspeak_shared.text.text_files import read_text
from farspeak_shared.v1.front_end_pb2 import FrontEnd

# HTK's own, but for the three times, for which these are the usual values. Times are in 100 ns.
_DEFAULTS = {
    "SOURCERATE": "625", "TARGETRATE": "100000", "WINDOWSIZE": "250000", "USEHAMMING": "T",
    "PREEMCOEF": "0.97", "ZMEANSOURCE": "F", "USEPOWER": "F", "NUMCHANS": "20", "NUMCEPS": "12",
    "CEPLIFTER": "22", "LOFREQ": "-1", "HIFREQ": "-1", "ENORMALISE": "T", "ESCALE": "0.1",
    "DELTAWINDOW": "2", "ACCWINDOW": "2", "THIRDWINDOW": "2", "ADDDITHER": "0",
    "RAWENERGY": "T", "SIMPLEDIFFS": "F", "DOUBLEFFT": "F", "WARPFREQ": "1", "VARSCALEFN": "",
    "MATTRANFN": "",
}  # fmt: skip
_SETTING = re.compile(r"^[ \t]*(?:\w+[ \t]*:[ \t]*)?(\w+)[ \t]*=[ \t]*['\"]?([^\s#'\"]+)", re.M)
_FILE_NAME = re.compile(r"config|\.conf$|\.cfg$", re.IGNORECASE)


@dataclass(frozen=True)
class Features:
    front_end: FrontEnd
    projection: Floats  # [row, frame of the window, static feature]


def read_features(folder: Path, kind: str) -> Features:
    options = _DEFAULTS | _read_settings(folder)
    base, *qualifiers = kind.split("_")
    with interpreting(folder):
        if base not in ("MFCC", "FBANK") or "V" in qualifiers:
            raise UnsupportedError(f"the parameter kind {kind or 'ANON'}")
        for name in ("RAWENERGY", "SIMPLEDIFFS", "DOUBLEFFT"):
            is_relevant = name != "RAWENERGY" or "E" in qualifiers
            if is_relevant and flag(options[name]) != flag(_DEFAULTS[name]):
                raise UnsupportedError(f"{name} = {options[name]}")
        if float(options["WARPFREQ"]) != 1 or options["VARSCALEFN"] or options["MATTRANFN"]:
            raise UnsupportedError("WARPFREQ, VARSCALEFN or MATTRANFN")
        front_end = describe(_design(options, base, qualifiers))
        return Features(front_end, _projection(options, qualifiers, front_end.dimension))


def _read_settings(folder: Path) -> dict[str, str]:
    """From all the configuration files, since recipes often split them between coding and use."""
    settings: dict[str, str] = {}
    for path in sorted(x for x in folder.glob("*") if _FILE_NAME.search(x.name) and x.is_file()):
        for name, value in _SETTING.findall(read_text(path)):
            if name.upper() in _DEFAULTS and settings.setdefault(name.upper(), value) != value:
                raise InputError(f"{path}: {name} was set to {settings[name.upper()]} before")
    if not settings:
        message = (
            f"{folder}: has no configuration file, so 16 kHz, a window of 25 ms every 10 ms and "
            "HTK's defaults are assumed; add a file named config if the model differs"
        )
        warnings.warn(message, FarspeakWarning, stacklevel=2)
    return settings


def _design(options: dict[str, str], base: str, qualifiers: list[str]) -> Design:
    period = float(options["SOURCERATE"])
    rate, length = round(1e7 / period), int(float(options["WINDOWSIZE"]) / period + 1e-6)
    cepstra = min(int(options["NUMCEPS"]), 1000) if base == "MFCC" else 0
    order = [
        *range(1, cepstra + 1),
        *[0] * ("0" in qualifiers),
        *[cepstra + 1] * ("E" in qualifiers),
    ]
    return Design(
        sample_rate=rate,
        frame_step=int(float(options["TARGETRATE"]) / period + 1e-6),
        frame_length=length,
        fft_size=fft_size_for(length),
        dc_removal="mean" if flag(options["ZMEANSOURCE"]) else "windowed",
        pre_emphasis=float(options["PREEMCOEF"]),
        window="hamming" if flag(options["USEHAMMING"]) else "rectangular",
        magnitude=not flag(options["USEPOWER"]),
        band_count=int(options["NUMCHANS"]),
        low_hz=max(float(options["LOFREQ"]), 0),
        high_hz=float(options["HIFREQ"]) if float(options["HIFREQ"]) >= 0 else rate / 2,
        dither=max(abs(float(options["ADDDITHER"])) / 3**0.5, Design.dither),
        cepstrum_count=cepstra + 1 if cepstra else 0,
        transform="htk",
        lifter=float(options["CEPLIFTER"]),
        append_energy="E" in qualifiers,
        order=tuple(order) if cepstra else (),
    )


def _projection(options: dict[str, str], qualifiers: list[str], dimension: int) -> Floats:
    names = {"D": "DELTAWINDOW", "A": "ACCWINDOW", "T": "THIRDWINDOW"}
    windows = [int(options[name]) for letter, name in names.items() if letter in qualifiers]
    if not all(0 < window <= 20 for window in windows):
        raise ValueError("a delta window is out of range")
    rows: Floats = regression(dimension, windows)[0]
    if "E" in qualifiers and flag(options["ENORMALISE"]):
        rows[:, :, -1] *= float(options["ESCALE"])  # the shift is left to the channel's fit
    return np.delete(rows, dimension - 1, 0) if "N" in qualifiers else rows
