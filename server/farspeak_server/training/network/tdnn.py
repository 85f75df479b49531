"""The network of acoustic/network/layers.py in floating point, for training."""

import torch
from torch import Tensor, nn

from farspeak_server.training.network.shapes import Shape


class Tdnn(nn.Module):
    def __init__(self, window_size: int, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        sizes = [window_size] + [2 * shape.width] * len(shape.offsets)
        self.dense = []  # in the order in which they are applied
        for size in sizes:
            self.dense += [nn.Linear(size, shape.hidden), nn.Linear(shape.hidden, shape.width)]
        self.dense.append(nn.Linear(shape.width, shape.output_count))
        self._registered = nn.ModuleList(self.dense)
        gains = [1.0, 1.4, *[1.0, 0.3] * len(shape.offsets), 0.1]
        for layer, gain in zip(self.dense, gains, strict=True):
            nn.init.normal_(layer.weight, std=gain / layer.in_features**0.5)
            nn.init.zeros_(layer.bias)

    def forward(self, windows: Tensor) -> Tensor:
        """[row, piece, value] to logits for all but the rows of the delay."""
        x = self._block(0, windows)
        for index, offset in enumerate(self.shape.offsets, 1):
            lag = abs(offset)
            earlier = torch.cat([x.new_zeros(lag, *x.shape[1:]), x[:-lag]])
            x = (earlier if offset > 0 else x) + self._block(index, torch.cat([earlier, x], dim=2))
        logits: Tensor = self.dense[-1](x[self.shape.delay_rows :])
        return logits

    def _block(self, index: int, x: Tensor) -> Tensor:
        hidden = self.dense[2 * index](x.flatten(0, 1)).relu_()
        change: Tensor = self.dense[2 * index + 1](hidden)
        return change.view(*x.shape[:2], -1)
