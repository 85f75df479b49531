"""The acoustic model where there is nothing to score: the device ran the network, or Whisper is
alone. The frames go to the search as they are."""

from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.seam import Chunk, Features, NormaliserState, Scores


class PassingOn:
    subsampling = 1

    def initial_state(self) -> NormaliserState:
        return np.zeros(0, np.float32)

    def state_after(self, normaliser_state: NormaliserState, features: Features) -> NormaliserState:
        return normaliser_state

    def open(self, normaliser_state: NormaliserState) -> None:
        return None

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        return [chunk.features for chunk in batch]
