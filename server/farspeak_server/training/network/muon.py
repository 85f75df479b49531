"""Muon (Jordan and others, 2024): momentum whose singular values are all brought near 1.

torch's own takes five steps on whole matrices, always in bfloat16. With batches as small as ours
that would cost as much as the network, and far more on a processor without bfloat16.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

_MOMENTUM = 0.9
# Each step is an odd polynomial of the singular values. The first are steep, the last settles.
_POLYNOMIALS = [(3.4445, -4.775, 2.0315)] * 3 + [(2.8, -3.1, 1.2)]
_LONGEST_SHORT_SIDE = 256


class Muon:
    def __init__(self, matrices: Sequence[Tensor], precision: torch.dtype) -> None:
        self._matrices = matrices
        self._precision = precision
        self.momenta = [torch.zeros_like(each) for each in matrices]

    @torch.no_grad()
    def step(self, rate: float, decay: float) -> None:
        for matrix, momentum in zip(self._matrices, self.momenta, strict=True):
            assert matrix.grad is not None
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            update = matrix.grad.lerp_(momentum, _MOMENTUM).to(self._precision)
            matrix.mul_(1 - rate * decay)
            count = -(-min(matrix.shape) // _LONGEST_SHORT_SIDE)  # the cost grows with that side
            for part, change in zip(matrix.chunk(count, 1), update.chunk(count, 1), strict=True):
                part.sub_(_orthogonalised(change), alpha=rate)


def _orthogonalised(x: Tensor) -> Tensor:
    is_tall = x.shape[0] > x.shape[1]
    x = x.contiguous()
    for step, (linear, cubic, quintic) in enumerate(_POLYNOMIALS):
        gram = x.T @ x if is_tall else x @ x.T
        if step == 0:  # this bounds the largest singular value more tightly than x's own norm
            size = float(torch.linalg.vector_norm(gram.float())) + 1e-30
            x, gram = x / size**0.5, gram / size
        factor = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        factor.diagonal().add_(linear)
        x = x @ factor if is_tall else factor @ x
    return x
