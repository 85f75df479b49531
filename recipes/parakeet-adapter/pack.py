"""Packs what the other scripts read into files that are small enough to carry to a GPU.

python recipes/parakeet-adapter/pack.py speech CLONES DATA   speech, noise and music, as Opus
python recipes/parakeet-adapter/pack.py tests SPEECH DATA    the sets that transcribe.py reads
python recipes/parakeet-adapter/pack.py model DATA           Parakeet, mostly in about 5 bits
"""

import csv
import io
import sys
from pathlib import Path

import numpy as np
import published
import soundfile
import soxr
import tapes
from sources import SOURCES
from tapes import RATE

CLIPS_A_FILE = 200
LONGEST_SECONDS = 40
# Each set's table, its language, and one recording in how many is taken.
TESTS = {
    "notes": ("manifest.tsv", "en", 1),
    "crowd": ("written.tsv", "en", 1),
    "read": ("manifest.tsv", "en", 2),
    "portuguese": ("manifest.tsv", "pt", 1),
    "german": ("manifest.tsv", "de", 1),
}


def mono(file: Path | io.BytesIO) -> np.ndarray:
    samples, rate = soundfile.read(file, dtype="float32", always_2d=True)
    return soxr.resample(samples.mean(axis=1), rate, RATE)


def trimmed(samples: np.ndarray) -> np.ndarray:
    """Without the silence at its ends but for 0.15 s, and at a usual level."""
    power = (samples[: len(samples) // 320 * 320].reshape(-1, 320) ** 2).mean(axis=1)
    loud = np.flatnonzero(power >= np.quantile(power, 0.95) / 300)
    samples = samples[max(0, loud[0] - 8) * 320 : (loud[-1] + 8) * 320]
    return samples * min(0.06 / (samples.std() + 1e-6), 0.95 / (abs(samples).max() + 1e-6))


def speech(clones: Path, data: Path) -> None:
    """Carries on from an earlier run."""
    for name, source in SOURCES.items():
        files = source.files(clones)
        for first in range(0, len(files), CLIPS_A_FILE):
            path = data / f"{name}-{first:04}.opus"
            if path.with_suffix(".json").exists():
                continue
            contents = (source.read(clones, file) for file in files[first : first + CLIPS_A_FILE])
            clips = (mono(io.BytesIO(content))[: LONGEST_SECONDS * RATE] for content in contents)
            tapes.write(path, [trimmed(clip) for clip in clips if len(clip) > RATE // 2], 16)


def tests(sets: Path, data: Path) -> None:
    for name, (table, language, every) in TESTS.items():
        with (sets / name / table).open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))[::every]
        clips = [mono(sets / name / row["path"]) for row in rows]
        texts = [row["text"] for row in rows]
        tapes.write(data / f"test-{name}.opus", clips, 40, texts=texts, language=language)


def model(data: Path) -> None:
    published.pack(*map(published.download, ("model.safetensors", "tokenizer.json")), data)


if __name__ == "__main__":
    folders = [Path(each) for each in sys.argv[2:]]
    folders[-1].mkdir(parents=True, exist_ok=True)
    {"speech": speech, "tests": tests, "model": model}[sys.argv[1]](*folders)
