"""Synthetic speech in several channels, as int16 [samples, channels]."""

import numpy as np
import soundfile

from support.material import short_sentences

RATE = 16000
(REPLY_PATH, REPLY), (SAID_PATH, SAID) = short_sentences()[1:]
_said, _reply = (soundfile.read(path, dtype="int16")[0] // 2 for path in (SAID_PATH, REPLY_PATH))
SPEECH = np.pad(_said, RATE // 2)


def noise(level, seed):
    return np.random.default_rng(seed).normal(0, level, len(SPEECH)).astype(np.int16)


def likeness(mix):
    """To the speech, in either polarity."""
    return abs(np.corrcoef(mix + noise(1, 9), SPEECH)[0, 1])


def _film(channel_count):
    channels = np.stack([noise(1500, 0)] * channel_count, axis=1)
    channels[:, 2] = SPEECH
    return channels


HARD_TO_MIX = {
    "opposite phase": np.stack([SPEECH, -SPEECH], axis=1),
    "opposite phase in noise": np.stack([SPEECH + noise(30, 0), noise(30, 1) - SPEECH], axis=1),
    "noisy left": np.stack([noise(3000, 0), SPEECH], axis=1),
    "noisy right": np.stack([SPEECH, noise(3000, 0)], axis=1),
    "5.1": _film(6),
    "7.1": _film(8),
}

# The right channel starts, and the left one breaks in after 1.5 s.
CALL = np.zeros((6 * RATE, 2), np.int16)
CALL[: len(_said), 1] = _said
CALL[3 * RATE // 2 :, 0][: len(_reply)] = _reply
