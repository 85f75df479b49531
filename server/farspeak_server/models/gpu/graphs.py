"""A function of tensors as CUDA graphs, one for each set of shapes that it is called with.

A network has a thousand kernels. Launched one by one, each would wait for Python's lock, which the
event loop holds much of the time. So callers pad their batches to a few sizes.

The function must decide nothing by the values of tensors, and must be safe to repeat. What it
reads besides its inputs must stay where it is. Its outputs last until the next call.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic

import torch
from numpy.typing import NDArray
from torch import Tensor

from farspeak_server.models.gpu.device import Gpu, Outputs


class Graphs(Generic[Outputs]):
    """Use it on the device's thread."""

    def __init__(self, gpu: Gpu, function: Callable[..., Outputs]) -> None:
        self._gpu, self._function = gpu, function
        self._pool = torch.cuda.graph_pool_handle() if gpu.is_cuda else None  # of working memory
        self._recorded: dict[
            tuple[torch.Size, ...], tuple[list[Tensor], Callable[[], Outputs]]
        ] = {}

    def __call__(self, *inputs: Tensor | NDArray[Any]) -> Outputs:
        places, replay = self.prepare(*inputs)
        for place, each in zip(places, inputs, strict=True):
            place.copy_(torch.as_tensor(each))
        return replay()

    def prepare(self, *inputs: Tensor | NDArray[Any]) -> tuple[list[Tensor], Callable[[], Outputs]]:
        """Ahead of a call, so that it needs neither the time nor the memory. Start with the
        largest shapes, whose memory the others then share."""
        tensors = [torch.as_tensor(each) for each in inputs]
        if (shapes := tuple(each.shape for each in tensors)) not in self._recorded:
            places = [each.to(self._gpu.device, copy=True) for each in tensors]
            work = partial(self._function, *places)
            self._recorded[shapes] = places, self._gpu.record(work, self._pool)
        return self._recorded[shapes]


def padded(count: int, sizes: Sequence[int]) -> int:
    return min(size for size in sizes if size >= count)
