"""Says a recording again, as if at another speed, in another room, to another microphone."""

from collections.abc import Sequence

import numpy as np
import soxr
from scipy import fft

from farspeak_shared.audio import Samples
from farspeak_shared.normaliser import Floats

_SPEEDS = (0.9, 0.95, 1.0, 1.05, 1.1)
_REVERBERATION_SHARE = 0.5
_NOISE_SHARE = 0.6
_TELEPHONE_SHARE = 0.3
_TELEPHONE_RATE = 8000
_SIGNAL_TO_NOISE_DB = (5, 30)
_PEAK_DB = (-28, 3)  # above 0 it clips
_MU = 255


def record_again(
    samples: Samples, rate: int, noises: Sequence[Samples], random: np.random.Generator
) -> tuple[Samples, float]:
    """The new samples, and by how much they are faster."""
    speed = float(random.choice(_SPEEDS))
    sound = samples.astype(np.float32)
    if speed != 1:
        sound = soxr.resample(sound, rate * speed, rate)
    sound = _filtered(sound, _response(rate, random))
    if random.random() < _NOISE_SHARE:
        noise = _noise(len(sound), noises, random)
        gain = _level(sound) / _level(noise) * 10 ** (-random.uniform(*_SIGNAL_TO_NOISE_DB) / 20)
        sound += noise * gain
    sound *= 10 ** (random.uniform(*_PEAK_DB) / 20) / (float(np.abs(sound).max(initial=0)) + 1e-9)
    if random.random() < _TELEPHONE_SHARE:
        sound = _telephone(sound.clip(-1, 1), rate, random)
    return np.rint(sound.clip(-1, 1) * 32767).astype(np.int16), speed


def _level(sound: Floats) -> float:
    return float(np.sqrt(sound @ sound / max(len(sound), 1))) + 1e-3


def _response(rate: int, random: np.random.Generator) -> Floats:
    """The direct sound coloured by a microphone, then a tail of decaying noise."""
    knots = np.sqrt(np.linspace(0, 1, 129)) * 6  # closer together at low frequencies
    gains_db = np.interp(knots, np.arange(7), random.normal(0, 4, 7))
    colour = np.roll(fft.irfft(10 ** (gains_db / 20)), 32)[:65]
    room = np.ones(1)
    if random.random() < _REVERBERATION_SHARE:
        length = int(random.uniform(0.15, 0.7) * rate * 2 / 3)  # to 40 dB down
        room = random.normal(size=length) * 10 ** np.linspace(0, -2, length)
        room *= 10 ** (random.uniform(-14, 2) / 20) / np.linalg.norm(room)
        room[0] = 1
    return np.convolve(room, colour).astype(np.float32)


def _filtered(sound: Floats, response: Floats) -> Floats:
    size = fft.next_fast_len(len(sound) + len(response), real=True)
    result: Floats = fft.irfft(fft.rfft(sound, size) * fft.rfft(response, size), size)
    return result[: len(sound)]


def _noise(length: int, noises: Sequence[Samples], random: np.random.Generator) -> Floats:
    if noises and random.random() < 0.7:
        noise = noises[int(random.integers(len(noises)))]
        start = random.integers(len(noise))
        return np.resize(np.roll(noise, -start)[:length], length).astype(np.float32)
    spectrum = fft.rfft(random.standard_normal(2**15, np.float32))
    slope = np.linspace(0.01, 1, len(spectrum), dtype=np.float32) ** -random.uniform(0, 1)
    return np.resize(fft.irfft(spectrum * slope), length).astype(np.float32)


def _telephone(sound: Floats, rate: int, random: np.random.Generator) -> Floats:
    narrow = soxr.resample(sound, rate, _TELEPHONE_RATE)
    if random.random() < 0.3:  # a line passes little below 300 Hz
        low_pass = np.hanning(41) / np.hanning(41).sum()
        narrow = narrow - np.convolve(narrow, low_pass.astype(np.float32))[20:-20]
    if random.random() < 0.6:
        steps = np.rint(np.log1p(_MU * np.abs(narrow)) * np.float32(127 / np.log1p(_MU)))
        narrow = np.sign(narrow) * np.expm1(steps * np.float32(np.log1p(_MU) / 127)) / _MU
    wide: Floats = soxr.resample(narrow, _TELEPHONE_RATE, rate)
    return wide
