"""An n-gram model as an acceptor of words: a state for each history, and epsilon to back off."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from farspeak_server.graphs.fst import Fst
from farspeak_server.language.ngrams.table import END, START, NgramTable

_SHARE_STEPS = 4


def ngram_fst(table: NgramTable, labels: NDArray[np.int32]) -> Fst:
    """`labels` gives the label of each word of the table, and 0 for START and END."""
    end = table.words.index(END)
    # For each order, the history of each n-gram in the order below.
    histories = [table.find(ngrams.words[:, :-1]) for ngrams in table.orders[1:]]
    state_of, state_count = [], 1  # state 0 is the empty history
    for ngrams, continued in zip(table.orders, histories, strict=False):
        is_state = np.bincount(continued, minlength=len(ngrams)) > 0
        state_of.append(np.where(is_state, state_count + np.cumsum(is_state) - 1, 0))
        state_count += int(is_state.sum())

    def state_after(words: NDArray[np.int32]) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """The longest end of each that is a state, and the back-off cost of the longer ones."""
        states, costs = np.zeros(len(words), np.int64), np.zeros(len(words), np.float32)
        for length in range(min(words.shape[1], table.order - 1), 0, -1):
            unsettled = np.flatnonzero(states == 0)
            rows = table.find(words[unsettled, -length:])
            unsettled, rows = unsettled[rows >= 0], rows[rows >= 0]
            states[unsettled] = state_of[length - 1][rows]
            costs[unsettled] -= table.orders[length - 1].backoffs[rows] * (states[unsettled] == 0)
        return states, costs

    finals = np.full(state_count, np.inf, np.float32)
    arcs = []
    for order, ngrams in enumerate(table.orders):
        last = ngrams.words[:, -1]
        sources = state_of[order - 1][histories[order - 1]] if order else np.zeros(len(last), int)
        finals[sources[last == end]] = -ngrams.log_probs[last == end]
        said = labels[last] > 0
        targets, costs = state_after(ngrams.words[said])
        arcs.append((sources[said], labels[last[said]], costs - ngrams.log_probs[said], targets))
        if order < len(state_of):
            rows = np.flatnonzero(state_of[order])
            targets, costs = state_after(ngrams.words[rows, 1:])
            nothing = np.zeros(len(rows), np.int32)
            arcs.append((state_of[order][rows], nothing, costs - ngrams.backoffs[rows], targets))
    sources, words, costs, targets = map(np.concatenate, zip(*arcs, strict=True))
    start, _ = state_after(np.array([[table.words.index(START)]], np.int32))
    return Fst.from_arcs(int(start[0]), sources, words, words, costs, targets, finals)


def word_shares(table: NgramTable) -> NDArray[np.float64]:
    """How often each word occurs, from a few steps along the bigrams.

    Kneser-Ney unigrams count a word's contexts, and so underrate such as "francisco".
    """
    unigrams = np.exp(table.orders[0].log_probs.astype(np.float64))
    start, end = table.words.index(START), table.words.index(END)
    unigrams[start] = unigrams[end]
    if table.order == 1:
        return unigrams
    before, after = np.ascontiguousarray(table.orders[1].words.T)
    backoffs = np.exp(table.orders[0].backoffs)
    extra = np.exp(table.orders[1].log_probs) - backoffs[before] * unigrams[after]
    shares = unigrams
    for _ in range(_SHARE_STEPS):
        going_on = np.where(np.arange(len(shares)) == end, 0, shares)
        listed = np.bincount(after, going_on[before] * extra, len(shares))
        shares = np.maximum(listed + going_on @ backoffs * unigrams, 1e-30)
        shares[start] = shares[end]
    return shares


def pruned(table: NgramTable, max_count: int) -> NgramTable:
    """Without the n-grams of two words and more that matter least, if there are too many.

    An n-gram matters by how often it occurs times how far it lies from its back-off (Seymore and
    Rosenfeld, 1996). The probability of those that go is given to the back-off.
    """
    if sum(map(len, table.orders[1:])) <= max_count:
        return table
    log_shares = np.log(word_shares(table) + 1e-30).astype(np.float32)
    worth, histories, shorter = [], [], []
    for lower, ngrams in zip(table.orders, table.orders[1:], strict=False):
        histories.append(table.find(ngrams.words[:, :-1]))
        log_shares = log_shares[histories[-1]] + ngrams.log_probs
        shorter.append(table.score(ngrams.words[:, 1:]))
        backed_off = lower.backoffs[histories[-1]] + shorter[-1]
        worth.append(np.exp(log_shares) * (ngrams.log_probs - backed_off))
    for order in range(len(worth) - 1, 0, -1):  # a history stays as long as what follows it
        np.maximum.at(worth[order - 1], histories[order], worth[order])
    least = -np.partition(-np.concatenate(worth), max_count)[max_count]
    orders = list(table.orders)
    for order, (rows, value, below) in enumerate(zip(histories, worth, shorter, strict=True)):
        lower, gone = orders[order], value <= least
        listed, freed, lost = (
            np.bincount(rows, shares, len(lower))
            for shares in (
                np.exp(below),
                np.exp(below) * gone,
                np.exp(orders[order + 1].log_probs) * gone,
            )
        )
        unlisted = np.maximum(1 - listed, 1e-6)
        weights = (np.exp(lower.backoffs) * unlisted + lost) / (unlisted + freed)
        orders[order] = replace(lower, backoffs=np.log(weights + 1e-30).astype(np.float32))
    kept = [each.take(value > least) for each, value in zip(orders[1:], worth, strict=True)]
    return NgramTable(table.words, [orders[0], *kept])
