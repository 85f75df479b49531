"""The acoustic model of a session in which Whisper is alone. It scores nothing."""

from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.seam import Carry, Chunk, Features, Scores


class NoScores:
    subsampling = 1

    def initial_carry(self) -> Carry:
        return np.zeros(0, np.float32)

    def carry_over(self, carry: Carry, features: Features) -> Carry:
        return carry

    def open(self, carry: Carry) -> bool:
        return True

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        return [chunk.features[:, :0] for chunk in batch]
