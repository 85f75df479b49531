"""Pads what has gathered to one of a few shapes, and runs the graph of that shape.

All of it runs on the device's thread. Each call into torch or NumPy may hand Python's lock to
another thread for milliseconds, so a step is packed in lists and bytes, and comes back in one copy.
"""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.seam import Floats
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.models.gpu.graphs import Graphs, padded
from farspeak_server.recognisers.whisper.back_end import BEST_COUNT, Step
from farspeak_server.recognisers.whisper.torch_back_end.network import (
    COLUMN_COUNTS,
    POSITION_COUNTS,
    SPARE_COLUMN,
    Network,
)

MOST_WINDOWS = 4  # they fill a large card, and live work waits for them
MOST_TOKENS = 32  # of a prompt, in one step

_USUAL_TOKENS = 4  # the beam, or a prompt with no context
_PLACE_COUNTS = (1, 4, 16, 32, 48)
# Rows, columns and positions. The first that holds a batch is taken.
_STEP_SHAPES = (
    *itertools.product([_USUAL_TOKENS], COLUMN_COUNTS, POSITION_COUNTS),
    (MOST_TOKENS, COLUMN_COUNTS[-1], POSITION_COUNTS[-1]),
)

Inputs = tuple[NDArray[Any], ...]


class PlacedWindow(NamedTuple):
    place: int
    bands: Floats


class PlacedStep(NamedTuple):
    place: int
    step: Step
    audible: range  # positions


class WindowBatches:
    def __init__(self, gpu: Gpu, network: Network) -> None:
        self._graphs, self._band_count = Graphs(gpu, network.encode), network.band_count
        counts = range(MOST_WINDOWS, 0, -1)
        for position_count, count in itertools.product(POSITION_COUNTS[::-1], counts):
            silence = np.zeros((self._band_count, 2 * position_count), np.float32)
            # Places may be fewer than windows, but none is in use yet.
            gpu.call(
                partial(self._graphs.prepare, *self._inputs([PlacedWindow(0, silence)] * count))
            )

    def run(self, batch: Sequence[PlacedWindow]) -> list[None]:
        self._graphs(*self._inputs(batch))
        return [None] * len(batch)

    def _inputs(self, batch: Sequence[PlacedWindow]) -> Inputs:
        lengths = np.array([each.bands.shape[1] // 2 for each in batch])
        position_count = padded(lengths.max(), POSITION_COUNTS)
        windows = np.zeros((len(batch), self._band_count, 2 * position_count), np.float32)
        for window, (_, bands) in zip(windows, batch, strict=True):
            window[:, : bands.shape[1]] = bands
        places = np.array([each.place for each in batch], np.int64)
        return places, windows, np.arange(position_count) < lengths[:, None]


class StepBatches:
    """For one run of places. A batch reaches from the first of them to the last that it needs."""

    def __init__(self, gpu: Gpu, network: Network, places: range) -> None:
        self._gpu, self._first_place = gpu, places.start
        self._graphs = Graphs(gpu, partial(network.step, places.start))
        self._place_counts = [*(x for x in _PLACE_COUNTS if x < len(places)), len(places)]
        for count, shape in itertools.product(self._place_counts[::-1], _STEP_SHAPES[::-1]):
            gpu.call(partial(self._graphs.prepare, *self._inputs([], count, *shape)))

    def run(self, batch: Sequence[PlacedStep]) -> list[None]:
        place_count = padded(
            max(x.place for x in batch) - self._first_place + 1, self._place_counts
        )
        rows = max(len(x.step.tokens) for x in batch)
        columns = max(len(x.step.visible[0]) for x in batch)
        positions = max(x.audible.stop for x in batch)
        shape = next(
            x for x in _STEP_SHAPES if x[0] >= rows and x[1] >= columns and x[2] >= positions
        )
        outputs = self._graphs(*self._inputs(batch, place_count, *shape))
        table = self._gpu.array(outputs[: sum(len(x.step.wanted) for x in batch)])

        tokens = table[:, :BEST_COUNT].astype(np.int64).tolist()
        log_probs = table[:, BEST_COUNT : 2 * BEST_COUNT].tolist()
        special, attention = table[:, 2 * BEST_COUNT : -shape[2]], table[:, -shape[2] :]
        first = 0
        for _, step, audible in batch:
            own = slice(first, first := first + len(step.wanted))
            step.best_tokens, step.best_log_probs = tokens[own], log_probs[own]
            step.special_log_probs = special[own]
            step.attention = attention[own, audible.start : audible.stop]
        return [None] * len(batch)

    def _inputs(
        self, batch: Sequence[PlacedStep], place_count: int, rows: int, columns: int, positions: int
    ) -> Inputs:
        size = place_count * rows
        tokens, at_positions, at_columns = [0] * size, [0] * size, [SPARE_COLUMN] * size
        wanted: list[int] = []
        visible, audible = bytearray(size * columns), bytearray(place_count * positions)
        for place, step, heard in batch:
            index, end = place - self._first_place, len(step.visible[0])
            first = index * rows
            own = slice(first, first + len(step.tokens))
            tokens[own], at_positions[own] = step.tokens, step.positions
            at_columns[own] = range(end - len(step.tokens), end)
            wanted += [first + row for row in step.wanted]
            for row, flags in enumerate(step.visible, first):
                visible[row * columns : row * columns + end] = flags
            at = index * positions
            audible[at + heard.start : at + heard.stop] = b"\1" * len(heard)
        numbers = [tokens, at_positions, at_columns, wanted + [0] * (size - len(wanted))]
        return (
            np.array(numbers, np.int64).reshape(-1, place_count, rows),
            np.frombuffer(visible, bool).reshape(place_count, rows, columns),
            np.frombuffer(audible, bool).reshape(place_count, positions),
        )
