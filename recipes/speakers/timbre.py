"""Trains the small network that tells voices apart from a word or two.

    python recipes/speakers/timbre.py FOLDER [STEPS]

It reads FOLDER/people.npz and writes FOLDER/timbre.pt. A short scrap of each voice must find the
longer scrap of the same voice in its batch (the angular prototypical loss).
"""

import sys
import time
from pathlib import Path

import torch
import torch.nn.functional as F
from scenes import People
from torch import Tensor, nn

SIZE, WIDTH, POOLED = 96, 144, 320
STEPS, VOICES, LONG_FRAMES = 2800, 96, 112
_MARGIN, _SCALE = 0.08, 14.0
_RANGE = 14.0  # below the mean level, in natural logarithms


class Layer(nn.Module):
    """A convolution over time, as a matrix product, which a CPU does sooner."""

    def __init__(self, inputs: int, outputs: int, taps: int, stride: int = 1, gap: int = 1) -> None:
        super().__init__()
        self.taps, self.stride, self.gap = taps, stride, gap
        self.linear, self.norm = nn.Linear(inputs * taps, outputs, False), nn.BatchNorm1d(outputs)

    def forward(self, rows: Tensor) -> Tensor:
        reach = self.gap * (self.taps - 1)
        padded = F.pad(rows, (0, 0, reach // 2, reach // 2))
        starts = range(0, reach + 1, self.gap)
        taps = torch.cat([padded[:, at : at - reach or None : self.stride] for at in starts], 2)
        return F.relu(self.norm(self.linear(taps.flatten(0, 1)))).view(*taps.shape[:2], -1)


class Timbre(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.down = nn.Sequential(Layer(40, 128, 5, 2), Layer(128, WIDTH, 3, 2))
        self.middle = nn.ModuleList([Layer(WIDTH, WIDTH, 3), Layer(WIDTH, WIDTH, 3, gap=2)])
        self.wide = Layer(WIDTH, POOLED, 1)
        self.attention, self.last = nn.Linear(WIDTH, 1), nn.Linear(POOLED, SIZE)

    def rows(self, bands: Tensor) -> tuple[Tensor, Tensor]:
        """For every four frames, a row and its weight."""
        level = bands.exp().sum(2, keepdim=True).mean(1, keepdim=True).log()
        rows = self.down(((bands - level).clamp(min=-_RANGE) + 7) / 3)
        for layer in self.middle:
            rows = rows + layer(rows)
        return self.wide(rows), self.attention(rows).sigmoid()

    def forward(self, bands: Tensor) -> Tensor:
        rows, weights = self.rows(bands)
        return self.last((rows * weights).sum(1) / weights.sum(1))


def orthogonal(step: Tensor) -> Tensor:
    """Muon's Newton-Schulz iteration. Torch's own is in bfloat16, which is slow on a CPU."""
    if step.shape[0] > step.shape[1]:
        return orthogonal(step.T).T
    step = step / (step.norm() + 1e-7)
    for _ in range(5):
        gram = step @ step.T
        step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
    return step


def loss_of(short: Tensor, long: Tensor) -> Tensor:
    cosines = F.normalize(short) @ F.normalize(long).T
    odds, right = _SCALE * (cosines - _MARGIN * torch.eye(len(short))), torch.arange(len(short))
    return (F.cross_entropy(odds, right) + F.cross_entropy(odds.T, right)) / 2


def train(people: People, step_count: int) -> Timbre:
    network, recent = Timbre(), 0.0
    matrices = {x.linear.weight: 0 for x in network.modules() if isinstance(x, Layer)}
    adam = torch.optim.AdamW([x for x in network.parameters() if x not in matrices])
    for step in range(1, step_count + 1):
        pace = min(step / 20, 1, 1.5 * (1 - step / step_count) + 0.01)
        short_frames = 4 * int(torch.randint(6, 22, ()))
        scraps = people.scraps(people.draw(VOICES), short_frames, LONG_FRAMES)
        loss = loss_of(*map(network, scraps))
        network.zero_grad()
        loss.backward()
        adam.param_groups[0]["lr"] = 4e-3 * pace
        adam.step()
        with torch.no_grad():
            for matrix, momentum in matrices.items():
                matrices[matrix] = momentum = 0.9 * momentum + matrix.grad
                matrix -= 0.025 * pace * (orthogonal(matrix.grad + 0.9 * momentum) + 0.08 * matrix)
        recent += loss.item() / 100
        if step % 100 == 0:
            print(f"step {step}: loss {recent:.3f} after {time.process_time():.0f} s", flush=True)
            recent = 0.0
    return network.eval()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    torch.manual_seed(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    trained = train(People(folder), int(sys.argv[2]) if sys.argv[2:] else STEPS)
    torch.save(trained.state_dict(), folder / "timbre.pt")
