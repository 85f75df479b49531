"""Takes the microphone and the level out of a network's input, without looking ahead.

Each frame loses the mean of the frames up to it. A cold start counts the training corpus's mean as
`PRIOR_FRAMES` frames already seen, and the past counts half whenever `MEMORY_FRAMES` are reached.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

PRIOR_FRAMES = 60
MEMORY_FRAMES = 1200
_LARGEST_SUM = 1e8
_COUNTS = np.arange(MEMORY_FRAMES + 1, dtype=np.float32)[:, None]


@dataclass(frozen=True)
class Normaliser:
    """A normaliser state is the count of frames, then their sum."""

    means: Floats
    scales: Floats  # bring each dimension to a spread of about 1

    def initial_state(self) -> Floats:
        return np.append(np.float32(1), self.means) * np.float32(PRIOR_FRAMES)

    def apply(self, normaliser_state: Floats, frames: Floats) -> tuple[Floats, Floats]:
        """The state after the frames, and the normalised frames: alike in one call or many."""
        count = int(min(max(normaliser_state[0], 1), MEMORY_FRAMES - 1))
        total = np.maximum(np.minimum(normaliser_state[1:], _LARGEST_SUM), -_LARGEST_SUM)
        means = frames.copy()
        done = 0
        while done < len(frames):
            part = means[done : done + MEMORY_FRAMES - count]
            part[0] += total
            total = np.add.accumulate(part, out=part)[-1].copy()
            part /= _COUNTS[count + 1 : count + 1 + len(part)]
            done += len(part)
            count += len(part)
            if count == MEMORY_FRAMES:
                count, total = count // 2, total / 2
        return np.concatenate([_COUNTS[count], total]), (frames - means) * self.scales
