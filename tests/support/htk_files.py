"""Writes HTK feature files, as section 5.10 of the HTK Book describes them."""

import struct

import numpy as np

_CODES = {"MFCC": 6, "FBANK": 7, "E": 0o100, "D": 0o400, "A": 0o1000}
_CODES |= {"C": 0o2000, "K": 0o10000, "0": 0o20000}


def write_features(path, frames, kind, byte_order=">", period=100_000):
    names = kind.split("_")
    body = frames.astype(f"{byte_order}f4").tobytes()
    count, size = len(frames), 4 * frames.shape[1]
    if "C" in names:
        spans = frames.max(0) - frames.min(0)
        scales, offsets = 2 * 32767 / spans, (frames.max(0) + frames.min(0)) * 32767 / spans
        body = np.array([scales, offsets], f"{byte_order}f4").tobytes()
        body += np.rint(scales * frames - offsets).astype(f"{byte_order}i2").tobytes()
        count, size = count + 4, size // 2
    header = struct.pack(f"{byte_order}iihH", count, period, size, sum(map(_CODES.get, names)))
    path.write_bytes(header + body + b"\0\0" * ("K" in names))
    return path
