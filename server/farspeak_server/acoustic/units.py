"""Which HMM stands for a phone in its context, and which outputs score that HMM's states."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.bundle import Bundle, BundleWriter


class Position(IntEnum):
    """Where a phone stands in its word."""

    INTERNAL = 0
    BEGIN = 1
    END = 2
    SINGLE = 3


@dataclass(frozen=True)
class Units:
    """Monophones, biphones and triphones share one table; equal entries are the same HMM."""

    phones: list[str]
    # Silence first, then any noises. They may stand between words, and count as silence when
    # they are another phone's context. Their own HMM is the same in every context.
    fillers: list[str]
    # [position, left, phone, right] -> HMM
    hmm_of: NDArray[np.int32]
    # [HMM, state] -> column of the scores, or -1 past the HMM's last state
    outputs: NDArray[np.int32]
    # [HMM] -> its matrix in `transitions`
    transitions_of: NDArray[np.int32]
    # [matrix, from, to] -> natural log of the probability, or -inf. Row 0 is the entry, state s is
    # row and column s + 1, and the last column is the exit. No arc leads backwards.
    transitions: NDArray[np.float32]

    def __post_init__(self) -> None:
        count, size = len(self.phones), self.outputs.shape[1] + 2
        if not (
            self.fillers
            and set(self.fillers) <= set(self.phones)
            and self.hmm_of.shape == (len(Position), count, count, count)
            and self.transitions.shape[1:] == (size, size)
            and self.transitions_of.shape == self.outputs.shape[:1]
            and 0 <= self.hmm_of.min() <= self.hmm_of.max() < len(self.outputs)
            and 0 <= self.transitions_of.min() <= self.transitions_of.max() < len(self.transitions)
            and self.outputs.min() >= -1
        ):
            raise ValueError("the tables of the units do not fit together")

    @property
    def silence(self) -> int:
        return self.phones.index(self.fillers[0])

    @property
    def output_count(self) -> int:
        return int(self.outputs.max()) + 1

    def save(self, writer: BundleWriter) -> None:
        writer.description["units"] = {"phones": self.phones, "fillers": self.fillers}
        for name in _TABLES:
            writer.add_array(f"units.{name}", getattr(self, name))

    @classmethod
    def load(cls, bundle: Bundle) -> Self:
        described = bundle.description["units"]
        tables = [
            np.ascontiguousarray(bundle.array(f"units.{name}"), native_type)
            for name, native_type in _TABLES.items()
        ]
        return cls(described["phones"], described["fillers"], *tables)


_TABLES = {"hmm_of": "i4", "outputs": "i4", "transitions_of": "i4", "transitions": "f4"}
