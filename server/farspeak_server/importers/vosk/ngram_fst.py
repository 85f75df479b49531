"""OpenFst's type `ngram`, in which Vosk's smaller models hold their language model.

Its states are the nodes of a tree of histories, newest word first, listed level by level with the
number of children of each in unary (LOUDS). An arc's target is not stored: it is the longest
history that the arc's word and its source's history begin with.
"""

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.foreign_files import Cursor
from farspeak_server.graphs.fst import Fst

Indexes = NDArray[np.int64]

_START = 1
_LONGEST_HISTORY = 16


def read_ngram_fst(cursor: Cursor) -> Fst:
    """Backing off is an arc with no label."""
    state_count, arc_count, final_count = (cursor.integer(np.int64) for _ in range(3))
    parents = _owners(cursor, 2 * state_count + 1, state_count)
    sources = _owners(cursor, arc_count + state_count + 1, arc_count)
    final_states = _set_bits(cursor, state_count)
    history_words = cursor.array(np.int32, state_count + 1)[:-1]
    words = cursor.array(np.int32, arc_count)
    backoff_costs = cursor.array(np.float32, state_count + 1)[1:-1]
    finals = np.full(state_count, np.inf, np.float32)
    finals[final_states] = cursor.array(np.float32, final_count)
    costs = np.concatenate([backoff_costs, cursor.array(np.float32, arc_count)])
    if state_count <= _START or min(parents[1:].min(), sources.min(), words.min()) < 0:
        raise ValueError("its states and arcs do not fit together")
    if not ((costs > -np.inf).all() and (finals > -np.inf).all()):
        raise ValueError("a cost is not a number")
    labels = np.concatenate([np.zeros(state_count - 1, np.int32), words])
    targets = np.concatenate([parents[1:], _targets(parents, history_words, sources, words)])
    sources = np.concatenate([np.arange(1, state_count), sources])
    return Fst.from_arcs(_START, sources, labels, labels, costs, targets, finals)


def _set_bits(cursor: Cursor, bit_count: int) -> Indexes:
    packed = cursor.array(np.uint8, (bit_count + 63) // 64 * 8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little")[:bit_count])


def _owners(cursor: Cursor, bit_count: int, item_count: int) -> Indexes:
    """Each set bit is an item of the state that the clear bits before it count to."""
    return _set_bits(cursor, bit_count) - np.arange(item_count) - 1


def _targets(
    parents: Indexes, history_words: NDArray[np.int32], sources: Indexes, words: NDArray[np.int32]
) -> Indexes:
    keys = parents << 32 | history_words  # ascending, as the tree is listed
    targets = np.zeros(len(words), np.int64)
    going, next_words = np.arange(len(words)), words.astype(np.int64)
    for older in [*_histories(parents, history_words), None]:
        wanted = targets[going] << 32 | next_words
        found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        matches = (keys[found] == wanted) & (next_words >= 0)
        going = going[matches]
        targets[going] = found[matches]
        if older is not None:
            next_words = older[sources[going]]
    return targets


def _histories(parents: Indexes, history_words: NDArray[np.int32]) -> list[Indexes]:
    """[age][state]: the word so far back in the state's history, or -1."""
    columns: list[Indexes] = []
    first, stop = 0, 1
    while stop < len(parents):
        first, stop = stop, int(np.searchsorted(parents, stop))
        if stop <= first or len(columns) == _LONGEST_HISTORY:
            raise ValueError("its histories do not form a tree")
        for column in columns:
            column[first:stop] = column[parents[first:stop]]
        columns.append(np.full(len(parents), -1))
        columns[-1][first:stop] = history_words[first:stop]
    return columns
