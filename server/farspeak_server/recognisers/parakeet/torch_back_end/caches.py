"""What live streams have left in each layer. It stays on the device, in a place for each stream.

All places are set aside at once, so a stream that has one never runs out of memory, and one that
gets none is refused before it speaks. What a block both reads and replaces has two copies that
take turns, so that it can be run again.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from farspeak_server.models.gpu.device import Gpu
from farspeak_server.recognisers.parakeet.back_end import KEPT_ROWS, LONGEST_ROWS
from farspeak_server.recognisers.parakeet.network import PAST_TAPS
from farspeak_shared.errors import BusyError
from farspeak_shared.text.counting import counted

NOBODY = 0  # the place of a batch's padding, and of a block whose stream has ended

_SHARE_OF_FREE_MEMORY = 0.6  # the rest is for working, and for other models
_ROW_ALIGNMENT = 16  # which the fused attention wants of its keys
_RETRY_AFTER_MS = 2000


@dataclass
class Place:
    number: int
    free_numbers: list[int]

    def memory(self) -> "Place":
        """An utterance's first block looks at no past, so nothing needs clearing."""
        return self

    def close(self) -> None:
        """A block that is still queued must not write into the place of the next owner."""
        number, self.number = self.number, NOBODY
        if number != NOBODY:
            self.free_numbers.append(number)


class Caches:
    row_count = LONGEST_ROWS + KEPT_ROWS + -(LONGEST_ROWS + KEPT_ROWS) % _ROW_ALIGNMENT

    def __init__(
        self, gpu: Gpu, layer_count: int, head_count: int, head_width: int, band_count: int
    ) -> None:
        """On the device's thread."""
        pairs = (self.row_count, 2, head_count, head_width)
        tails = (2, PAST_TAPS, head_count * head_width)
        size = layer_count * gpu.dtype.itemsize * (math.prod(pairs) + math.prod(tails))
        fitting = int(_SHARE_OF_FREE_MEMORY * gpu.memory()[0]) // size
        self._is_short = fitting < gpu.most_streams
        self._count = max(1, min(fitting, gpu.most_streams))
        self._pairs, self._tails = (
            torch.zeros(layer_count, self._count + 1, *shape, dtype=gpu.dtype, device=gpu.device)
            for shape in (pairs, tails)
        )
        shape = (self._count + 1, 2, 3, band_count)
        self._moments = torch.zeros(shape, dtype=torch.float64, device=gpu.device)
        self._free_numbers = list(range(self._count, NOBODY, -1))

    def take_place(self) -> Place:
        """On the event loop's thread, as is `Place.close`."""
        if not self._free_numbers:
            limit = "the GPU's memory" if self._is_short else "the server's --gpu-streams"
            message = f"{limit} has no room for more than {counted(self._count, 'live stream')}"
            raise BusyError(message, _RETRY_AFTER_MS)
        return Place(self._free_numbers.pop(), self._free_numbers)

    def with_past(self, layer: int, places: Tensor, positions: Tensor, pairs: Tensor) -> Tensor:
        """Stores the blocks' keys and values, and gives all of their utterances."""
        # A mask does not hide what is not a number, and the next owner would inherit that.
        self._pairs[layer].index_put_((places[:, None], positions), pairs.nan_to_num())
        return self._pairs[layer].index_select(0, places)

    def swap_tails(self, layer: int, places: Tensor, past_counts: Tensor, inputs: Tensor) -> None:
        """Starts the convolution's padded inputs with the last kept ones, and stores their own."""
        tails, turns = self._tails[layer], past_counts // KEPT_ROWS % 2
        inputs[:, :PAST_TAPS] = torch.where(past_counts[:, None, None] > 0, tails[places, turns], 0)
        tails.index_put_((places, 1 - turns), inputs[:, KEPT_ROWS : KEPT_ROWS + PAST_TAPS])

    def swap_moments(self, places: Tensor, past_counts: Tensor, kept: Tensor) -> Tensor:
        """Gives those of the bands before the blocks, and adds those of their kept frames."""
        turns = past_counts // KEPT_ROWS % 2
        past = torch.where(past_counts[:, None, None] > 0, self._moments[places, turns], 0)
        self._moments.index_put_((places, 1 - turns), past + kept)
        return past
