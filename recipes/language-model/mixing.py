"""Mixes trigram models into one, and prunes it to the n-grams that tell the most."""

from dataclasses import dataclass

import numpy as np

from farspeak_server.language.ngrams.kneser_ney import END_ID, START_ID
from farspeak_server.language.ngrams.table import Ngrams, NgramTable, find_keys

# A component's weight follows how usual a history is in its text, to this power.
HISTORY_POWER = 0.5


@dataclass(frozen=True)
class Component:
    table: NgramTable
    word_shares: np.ndarray  # how often each word occurs
    pair_shares: np.ndarray  # and each of the table's bigrams

    @classmethod
    def of_text(cls, table, tokens):
        size = len(table.words)
        pairs, counts = np.unique(keys_of([tokens[:-1], tokens[1:]], size), return_counts=True)
        rows = find_keys(pairs, keys_of(table.orders[1].words.T, size))
        word_counts = np.bincount(tokens, minlength=size)
        return cls(table, word_counts / len(tokens), counts[rows] / len(tokens))

    @classmethod
    def of_model(cls, table):
        shares = np.exp(table.orders[0].log_probs)
        shares[START_ID] = shares[END_ID]
        bigrams = table.orders[1]
        return cls(table, shares, shares[bigrams.words[:, 0]] * np.exp(bigrams.log_probs))

    def history_shares(self, histories):
        shares = np.prod(self.word_shares[histories] + 1e-9, axis=1)
        if histories.shape[1] < 2:
            return shares
        rows = self.table.find(histories)
        return np.where(rows >= 0, self.pair_shares[rows], 0.1 * shares)


def keys_of(columns, word_count):
    keys = columns[0].astype(np.int64)
    for column in columns[1:]:
        keys = keys * word_count + column
    return keys


def mixed_log_probs(weighted, ngrams):
    probs, totals = np.zeros((2, len(ngrams)))
    for weight, component in weighted:
        weights = weight * component.history_shares(ngrams[:, :-1]) ** HISTORY_POWER
        probs += weights * np.exp(component.table.score(ngrams))
        totals += weights
    return np.log(np.maximum(probs / totals, 1e-40)).astype(np.float32)


def mix(weighted, least_gain, word_count):
    """Over the first `word_count` words, and the n-grams that matter to some component."""
    words = weighted[0][1].table.words[:word_count]
    chosen = {1: np.arange(word_count)}
    for order in (3, 2):
        keys = [chosen[3] // word_count] if order == 2 else []
        for weight, component in weighted:
            ngrams = component.table.orders[order - 1].words
            useful = gains(component.table, order, [(weight, component)]) > least_gain
            keys.append(keys_of(ngrams[useful & (ngrams < word_count).all(axis=1)].T, word_count))
        keys = np.sort(np.concatenate(keys))
        chosen[order] = keys[np.diff(keys, prepend=-1) != 0]
    orders = []
    for order in (1, 2, 3):
        ngrams = np.column_stack(np.unravel_index(chosen[order], (word_count,) * order))
        ngrams = ngrams.astype(np.int32)
        orders.append(Ngrams(ngrams, mixed_log_probs(weighted, ngrams), zeros(len(ngrams))))
    orders[0].log_probs[:] -= np.log(np.exp(orders[0].log_probs).sum())
    return normalised(NgramTable(words, orders))


def gains(table, order, weighted):
    """Nearly the relative entropy that dropping each n-gram would cost (after Stolcke, 1998)."""
    ngrams, below = table.orders[order - 1], table.orders[order - 2]
    histories = table.find(ngrams.words[:, :-1])
    shares = sum(weight * each.history_shares(below.words) for weight, each in weighted)
    without = below.backoffs[histories] + table.score(ngrams.words[:, 1:])
    with_it = np.exp(ngrams.log_probs)
    return shares[histories] * (with_it * (ngrams.log_probs - without - 1) + np.exp(without))


def pruned(table, weighted, ngram_count):
    """To a little more than `ngram_count`, since a trigram keeps its history."""
    by_order = [gains(table, order, weighted) for order in (2, 3)]
    least = np.sort(np.concatenate(by_order))[::-1][:ngram_count][-1]
    trigrams = table.orders[2].take(by_order[1] >= least)
    needed = by_order[0] >= least
    needed[table.find(trigrams.words[:, :2])] = True
    return normalised(
        NgramTable(table.words, [table.orders[0], table.orders[1].take(needed), trigrams])
    )


def normalised(table):
    """Sets the back-off weights so that the words after each history sum to one."""
    for below, ngrams in zip(table.orders, table.orders[1:], strict=False):
        histories = table.find(ngrams.words[:, :-1])
        left, left_below = (
            np.maximum(1 - np.bincount(histories, np.exp(log_probs), len(below)), 1e-4)
            for log_probs in (ngrams.log_probs, table.score(ngrams.words[:, 1:]))
        )
        below.backoffs[:] = np.log(left / left_below)
    return table


def zeros(count):
    return np.zeros(count, np.float32)
