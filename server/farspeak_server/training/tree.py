"""Ties phones in context with decision trees (Young, Odell and Woodland, 1994).

The questions come from clustering the phones by their sound, so no language is built in.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.units import Position
from farspeak_server.training.alignment import Indexes
from farspeak_shared.features.normaliser import Floats

Moments = NDArray[np.float64]  # [..., (count, sums, sums of squares)]
Masks = NDArray[np.bool_]

POSITION, LEFT, RIGHT = range(3)
_POSITION_SETS = [
    *([position] for position in Position),
    [Position.BEGIN, Position.SINGLE],
    [Position.END, Position.SINGLE],
]
_RELATIVE_VARIANCE_FLOOR = 0.01


@dataclass(frozen=True)
class _Leaf:
    root: int
    allowed: tuple[Masks, ...]  # the positions, left phones and right phones that lead here
    rows: NDArray[np.intp]


def grow(
    keys: Indexes,
    values: Floats,
    phone_count: int,
    silence: int,
    leaf_count: int,
    least_count: int,
    asked: Sequence[int] = (POSITION, LEFT, RIGHT),
) -> Indexes:
    """[position, left, phone, right, state] -> leaf.

    `values` has an observed vector for each row (position, left, phone, right, state) of `keys`.
    Each state of each phone is a root. Silence is never split.
    """
    state_count = int(keys[:, 4].max()) + 1
    shape = (len(Position), phone_count, phone_count, phone_count, state_count)
    seen, inverse = np.unique(np.ravel_multi_index(tuple(keys.T), shape), return_inverse=True)
    scaled = values / (values.std(0) + 1e-6)
    columns = [np.ones(len(keys)), *scaled.T, *scaled.T**2]
    moments = np.stack([np.bincount(inverse, column) for column in columns], axis=1, dtype=float)
    positions, lefts, phones, rights, states = np.unravel_index(seen, shape)
    phone_sets = _phone_sets(_totals(phones, moments, phone_count))
    position_sets = np.array([np.isin(list(Position), each) for each in _POSITION_SETS])
    contexts, questions = (positions, lefts, rights), (position_sets, phone_sets, phone_sets)

    leaves: list[_Leaf] = []
    splits: list[tuple[float, int, int, int]] = []

    def place(index: int, leaf: _Leaf) -> None:
        leaves[index : index + 1] = [leaf]
        if leaf.root // state_count == silence:
            return
        candidates = []
        for side in asked:
            totals = _totals(contexts[side][leaf.rows], moments[leaf.rows], len(leaf.allowed[side]))
            gains = _gains(questions[side] @ totals, totals.sum(0), least_count)
            candidates.append((-gains.max(), index, side, int(gains.argmax())))
        if min(candidates)[0] < 0:
            heapq.heappush(splits, min(candidates))

    everything = tuple(np.ones(each.shape[1], bool) for each in questions)
    for root in range(phone_count * state_count):
        place(root, _Leaf(root, everything, np.flatnonzero(phones * state_count + states == root)))
    while splits and len(leaves) < leaf_count:
        _, index, side, question = heapq.heappop(splits)
        parent, members = leaves[index], questions[side][question]
        for where, answer in ((index, members), (len(leaves), ~members)):
            allowed = list(parent.allowed)
            allowed[side] = allowed[side] & answer
            rows = parent.rows[answer[contexts[side][parent.rows]]]
            place(where, _Leaf(parent.root, tuple(allowed), rows))

    table = np.zeros(shape, np.int32)
    for number, leaf in enumerate(sorted(leaves, key=lambda each: each.root)):
        phone, state = divmod(leaf.root, state_count)
        table[:, :, phone, :, state][np.ix_(*leaf.allowed)] = number
    return table


def _totals(groups: NDArray[np.intp], moments: Moments, group_count: int) -> Moments:
    totals: Moments = (groups == np.arange(group_count)[:, None]) @ moments
    return totals


def _likelihoods(moments: Moments) -> Moments:
    """Of the data under its own diagonal Gaussian, less a constant for each vector."""
    counts = moments[..., :1]
    means, squares = np.split(moments[..., 1:] / np.maximum(counts, 1), 2, axis=-1)
    variances = np.maximum(squares - means**2, _RELATIVE_VARIANCE_FLOOR)
    likelihoods: Moments = -(counts * np.log(variances)).sum(-1) / 2
    return likelihoods


def _gains(yes: Moments, whole: Moments, least_count: int) -> Moments:
    no = whole - yes
    gains = _likelihoods(yes) + _likelihoods(no) - _likelihoods(whole)
    return np.where(np.minimum(yes[:, 0], no[:, 0]) >= least_count, gains, 0)


def _phone_sets(moments: Moments) -> Masks:
    """[set, phone]: every cluster that arises as the two nearest are merged, again and again."""
    moments = moments / np.maximum(moments[:, :1], 1)  # rare phones weigh as much as common ones
    clusters = list(np.eye(len(moments), dtype=bool))
    sets = clusters.copy()
    while len(clusters) > 2:
        totals = np.array(clusters) @ moments
        alone = _likelihoods(totals)
        losses = alone + alone[:, None] - _likelihoods(totals + totals[:, None])
        np.fill_diagonal(losses, np.inf)
        first, second = sorted(divmod(int(losses.argmin()), len(clusters)))
        clusters[first] = clusters[first] | clusters.pop(second)
        sets.append(clusters[first])
    return np.array(sets)
