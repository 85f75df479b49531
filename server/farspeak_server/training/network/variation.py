"""A different rendering of an utterance for every pass over the corpus.

Going back to the audio costs about a fifth of training on the result, so such a rendering is kept
and used a few times. What can be varied in the features themselves is varied anew each time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farspeak_server.training.corpus import Corpus, Utterance, sample
from farspeak_server.training.network import rooms
from farspeak_shared.audio import Samples, read_samples
from farspeak_shared.features import codec
from farspeak_shared.features.front_end import IntegerFrames, frames_of, to_float
from farspeak_shared.features.normaliser import Floats

_RENEWAL_SHARE = 0.35
_MOST_NOISE_FRAMES = 720_000
_MOST_DECODED_BYTES = 2**30
_WARP_SHARE = 0.7
_WARP = 0.12
_BAND_NOISE_SHARE = 0.15
_VOICE_FRAMES = 60_000
_LEVEL_CHANGE_SHARE = 0.4
_LEVEL_CHANGE = (-6, 8.5)  # in natural logarithms of energy: from 26 dB up to 37 dB down


@dataclass(frozen=True)
class Strength:
    room_share: float  # of the renderings that go through `rooms`
    voices: bool = True  # whether the length of the vocal tract varies
    tempo: tuple[float, float] = (-0.12, 0.26)  # logarithms; people talk faster than they read
    band_masks: int = 2
    masked_time_share: float = 0.06


class Variation:
    def __init__(self, corpus: Corpus, strength: Strength) -> None:
        self._front_end = front_end = corpus.front_end
        self._has_bands = corpus.has_bands
        self.strength = strength
        self._noises = sample([x for x in corpus.utterances if not x.words], _MOST_NOISE_FRAMES)
        voices = sample([x for x in corpus.utterances if x.words], _VOICE_FRAMES)
        rate = front_end.sample_rate
        self._around = rooms.Surroundings(
            [read_samples(x.path, rate) for x in self._noises],
            [read_samples(path, rate) for path in corpus.responses],
            [read_samples(x.path, rate) for x in voices] if strength.voices else [],
        )
        self._codecs = [
            codec.Codec(front_end, codec.settings(front_end, quality))
            for quality in ("standard", "low")
        ]
        self._kept: dict[Utterance, tuple[IntegerFrames, float]] = {}
        self._decoded: dict[Utterance, Samples] = {}
        self._decoded_bytes = 0

    def render(self, utterance: Utterance, random: np.random.Generator) -> tuple[Floats, float]:
        """Static features, and by how much they are faster than the utterance."""
        in_room = random.random() < self.strength.room_share
        features, speed = self._in_room(utterance, random) if in_room else (utterance.features, 1)
        tempo = float(np.exp(random.uniform(*self.strength.tempo)))
        picked = np.arange(0, len(features) - 0.5, tempo).round().astype(np.intp)
        frames = to_float(self._front_end, features[picked])
        if self._has_bands:
            if self.strength.voices and random.random() < _WARP_SHARE:
                frames = _warped(frames, random.uniform(-1, 1) * _WARP / (1 + in_room))
            if not in_room:
                frames = self._coloured(frames, random)
        return frames, speed * tempo

    def at_another_level(self, frames: Floats, random: np.random.Generator) -> Floats:
        """For what came before an utterance: a speaker may turn away, or hand the phone on."""
        if self._has_bands and random.random() < _LEVEL_CHANGE_SHARE:
            return frames + np.float32(random.uniform(*_LEVEL_CHANGE))
        return frames

    def mask(self, normalised: Floats, random: np.random.Generator) -> None:
        """SpecAugment (Park and others, 2019), in place."""
        length, dimension = normalised.shape
        for _ in range(self.strength.band_masks if self._has_bands else 0):
            width = random.integers(dimension // 6 + 1)
            start = random.integers(dimension - width + 1)
            normalised[:, start : start + width] = 0
        for _ in range(random.poisson(length * self.strength.masked_time_share / 6)):
            start = random.integers(length)
            normalised[start : start + random.integers(1, 12)] = 0

    def _in_room(
        self, utterance: Utterance, random: np.random.Generator
    ) -> tuple[IntegerFrames, float]:
        if utterance not in self._kept or random.random() < _RENEWAL_SHARE:
            rate = self._front_end.sample_rate
            samples = self._samples(utterance)
            # With no speaker in front of it, a voice is not background.
            around = self._around if utterance.words else replace(self._around, voices=())
            samples, speed = rooms.record_again(samples, rate, around, random)
            features = frames_of(self._front_end, samples)
            if (quality := random.choice(3, p=[0.5, 0.25, 0.25])) < len(self._codecs):
                features = self._codecs[quality].round_trip(features)
            self._kept[utterance] = features, speed
        return self._kept[utterance]

    def _samples(self, utterance: Utterance) -> Samples:
        """Decoding MP3 and its like costs more than all else here, so it is not done twice."""
        if (samples := self._decoded.get(utterance)) is None:
            samples = read_samples(utterance.path, self._front_end.sample_rate)
            is_compressed = utterance.path.stat().st_size < samples.nbytes / 3
            if is_compressed and self._decoded_bytes < _MOST_DECODED_BYTES:
                self._decoded[utterance] = samples
                self._decoded_bytes += samples.nbytes
        return samples

    def _coloured(self, frames: Floats, random: np.random.Generator) -> Floats:
        if self._noises and random.random() < _BAND_NOISE_SHARE:
            frames = _with_noise(frames, self._noises, random)
        dimension = frames.shape[1]
        gains = np.interp(np.linspace(0, 5, dimension), np.arange(6), random.normal(0, 0.6, 6))
        return frames + (gains + random.normal(0, 1.2)).astype(np.float32)


def _warped(frames: Floats, stretch: float) -> Floats:
    """Frequencies are scaled, which on a mel scale moves all but the lowest bands alike."""
    bands = np.arange(frames.shape[1])
    sources = (bands + stretch * np.minimum(bands + 1, len(bands) / 3)).clip(0, bands[-1])
    shares: Floats = np.maximum(1 - np.abs(sources - bands[:, None]), 0).astype(np.float32)
    return frames @ shares


def _with_noise(frames: Floats, noises: Sequence[Utterance], random: np.random.Generator) -> Floats:
    noise = np.exp(noises[int(random.integers(len(noises)))].frames())
    noise = noise.take(np.arange(len(frames)) + random.integers(len(noise)), axis=0, mode="wrap")
    energies = np.exp(frames)
    gain = energies.mean() / noise.mean() * 10 ** (-random.uniform(8, 30) / 10)
    mixed: Floats = np.log(energies + noise * np.float32(gain))
    return mixed
