"""Tells the person who gives a command from a far quieter voice or music behind them.

It goes by level alone, within one utterance. Nothing carries over, so whoever speaks softly after
a loud command is still heard. The level decides nothing unless the loud part is a command, or else
a slammed door would hide the words after it.
"""

import numpy as np

from farspeak_server.acoustic.late import ScoresLate
from farspeak_server.acoustic.seam import AcousticModel, Features, Floats
from farspeak_server.recognition.rereading import Rereading
from farspeak_server.search.seam import Prepared, Reading

_BELOW_PEAK = 16 * np.log(10) / 10  # 16 dB, in the features' natural logarithms of energy
_SMOOTHING_FRAMES = 9  # up to and with a frame itself
_FRAMES_BEFORE, _FRAMES_AFTER = 22, 14  # for faint first and last sounds, such as those of "stop"
_EXTRA_PAUSE_FRAMES = 30  # so that in a quiet room the search finds the end first


def command_in(
    log_bands: Features, acoustic: AcousticModel, prepared: Prepared
) -> list[Reading] | None:
    """Reads from the first loud sound to the last alone. None if that is all, or is no command."""
    levels, step = _levels(log_bands), acoustic.subsampling
    loud = np.flatnonzero(levels >= levels.max() - _BELOW_PEAK)
    first_score = max(int(loud[0]) - _FRAMES_BEFORE, 0) // step
    rows = log_bands[first_score * step : int(loud[-1]) + 1 + _FRAMES_AFTER]
    if len(rows) == len(log_bands):
        return None
    for each in (acoustic.quick, acoustic) if isinstance(acoustic, ScoresLate) else (acoustic,):
        readings = Rereading(each, prepared, each.initial_carry()).finish(rows, first_score)
        if all(reading.rejected for reading in readings):
            return None
    return readings


def pauses(log_bands: Features, pause_frames: int) -> list[int]:
    """The frames at which the loudest voice so far has been silent for long enough."""
    levels = _levels(log_bands)
    frames = np.arange(len(levels))
    is_loud = levels >= np.maximum.accumulate(levels) - _BELOW_PEAK
    silent_for = frames - np.maximum.accumulate(frames * is_loud)
    found: list[int] = np.flatnonzero(silent_for == pause_frames + _EXTRA_PAUSE_FRAMES).tolist()
    return found


def _levels(log_bands: Features) -> Floats:
    energies = np.exp(log_bands.astype(np.float64)).sum(axis=1)
    smoothed = np.convolve(energies, np.ones(_SMOOTHING_FRAMES))[: len(energies)]
    levels: Floats = np.log(smoothed + 1e-300).astype(np.float32)
    return levels
