"""Says a recording again, as if at another speed, in another room, to another microphone."""

from collections.abc import Sequence
from dataclasses import dataclass

import av
import numpy as np
import soxr
from scipy import fft

from farspeak_shared.audio import Samples
from farspeak_shared.features.normaliser import Floats

_SPEEDS = (0.9, 0.95, 1.0, 1.05, 1.1)
_REVERBERATION_SHARE = 0.5
_NOISE_SHARE = 0.6
_TELEPHONE_SHARE = 0.3
_TELEPHONE_RATE = 8000
_SIGNAL_TO_NOISE_DB = (5, 30)
_PEAK_DB = (-28, 3)  # above 0 it clips
_MU = 255
_REAL_ROOM_SHARE = 0.6  # of the rooms
_VOICE_SHARE = 0.25
_VOICE_BELOW_DB = (15, 32)
_CODEC_SHARE = 0.2  # of what goes through no telephone
_OPUS_BIT_RATES = (6000, 8000, 12000, 16000)
_OPUS_RATE, _OPUS_DECODED_RATE = 16000, 48000


@dataclass(frozen=True)
class Surroundings:
    noises: Sequence[Samples] = ()  # music too
    responses: Sequence[Samples] = ()  # the impulse responses of real rooms
    voices: Sequence[Samples] = ()  # speech to put behind the speaker, as from a television


def record_again(
    samples: Samples, rate: int, around: Surroundings, random: np.random.Generator
) -> tuple[Samples, float]:
    """The new samples, and by how much they are faster."""
    speed = float(random.choice(_SPEEDS))
    sound = samples.astype(np.float32)
    if speed != 1:
        sound = soxr.resample(sound, rate * speed, rate)
    sound = _filtered(sound, _response(rate, around.responses, random))
    if around.voices and random.random() < _VOICE_SHARE:
        voice = _excerpt(len(sound), around.voices, random)
        voice = _filtered(voice, _response(rate, around.responses, random))
        _mix_in(sound, voice, random.uniform(*_VOICE_BELOW_DB))
    if random.random() < _NOISE_SHARE:
        noise = _noise(len(sound), around.noises, random)
        _mix_in(sound, noise, random.uniform(*_SIGNAL_TO_NOISE_DB))
    sound *= 10 ** (random.uniform(*_PEAK_DB) / 20) / (float(np.abs(sound).max(initial=0)) + 1e-9)
    if random.random() < _TELEPHONE_SHARE:
        sound = _telephone(sound.clip(-1, 1), rate, random)
    elif random.random() < _CODEC_SHARE:
        sound = _through_opus(sound.clip(-1, 1), rate, int(random.choice(_OPUS_BIT_RATES)))
    return np.rint(sound.clip(-1, 1) * 32767).astype(np.int16), speed


def _mix_in(sound: Floats, other: Floats, below_db: float) -> None:
    sound += other * np.float32(_level(sound) / _level(other) * 10 ** (-below_db / 20))


def _level(sound: Floats) -> float:
    return float(np.sqrt(sound @ sound / max(len(sound), 1))) + 1e-3


def _response(rate: int, responses: Sequence[Samples], random: np.random.Generator) -> Floats:
    """The direct sound coloured by a microphone, then a real room's tail or decaying noise."""
    knots = np.sqrt(np.linspace(0, 1, 129)) * 6  # closer together at low frequencies
    gains_db = np.interp(knots, np.arange(7), random.normal(0, 4, 7))
    colour = np.roll(fft.irfft(10 ** (gains_db / 20)), 32)[:65]
    room = np.ones(1)
    if random.random() < _REVERBERATION_SHARE:
        length = int(random.uniform(0.15, 0.7) * rate * 2 / 3)  # to 40 dB down
        room = random.normal(size=length) * 10 ** np.linspace(0, -2, length)
        if responses and random.random() < _REAL_ROOM_SHARE:
            real = responses[int(random.integers(len(responses)))].astype(np.float64)
            room = real[np.abs(real).argmax() :][:rate]
        room *= 10 ** (random.uniform(-14, 2) / 20) / (np.linalg.norm(room) + 1e-9)
        room[0] = 1
    return np.convolve(room, colour).astype(np.float32)


def _filtered(sound: Floats, response: Floats) -> Floats:
    size = fft.next_fast_len(len(sound) + len(response), real=True)
    result: Floats = fft.irfft(fft.rfft(sound, size) * fft.rfft(response, size), size)
    return result[: len(sound)]


def _excerpt(length: int, sounds: Sequence[Samples], random: np.random.Generator) -> Floats:
    sound = sounds[int(random.integers(len(sounds)))]
    start = random.integers(len(sound))
    return np.resize(np.roll(sound, -start)[:length], length).astype(np.float32)


def _noise(length: int, noises: Sequence[Samples], random: np.random.Generator) -> Floats:
    if noises and random.random() < 0.75:
        return _excerpt(length, noises, random)
    spectrum = fft.rfft(random.standard_normal(2**15, np.float32))
    slope = np.linspace(0.01, 1, len(spectrum), dtype=np.float32) ** -random.uniform(0, 1)
    return np.resize(fft.irfft(spectrum * slope), length).astype(np.float32)


def _through_opus(sound: Floats, rate: int, bit_rate: int) -> Floats:
    """The codec of voice notes and internet calls."""
    encoder = av.AudioCodecContext.create("libopus", "w")
    encoder.sample_rate, encoder.bit_rate = _OPUS_RATE, bit_rate
    encoder.format, encoder.layout = av.AudioFormat("flt"), av.AudioLayout("mono")
    encoder.options = {"application": "voip", "compression_level": "1"}
    frame = av.AudioFrame.from_ndarray(soxr.resample(sound, rate, _OPUS_RATE)[None], "flt", "mono")
    frame.sample_rate = _OPUS_RATE
    packets = [*encoder.encode(frame), *encoder.encode(None)]
    decoder = av.AudioCodecContext.create("opus", "r")
    decoder.extradata = encoder.extradata
    decoded = [each.to_ndarray()[0] for packet in packets for each in decoder.decode(packet)]
    heard: Floats = soxr.resample(np.concatenate(decoded), _OPUS_DECODED_RATE, rate)
    return np.resize(heard, len(sound))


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
