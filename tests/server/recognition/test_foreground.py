"""What the level of an utterance says does not depend on how its rows arrive."""

import numpy as np
import pytest

from farspeak_server.recognisers.hybrid.foreground import Foreground


@pytest.mark.parametrize("chunk_frames", [1, 7, 50, 1000])
def test_pauses_follow_the_loudest_voice_so_far(chunk_frames):
    stretches = [(0, 40), (-8, 100), (5, 20), (0, 200), (5, 10), (-8, 30)]  # level, frames
    rows = np.concatenate([np.full((count, 4), level, np.float32) for level, count in stretches])
    foreground = Foreground(prepared=None, pause_frames=50)
    for start in range(0, len(rows), chunk_frames):
        foreground.hear(rows[start : start + chunk_frames])
        foreground.hear(rows[:0])
    # 8 frames of smoothing and 80 of pause after a loud stretch's last frame.
    assert foreground.pauses == [39 + 88, 159 + 88]
