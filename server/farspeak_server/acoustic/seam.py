"""What the rest of the server asks of an acoustic model.

    state = model.initial_state()
    stream = model.open(state)                  # one for each utterance
    [scores] = model.score([Chunk(stream, frames, last=True)])
    state = model.state_after(state, frames)     # for the next utterance

A stream does all that follows the wire: normalisation, deltas, context. Its scores are the same,
bit for bit, however the frames are cut into chunks and whatever else is in the batch. A model is
used from several threads at once, and a stream from one at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Features = NDArray[np.float32]  # [frame, dimension], static, as they left the front end
Scores = NDArray[np.float32]  # [score frame, output], natural log-likelihoods
NormaliserState = NDArray[
    np.float32
]  # flat and small: what is known so far of speaker and microphone


@dataclass(frozen=True)
class Chunk:
    stream: Any
    features: Features
    last: bool  # the utterance ends here, so score the frames that were held back


class AcousticModel(Protocol):
    @property
    def subsampling(self) -> int:
        """Feature frames for each score frame: n frames give at most ceil(n / subsampling)."""

    def initial_state(self) -> NormaliserState: ...

    def state_after(self, normaliser_state: NormaliserState, features: Features) -> NormaliserState:
        """The normaliser state after these frames; the same in one call as in many.

        It travels in checkpoints, so any finite values of the right length may come back.
        """

    def open(self, normaliser_state: NormaliserState) -> Any:
        """A new stream."""

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        """The score frames that each chunk completes."""
