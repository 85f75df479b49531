"""Conversations with who spoke when: real ones, and ones mixed from the speakers of `read`.

The folder `conversations` holds SNG0072, SNG0480 and SNG0696 of SpokenWOZ as .wav and .json, and
pyannote's `sample` as .wav and .rttm.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from farspeak_shared.audio import read_samples
from sets import folder_of, recordings

RATE = 16000
_JOINED_SECONDS = 0.5  # words that are closer make one turn
_LEAST_SECONDS = 10  # of speech; some excerpts of meetings have hardly any
_STEP = 160

Turn = tuple[float, float, str]


class Conversation(NamedTuple):
    name: str
    samples: np.ndarray
    turns: list[Turn]


def real() -> Iterator[Conversation]:
    folder, meetings = folder_of("conversations"), folder_of("meetings")
    for path in sorted(folder.glob("SNG*.json")):
        turns: list[Turn] = []
        for word in sorted(json.loads(path.read_text()), key=lambda x: (x["speaker"], x["start"])):
            start, end, speaker = word["start"], word["end"], word["speaker"]
            if turns and turns[-1][2] == speaker and start - turns[-1][1] < _JOINED_SECONDS:
                start = turns.pop()[0]
            turns.append((start, end, speaker))
        sound, rate = soundfile.read(path.with_suffix(".wav"))
        samples = 32767 * soxr.resample(sound.mean(axis=1), rate, RATE).clip(-1, 1)
        yield Conversation(path.stem, samples.astype(np.int16), turns)
    for table, suffix in (folder / "sample.rttm", ".wav"), (meetings / "speech.rttm", ".flac"):
        for name, turns in _read_rttm(table).items():
            if sum(end - start for start, end, _ in turns) >= _LEAST_SECONDS:
                yield Conversation(name, read_samples(table.with_name(name + suffix), RATE), turns)


def monologues() -> Iterator[Conversation]:
    for path, _ in recordings("notes"):
        samples = read_samples(path, RATE)
        yield Conversation(path.stem, samples, [(0, len(samples) / RATE, "one")])


def mixed(count: int, is_one_session: bool, seed: int = 0) -> Iterator[Conversation]:
    """Two to five people, at one level, with turns from a word to some sentences.

    Most readers were recorded in several sessions, which can sound as unlike as two people.
    """
    random, paths = np.random.default_rng(seed), defaultdict(list)
    for path, _ in recordings("read"):
        paths[path.name.split("-")[0]].append(path)
    for reader, own in paths.items() if is_one_session else ():
        chapter = mode(path.name.split("-")[1] for path in own)
        paths[reader] = [path for path in own if path.name.split("-")[1] == chapter]
    for number in range(count):
        people = random.choice(sorted(paths), (2, 3, 2, 4, 2, 5)[number % 6], replace=False)
        left = {each: _phrases([*random.permutation(paths[each])]) for each in people}
        parts, turns, now, speaker = [], [], 0.0, ""
        while now < 22 * len(people) and (others := [x for x in left if x != speaker and left[x]]):
            speaker, taken = str(random.choice(others)), random.choice([1, 1, 2, 3, 4])
            sound, left[speaker] = np.concatenate(left[speaker][:taken]), left[speaker][taken:]
            pause = np.zeros(round(RATE * random.uniform(0.05, 0.8)))
            turns.append((now, now + len(sound) / RATE, speaker))
            parts += [sound, pause]
            now += (len(sound) + len(pause)) / RATE
        sound = np.concatenate(parts)
        samples = (sound + random.normal(0, 30, len(sound))).clip(-32767, 32767).astype(np.int16)
        yield Conversation(f"mix{number}", samples, turns)


def _phrases(paths: list[Path]) -> list[np.ndarray]:
    """What lies between pauses of a fifth of a second."""
    phrases = []
    for path in paths:
        sound = read_samples(path, RATE).astype(float)
        sound *= 1500 / sound.std()
        is_loud = sound[: len(sound) // _STEP * _STEP].reshape(-1, _STEP).std(axis=1) > 250
        is_near = np.convolve(is_loud, np.ones(21), "same") > 0
        edges = _STEP * np.flatnonzero(np.diff(is_near, prepend=False, append=False))
        phrases += [sound[a:b] for a, b in edges.reshape(-1, 2) if b - a > 0.4 * RATE]
    return phrases


def _read_rttm(path: Path) -> dict[str, list[Turn]]:
    turns = defaultdict(list)
    for line in path.read_text().splitlines():
        _, name, _, start, seconds, _, _, speaker, *_ = line.split()
        turns[name].append((float(start), float(start) + float(seconds), speaker))
    return turns
