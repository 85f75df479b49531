"""Kaldi's `mfcc.conf` or `fbank.conf` as a front end."""

from pathlib import Path
from typing import Any

from farspeak_server.bundles.foreign_files import UnsupportedError, fft_size_for, flag, interpreting
from farspeak_server.importers.vosk.kaldi_files import read_options
from farspeak_shared.features.front_end_design import Design, describe
from farspeak_shared.v1.front_end_pb2 import FrontEnd

_DEFAULTS = {
    "sample-frequency": "16000", "frame-shift": "10", "frame-length": "25", "dither": "1",
    "preemphasis-coefficient": "0.97", "remove-dc-offset": "true", "window-type": "povey",
    "num-mel-bins": "23", "low-freq": "20", "high-freq": "0", "num-ceps": "13",
    "cepstral-lifter": "22", "use-power": "true", "use-energy": "",
}  # fmt: skip
_FIXED = {
    "round-to-power-of-two": True,
    "raw-energy": True,
    "use-log-fbank": True,
    "htk-compat": False,
}
# Without snip-edges the same frames are only cut 7.5 ms earlier.
_HARMLESS = {
    "allow-downsample", "allow-upsample", "energy-floor", "max-feature-vectors", "snip-edges",
    "vtln-low", "vtln-high",
}  # fmt: skip


def read_front_end(folder: Path) -> FrontEnd:
    is_fbank = (folder / "fbank.conf").exists() and not (folder / "mfcc.conf").exists()
    path = folder / ("fbank.conf" if is_fbank else "mfcc.conf")
    options = read_options(path)
    with interpreting(path):
        for name, value in options.items():
            is_known = name in _DEFAULTS or name in _HARMLESS
            if not (is_known or (name in _FIXED and flag(value) == _FIXED[name])):
                raise UnsupportedError(f"--{name}={value}")
        return describe(_design(_DEFAULTS | options, is_fbank))


def _design(options: dict[str, Any], is_fbank: bool) -> Design:
    rate = round(float(options["sample-frequency"]))
    length = int(rate * float(options["frame-length"]) / 1000)
    high_hz, band_count = float(options["high-freq"]), int(options["num-mel-bins"])
    count = min(band_count if is_fbank else int(options["num-ceps"]), 1000)
    has_energy = flag(options["use-energy"] or str(not is_fbank))
    return Design(
        sample_rate=rate,
        frame_step=int(rate * float(options["frame-shift"]) / 1000),
        frame_length=length,
        fft_size=fft_size_for(length),
        dc_removal="mean" if flag(options["remove-dc-offset"]) else "none",
        pre_emphasis=float(options["preemphasis-coefficient"]),
        window=options["window-type"],
        magnitude=not flag(options["use-power"]),
        band_count=band_count,
        low_hz=float(options["low-freq"]),
        high_hz=high_hz if high_hz > 0 else rate / 2 + high_hz,
        dither=float(options["dither"]),
        cepstrum_count=0 if is_fbank else count,
        lifter=float(options["cepstral-lifter"]),
        append_energy=has_energy,
        # The energy goes before a filterbank's bands, and in the place of c0.
        order=(count, *range(0 if is_fbank else 1, count)) if has_energy else (),
    )
