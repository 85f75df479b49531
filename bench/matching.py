"""Copy detection: what is found after each distortion, false matches, and the time for an hour.

    python bench/matching.py MANIFEST

The manifest needs three hours of speech. It gives 1,000 clips of 5 s, an hour that holds distorted
copies of 480 of them, and an hour of the same speakers that holds none.
"""

import argparse
import io
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np
import soxr

import sets
from farspeak_server.matching.detector import Match, find_matches
from farspeak_server.matching.fingerprints import SAMPLE_RATE
from farspeak_server.matching.index import Index
from farspeak_shared.audio import Converter, Samples, read_samples
from farspeak_shared.text.manifest import read_manifest

RATE = 16000
CLIP_SAMPLES = 5 * RATE
CLIP_COUNT = 1000
COPIES_OF_EACH_KIND = 80
HOUR_SAMPLES = 3600 * RATE
generator = np.random.default_rng(0)


def mp3(clip: np.ndarray) -> np.ndarray:
    file = io.BytesIO()
    with av.open(file, "w", format="mp3") as container:
        stream = container.add_stream("mp3", rate=RATE, bit_rate=32000, layout="mono")
        frame = av.AudioFrame.from_ndarray(clip[None].astype(np.int16), "s16", "mono")
        frame.sample_rate = RATE
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return read_samples(io.BytesIO(file.getvalue()), RATE)


def telephone(clip: np.ndarray) -> np.ndarray:
    """300 to 3,400 Hz at 8 kHz, in 8 bits of mu-law."""
    hz = np.fft.rfftfreq(len(clip), 1 / RATE)
    band = np.fft.irfft(np.fft.rfft(clip) * ((hz >= 300) & (hz <= 3400)))[::2] / 32768
    code = np.rint(127 * np.sign(band) * np.log1p(255 * np.abs(band)) / np.log(256))
    return soxr.resample(32768 * np.sign(code) * (256 ** np.abs(code / 127) - 1) / 255, 8000, RATE)


def at_10_db(clip: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return clip + np.resize(noise, len(clip)) * clip.std() / noise.std() / 10**0.5


def recorded_noise(clip: np.ndarray) -> np.ndarray:
    path, _ = random.choice(sets.recordings("noise"))
    return at_10_db(clip, read_samples(path, RATE).astype(float))


DISTORTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "MP3 at 32 kbit/s": mp3,
    "telephone": telephone,
    "gain of -30 to +12 dB": lambda clip: clip * 10 ** (random.uniform(-30, 12) / 20),
    "white noise at 10 dB": lambda clip: at_10_db(clip, generator.normal(size=len(clip))),
    "recorded noise at 10 dB": recorded_noise,
    "2.5 s of the clip": lambda clip: clip[RATE : RATE + CLIP_SAMPLES // 2],
}


def stretches(manifest: Path) -> Iterator[Samples]:
    """Each recording's whole stretches of 5 s. Of those with the same text, only the first."""
    entries = list({entry.text: entry for entry in read_manifest(manifest)[::-1]}.values())
    random.shuffle(entries)
    for entry in entries:
        if len(entry.text.split()) >= 12:
            samples = read_samples(entry.path, RATE)
            for at in range(0, len(samples) - CLIP_SAMPLES + 1, CLIP_SAMPLES):
                yield samples[at : at + CLIP_SAMPLES]
    raise SystemExit(f"{manifest} holds too little speech")


def as_read(samples: np.ndarray) -> Samples:
    converter = Converter(RATE, SAMPLE_RATE)
    return np.concatenate([converter.push(np.clip(samples / 32768, -1, 1)), converter.flush()])


def material(manifest: Path) -> tuple[list[Samples], Samples, Samples, dict[str, tuple]]:
    """The clips, the two hours, and each copied clip's distortion and start."""
    random.seed(0)
    speech = stretches(manifest)
    pool = [next(speech) for _ in range(CLIP_COUNT + HOUR_SAMPLES // CLIP_SAMPLES)]
    random.shuffle(pool)
    clips, other = pool[:CLIP_COUNT], np.concatenate(pool[CLIP_COUNT:])
    hour, truth = other.astype(np.float32), {}
    kinds = list(DISTORTIONS) * COPIES_OF_EACH_KIND
    for number, kind in enumerate(kinds):
        start = number * (HOUR_SAMPLES // len(kinds)) + random.randrange(2 * RATE)
        copy = DISTORTIONS[kind](clips[number].astype(float))
        hour[start : start + len(copy)] = copy
        truth[str(number)] = kind, start / RATE
    return list(map(as_read, clips)), as_read(hour), as_read(other), truth


def search(index: Index, samples: Samples) -> list[Match]:
    return list(find_matches(index, np.array_split(samples, 360)))


def measure(clips: list[Samples], hour: Samples, other: Samples, truth: dict[str, tuple]) -> None:
    started = time.process_time()
    index = Index.build((str(number), clip) for number, clip in enumerate(clips))
    indexed, wall_started = time.process_time(), time.perf_counter()
    matches = search(index, hour)
    sets.report(
        "an hour against 1,000 clips",
        wall_seconds=time.perf_counter() - wall_started,
        cpu_seconds=time.process_time() - indexed,
        indexing_cpu_seconds=indexed - started,
    )
    errors = [(m.clip, abs(m.start - truth[m.clip][1])) for m in matches if m.clip in truth]
    found = {clip: error for clip, error in errors[::-1] if error < 5}
    for kind in DISTORTIONS:
        offs = [error for clip, error in found.items() if truth[clip][0] == kind]
        share = 100 * len(offs) / COPIES_OF_EACH_KIND
        sets.report(kind, found_percent=share, start_error_p95_s=float(np.percentile(offs, 95)))
    sets.report(
        "false matches in two hours", count=len(matches + search(index, other)) - len(found)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path)
    measure(*material(parser.parse_args().manifest))
