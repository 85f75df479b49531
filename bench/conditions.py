"""Harder conditions made from the sets: a background, babble, haste, a telephone. All seeded."""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

import sets
from farspeak_client import Client
from farspeak_shared.audio import read_samples

sys.path.insert(0, str(sets.ROOT / "tests"))
from support.haste import hurry

RATE, TELEPHONE_RATE = 16000, 8000
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
SCENE_SECONDS, COMMAND_AT_SECONDS = 6, 2
BABBLE_SECONDS, BABBLE_TALKERS = 50, (2, 3, 4, 6) * 3
TRIM_DB = 30  # under the loudest 10 ms, which is where the median clip of `digits-8k` ends
ALIGNER = "en-us-gmm"  # it is never retrained, so all models get the same cuts

Sounds = Iterator[tuple[np.ndarray, str]]  # samples at RATE with a full scale of 1, and their text


def sounds(folder: str, every: int = 1) -> Sounds:
    for path, text in sets.recordings(folder, every):
        yield read_samples(path, RATE) / np.float32(32768), text


def over_background(commands: Sounds, folder: str, under_db: float) -> Sounds:
    """The background starts before each command and goes on after it.

    Its RMS is `under_db` below that of the command's whole clip.
    """
    random, length = np.random.default_rng(0), SCENE_SECONDS * RATE
    backgrounds = [samples for samples, _ in sounds(folder) if len(samples) >= length]
    for (command, text), background in zip(commands, itertools.cycle(backgrounds)):
        scene = background[random.integers(len(background) - length + 1) :][:length]
        scene = scene * command.std() / scene.std() * 10 ** (-under_db / 20)
        scene[COMMAND_AT_SECONDS * RATE :][: len(command)] += command
        yield scene, text


def babble(every: int) -> Sounds:
    """Several equally loud readers at once, at -26 dBFS together."""
    random, length = np.random.default_rng(0), BABBLE_SECONDS * RATE
    sentences = [samples / samples.std() for samples, _ in sounds("read")]
    for talker_count in BABBLE_TALKERS[: max(1, len(BABBLE_TALKERS) // every)]:
        shares = np.array_split(random.permutation(len(sentences)), talker_count)
        voices = (np.concatenate([sentences[index] for index in share]) for share in shares)
        mixed = sum(np.resize(voice, length) for voice in voices)
        yield 0.05 * mixed / mixed.std(), ""


def hurried(said: Sounds) -> Sounds:
    for samples, text in said:
        yield hurry(samples), text


def cut_digits(client: Client, folder: Path, every: int) -> Sounds:
    """The digits in `spelling`, cut out of their phrases, so harder than digits said alone."""
    phrase = folder / "phrase.txt"
    for path, text in sets.recordings("spelling", every):
        if set(text.split()).isdisjoint(DIGITS):
            continue
        phrase.write_text(text)
        samples = read_samples(path, RATE) / np.float32(32768)
        aligned = client.transcribe(path, model=ALIGNER, grammar=phrase, sensitivity=1, no_vad=True)
        if aligned.text != text:  # a long pause split the phrase
            continue
        for word in (word for segment in aligned.accepted for word in segment.words):
            if word.word in DIGITS:
                yield samples[round(word.start * RATE) : round(word.end * RATE)], word.word


def saved(made: Sounds, folder: Path, telephone: bool = False) -> list[tuple[Path, str]]:
    """Writes WAV files, and gives each one's path and text."""
    folder.mkdir()
    recordings = []
    for index, (samples, text) in enumerate(made):
        path = folder / f"{index}.wav"
        if telephone:
            soundfile.write(path, _unclipped(_telephoned(samples)), TELEPHONE_RATE, "ULAW")
        else:
            soundfile.write(path, _unclipped(samples), RATE, "PCM_16")
        recordings.append((path, text))
    return recordings


def _telephoned(samples: np.ndarray) -> np.ndarray:
    """300 to 3,400 Hz at 8 kHz, with no silence left at either end."""
    band = signal.butter(4, (300, 3400), "bandpass", fs=RATE, output="sos")
    narrow = signal.resample_poly(signal.sosfilt(band, samples), TELEPHONE_RATE, RATE)
    frame = TELEPHONE_RATE // 100
    power = (narrow[: len(narrow) // frame * frame].reshape(-1, frame) ** 2).mean(axis=1)
    loud = np.flatnonzero(power >= power.max() * 10 ** (-TRIM_DB / 10))
    return narrow[loud[0] * frame : (loud[-1] + 1) * frame]


def _unclipped(samples: np.ndarray) -> np.ndarray:
    return samples / max(1, np.abs(samples).max() / 0.99)
