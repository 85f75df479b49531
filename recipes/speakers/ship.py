"""Joins Resemblyzer's encoder and the small network into the one that Farspeak ships.

    pip install --no-deps resemblyzer==0.1.4
    python recipes/speakers/ship.py FOLDER

It reads FOLDER/people.npz and FOLDER/timbre.pt. A change to the result needs a new VERSION in
farspeak_shared/speakers/voiceprints.py.
"""

import sys
from importlib.metadata import distribution
from pathlib import Path

import torch
import torch.nn.functional as F
from scenes import People
from timbre import Timbre
from torch import Tensor, nn

from farspeak_server.stages.speakers.encoder import LEAST_FRAMES, NETWORK, ROW_FRAMES
from farspeak_shared.speakers.voiceprints import SIZE

_LEVEL = 3.0  # the mean energy of a frame, near that of Resemblyzer's training
_RESEMBLYZER_WEIGHT = 1.8  # its vectors have no negative values, so they differ less
_BATCHES = 6


class Encoder(nn.Module):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.lstm, self.linear = nn.LSTM(40, 256, 3), nn.Linear(256, 256)
        published = distribution("resemblyzer").locate_file("resemblyzer/pretrained.pt")
        weights = torch.load(published, "cpu", weights_only=True)["model_state"]
        self.load_state_dict({name: weights[name] for name in self.state_dict()})
        self.timbre, self.projection = Timbre(), nn.Identity()
        self.timbre.load_state_dict(torch.load(folder / "timbre.pt"))

    def forward(self, bands: Tensor, looped: Tensor, owners: Tensor) -> tuple[Tensor, Tensor]:
        """Each word's vector, and its share of the voice. `owners` is [word, row]."""
        energies = looped.exp()
        states = self.lstm((_LEVEL * energies / energies.sum(1).mean())[:, None])[0][:, 0]
        whole = F.normalize(self.linear(states[LEAST_FRAMES // 2 :]).relu()).mean(0, keepdim=True)
        rows, attention = (each[0] for each in self.timbre.rows(bands[None]))
        weights = owners @ attention
        own = self.timbre.last(owners @ (rows * attention) / weights)
        shares = weights / weights.sum()
        own = own / (shares * own).sum(0).norm()
        whole = _RESEMBLYZER_WEIGHT * F.normalize(whole) * torch.ones_like(shares)
        return self.projection(torch.cat([own, whole], 1)), shares[:, 0]


def inputs_of(bands: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    looped = bands[torch.arange(-max(len(bands), LEAST_FRAMES), 0) % len(bands)]
    return bands, looped, torch.ones(1, len(bands) // ROW_FRAMES)


def principal_axes(encoder: Encoder, people: People) -> nn.Linear:
    """It also takes the mean away."""
    scraps = [
        x for _ in range(_BATCHES) for y in people.scraps(people.draw(96), 72, 140) for x in y
    ]
    vectors = torch.cat([encoder(*inputs_of(scrap))[0] for scrap in scraps])
    projection, mean = nn.Linear(vectors.shape[1], SIZE), vectors.mean(0)
    projection.weight.copy_(torch.linalg.svd(vectors - mean, full_matrices=False).Vh[:SIZE])
    projection.bias.copy_(-projection.weight @ mean)
    return projection


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    torch.manual_seed(1)
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    encoder = Encoder(folder).eval()
    encoder.projection = principal_axes(encoder, People(folder))
    axes = {"bands": {0: "frames"}, "looped": {0: "steps"}, "owners": {0: "words", 1: "rows"}}
    outputs = {"vectors": {0: "words"}, "shares": {0: "words"}}
    torch.onnx.export(
        encoder,
        inputs_of(torch.randn(80, 40)),
        NETWORK,
        input_names=list(axes),
        output_names=list(outputs),
        dynamic_axes=axes | outputs,
        dynamo=False,
    )
