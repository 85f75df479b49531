"""What each channel should count for in a mix, judged from the last few seconds of sound.

A plain mean cancels speech that is in opposite phase, and buries it under a noisy channel or under
a film's music. So a channel may be inverted or muted. A muted one stays so until it has something
of its own to say, since gating it word by word would do more harm than its noise.

Levels are in dB of full scale, within the telephone band.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FRAMES_PER_SECOND = 32
STEP_FRAMES = 4

_BAND_HZ = (150, 3800)
_WINDOW_FRAMES = 5 * FRAMES_PER_SECOND
_RECENT_FRAMES = 3 * STEP_FRAMES
_LEAST_FRAMES = FRAMES_PER_SECOND  # in less, speech may not have paused, and would pass for noise
_SILENT_POWER = 1e-11  # a little under the rounding noise of 16 bits

_DEAD_DB, _DEAD_MARGIN_DB = -70, 40
# How far sound rises above its channel's floor: any event, a word, and the vowels of clean speech.
_EVENT_DB, _WORD_DB, _CLEAN_DB = 6, 15, 20
# Noise this far under the loud parts of speech does no harm.
_HARMLESS_DB = 35
_NOISIER_DB = 10
_DOMINANT_DB = 15
# Microphones that stand apart reach about -0.25, since a delay turns each frequency differently.
_OPPOSITE_COHERENCE = -0.5
_SPECTRUM_DECAY = 0.95  # for each step

# WAV, FLAC and FFmpeg all put the centre third, from 5.0 to 7.1.
_SURROUND_COUNTS, _CENTRE = range(5, 9), 2

Decibels = NDArray[np.float64]


@dataclass(frozen=True)
class _Levels:
    """For each channel: its pauses, its loud parts, and the present."""

    floor: Decibels
    top: Decibels
    now: Decibels

    @classmethod
    def of(cls, frames: Decibels) -> "_Levels":
        # No level rests on fewer than four frames, so neither a click nor a dropout counts.
        ranked, recent = np.sort(frames, axis=0), np.sort(frames[-_RECENT_FRAMES:], axis=0)
        least = min(3, (len(frames) - 1) // 2)
        floor, top = max(least, len(frames) // 10), max(least, len(frames) // 20)
        return cls(ranked[floor], ranked[-1 - top], recent[-1 - least])

    @property
    def span(self) -> Decibels:
        return self.top - self.floor

    @property
    def rise(self) -> Decibels:
        return self.now - np.maximum(self.floor, self.top - _HARMLESS_DB)


class ChannelWeights:
    def __init__(self, rate: float, channel_count: int, favours_centre: bool) -> None:
        frame_length = int(rate // FRAMES_PER_SECOND)
        self.step_length = STEP_FRAMES * frame_length
        self.weights = np.full(channel_count, 1 / channel_count, np.float32)
        # Whether hearing more might yet show that a channel should have been muted.
        self.is_in_doubt = True
        self._has_centre = favours_centre and channel_count in _SURROUND_COUNTS
        window = np.hanning(frame_length)
        self._window = window * np.sqrt(2 / frame_length / np.square(window).sum())
        self._band = slice(*(round(hz * frame_length / rate) for hz in _BAND_HZ))
        self._frames: Decibels = np.zeros((0, channel_count))
        self._cross_spectra = np.zeros((1, channel_count, channel_count))
        self._peak = np.full(channel_count, -np.inf)
        self._is_noisy = np.zeros(channel_count, bool)
        self._is_behind_centre = np.zeros(channel_count, bool)
        self._signs = np.ones(channel_count)
        self._solo_frames = np.zeros(channel_count, int)

    @property
    def holds_different_speech(self) -> bool:
        """Whether two channels have each had a fair share of clean words to themselves."""
        enough = max(FRAMES_PER_SECOND / 2, self._solo_frames.sum() / 30)
        return not self._has_centre and int((self._solo_frames >= enough).sum()) > 1

    def hear(self, step: NDArray[np.float32]) -> None:
        """Takes [step_length, channels], and brings `weights` up to date."""
        frames = step.T.reshape(len(self.weights), STEP_FRAMES, -1).astype(np.float64)
        frames -= frames.mean(axis=2, keepdims=True)
        spectra = np.fft.rfft(frames * self._window)[:, :, self._band]
        power = np.square(np.abs(spectra)).sum(axis=2).T
        # A gap in all channels says nothing of their floors.
        power = power[power.max(axis=1) > _SILENT_POWER]
        if not len(power):
            return
        new = 10 * np.log10(power + _SILENT_POWER)
        self._frames = np.concatenate([self._frames, new])[-_WINDOW_FRAMES:]
        self._peak = np.maximum(self._peak, new.max(axis=0))
        levels = _Levels.of(self._frames)

        is_open = self._peak >= min(_DEAD_DB, self._peak.max() - _DEAD_MARGIN_DB)
        self._find_noisy(levels, is_open)
        if (is_open & ~self._is_noisy).any():
            is_open &= ~self._is_noisy
        if self._has_centre:
            self._find_behind_centre(levels, bool(is_open[_CENTRE]))
            is_open &= ~self._is_behind_centre
        self._find_signs(spectra, int(is_open.argmax()))
        self.weights = (self._signs * is_open / is_open.sum()).astype(np.float32)
        self._count_solos(levels, new)
        self.is_in_doubt = self.is_in_doubt and self._doubts(levels)

    def _find_noisy(self, levels: _Levels, is_live: NDArray[np.bool_]) -> None:
        """Mutes a channel whose noise would cover the words that a cleaner one has now."""
        rise, span = levels.rise, levels.span
        clean = int(np.where(is_live, rise, -np.inf).argmax())
        if rise[clean] > _WORD_DB and len(self._frames) >= _LEAST_FRAMES:
            harmful = max(levels.floor[clean] + _NOISIER_DB, levels.top[clean] - _HARMLESS_DB)
            self._is_noisy |= (levels.floor > harmful) & (span < span[clean] - _NOISIER_DB)
        self._is_noisy &= span < _CLEAN_DB
        if rise[clean] > _EVENT_DB:
            self._is_noisy[clean] = False

    def _find_behind_centre(self, levels: _Levels, is_centre_open: bool) -> None:
        """Mutes the rest while the centre speaks, until one has words that the centre lacks."""
        self._is_behind_centre &= is_centre_open
        has_own_words = self._outdoes_centre(levels)
        is_audible = levels.now[_CENTRE] > levels.now.max() - _CLEAN_DB
        if has_own_words.any():
            self._is_behind_centre &= ~has_own_words
        elif is_centre_open and is_audible and levels.rise[_CENTRE] > _EVENT_DB:
            self._is_behind_centre = np.arange(len(self.weights)) != _CENTRE

    def _outdoes_centre(self, levels: _Levels) -> NDArray[np.bool_]:
        is_louder = levels.now > levels.now[_CENTRE] + _DOMINANT_DB
        return np.asarray(is_louder & (levels.now > levels.floor + _CLEAN_DB))

    def _find_signs(self, spectra: NDArray[np.complex128], reference: int) -> None:
        """By coherence with the reference, in which all audible frequencies count alike."""
        by_bin = spectra.transpose(2, 0, 1)
        cross = (by_bin @ by_bin.conj().transpose(0, 2, 1)).real
        cross = self._cross_spectra = _SPECTRUM_DECAY * self._cross_spectra + cross
        power = cross.diagonal(axis1=1, axis2=2)
        joint = np.sqrt(power * power[:, reference, None]) + _SILENT_POWER**2
        scale = joint + joint.max(axis=0) / 1000
        coherence = (cross[:, reference] / scale).sum(axis=0) / (joint / scale).sum(axis=0)
        self._signs[coherence < _OPPOSITE_COHERENCE] = -1
        self._signs[coherence > 0] = 1

    def _count_solos(self, levels: _Levels, frames: Decibels) -> None:
        runner_up = np.sort(frames, axis=1)[:, -2, None]
        is_word = frames > np.maximum(levels.floor + _CLEAN_DB, levels.top - _WORD_DB)
        self._solo_frames += (is_word & (frames > runner_up + _DOMINANT_DB)).sum(axis=0)

    def _doubts(self, levels: _Levels) -> bool:
        if self._is_noisy.any() or self._is_behind_centre.any():
            return False
        if self._has_centre:
            return not self._outdoes_centre(levels).any()
        if len(self._frames) < _RECENT_FRAMES:
            return True
        noisiest = levels.floor.argmax()
        speaks = levels.rise[noisiest] >= max(_WORD_DB, levels.rise.max() - _EVENT_DB)
        return not speaks and bool(
            np.ptp(levels.floor) > _NOISIER_DB or levels.span.max() > _EVENT_DB
        )
