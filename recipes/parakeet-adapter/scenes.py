"""Stretches of speech in made-up rooms, with noise and through made-up microphones."""

import random
from dataclasses import dataclass
from pathlib import Path

import bands
import numpy as np
import torch
import torch.nn.functional as F
from reference import ROW_FRAMES
from tapes import RATE, Tape
from torch import Tensor


@dataclass(frozen=True)
class Dice:
    """Each throw is [scene, 1]."""

    count: int
    device: str

    def between(self, low: float, high: float) -> Tensor:
        return low + (high - low) * torch.rand(self.count, 1, device=self.device)

    def often(self, share: float) -> Tensor:
        return self.between(0, 1) < share

    def gain(self, share: float, least_db: float, most_db: float) -> Tensor:
        """So far down in that share of the scenes, and 0 in the others."""
        return self.often(share) * 10 ** (-self.between(least_db, most_db) / 20)


class Scenes:
    def __init__(self, data: Path, device: str) -> None:
        def tape(*kinds: str) -> Tape:
            paths = [path for kind in kinds for path in sorted(data.glob(f"{kind}-*.opus"))]
            if not paths:
                raise SystemExit(f"{data} has no {kinds[0]}-*.opus: run pack.py speech")
            return Tape(paths, device)

        self.speech = tape("en", "abroad", "abroad")  # other languages are scarce, and count twice
        self.sounds = tape("noise", "music")
        self.device = device

    def draw(self, count: int, frames: int) -> tuple[Tensor, Tensor, Tensor]:
        """The teacher's features, the student's with more noise and the codec's loss, and which
        rows have a voice."""
        dice = Dice(count, self.device)
        hop = random.randint(140, 205)  # a longer one makes faster speech
        pitch = random.uniform(0.9, 1.12)
        voice = self._voice(dice, int(frames * hop * pitch))
        voice = F.interpolate(voice[:, None], frames * hop, mode="linear")[:, 0]
        power = voice.square().unflatten(1, (-1, ROW_FRAMES * hop)).mean(2)

        voice = _in_rooms(dice, voice)
        noise = self._noise(dice, voice.shape[1])
        gain = _microphones(dice)
        noisy, cleaner = (bands.spectra(voice + share * noise, hop) * gain for share in (1, 0.4))
        coded = bands.widened(bands.sent_bands(noisy, random.uniform(0.8, 1.3)))
        return bands.own_features(cleaner), coded, power > power.amax(1, keepdim=True) / 1000

    def _voice(self, dice: Dice, length: int) -> Tensor:
        """A scene starts with a sentence and is cut anywhere, as for a partial; or it ends with
        one, as for a final. A few have no voice."""
        edges, times = self.speech.edges, torch.arange(length, device=self.device)
        clip = torch.randint(len(edges) - 1, (dice.count,), device=self.device)
        ends = dice.often(0.55)
        pause_seconds = dice.between(0, 0.6) ** 2 + dice.often(0.2) * dice.between(0, 1.5)
        pause = (pause_seconds * RATE).long().clamp(max=length // 3)
        starts = torch.where(
            ends, edges[clip + 1, None] - length + pause, edges[clip, None] - pause
        )
        starts = (starts + dice.often(0.15) * (dice.between(-1, 1) * RATE).long()).clamp(min=0)

        next_edge = edges[torch.searchsorted(edges, starts).clamp(max=len(edges) - 1)] - starts
        waits_for_edge = (next_edge < 0.5 * length) & dice.often(0.5)
        first = torch.where(ends, next_edge * waits_for_edge, pause)
        last = torch.where(ends, length - pause, length)
        is_heard = (times >= first) & (times < last)
        return self.speech.at(starts[:, 0], length) * is_heard * ~dice.often(0.04)

    def _noise(self, dice: Dice, length: int) -> Tensor:
        sounds = self.sounds.anywhere(dice.count, length) * dice.gain(0.35, 8, 30)
        talk = self.speech.anywhere(dice.count, length) * dice.gain(0.1, 20, 35)
        return sounds + talk + 0.06 * torch.randn_like(sounds) * dice.gain(0.8, 18, 60)


def _in_rooms(dice: Dice, voice: Tensor) -> Tensor:
    """The echo is noise that dies away."""
    length, times = voice.shape[1], torch.arange(RATE // 2, device=dice.device)
    echo = torch.randn(dice.count, len(times), device=dice.device)
    echo = F.normalize(echo * torch.exp(-times / dice.between(200, 1600)), dim=1)
    echo = echo * dice.between(0.1, 1) * dice.often(0.35)
    echo[:, 0] = 1
    size = 1 << (length + RATE).bit_length()
    product = torch.fft.rfft(voice, size) * torch.fft.rfft(F.normalize(echo, dim=1), size)
    return torch.fft.irfft(product)[:, :length]


def _microphones(dice: Dice) -> Tensor:
    """A gain of power for each bin: a smooth colour, now and then a narrow band, and a level."""
    hz = torch.linspace(0, 8000, bands.BIN_COUNT, device=dice.device)
    colour = sum(
        dice.between(-0.35, 0.35) * torch.cos(np.pi * k * (hz / 8000) ** 0.5) / k**0.5
        for k in range(1, 6)
    )
    top_hz = torch.where(dice.often(0.5), dice.between(3400, 4000), dice.between(4000, 7500))
    is_narrow = dice.often(0.15)
    outside = torch.sigmoid((hz - top_hz) / 60) + 0.4 * (hz < dice.between(0, 300))
    bels = colour - is_narrow * 6 * outside + 1.2 - 4 * dice.between(0, 1) ** 2.5
    return 10 ** bels[..., None]
