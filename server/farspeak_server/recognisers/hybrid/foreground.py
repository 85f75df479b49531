"""Tells the person who gives a command from a far quieter voice or music behind them.

It goes by level alone, within one utterance. Nothing carries over, so whoever speaks softly after
a loud command is still heard. The level decides nothing unless the loud part is a command, or else
a slammed door would hide the words after it.

A short utterance is read again even if all of it is loud, for the reasons in alone.py.
"""

import numpy as np

from farspeak_server.acoustic.late import ScoresLate
from farspeak_server.acoustic.seam import AcousticModel, Features, Floats
from farspeak_server.recognisers.hybrid.alone import read_alone
from farspeak_server.search.seam import Hypothesis, Prepared

_BELOW_PEAK = 16 * np.log(10) / 10  # 16 dB, in the features' natural logarithms of energy
_SMOOTHING_FRAMES = 9  # up to and with a frame itself
_FRAMES_BEFORE, _FRAMES_AFTER = 22, 14  # for faint first and last sounds, such as those of "stop"
_EXTRA_PAUSE_FRAMES = 30  # so that in a quiet room the search finds the end first
_SHORT_FRAMES = 150
_STRETCHES = (1.0, 1.3)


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
        self._read: dict[tuple[int, int, int, float], list[Hypothesis]] = {}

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

    def command_in(self, log_bands: Features, acoustic: AcousticModel) -> list[Hypothesis] | None:
        """Of the first so many rows, reads from the first loud sound to the last alone, and if it
        is short then more slowly too. None if that is no command."""
        levels, step = np.concatenate(self._levels)[: len(log_bands)], acoustic.subsampling
        loud = np.flatnonzero(levels >= levels.max() - _BELOW_PEAK)
        first_score = max(int(loud[0]) - _FRAMES_BEFORE, 0) // step
        rows = log_bands[first_score * step : int(loud[-1]) + 1 + _FRAMES_AFTER]
        is_short = len(rows) <= _SHORT_FRAMES
        if len(rows) == len(log_bands) and not is_short:
            return None
        for stretch in _STRETCHES if is_short else _STRETCHES[:1]:
            if hypotheses := self._command(rows, first_score, stretch, acoustic):
                return hypotheses
        return None

    def _command(
        self, rows: Features, first_score: int, stretch: float, acoustic: AcousticModel
    ) -> list[Hypothesis] | None:
        for each in (acoustic.quick, acoustic) if isinstance(acoustic, ScoresLate) else (acoustic,):
            if (key := (id(each), first_score, len(rows), stretch)) not in self._read:
                self._read[key] = read_alone(rows, first_score, stretch, each, self._prepared)
            hypotheses = self._read[key]
            # Slowed down, a hesitation can pass for an end, and part of a sentence for a command.
            if all(x.rejected for x in hypotheses) or (stretch > 1 and len(hypotheses) > 1):
                return None
        return hypotheses
