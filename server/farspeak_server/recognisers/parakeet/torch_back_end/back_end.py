"""Gathers the utterances and the blocks of all sessions into batches of a few shapes.

Every shape is recorded when the model loads. So its working memory is taken then, and no session
later waits for a recording or runs out of memory half way.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from farspeak_server.acoustic.log_mel import LOG_MEL_80, rebanded
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.models.gpu.graphs import Graphs, padded
from farspeak_server.recognisers.parakeet import adapter, features
from farspeak_server.recognisers.parakeet.back_end import Heard, Listening
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.greedy import Search, Transducer
from farspeak_server.recognisers.parakeet.torch_back_end import tensors
from farspeak_server.recognisers.parakeet.torch_back_end.caches import NOBODY, Caches, Place
from farspeak_server.recognisers.parakeet.torch_back_end.encoder import BLOCK_ROWS, Encoder
from farspeak_server.recognisers.parakeet.torch_back_end.transducer import Task, Transducers
from farspeak_server.recognisers.parakeet.vocabulary import Ban
from farspeak_server.recognisers.parakeet.weights import REACH_ROWS

# Largest first. The longest batch of utterances is what a live block may have to wait for.
UTTERANCE_COUNTS, ROW_COUNTS = (16, 8, 4, 2, 1), (REACH_ROWS, 256, 128, 64)
BLOCK_COUNTS = (256, 128, 64, 32, 16, 4, 1)

_BAND_COUNT = LOG_MEL_80.band_count  # that devices send, unless it is for a first pass
_UTTERANCE_STEPS, _BLOCK_STEPS = 32, 8  # of the transducer, to each launch


class _Utterance(NamedTuple):
    sent: Features
    first_row: int
    loop: Transducer


class OnGpu:
    """A loop with a detour, as for boosted phrases, is left to the caller's thread."""

    is_fast = True

    _caches: Caches
    _encode_blocks: Graphs[Tensor]

    def __init__(self, bundle: Bundle, gpu: Gpu, bans: Sequence[Ban]) -> None:
        self._bundle, self._gpu = bundle, gpu
        self._layers = tensors.layers(bundle, gpu)
        self._encoder = gpu.call(partial(Encoder, bundle, gpu))
        row_count = max(UTTERANCE_COUNTS[0] * ROW_COUNTS[0], BLOCK_COUNTS[0] * BLOCK_ROWS)
        self._transducers = gpu.call(partial(Transducers, bundle, gpu, bans, row_count))
        self._encode = Graphs(gpu, partial(self._encoder.whole, self._layers))
        for size in UTTERANCE_COUNTS:
            gpu.call(partial(self._transducers.prepare, size, _UTTERANCE_STEPS))
            for row_count in ROW_COUNTS:
                gpu.call(partial(self._encode.prepare, *_utterance_inputs([], size, row_count)))
        self._readings = {x: gpu.lane(self._read, UTTERANCE_COUNTS[0], x) for x in (True, False)}
        self._blocks = gpu.lane(self._hear, BLOCK_COUNTS[0], is_live=True)

    def read(
        self, sent: Features, first_row: int, loop: Transducer, is_live: bool
    ) -> tuple[Floats, Search | None]:
        return self._readings[is_live].run(
            [_Utterance(rebanded(sent, _BAND_COUNT), first_row, loop)]
        )[0]

    def prepare_blocks(self) -> None:
        gpu, changes = self._gpu, adapter.read(adapter.file_for(self._bundle))
        layers = tensors.adapted(self._layers, changes, gpu)
        mark = gpu.call(partial(gpu.tensor, changes["encoder.ahead"]))
        head_count, _, head_width = layers[0].distance_keys.shape
        band_count = self._bundle.description["acoustic"]["band_count"]
        gpu.give_memory_back()
        caches = gpu.call(partial(Caches, gpu, len(layers), head_count, head_width, band_count))
        encode = Graphs(gpu, partial(self._encoder.blocks, layers, mark, caches))
        for size in BLOCK_COUNTS:
            gpu.call(partial(self._transducers.prepare, size, _BLOCK_STEPS))
            gpu.call(partial(encode.prepare, *_block_inputs([], size)))
        self._caches, self._encode_blocks = caches, encode

    def take_place(self) -> Place:
        return self._caches.take_place()

    def hear(self, blocks: Sequence[Listening]) -> list[Heard]:
        return self._blocks.run(blocks)

    def _read(self, batch: Sequence[_Utterance]) -> list[tuple[Floats, Search | None]]:
        size = padded(len(batch), UTTERANCE_COUNTS)
        counts = [features.row_count(len(each.sent)) for each in batch]
        row_count = padded(max(counts), ROW_COUNTS)
        encoded = self._encode(*_utterance_inputs(batch, size, row_count))
        rows, tasks = self._taken(encoded, len(batch)), []
        for index, (_, first_row, loop) in enumerate(batch):
            end_row = 0 if loop.detour else counts[index] - first_row
            start = Search(loop.network.start)
            tasks.append(Task(start, loop.ban, index * row_count + first_row, end_row))
        searches = self._transducers.advance(tasks, size, _UTTERANCE_STEPS)
        return [
            (own[each.first_row : count], None if each.loop.detour else search)
            for each, own, count, search in zip(batch, rows, counts, searches, strict=True)
        ]

    def _hear(self, batch: Sequence[Listening]) -> list[Heard]:
        size = padded(len(batch), BLOCK_COUNTS)
        rows = self._taken(self._encode_blocks(*_block_inputs(batch, size)), len(batch))
        counts = [features.row_count(len(each.sent)) - each.past_count for each in batch]

        def advanced(searches: Sequence[Search], row_counts: list[int]) -> list[Search]:
            tasks = []
            for index, (each, search) in enumerate(zip(batch, searches, strict=True)):
                end_row = 0 if each.loop.detour else each.past_count + row_counts[index]
                offset = index * BLOCK_ROWS - each.past_count
                tasks.append(Task(search, each.loop.ban, offset, end_row))
            return self._transducers.advance(tasks, size, _BLOCK_STEPS)

        kept = advanced([each.search for each in batch], [each.kept_count for each in batch])
        ahead = advanced(kept, counts)
        return [
            Heard(own[:count], *(() if each.loop.detour else searches))
            for each, own, count, *searches in zip(batch, rows, counts, kept, ahead, strict=True)
        ]

    def _taken(self, encoded: Tensor, count: int) -> Floats:
        """The rows go to the transducers' table, and a copy to the host for second thoughts."""
        flat = encoded[:count].flatten(0, 1)
        self._transducers.table[: len(flat)] = flat
        return self._gpu.array(encoded[:count])


def _utterance_inputs(
    batch: Sequence[_Utterance], size: int, row_count: int
) -> tuple[Floats, NDArray[np.int64]]:
    sent = np.zeros((size, row_count * ROW_FRAMES, _BAND_COUNT), np.float32)
    frame_counts = np.ones(size, np.int64)  # so that padding has a key to attend to
    for index, each in enumerate(batch):
        sent[index, : len(each.sent)], frame_counts[index] = each.sent, len(each.sent)
    return sent, frame_counts


def _block_inputs(batch: Sequence[Listening], size: int) -> tuple[Floats, NDArray[np.int64]]:
    sent = np.zeros((size, (BLOCK_ROWS + 1) * ROW_FRAMES, _BAND_COUNT), np.float32)
    facts = [(NOBODY, 0, 1, 1)] * size
    for index, each in enumerate(batch):
        own = each.sent[max(0, each.past_count - 1) * ROW_FRAMES :]
        sent[index, : len(own)] = own
        facts[index] = each.memory.number, each.past_count, each.kept_count, len(own)
    return sent, np.array(facts, np.int64)
