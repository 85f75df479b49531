"""The acoustic model where there is nothing to score: the device ran the network, or Whisper is
alone. The frames go to the search as they are."""

from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.seam import Carry, Chunk, Features, Scores


class PassingOn:
    subsampling = 1

    def initial_carry(self) -> Carry:
        return np.zeros(0, np.float32)

    def carry_over(self, carry: Carry, features: Features) -> Carry:
        return carry

    def open(self, carry: Carry) -> None:
        return None

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        return [chunk.features for chunk in batch]
