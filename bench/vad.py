"""Frame errors of the energy VAD and the learnt one, beside WebRTC's and Silero's.

python bench/vad.py [--sets noise meetings rooms] [--every N]

`meetings` is real far-field speech. `rooms` is sentences of `read` with pauses around them,
reverberated and mixed with clips of `noise`. Its labels come from the dry speech's energy.
Silero needs `pip install --no-deps silero-vad`.
"""

import argparse
import importlib.util
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import webrtcvad
from scipy import ndimage, signal

import sets
from farspeak_shared.audio import read_samples
from farspeak_shared.features.capture import vad_settings
from farspeak_shared.features.front_end import MarkedFrontEnd
from farspeak_shared.features.front_end_design import LOG_MEL_40, describe

RATE, FRAME = 16000, 160
# A session pads speech widely, and padding counts as errors here. 80 ms is the delay in deciding.
MARGINS = {
    "no margins": {"pre_roll_ms": 80, "hangover_ms": 10},
    "short margins": {"pre_roll_ms": 120, "hangover_ms": 160},
    "session margins": {},
}
Labelled = Iterator[tuple[np.ndarray, np.ndarray]]


def noise(every: int) -> Labelled:
    for path, _ in sets.recordings("noise", every):
        samples = read_samples(path, RATE)
        yield samples, np.zeros(len(samples) // FRAME, bool)


def meetings(every: int) -> Labelled:
    turns = [line.split() for line in (sets.SPEECH / "meetings/speech.rttm").open()]
    for path in sorted((sets.SPEECH / "meetings").glob("*.flac"))[::every]:
        samples = read_samples(path, RATE)
        labels = np.zeros(len(samples) // FRAME, bool)
        for start, length in (map(float, turn[3:5]) for turn in turns if turn[1] == path.stem):
            labels[round(start * 100) : round((start + length) * 100)] = True
        yield samples, labels


def rooms(every: int) -> Labelled:
    random = np.random.default_rng(0)
    noises = [samples for samples, _ in noise(1)]
    for index, (path, _) in enumerate(sets.recordings("read", 2 * every)):
        dry = np.pad(read_samples(path, RATE).astype(float), random.integers(RATE, 3 * RATE, 2))
        power = (dry[: len(dry) // FRAME * FRAME].reshape(-1, FRAME) ** 2).mean(axis=1)
        loud = power > np.quantile(power, 0.98) / 300
        labels = ndimage.binary_closing(loud, np.ones(30))  # as people mark turns, pauses and all
        length = int(random.uniform(0.3, 0.7) * RATE)  # to 60 dB down
        echoes = random.normal(size=length) * 10 ** np.linspace(0, -3, length)
        wet = dry + signal.fftconvolve(dry, echoes / np.linalg.norm(echoes))[: len(dry)]
        wet /= wet[: len(labels) * FRAME][np.repeat(labels, FRAME)].std()
        disturbance = np.resize(noises[index % len(noises)], len(dry))
        wet += disturbance / disturbance.std() * 10 ** (-random.uniform(5, 20) / 20)
        wet += random.normal(0, 0.03, len(dry))
        yield np.rint(wet * 600).clip(-32768, 32767).astype(np.int16), labels


def ours(learnt: bool, **timing: int):
    description = describe(LOG_MEL_40)
    settings = vad_settings(learnt_for=description if learnt else None)
    for name, value in timing.items():
        setattr(settings, name, value)

    def judge(samples: np.ndarray) -> np.ndarray:
        front_end = MarkedFrontEnd(description, settings)
        return np.concatenate([front_end.push(samples)[1], front_end.cut()[1]]) > 0

    return judge


def webrtc(mode: int):
    def judge(samples: np.ndarray) -> np.ndarray:
        vad = webrtcvad.Vad(mode)
        blocks = np.pad(samples, (0, -len(samples) % (3 * FRAME))).reshape(-1, 3 * FRAME)
        return np.repeat([vad.is_speech(block.tobytes(), RATE) for block in blocks], 3)

    return judge


def silero(folder: Path):
    import onnxruntime  # after farspeak_shared, which turns its telemetry off

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(folder / "data/silero_vad.onnx", options)

    def judge(samples: np.ndarray) -> np.ndarray:
        sound = np.pad(samples / np.float32(32768), (64, 512))
        state, verdicts = np.zeros((2, 1, 128), np.float32), []
        for start in range(0, len(samples), 512):
            given = {
                "input": sound[None, start : start + 576],
                "state": state,
                "sr": np.array(RATE),
            }
            chance, state = session.run(None, given)
            verdicts.append(chance.item() > 0.5)
        return np.repeat(verdicts, 512)[FRAME // 2 :: FRAME]

    return judge


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1)
    sources = {source.__name__: source for source in (noise, meetings, rooms)}
    parser.add_argument("--sets", nargs="+", choices=sources, default=list(sources))
    given = parser.parse_args()
    judges = {f"webrtc {mode}": webrtc(mode) for mode in range(4)}
    for name, timing in MARGINS.items():
        judges[f"energy, {name}"] = ours(False, **timing)
        judges[f"learnt, {name}"] = ours(True, **timing)
    if package := importlib.util.find_spec("silero_vad"):
        judges["silero"] = silero(Path(package.origin).parent)
    for source in map(sources.get, given.sets):
        recordings = list(source(given.every))
        for name, judge in judges.items():
            labels = np.concatenate([marks for _, marks in recordings])
            said = np.concatenate([judge(samples)[: len(marks)] for samples, marks in recordings])
            figures = {"frame_errors_percent": 100 * float(np.mean(said != labels))}
            if labels.any():
                figures["missed_percent"] = 100 * float(np.mean(~said[labels]))
            sets.report(name, set=source.__name__, **figures)


if __name__ == "__main__":
    main()
