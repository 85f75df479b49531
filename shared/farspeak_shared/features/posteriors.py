"""Packets of a network's scores: the best few of each row, and one value for all the others.

The decoded values never depend on the packets' sizes.
"""

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import InputError
from farspeak_shared.native import core

MAX_PACKET_ROWS = 512
_UNITS_PER_NAT = 256


def encode(scores: NDArray[np.float32]) -> bytes:
    """`scores` is [row, output], in natural logarithms."""
    bounded = np.fmin(np.fmax(scores, -1e4), 1e4)  # which takes NaN for hopeless
    units = np.rint(bounded * _UNITS_PER_NAT).astype(np.int32, order="C")
    room = len(units) * (256 + units.shape[1] // 64)  # no row can take more
    packet = np.empty(room, np.uint8)
    size = core().fs_posteriors_encode(units.ctypes.data, *units.shape, packet.ctypes.data, room)
    if not size:
        raise ValueError(f"a packet holds 1 to {MAX_PACKET_ROWS} rows, not {len(units)}")
    return packet[:size].tobytes()


def decode(packet: bytes, output_count: int) -> NDArray[np.float32]:
    row_count = core().fs_posteriors_row_count(packet, len(packet))
    units = np.empty((row_count, output_count), np.int32)
    if not core().fs_posteriors_decode(packet, len(packet), output_count, units.ctypes.data):
        raise InputError("a packet of posteriors is malformed")
    return np.divide(units, _UNITS_PER_NAT, dtype=np.float32)
