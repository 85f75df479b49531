"""Reads CTranslate2's `model.bin`, the form in which Whisper models are stored.

The file is a version, a name, a revision, named arrays, and aliases of those. A matrix has a row
for each output. If it holds integers, `NAME_scale` is what its real values were multiplied by.
"""

import itertools
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.seam import Floats

TAGS = {"jw": "jv"}  # where Whisper's code for a language is not BCP 47's

_VERSIONS = range(4, 7)
_TYPES = ("<f4", "i1", "<i2", "<i4", "<f2", "<u2")  # the last stands for bfloat16


class Weights:
    """A damaged file raises ValueError, IndexError or KeyError."""

    def __init__(self, path: Path) -> None:
        self._content = np.memmap(path, np.uint8, "r")
        self._at = 0
        if (version := self._number("I")) not in _VERSIONS:
            raise ValueError(f"version {version} of CTranslate2's format is not known")
        self._string(), self._number("I")
        self._arrays = {self._string(): self._array() for _ in range(self._number("I"))}
        for _ in range(self._number("I")):
            alias = self._string()
            original = self._string()
            self._arrays[alias] = self._arrays[original]
            if f"{original}_scale" in self._arrays:
                self._arrays[f"{alias}_scale"] = self._arrays[f"{original}_scale"]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def count(self, prefix: str = "") -> int:
        """Of the weights whose names start so."""
        names = [name for name in self._arrays if name.startswith(prefix) and "_scale" not in name]
        return sum({id(x): x.size for x in map(self._arrays.__getitem__, names)}.values())

    def array_names(self) -> list[str]:
        """Without the settings, which are single numbers, and the scales."""
        return [name for name, x in self._arrays.items() if x.ndim and "_scale" not in name]

    def layer_names(self, half: str) -> list[str]:
        names = (f"{half}/layer_{index}" for index in itertools.count())
        return list(itertools.takewhile(lambda x: f"{x}/ffn/linear_0/weight" in self, names))

    def shape(self, name: str) -> tuple[int, ...]:
        return self._arrays[name].shape

    def floats(self, name: str, rows: Any = ...) -> Floats:
        array = self._arrays[name][rows]
        if array.dtype == np.uint16:
            array = (array.astype(np.uint32) << 16).view(np.float32)
        values: Floats = array.astype(np.float32)
        if (scale := self._arrays.get(f"{name}_scale")) is not None:
            values /= scale[rows].reshape(-1, *[1] * (values.ndim - 1)) if scale.ndim else scale
        return values

    def bytes(self, name: str) -> tuple[NDArray[np.int8], Floats]:
        """A matrix in 8 bits, and the size of one step in each of its rows."""
        if self._arrays[name].dtype == np.int8:
            return self._arrays[name], np.reciprocal(self.floats(f"{name}_scale"))
        values = self.floats(name)
        steps = np.maximum(abs(values).max(axis=1), 1e-30) / 127
        return np.rint(values / steps[:, None]).astype(np.int8), steps

    def _take(self, size: int) -> NDArray[np.uint8]:
        self._at += size
        if self._at > len(self._content):
            raise ValueError("model.bin is cut short")
        return np.asarray(self._content[self._at - size : self._at])

    def _number(self, code: str) -> int:
        return int(struct.unpack(f"<{code}", self._take(struct.calcsize(code)).tobytes())[0])

    def _string(self) -> str:
        return self._take(self._number("H")).tobytes()[:-1].decode()

    def _array(self) -> NDArray[Any]:
        shape = [self._number("I") for _ in range(self._number("B"))]
        element = np.dtype(_TYPES[self._number("B")])
        if (size := self._number("I")) != math.prod(shape) * element.itemsize:
            raise ValueError("an array in model.bin does not fit its shape")
        return self._take(size).view(element).reshape(shape)
