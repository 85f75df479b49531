"""One design of each kind, a small network, and sounds to put through them."""

import functools

import numpy as np

from farspeak_server.acoustic.network.layers import Dense, Layers
from farspeak_shared.audio import read_samples
from farspeak_shared.features import capture, codec
from farspeak_shared.features.front_end_design import LOG_MEL_40, PLP, RASTA_PLP, Design, describe
from farspeak_shared.features.network import WINDOW_ROWS, Settings
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import SHARED, recordings, short_sentences

_MFCC = {"pre_emphasis": 0.97, "cepstrum_count": 13, "lifter": 22}
_SPHINX = {**_MFCC, "filters": "sphinx", "emphasis_across_frames": True, "unit_area": True}
DESIGNS = {
    "log-mel": LOG_MEL_40,
    "plp": PLP,
    "rasta-plp": RASTA_PLP,
    "sphinx": Design(
        **_SPHINX, frame_length=410, band_count=25, low_hz=130, high_hz=6800, round_filters=True,
        remove_noise=True,
    ),
    "legacy-8k": Design(
        **_SPHINX, sample_rate=8000, frame_step=80, frame_length=205, fft_size=256, band_count=31,
        low_hz=200, high_hz=3500, transform="legacy", dc_removal="none",
    ),
    "htk": Design(
        **_MFCC, magnitude=True, band_count=20, transform="htk", append_energy=True,
        order=(*range(1, 13), 0, 13), fft_size=1024,
    ),
    "kaldi": Design(**_MFCC, dc_removal="mean", window="povey", band_count=23, low_hz=20),
}  # fmt: skip


@functools.cache
def description(name):
    return describe(DESIGNS[name])


def opened(name, learnt=False):
    front_end = description(name)
    vad = capture.vad_settings(learnt_for=front_end if learnt else None)
    return pb.Opened(front_end=front_end, codec=codec.settings(front_end, "standard"), vad=vad)


@functools.cache
def speech(index=None):
    """A sentence of `read`. Where any will do and that set is missing, a synthetic one."""
    if index is None and not (SHARED / "speech/read/manifest.tsv").exists():
        clean = read_samples(short_sentences()[0][0], 16000)
        return to_int16(clean + hiss(9)[: len(clean)])
    return read_samples(recordings("read")[20 if index is None else index][0], 16000)


def at_level(samples, rms_dbfs):
    """Clips if it must."""
    return to_int16(samples * (32768 * 10 ** (rms_dbfs / 20) / samples.std()))


def to_int16(sound):
    return np.clip(np.rint(sound), -32768, 32767).astype(np.int16)


def hiss(seconds, rms=30):
    return to_int16(np.random.default_rng(0).normal(0, rms, int(seconds * 16000)))


def two_passages():
    """Two seconds of speech twice, in quiet hiss."""
    words, gap = speech()[:32000], np.zeros(24000)
    sound = np.concatenate([gap, words, gap, words, gap[:77]])
    return to_int16(sound + hiss(len(sound) / 16000 + 1, rms=8)[: len(sound)])


def extremes():
    """The sounds that push each stage to the ends of its range."""
    ticks = np.arange(3000)
    waves = [np.where(ticks // half % 2, 32767, -32768) for half in (1, 2, 40, 1000)]
    click, noise = np.where(ticks == 1500, 32767, 0), hiss(0.2, rms=1e6)
    return to_int16(np.concatenate([*waves, click, noise, ticks * 0, ticks % 2, noise]))


def random_network(dimension, output_count=60):
    random = np.random.default_rng(0)
    width, hidden, offsets, subsampling = 16, 24, [1, -2, 2], 3

    def dense(inputs, outputs):
        weights = random.integers(-63, 64, (inputs, outputs)).astype(np.int8)
        scales = random.uniform(0.5, 1.5, outputs).astype(np.float32) / (36 * inputs**0.5)
        biases = random.integers(-500, 500, outputs).astype(np.int32)
        return Dense(weights, biases, scales, np.array(0.04, np.float32))

    sizes = [WINDOW_ROWS * subsampling * dimension] + [2 * width] * len(offsets)
    blocks = [layer for size in sizes for layer in (dense(size, hidden), dense(hidden, width))]
    layers = Layers.from_dense([*blocks, dense(width, output_count)], offsets)
    return layers, Settings([0.25] * dimension, [1.5] * dimension, subsampling, 4, 2)
