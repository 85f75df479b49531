"""A word's speaker embedding as it travels, and the sum of many.

The distance between two vectors tells how unlike the voices are. A weight is about the seconds of
speech behind a vector, so the weighted mean of many words' vectors is a surer one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import InputError

VERSION, SIZE = 1, 128
Floats = NDArray[np.float64]

_STEPS = 80  # in a unit
_WEIGHT_STEPS = 100


class Prints(NamedTuple):
    """Of words, of phrases or of speakers."""

    vectors: Floats
    weights: Floats

    def summed(self, groups: NDArray[np.intp]) -> "Prints":
        """`groups` gives each its number, and leaves none out."""
        weights = np.bincount(groups, self.weights).astype(float)
        sums = np.zeros((len(weights), SIZE))
        np.add.at(sums, groups, self.vectors * self.weights[:, None])
        return Prints(sums / weights[:, None], weights)

    def whole(self) -> "Prints":
        return self.summed(np.zeros(len(self.weights), np.intp))

    def part(self, which: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Prints":
        return Prints(self.vectors[which], self.weights[which])

    @staticmethod
    def joined(parts: Sequence["Prints"]) -> "Prints":
        return Prints(*map(np.concatenate, zip(unpack([]), *parts, strict=True)))


def pack(vector: NDArray[np.floating], weight: float) -> bytes:
    head = bytes([VERSION, min(255, max(1, round(_WEIGHT_STEPS * weight)))])
    return head + np.rint(_STEPS * vector).clip(-127, 127).astype(np.int8).tobytes()


def unpack(voiceprints: Sequence[bytes]) -> Prints:
    if any(len(each) != 2 + SIZE or each[0] != VERSION or not each[1] for each in voiceprints):
        raise InputError("a voiceprint is damaged, or is from another release of Farspeak")
    table = np.frombuffer(b"".join(voiceprints), np.uint8).reshape(-1, 2 + SIZE)
    return Prints(table[:, 2:].view(np.int8) / _STEPS, table[:, 1] / _WEIGHT_STEPS)
