"""All that is learnt: low-rank changes to the matrices of the encoder's layers, and their small
arrays whole."""

from pathlib import Path

import torch
from reference import Weights, load_adapter

RANK = 16


class Adapter:
    """One vector of changes, each in the units of its own array, so that one rate suits all."""

    def __init__(self, weights: Weights, file: Path, device: str) -> None:
        """Goes on from the file, if there is one."""
        starts, units = {"encoder.ahead": weights["encoder.ahead"]}, {"encoder.ahead": 200.0}
        for name, x in weights.items():
            if not name.startswith("encoder.layers") or name.endswith("distance_keys"):
                continue
            size = float(x.square().mean().sqrt())
            if name.endswith(".weight") and x.ndim == 2:
                down, up = (name.removesuffix("weight") + part for part in ("down", "up"))
                outputs, inputs = x.shape
                starts[down] = torch.randn(RANK, inputs, device=device) / inputs**0.5
                starts[up] = x.new_zeros(outputs, RANK)
                units[down], units[up] = 16 / inputs**0.5, size * inputs**0.5
            else:
                starts[name], units[name] = x, size * (2 if name.endswith("conv.taps") else 0.5)
        if file.exists():
            starts |= load_adapter(file, device)
        self._shapes = {name: x.shape for name, x in starts.items()}
        self._start = torch.cat([x.flatten() for x in starts.values()])
        self._units = torch.cat(
            [torch.full((x.numel(),), units[name], device=device) for name, x in starts.items()]
        )
        self.change = torch.zeros_like(self._start, requires_grad=True)

    def arrays(self, number_type: torch.dtype) -> Weights:
        values = (self._start + self.change * self._units).to(number_type)
        parts = values.split([shape.numel() for shape in self._shapes.values()])
        return {
            name: part.view(shape)
            for (name, shape), part in zip(self._shapes.items(), parts, strict=True)
        }
