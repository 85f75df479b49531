"""Finds the speakers among pieces of speech, in time and memory that grow linearly.

It starts with too many clusters. Then it takes turns: each piece goes to the cluster that suits it
and its neighbours (Viterbi), and the two clusters that are most alike are joined. It stops when the
squared distance between any two is above a bound.

A test of significance would find more speakers the longer the recording, since a voice drifts. So
the bound has a floor, however much is heard. It is higher for two clusters that have little speech,
where one is rare, and where they seldom follow each other: two people answer one another, but one
person's two moods or microphones do not.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.speakers.turns import best_path
from farspeak_shared.speakers.voiceprints import Floats, Prints

Groups = NDArray[np.intp]
Links = NDArray[np.intp]  # [2, link]: each time that one piece has followed another

MOST_SPEAKERS = 32
SCATTER = 0.9  # the squared distance of one second's vector from its speaker's

_APART, _NOISE, _PER_RARITY = 0.29, 1.4, 0.22
_UNANSWERED, _ANSWERS = 0.5, 3.0
_RARITY_SECONDS, _MOMENTARY = 3.0, 2.0
_REPEATED, _COMPARED = 0.5, 2000
_SHARPNESS = 6.0  # from weighted squared distances to log-likelihoods
_BLOCK = 256  # so many are compared with each other at once
_ROUNDS = 2


def speakers_of(
    pieces: Prints, chances: Sequence[float], links: Links, copies: Floats, count: int = 0
) -> Groups:
    """`chances` are of a change before each piece. Without a `count`, it finds one.

    A piece that occurs several times, as in a jingle, is evidence only once: see `copies_of`.
    """
    distinct = Prints(pieces.vectors, pieces.weights / copies)
    start_count = int(np.clip(distinct.weights.sum() // 5, max(4, count), MOST_SPEAKERS + 8))
    groups = reduced(distinct, start_count)
    while True:
        better = groups
        for _ in range(_ROUNDS):
            scores = -_SHARPNESS * pieces.weights[:, None] * _left_out(distinct, better)
            better = renumbered(best_path(scores, chances))
        groups = better if better.max() + 1 >= count else groups
        clusters = distinct.summed(groups)
        costs = _ward(clusters) if count else _unlikeness(clusters, answers(links, copies, groups))
        if len(costs) <= (count or MOST_SPEAKERS) and (count or costs.min() > 1):
            return groups
        kept, lost = np.unravel_index(costs.argmin(), costs.shape)
        groups = renumbered(np.where(groups == lost, kept, groups))


def speakers_of_words(words: Prints, chances: Sequence[float], speakers: Prints) -> Groups:
    """A change may lie within a piece too."""
    return best_path(-_SHARPNESS * words.weights[:, None] * distances(words, speakers), chances)


def reduced(prints: Prints, count: int) -> Groups:
    """Ward's agglomerative clustering, of a block at a time."""
    total = len(prints.weights)
    if total > _BLOCK:
        blocks = np.array_split(np.arange(total), -(-total // _BLOCK))
        parts = [total * at + reduced(prints.part(x), _BLOCK // 4) for at, x in enumerate(blocks)]
        groups = renumbered(np.concatenate(parts))
        return reduced(prints.summed(groups), count)[groups]
    costs, weights, groups = _ward(prints), prints.weights.copy(), np.arange(total)
    for _ in range(total - count):
        kept, lost = np.unravel_index(costs.argmin(), costs.shape)
        sums = (weights + weights[kept]) * costs[kept] + (weights + weights[lost]) * costs[lost]
        weights[kept] += weights[lost]
        others = np.where(np.arange(total) == kept, 0, weights)
        costs[kept] = costs[:, kept] = (sums - others * costs[kept, lost]) / (
            others + weights[kept]
        )
        costs[lost] = costs[:, lost] = np.inf
        groups[groups == lost] = kept
    return renumbered(groups)


def distances(rows: Prints, columns: Prints) -> Floats:
    """Squared, and less what the columns' own noise adds to them."""
    return _squared(rows, columns) - SCATTER / (columns.weights + 0.5)


def in_turn(first: int, stop: int) -> Links:
    return np.stack([np.arange(first, stop - 1), np.arange(first + 1, stop)])


def answers(links: Links, copies: Floats, groups: Groups) -> Floats:
    """How often each two groups have followed each other."""
    counts = np.zeros((groups.max() + 1,) * 2)
    np.add.at(counts, tuple(groups[links]), 1 / copies[links].max(axis=0))
    return counts + counts.T


def copies_of(pieces: Prints) -> Floats:
    """How often each occurs, by the others that are all but the same."""
    order = np.random.default_rng(0).permutation(len(pieces.weights))
    stride = -(-len(order) // _COMPARED)
    sample, copies = pieces.part(order[::stride]), []
    for start in range(0, len(pieces.weights), _BLOCK):
        block = pieces.part(slice(start, start + _BLOCK))
        are_alike = _squared(block, sample) * np.maximum(block.weights, 1)[:, None] < _REPEATED
        copies.append(1 + stride * np.maximum(0, are_alike.sum(axis=1) - 1))
    return np.concatenate(copies).astype(float)


def renumbered(groups: Groups) -> Groups:
    return np.unique(groups, return_inverse=True)[1]


def _left_out(pieces: Prints, groups: Groups) -> Floats:
    """Each piece's distances. It is left out of its own cluster, or that would always be near."""
    clusters, own = pieces.summed(groups), (np.arange(len(groups)), groups)
    found, whole = distances(pieces, clusters), clusters.weights[groups]
    rest = whole - pieces.weights
    without = _squared(pieces, clusters)[own] * (whole / np.maximum(rest, 1e-6)) ** 2
    alone = _APART + SCATTER / pieces.weights
    found[own] = np.where(rest > 1e-6, without - SCATTER / (rest + 0.5), alone)
    return found


def _unlikeness(clusters: Prints, answer_counts: Floats) -> Floats:
    """Above 1 for two people. Any voice has its odd moments, so a small share must differ more."""
    inverse = 1 / clusters.weights
    sizes = clusters.weights + _RARITY_SECONDS
    rarity = np.log((sizes + sizes[:, None]) / (2 * np.minimum(sizes, sizes[:, None])))
    bounds: Floats = _APART + _NOISE * (inverse + inverse[:, None]) + _PER_RARITY * rarity
    bounds += _UNANSWERED * np.exp(-answer_counts / _ANSWERS)
    if len(inverse) > 2:  # a moment's third voice is as often a laugh, or two who talk at once
        bounds += _MOMENTARY * np.maximum(inverse, inverse[:, None]) ** 2
    return _between(clusters) / bounds


def _ward(clusters: Prints) -> Floats:
    inverse = 1 / clusters.weights
    return _between(clusters) / (inverse + inverse[:, None])


def _between(clusters: Prints) -> Floats:
    squared = _squared(clusters, clusters)
    np.fill_diagonal(squared, np.inf)
    return squared


def _squared(rows: Prints, columns: Prints) -> Floats:
    first, second = ((each.vectors**2).sum(axis=1) for each in (rows, columns))
    squared: Floats = np.maximum(0, first[:, None] + second - 2 * rows.vectors @ columns.vectors.T)
    return squared
