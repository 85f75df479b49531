"""Trains the detector of speech that is not English, in about six minutes of one core.

    python recipes/english-detector/train.py FOLDER

It fetches its corpora into FOLDER, and writes the weights beside acoustic/detectors/english.py.
German, Portuguese, French and Chinese are left out, so that they can test it.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import optimize, special

from farspeak_server.acoustic.detectors import english
from farspeak_server.acoustic.log_mel import levels
from farspeak_server.training.network.rooms import Surroundings, record_again
from farspeak_shared.audio import read_samples
from farspeak_shared.features import codec, front_end
from farspeak_shared.features.front_end_design import LOG_MEL_40, describe
from farspeak_shared.text.manifest import Entry

sys.path.append(str(Path(__file__).parents[1] / "en-us"))
import corpora

RATE = 16000
ENGLISH_COUNTS = {
    "hys89/myrepo": 3000,
    "jimbozhang/speechocean762": 1400,
    "chinardankhara/asrcode": 600,
}
OTHER_COUNT = 5000
VARIED_SHARE, DROWNED_SHARE = 0.7, 0.25
PENALTY = 25.0
BANDS = describe(LOG_MEL_40)


def other_languages(folder: Path) -> Iterator[Entry]:
    for path in sorted(folder.glob("*/clips/*.mp3")):
        if not re.fullmatch(r"en|de|pt|fr|zh-.*", path.parents[1].name):
            yield Entry(path, "", path.parents[1].name)


OTHERS = ("omnilingo/rsample-100-cv-corpus-6.1-2020-12-11", "6785f863fec9", other_languages)


def example(path: Path, around: Surroundings, random: np.random.Generator) -> np.ndarray:
    """Both classes get the same lengths, rooms and noise, so that only the language tells."""
    samples = read_samples(path, RATE)
    level = levels(front_end.to_float(BANDS, front_end.frames_of(BANDS, samples)))
    first, *_, last = 160 * np.flatnonzero(level >= level.max() - 5)[[0, -1]]
    sound = samples[max(0, first - 1600) : last + 3200][: int(RATE * random.uniform(1, 7))]
    if random.random() < DROWNED_SHARE:
        noise = np.resize(around.noises[random.integers(len(around.noises))], len(sound))
        gain = sound.std() / (noise.std() + 1) * 10 ** (-random.uniform(-2, 8) / 20)
        sound = ((sound + gain * noise) / 2).clip(-32767, 32767).astype(np.int16)
    if random.random() < VARIED_SHARE:
        sound, _ = record_again(sound, RATE, around, random)
    coder = codec.Codec(BANDS, codec.settings(BANDS, "standard"))
    sent = coder.round_trip(front_end.frames_of(BANDS, sound))
    return english.summary(front_end.to_float(BANDS, sent))


def examples(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Their summaries, and whether each is in another language."""
    random = np.random.default_rng(1)
    noises = [read_samples(each.path, RATE) for each in corpora.gather(corpora.NOISE[:1], folder)]
    sources = {x: ENGLISH_COUNTS[x[0]] for x in corpora.SPEECH if x[0] in ENGLISH_COUNTS}
    rows, labels = [], []
    for source, count in (sources | {OTHERS: OTHER_COUNT}).items():
        entries = corpora.gather([source], folder)
        for index in random.choice(len(entries), count, replace=False):
            rows.append(example(entries[index].path, Surroundings(noises), random))
        labels += [source is OTHERS] * count
    return np.array(rows), np.array(labels)


def fit(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = rows @ weights
        value = (np.logaddexp(0, odds) - labels * odds).sum() + PENALTY / 2 * weights @ weights
        return value, rows.T @ (special.expit(odds) - labels) + PENALTY * weights

    return optimize.minimize(loss, np.zeros(rows.shape[1]), jac=True, method="L-BFGS-B").x


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    np.save(english.WEIGHTS, fit(*examples(Path(sys.argv[1]))).astype(np.float32))
