"""Reads the folder `ivector` of a Vosk model."""

from pathlib import Path

import numpy as np

from farspeak_server.acoustic.kaldi.ivectors import Extractor
from farspeak_server.acoustic.seam import Floats
from farspeak_server.bundles.foreign_files import UnsupportedError, interpreting
from farspeak_server.importers.vosk.kaldi_files import KaldiReader, read_matrix, read_options
from farspeak_shared.text.text_files import read_bytes

# Kaldi's defaults, which are all that acoustic/kaldi/frames.py does.
_NORMALISATION = {
    "cmn-window": "600",
    "speaker-frames": "600",
    "global-frames": "200",
    "norm-vars": "false",
    "norm-means": "true",
}


def read_global_mean(path: Path) -> Floats:
    sums = read_matrix(path)
    with interpreting(path):
        return np.array(sums[0, :-1] / sums[0, -1], np.float32)


def read_extractor(folder: Path) -> Extractor:
    with interpreting(folder / "online_cmvn.conf"):
        for name, value in read_options(folder / "online_cmvn.conf").items():
            if _NORMALISATION.get(name) != value:
                raise UnsupportedError(f"--{name}={value}")
    with interpreting(folder / "final.dubm"):
        background = KaldiReader(read_bytes(folder / "final.dubm")).fields("DiagGMM")
        gaussians = np.column_stack(
            [background["MEANS_INVVARS"], background["INV_VARS"] / -2, background["GCONSTS"]]
        )
    with interpreting(folder / "final.ie"):
        linear, quadratic, prior = _subspaces(KaldiReader(read_bytes(folder / "final.ie")))
    mean = read_global_mean(folder / "global_cmvn.stats")
    splice = read_options(folder / "splice.conf")
    transform = read_matrix(folder / "final.mat")
    with interpreting(folder):
        left, right = (int(splice.get(f"{side}-context", 4)) for side in ("left", "right"))
        if transform.shape[1] == (left + 1 + right) * len(mean):
            transform = np.pad(transform, [(0, 0), (0, 1)])
        arrays = [mean, transform, gaussians, linear, quadratic]
        return Extractor(left, right, prior, *(array.astype(np.float32) for array in arrays))


def _subspaces(reader: KaldiReader) -> tuple[Floats, Floats, float]:
    reader.expect("<IvectorExtractor>")
    reader.expect("<w>")
    if reader.tensor().size:
        raise UnsupportedError("an extractor whose weights depend on the i-vector")
    reader.until(b"<w_vec> ")
    reader.tensor()
    reader.expect("<M>")
    subspaces = np.array([reader.tensor() for _ in range(reader.number())])
    reader.expect("<SigmaInv>")
    linear = np.array([reader.tensor() for _ in subspaces]) @ subspaces
    reader.expect("<IvectorOffset>")
    return linear, subspaces.transpose(0, 2, 1) @ linear, reader.real()
