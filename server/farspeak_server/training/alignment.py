"""Which phone and which HMM state each frame of a transcribed recording belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _training
from farspeak_server.acoustic.units import Position, Units
from farspeak_server.language.lexicon import Pronunciation
from farspeak_shared.features.normaliser import Floats

Indexes = NDArray[np.int32]
Pronunciations = Mapping[str, Sequence[Pronunciation]]

_BEAMS = (100, 400)  # the wider is tried when the narrower loses the path
_EDGE = -1


@dataclass(frozen=True)
class Alignment:
    """Times are in feature frames."""

    phones: Indexes
    positions: Indexes
    bounds: Indexes  # the first frame of each phone, then the count of frames
    states: NDArray[np.uint8]  # for each frame that was scored
    score: float = 0.0  # of the path

    def contexts(self, silence: int) -> tuple[Indexes, Indexes, Indexes, Indexes]:
        """Position, left, phone and right: an index into `Units.hmm_of`."""
        padded = np.concatenate([[silence], self.phones, [silence]], dtype=np.int32)
        return self.positions, padded[:-2], self.phones, padded[2:]

    def by_frame(self, values: Indexes) -> Indexes:
        """Each phone's value, once for each of its frames."""
        return values.repeat(np.diff(self.bounds), axis=0)

    def outputs(self, units: Units) -> Indexes:
        hmms = self.by_frame(units.hmm_of[self.contexts(units.silence)])
        return units.outputs[hmms, self.states]


class Aligner:
    """Chooses among pronunciations, and allows silence around every word."""

    def __init__(self, units: Units, pronunciations: Pronunciations) -> None:
        self._units = units
        index_of = {phone: index for index, phone in enumerate(units.phones)}
        self._spelt = {
            word: [_with_positions([index_of[phone] for phone in each]) for each in choices]
            for word, choices in pronunciations.items()
        }
        self._silence = (units.silence, int(Position.SINGLE))

    def evenly(self, words: Sequence[str], frame_count: int) -> Alignment | None:
        """The flat start: every state gets an equal share of the time."""
        spoken = [phone for word in words for phone in self._spelt[word][0]]
        rows = np.array([self._silence, *spoken, self._silence], np.int32)
        state_count = self._units.outputs.shape[1]
        if frame_count < len(rows) * state_count:
            return None
        shares = np.arange(frame_count) * (len(rows) * state_count) // frame_count
        return _alignment(rows, shares // state_count, shares % state_count)

    def align(
        self, words: Sequence[str], frames: Floats, gaussians: _training.Gaussians | None = None
    ) -> Alignment | None:
        """`frames` are observations for `gaussians`, or else scores. None if they do not fit."""
        nodes, links, node_of = self._network(words)
        tables = self._units.outputs, self._units.transitions_of, self._units.transitions
        steps = np.zeros((len(frames), 2), np.int32)
        for beam in _BEAMS:
            score = _training.align(links, *tables, frames, gaussians, beam, steps)
            if score > -np.inf:
                return replace(_alignment(nodes, node_of[steps[:, 0]], steps[:, 1]), score=score)
        return None

    def _network(self, words: Sequence[str]) -> tuple[Indexes, Indexes, Indexes]:
        """Nodes (phone, position), links (from, to, HMM), and the node of each link.

        A node has a link for each pair of neighbours, and a junction stands for two nodes in a row.
        """
        nodes, before = [self._silence], [[_EDGE]]
        ends = [_EDGE, 0] if words else [0]
        for word in words:
            word_ends = []
            for spelt in self._spelt[word]:
                first = len(nodes)
                nodes += spelt
                before += [ends, *([node] for node in range(first, len(nodes) - 1))]
                word_ends.append(len(nodes) - 1)
            ends = [*word_ends, len(nodes)]
            nodes.append(self._silence)
            before.append(word_ends)
        after: list[list[int]] = [[] for _ in nodes]
        for node, others in [*enumerate(before), (_EDGE, ends)]:
            for other in others:
                if other != _EDGE:
                    after[other].append(node)
        triples = [
            (left, node, right)
            for node in range(len(nodes))
            for left in before[node]
            for right in after[node]
        ]
        left, node_of, right = np.array(sorted(triples), np.int32).T
        table = np.array([*nodes, self._silence], np.int32)  # the edge is the last row
        phones, positions = table.T
        hmms = self._units.hmm_of[positions[node_of], phones[left], phones[node_of], phones[right]]
        entries = np.where(left == _EDGE, _EDGE, left * len(nodes) + node_of)
        exits = np.where(right == _EDGE, _EDGE, node_of * len(nodes) + right)
        return table, np.stack([entries, exits, hmms], axis=1, dtype=np.int32), node_of


def _with_positions(phones: list[int]) -> list[tuple[int, int]]:
    inner = [Position.INTERNAL] * (len(phones) - 2)
    positions = [Position.BEGIN, *inner, Position.END] if phones[1:] else [Position.SINGLE]
    return list(zip(phones, map(int, positions), strict=True))


def _alignment(
    nodes: Indexes, node_of_frame: NDArray[np.integer], states: NDArray[np.integer]
) -> Alignment:
    starts = np.flatnonzero(np.diff(node_of_frame, prepend=-1))
    phones, positions = nodes[node_of_frame[starts]].T
    bounds = np.append(starts, len(states)).astype(np.int32)
    return Alignment(phones, positions, bounds, states.astype(np.uint8))
