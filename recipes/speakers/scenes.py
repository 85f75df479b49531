"""Scraps of people's speech in made-up rooms, with noise and through made-up microphones.

It is all done to the bands' energies, which is far quicker than to the samples.
"""

from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

SCENE_COUNT = 6  # in a batch, so that many voices share each
_OWN_SCENE_SHARE = 0.25
_PLACES = torch.linspace(0, 1, 40)
_TELEPHONE_TOPS = (28.5, 31.0)  # the bands of 3.3 and 3.9 kHz


def between(low: float, high: float, count: int) -> Tensor:
    return low + (high - low) * torch.rand(count, 1)


def often(share: float, count: int) -> Tensor:
    return torch.rand(count, 1) < share


def colour(depth: float, count: int) -> Tensor:
    """A smooth curve over the bands, in natural logarithms."""
    orders = torch.arange(1.0, 7)[:, None]
    return depth * torch.randn(count, 6) @ (torch.cos(torch.pi * orders * _PLACES) / orders)


class People:
    """Voices 2n and 2n + 1 are one person at two speeds."""

    def __init__(self, folder: Path) -> None:
        stored = np.load(folder / "people.npz")
        self._bands, self.lengths = torch.tensor(stored["bands"]), torch.tensor(stored["lengths"])
        self._starts = self.lengths.cumsum(0) - self.lengths

    def draw(self, count: int) -> Tensor:
        """Those who say more come more often."""
        persons = torch.multinomial(self.lengths[::2].clamp(max=1500).float(), count // 2)
        return (2 * persons[:, None] + torch.arange(2)).flatten()

    def scraps(self, voices: Tensor, *frame_counts: int) -> list[Tensor]:
        """One of each length for each voice. They do not overlap."""
        lengths, count = self.lengths[voices, None], len(voices)
        at = (torch.rand(count, 1) * lengths).long()
        room = (lengths - sum(frame_counts)).clamp(min=0) / len(frame_counts)
        scenes, usual = Scenes(), torch.arange(count) * SCENE_COUNT // count
        scraps = []
        for frame_count in frame_counts:
            rows = self._starts[voices, None] + (at + torch.arange(frame_count)) % lengths
            at = at + frame_count + (torch.rand(count, 1) * room).long()
            other = torch.randint(SCENE_COUNT, (count,))
            which = torch.where(often(_OWN_SCENE_SHARE, count)[:, 0], other, usual)
            scraps.append(scenes.heard(self._bands[rows].float().exp(), which))
        return scraps


class Scenes:
    def __init__(self) -> None:
        count, bands = SCENE_COUNT, torch.arange(40)
        outside = torch.sigmoid(3 * (bands - between(*_TELEPHONE_TOPS, count)))
        outside += 0.35 * torch.sigmoid(2 * (between(-1, 2.5, count) - bands))
        self._gain = colour(0.8, count) - 13 * outside * often(0.25, count)
        self._echo = between(0.1, 1.2, count) * often(0.45, count)
        self._echo_frames = between(2, 7, count)
        self._noise = colour(1.2, count) - between(1, 6, count) * _PLACES
        self._noise_level = -between(2, 10, count)

    def heard(self, energies: Tensor, which: Tensor) -> Tensor:
        """[voice, frame, band], as logarithms."""
        count, frame_count, _ = energies.shape
        energies = energies / energies.sum(2, keepdim=True).mean(1, keepdim=True)
        lags = torch.arange(frame_count)[:, None] - torch.arange(frame_count)
        decay = self._echo_frames[which, None]
        tail = torch.exp(-lags.clamp(0, 60) / decay) * (lags > 0) / decay
        flutter = (0.6 * torch.randn_like(energies) - 0.18).exp()
        energies = energies + self._echo[which, None] * (tail @ energies) * flutter
        level = self._noise_level[which] + between(-1.2, 1.2, count)
        noise = (F.log_softmax(self._noise[which], 1) + level).exp()[:, None] * flutter.flip(1)
        gain = (self._gain[which] + colour(0.35, count)).exp()[:, None]
        return ((energies + noise) * gain + 2e-8 * flutter).log()
