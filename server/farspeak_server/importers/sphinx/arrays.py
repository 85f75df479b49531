"""Sphinx's binary files of parameters."""

import math
from pathlib import Path

import numpy as np

from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.bundles.foreign_files import Cursor, interpreting
from farspeak_shared.text.text_files import read_bytes

_BYTE_ORDER_MARK = 0x11223344


def read_gaussians(path: Path) -> list[Floats]:
    """Means or variances: for each stream, [codebook, density, width]."""
    with interpreting(path):
        cursor = _past_header(path)
        codebooks, streams, densities = cursor.integers(3)
        widths = cursor.integers(streams)
        if min(codebooks, densities, *widths) < 1:
            raise ValueError("it has no Gaussians")
        values = _values(cursor, [codebooks, densities * sum(widths)])
        parts = np.split(values, densities * np.cumsum(widths[:-1], dtype=int), axis=1)
        return [part.reshape(codebooks, densities, -1) for part in parts]


def read_cube(path: Path) -> Floats:
    """Mixture weights, transition matrices or a feature transform."""
    with interpreting(path):
        cursor = _past_header(path)
        return _values(cursor, cursor.integers(3))


def read_sendump(path: Path, streams: int, densities: int, outputs: int) -> Floats:
    """Mixture weights stored as logs of 8 or 4 bits: [output, stream, density]."""
    with interpreting(path):
        cursor = Cursor(read_bytes(path))
        cursor.byte_order = "<" if 0 < cursor.integer() < 1000 else ">"
        cursor.position = 0
        header: dict[bytes, bytes] = {}
        while length := cursor.integer():
            key, _, value = cursor.take(length).rstrip(b"\0").partition(b" ")
            header[key] = value
        clustered = int(header.get(b"cluster_count", 0)) > 0
        levels = cursor.array(np.uint8, 16) if clustered else np.arange(256)
        rows, columns = (densities, outputs) if clustered else cursor.integers(2)
        if int(header.get(b"cluster_bits", 8)) == 4:
            pairs = cursor.array(np.uint8, streams * rows * ((columns + 1) // 2))
            indexes = np.stack([pairs & 15, pairs >> 4], axis=1)
        else:
            indexes = cursor.array(np.uint8, streams * rows * columns)
        step = math.log(float(header.get(b"logbase", 1.0001)))
        step *= 2.0 ** int(header.get(b"mixw_shift", 10))
        weights: Floats = np.exp(-step * levels).astype(np.float32)[indexes]
        return weights.reshape(streams, rows, -1)[:, :densities, :outputs].transpose(2, 0, 1)


def _past_header(path: Path) -> Cursor:
    cursor = Cursor(read_bytes(path))
    if not cursor.accept(b"s3\n"):
        raise ValueError("it does not begin as a Sphinx-3 file does")
    cursor.until(b"endhdr\n")
    if cursor.accept(_BYTE_ORDER_MARK.to_bytes(4, "big")):
        cursor.byte_order = ">"
    elif cursor.integer() != _BYTE_ORDER_MARK:
        raise ValueError("it has no byte order mark")
    return cursor


def _values(cursor: Cursor, shape: list[int]) -> Floats:
    values = cursor.array(np.float32, cursor.integer()).reshape(shape)
    if not (values.size and np.isfinite(values).all()):
        raise ValueError("its values are missing or not finite")
    return values
