"""Sphinx's `feat.params`: the front end, and the streams that are made from its cepstra."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from farspeak_server.acoustic.mixtures.features import filtered
from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.bundles.foreign_files import UnsupportedError, fft_size_for, flag, interpreting
from farspeak_server.importers.sphinx.arrays import read_cube
from farspeak_shared.features.front_end_design import Design, describe
from farspeak_shared.text.text_files import read_text
from farspeak_shared.v1.front_end_pb2 import FrontEnd

_DEFAULTS = {
    "samprate": "16000", "frate": "100", "wlen": "0.025625", "nfft": "0", "alpha": "0.97",
    "nfilt": "40", "lowerf": "133.33334", "upperf": "6855.4976", "ncep": "13", "lifter": "0",
    "transform": "legacy", "unit_area": "yes", "round_filters": "yes", "doublebw": "no",
    "remove_dc": "no", "remove_noise": "no", "dither": "no", "logspec": "no", "smoothspec": "no",
    "feat": "1s_c_d_dd", "cmn": "live", "varnorm": "no", "agc": "none", "ldadim": "0",
}  # fmt: skip
_DITHER = 3**0.5 / 4  # the RMS of Sphinx's, which adds 1 to a quarter of the samples

_STATIC = [1]
_DELTA = [-1, 0, 0, 0, 1]
_LONG_DELTA = [-1, 0, 0, 0, 0, 0, 0, 0, 1]
_ACCELERATION = [1, 0, -1, 0, -1, 0, 1]
_ONE_STREAM: dict[str, Sequence[Sequence[float]]] = {
    "1s_c": [_STATIC],
    "cep": [_STATIC],
    "1s_c_d": [_STATIC, _DELTA],
    "cep_dcep": [_STATIC, _DELTA],
    "1s_c_d_dd": [_STATIC, _DELTA, _ACCELERATION],
    "1s_c_d_ld_dd": [_STATIC, _DELTA, _LONG_DELTA, _ACCELERATION],
    "1s_3c": np.eye(7).tolist(),
    "1s_4c": np.eye(9).tolist(),
}


@dataclass(frozen=True)
class Features:
    front_end: FrontEnd
    streams: list[Floats]  # each [row, frame of the window, cepstrum]
    normalised: bool


def read_features(folder: Path) -> Features:
    path = folder / "feat.params"
    with interpreting(path):
        options = _DEFAULTS | (parse_options(read_text(path)) if path.exists() else {})
        for name in ("varnorm", "logspec", "smoothspec"):
            if flag(options[name]):
                raise UnsupportedError(f"-{name} yes")
        if "warp_params" in options:
            raise UnsupportedError("-warp_params")
        front_end = describe(_design(options))
        streams = _streams(options["feat"], front_end.dimension)
        if (folder / "feature_transform").exists():
            transform = read_cube(folder / "feature_transform")[0][: int(options["ldadim"]) or None]
            streams = [np.tensordot(transform, streams[0], 1)]
        if "svspec" in options:
            streams = [streams[0][_rows(part)] for part in options["svspec"].split("/")]
        # Gain control only moves c0, which fitting the channel does too.
        return Features(front_end, streams, (options["cmn"], options["agc"]) != ("none", "none"))


def parse_options(text: str) -> dict[str, str]:
    """From pairs of `-name value`."""
    words = [word for line in text.split("\n") for word in line.partition("#")[0].split()]
    if len(words) % 2 or not all(name.startswith("-") for name in words[::2]):
        raise ValueError("it is not a list of `-option value`")
    return {name[1:]: value for name, value in zip(words[::2], words[1::2], strict=True)}


def _design(options: dict[str, Any]) -> Design:
    rate = round(float(options["samprate"]))
    length = round(float(options["wlen"]) * rate)
    if options["transform"] not in ("legacy", "dct", "htk"):
        raise UnsupportedError(f"-transform {options['transform']}")
    # Noise removal has a fixed floor, which quiet speech would sink under. Raising the bands
    # above it only moves c0, and normalisation takes that out again.
    is_raised = flag(options["remove_noise"]) and options["cmn"] != "none"
    return Design(
        sample_rate=rate,
        frame_step=round(rate / float(options["frate"])),
        frame_length=length,
        fft_size=int(options["nfft"]) or fft_size_for(length),
        dc_removal="mean" if flag(options["remove_dc"]) else "windowed",
        pre_emphasis=float(options["alpha"]),
        emphasis_across_frames=True,
        filters="sphinx",
        band_count=int(options["nfilt"]),
        low_hz=float(options["lowerf"]),
        high_hz=float(options["upperf"]),
        unit_area=flag(options["unit_area"]),
        round_filters=flag(options["round_filters"]),
        double_width=flag(options["doublebw"]),
        gain=1000 if is_raised else 1,
        dither=_DITHER if flag(options["dither"]) else Design.dither,
        remove_noise=flag(options["remove_noise"]),
        cepstrum_count=int(options["ncep"]),
        transform=options["transform"],
        lifter=int(options["lifter"]),
    )


def _streams(kind: str, dimension: int) -> list[Floats]:
    if kind in _ONE_STREAM:
        return [filtered(dimension, _ONE_STREAM[kind])]
    rows = filtered(dimension, _ONE_STREAM["1s_c_d_ld_dd"])
    static, delta, long_delta, acceleration = np.split(rows, 4)
    power = np.stack([static[0], delta[0], acceleration[0]])
    if kind == "s2_4x":
        return [static[1:], np.concatenate([delta[1:], long_delta[1:]]), power, acceleration[1:]]
    if kind in ("s3_1x39", "1s_12c_12d_3p_12dd"):
        return [np.concatenate([static[1:], delta[1:], power, acceleration[1:]])]
    raise UnsupportedError(f"-feat {kind}")


def _rows(ranges: str) -> list[int]:
    """From the like of `0-11,24`."""
    bounds = [[int(bound) for bound in each.split("-")] for each in ranges.split(",")]
    return [row for each in bounds for row in range(each[0], min(each[-1], 10_000) + 1)]
