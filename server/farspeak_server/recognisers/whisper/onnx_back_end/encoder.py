"""Runs Whisper's encoder layer by layer, so that each layer can use the cores that are idle then.

The rows of a layer are shared out among threads, which changes no bit of the result.
"""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from farspeak_server.acoustic.seam import Floats
from farspeak_server.cores import spread, usable_cores
from farspeak_server.recognisers.whisper.onnx_back_end import network
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.errors import CancelledError
from farspeak_shared.features.network import open_session

BLOCK_ROWS = 128  # onnxruntime's attention takes so many at a time, so threads part between blocks

Tensors = list[Any]  # onnxruntime's values, which it takes back with no copy

_encoding: set[int] = set()  # the threads that are in the encoder of any model


class Encoder:
    def __init__(self, weights: Weights) -> None:
        self._layer_count = len(weights.layer_names("encoder"))
        self._start, self._layers, self._end = (
            open_session(graph(weights), keeps_memory=True)
            for graph in (network.encoder_start, network.encoder_layers, network.encoder_end)
        )
        # More at once would only take more memory, and push each other out of the caches.
        self._bulk_turns = threading.Semaphore(usable_cores())

    def encode(self, window: Floats, is_live: bool, is_wanted: Callable[[], bool]) -> Tensors:
        """`window` is [band, frame]. It has a position for every two frames."""
        with nullcontext() if is_live else self._bulk_turns:
            _encoding.add(threading.get_ident())
            try:
                arrays = self._start.run(None, {"window": np.ascontiguousarray(window[None])})
                for index in range(self._layer_count):
                    if not is_wanted():
                        raise CancelledError("nobody waits for this reading")
                    arrays = self._through(index, *arrays)
                return self._keys_and_values(arrays[0])
            finally:
                _encoding.discard(threading.get_ident())

    def _through(
        self, index: int, rows: Floats, queries: Floats, keys: Floats, values: Floats
    ) -> list[Floats]:
        def run(own: slice) -> list[Floats]:
            arrays = (rows[own], queries[own], keys, values)
            inputs = dict(zip(network.LAYER_INPUTS, arrays, strict=True))
            return list(self._layers.run(None, inputs | {"index": np.array([index])}))

        thread_count = max(1, usable_cores() // len(_encoding))
        size = BLOCK_ROWS * -(-len(rows) // (BLOCK_ROWS * thread_count))
        parts = spread(run, [slice(at, at + size) for at in range(0, len(rows), size)])
        return [*map(np.concatenate, zip(*parts, strict=True))] if parts[1:] else parts[0]

    def _keys_and_values(self, rows: Floats) -> Tensors:
        binding = self._end.io_binding()
        binding.bind_cpu_input("rows", rows)
        for output in self._end.get_outputs():
            binding.bind_output(output.name)
        self._end.run_with_iobinding(binding)
        return list(binding.get_outputs())
