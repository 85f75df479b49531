"""Runs the encoder over one window of a few seconds, all of which it attends to at once."""

import numpy as np

from farspeak_server.acoustic.seam import Features
from farspeak_shared.features.network import open_session
from farspeak_shared.features.normaliser import Floats

ROW_FRAMES = 3
LONGEST_FRAMES = 660  # the table of positions ends there

_GROUP_FRAMES = 6  # three steps of the encoder, and two rows
_PEAK_BELS, _RANGE_BELS = 1, 8


class Encoder:
    def __init__(self, model: bytes) -> None:
        self._session = open_session(model, keeps_memory=True)
        self.band_count: int = self._session.get_inputs()[0].shape[1]
        self.width: int = self._session.get_outputs()[0].shape[1]

    def encode(self, frames: Features) -> Floats:
        """A row for each `ROW_FRAMES` frames, or part of them."""
        [steps] = self._session.run(None, {"bands": on_whisper_scale(frames)})
        groups = steps.reshape(-1, 3, self.width)
        rows: Floats = (0.75 * groups[:, ::2] + 0.25 * groups[:, 1:2]).reshape(-1, self.width)
        return rows[: -(-len(frames) // ROW_FRAMES)]


def on_whisper_scale(frames: Features) -> Floats:
    """Each window is brought to one peak level, so the speaker's own level does not matter."""
    bels = np.maximum((frames - frames.max()) / np.float32(np.log(10)), -_RANGE_BELS)
    padded = np.pad(bels, ((0, -len(frames) % _GROUP_FRAMES), (0, 0)), mode="edge")
    scaled: Floats = (padded + _PEAK_BELS) / 4 + 1
    return scaled
