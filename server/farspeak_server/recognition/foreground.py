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


class Foreground:
    """Follows one utterance, whose rows are logarithms of band energies."""

    def __init__(self, prepared: Prepared, pause_frames: int) -> None:
        # The frames at which the loudest voice so far has been silent for long enough.
        self.pauses: list[int] = []
        self._prepared = prepared
        self._pause_frames = pause_frames + _EXTRA_PAUSE_FRAMES
        self._levels: list[Floats] = []
        self._energies = np.zeros(_SMOOTHING_FRAMES - 1)  # of the newest frames
        self._peak = np.float32(-np.inf)
        self._frame_count = self._loud_frame = 0
        self._read: dict[tuple[int, int, int], list[Reading]] = {}

    def hear(self, log_bands: Features) -> None:
        if not len(log_bands):
            return
        energies = np.append(self._energies, np.exp(log_bands.astype(np.float64)).sum(axis=1))
        smoothed = np.convolve(energies, np.ones(_SMOOTHING_FRAMES), "valid")
        levels = np.log(smoothed + 1e-300).astype(np.float32)
        peaks = np.maximum(np.maximum.accumulate(levels), self._peak)
        frames = self._frame_count + np.arange(len(levels))
        loud_frames = np.where(levels >= peaks - _BELOW_PEAK, frames, self._loud_frame)
        loud_frames = np.maximum.accumulate(loud_frames)
        self.pauses += frames[frames - loud_frames == self._pause_frames].tolist()
        self._levels.append(levels)
        self._energies, self._peak = energies[len(levels) :], peaks[-1]
        self._frame_count, self._loud_frame = int(frames[-1]) + 1, int(loud_frames[-1])

    def command_in(self, log_bands: Features, acoustic: AcousticModel) -> list[Reading] | None:
        """Of the first so many rows, reads from the first loud sound to the last alone. None if
        that is all, or is no command."""
        levels, step = np.concatenate(self._levels)[: len(log_bands)], acoustic.subsampling
        loud = np.flatnonzero(levels >= levels.max() - _BELOW_PEAK)
        first_score = max(int(loud[0]) - _FRAMES_BEFORE, 0) // step
        rows = log_bands[first_score * step : int(loud[-1]) + 1 + _FRAMES_AFTER]
        if len(rows) == len(log_bands):
            return None
        for each in (acoustic.quick, acoustic) if isinstance(acoustic, ScoresLate) else (acoustic,):
            if (key := (id(each), first_score, len(rows))) not in self._read:
                rereading = Rereading(each, self._prepared, each.open(each.initial_carry()))
                self._read[key] = rereading.finish(rows, first_score)
            if all(reading.rejected for reading in self._read[key]):
                return None
        return self._read[key]
