"""Parakeet's three networks on a CPU: the encoder, the predictor and the joint.

network = Network(bundle)
rows = network.encode(bands)                    # a whole utterance, by the model as published
[rows] = network.encode_blocks([block])         # or blocks of many streams, with the adapter
prediction = network.predict(token, prediction)
token_logits, move_logits = network.joint(rows[0], prediction)
"""

import functools
import mmap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farspeak_server import _conformer, cores
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.recognisers.parakeet import adapter, weights
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.weights import Linear, Packed
from farspeak_shared.errors import InputError

MOVES = 5  # the joint may move on by 0 to 4 rows
PAST_TAPS = 4  # of the convolution

_MOST_CORES = 8
_SUBSAMPLED_AT_ONCE_FRAMES = 16 * ROW_FRAMES  # so that its wide maps stay in the cache


class Prediction(NamedTuple):
    """What the tokens so far lead the joint to expect."""

    output: Floats
    states: tuple[tuple[Floats, Floats], ...]  # hidden and cell, of each LSTM layer


@dataclass
class Memory:
    """What one stream's kept rows have left in each layer."""

    keys: Floats
    tails: Floats
    row_count: int = 0


class Block(NamedTuple):
    bands: Features  # normalised; those of the row before come first, unless there is none
    kept_count: int  # the rows after these are look-ahead
    memory: Memory


class Network:
    def __init__(self, bundle: Bundle) -> None:
        if (version := bundle.description["acoustic"]["format"]) > weights.FORMAT_VERSION:
            raise InputError(f"{bundle.folder}: Parakeet format {version} needs a newer Farspeak")
        self._bundle = bundle
        self.band_count = int(bundle.description["acoustic"]["band_count"])
        self._halvings, self._embedding = bundle.array("halvings"), bundle.array("embedding")
        self._mixers = [self._linear(f"mixer{index}") for index in range(2)]
        self._lstms = [self._linear(f"lstm{index}") for index in range(2)]
        self._subsampled, self._projector = self._linear("subsampled"), self._linear("projector")
        self._predictor, self._joint = self._linear("predictor"), self._linear("joint")
        self._distance_keys = bundle.array("distance_keys")
        self._stacks = {name: Packed.stored(bundle, name) for name in weights.LINEARS}
        self._encoder = self._layers(None)
        self.blank = len(self._embedding) - 1
        zeros = np.zeros(self._embedding.shape[1], np.float32)
        self.start = self.predict(self.blank, Prediction(zeros, ((zeros, zeros),) * 2))

    def encode(self, bands: Features) -> Floats:
        rows = self._subsample(bands)
        room = self.memory(len(rows), layer_count=1)
        return self._through(self._encoder, rows, [(len(rows), 0, 0, room.keys, room.tails)])

    def encode_blocks(self, blocks: Sequence[Block]) -> list[Floats]:
        """They share each product. Each memory takes in its block's kept rows."""
        encoder, ahead_mark = self.adapted
        each = [self._subsample(x.bands)[bool(x.memory.row_count) :] for x in blocks]
        shapes = []
        for rows, (_, kept_count, memory) in zip(each, blocks, strict=True):
            rows[kept_count:] += ahead_mark
            shapes.append((len(rows), kept_count, memory.row_count, memory.keys, memory.tails))
            memory.row_count += kept_count
        encoded = self._through(encoder, np.concatenate(each), shapes)
        return np.split(encoded, np.cumsum([len(rows) for rows in each[:-1]], dtype=int))

    def memory(self, row_count: int, layer_count: int = 0) -> Memory:
        """Its pages are taken from the system as they fill, and go back to it at the end."""
        all_layers, heads, _, head_width = self._distance_keys.shape
        shape = (layer_count or all_layers, heads, 2, row_count, head_width)
        keys = np.frombuffer(mmap.mmap(-1, 4 * int(np.prod(shape))), np.float32).reshape(shape)
        return Memory(keys, np.empty((shape[0], PAST_TAPS, heads * head_width), np.float32))

    def predict(self, token: int, before: Prediction) -> Prediction:
        hidden, states = self._embedding[token].astype(np.float32), []
        for lstm, (last_hidden, cell) in zip(self._lstms, before.states, strict=True):
            gates = lstm(np.concatenate([hidden, last_hidden])[None]).reshape(4, -1)
            entry, keep, _, way_out = 0.5 + 0.5 * np.tanh(0.5 * gates)
            cell = keep * cell + entry * np.tanh(gates[2])
            hidden = way_out * np.tanh(cell)
            states.append((hidden, cell))
        return Prediction(self._predictor(hidden[None])[0], tuple(states))

    def joint(self, row: Floats, prediction: Prediction) -> tuple[Floats, Floats]:
        """The logits of the tokens, with the blank last, and those of the moves."""
        [logits] = self._joint(np.maximum(row + prediction.output, 0)[None])
        return logits[: self.blank + 1], logits[self.blank + 1 :][:MOVES]

    @functools.cached_property
    def adapted(self) -> tuple[_conformer.Encoder, Floats]:
        """The live encoder, and what marks a row as look-ahead. The first use is slow."""
        changes = adapter.read(adapter.file_for(self._bundle))
        return self._layers(changes), changes["encoder.ahead"]

    def _through(
        self,
        encoder: _conformer.Encoder,
        rows: Floats,
        shapes: list[tuple[int, int, int, Floats, Floats]],
    ) -> Floats:
        cores.count_help(encoder.encode(rows, shapes, min(cores.usable_cores(), _MOST_CORES)))
        return self._projector(rows)

    def _subsample(self, bands: Features) -> Floats:
        """A row depends on its own 8 frames and the 7 before."""
        parts = []
        for start in range(0, len(bands), _SUBSAMPLED_AT_ONCE_FRAMES):
            first = max(0, start - ROW_FRAMES)
            maps = _halved(
                bands[first : start + _SUBSAMPLED_AT_ONCE_FRAMES, :, None], self._halvings[0]
            )
            for halving, mixer in zip(self._halvings[1:], self._mixers, strict=True):
                maps = _halved(np.maximum(maps, 0, out=maps), halving)
                maps = mixer(maps.reshape(-1, maps.shape[2])).reshape(maps.shape)
            parts.append(np.maximum(maps[bool(start) :], 0))
        rows = np.concatenate(parts)
        return self._subsampled(rows.reshape(len(rows), -1))

    def _layers(self, changes: dict[str, Floats] | None) -> _conformer.Encoder:
        small = {name: self._bundle.array(name) for name in weights.SMALL_ARRAYS}
        layers = []
        for index, distance_keys in enumerate(self._distance_keys):
            layer, linears = f"encoder.layers.{index}", []
            for name, (panels, terms) in self._stacks.items():
                parts = [Packed(panels[index], terms[index])]
                if changes:
                    parts += [weights.pack(changes[f"{layer}.{name}.{x}"]) for x in ("down", "up")]
                linears.append([_conformer.Matrix(*each) for each in parts])
            own = {name: stack[index] for name, stack in small.items()}
            own = weights.small_arrays(changes, layer) if changes else own
            layers.append(
                (linears, own["norms"], own["query_biases"], distance_keys, own["convolution"])
            )
        return _conformer.Encoder(layers)

    def _linear(self, name: str) -> Linear:
        return Linear(Packed.stored(self._bundle, name))


def _halved(maps: Floats, terms: Floats) -> Floats:
    out = np.empty((-(-len(maps) // 2), -(-maps.shape[1] // 2), terms.shape[1]), np.float32)
    _conformer.halve(maps, terms, out)
    return out
