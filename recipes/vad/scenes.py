"""Mixes speech and noise into short scenes. The labels come from the energy of the dry speech."""

import numpy as np
import soxr
from features import ROW_FRAMES, log2_bands
from scipy import ndimage, signal

from farspeak_server.training.network.rooms import Surroundings, record_again

RATE = 16000
FRAME_SAMPLES = 160
SCENE_ROWS = 128
_FRAMES = SCENE_ROWS * ROW_FRAMES * 9 // 8  # `record_again` may speed a scene up
_SAMPLES = _FRAMES * FRAME_SAMPLES
SILENCE, SPEECH, UNSURE = 0, 1, 2


def labelled(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A recording at unit loudness, and a label for each of its frames."""
    samples = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES]
    level_db = 10 * np.log10(np.exp2(log2_bands(samples)[:, 3:]).sum(axis=1))
    floor, peak = np.percentile(level_db, [5, 98])
    sure = level_db > max(peak - 25, min(floor + 10, peak - 10))
    sure = ndimage.binary_closing(sure, np.ones(12)) | sure
    maybe = ndimage.binary_dilation(sure, iterations=8) | (level_db > max(peak - 32, floor + 10))
    sound = samples.astype(np.float32)
    loudness = sound[np.repeat(sure, FRAME_SAMPLES)].std() if sure.any() else 1
    return sound / (loudness + 1e-3), np.where(sure, SPEECH, np.where(maybe, UNSURE, SILENCE))


def scene(speech: list, noises: list, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Samples, and a label for each row."""
    sound, labels = np.zeros(_SAMPLES, np.float32), np.zeros(_FRAMES, int)
    has_speech = random.random() < 0.62
    at = 0 if random.random() < 0.3 else int(random.integers(200))
    while has_speech and at < _FRAMES:
        voice, marks = speech[random.integers(len(speech))]
        # Some start in mid-word, as recordings that were trimmed hard do.
        start = np.argmax(marks == SPEECH) if at == 0 else 0
        count = min(len(marks) - start, _FRAMES - at)
        part = voice[start * FRAME_SAMPLES : (start + count) * FRAME_SAMPLES]
        sound[at * FRAME_SAMPLES :][: len(part)] = part * 10 ** random.uniform(-0.4, 0.1)
        labels[at : at + count] = marks[start : start + count]
        at += count + int(random.integers(10, 200))
    if not has_speech or random.random() < 0.55:
        sound += _noise(noises, random) * 10 ** (-random.uniform(2, 25) / 20)
    samples, speed = record_again(sound * 1000, RATE, Surroundings(), random)
    if random.random() < 0.15:  # so quiet that rounding is the loudest noise
        samples = np.rint(samples * 10 ** random.uniform(-2, -1)).astype(np.int16)
    # A row is judged by its second frame, since its last has only just begun to count.
    frames = (np.arange(SCENE_ROWS) * ROW_FRAMES + 1) * speed
    return samples[: SCENE_ROWS * ROW_FRAMES * FRAME_SAMPLES], labels[frames.astype(int)]


def _noise(noises: list, random: np.random.Generator) -> np.ndarray:
    """Few noises are to be had, so each is stretched, turned and overlaid into many."""
    total = np.zeros(_SAMPLES, np.float32)
    for _ in range(random.choice([1, 2], p=[0.7, 0.3])):
        if random.random() < 0.15:
            noise = _made_up(random)
        else:
            noise = noises[random.integers(len(noises))]
            noise = np.roll(noise, random.integers(len(noise)))[: 5 * RATE].astype(np.float32)
            noise = soxr.resample(noise, RATE * 2 ** random.uniform(-0.5, 0.5), RATE, "LQ")
            noise = np.resize(noise[:: random.choice([1, -1], p=[0.8, 0.2])], _SAMPLES)
        total += noise / (noise.std() + 1e-3) * 10 ** random.uniform(-0.5, 0)
    return total / (total.std() + 1e-3)


def _made_up(random: np.random.Generator) -> np.ndarray:
    """Hiss, rumble, hum or beeps, steady or in bursts."""
    if random.random() < 0.6:
        noise = signal.lfilter(
            [1], [1, -(random.uniform(0, 1) ** 0.3)], random.normal(size=_SAMPLES)
        )
    else:
        cycles = np.arange(_SAMPLES) * 50 * 2 ** random.uniform(0, 6) / RATE
        noise = np.sin(2 * np.pi * cycles) if random.random() < 0.5 else cycles % 1 - 0.5
    if random.random() < 0.6:
        bursts = random.random(64) < 0.3
        noise = noise * np.resize(np.repeat(bursts, random.integers(300, 12000)), _SAMPLES)
    return noise.astype(np.float32)
