"""Mixes n-gram models into one, and prunes it to the n-grams that tell the most.

Each n-gram knows the rows of its history and of its suffix in the order below. So a model scores
millions of them one order at a time, with look-ups that ascend and stay in the cache.
"""

import itertools
from dataclasses import dataclass, fields

import numpy as np

from farspeak_server.language.ngrams.table import Ngrams, NgramTable, find_keys

# A component's weight follows how usual a history is in its text, to this power.
HISTORY_POWER = 0.7


@dataclass(frozen=True)
class Level:
    """The n-grams of one order. The unigrams' history and suffix are row 0, the empty one."""

    keys: np.ndarray  # the history's row times the number of words, plus the last word
    suffixes: np.ndarray  # -1 where the model lacks it
    log_probs: np.ndarray
    backoffs: np.ndarray
    log_shares: np.ndarray  # how often it occurs in the text


@dataclass(frozen=True)
class Component:
    levels: list[Level]

    @classmethod
    def of(cls, table, word_shares):
        first, size = table.orders[0], len(table.words)
        shares = np.log(word_shares + 1e-9).astype(np.float32)
        empty = np.zeros(size, np.int32)
        levels = [Level(np.arange(size), empty, first.log_probs, first.backoffs, shares)]
        for ngrams in table.orders[1:]:
            histories = table.find(ngrams.words[:, :-1])
            keys = histories * size + ngrams.words[:, -1]
            suffixes = suffixes_of(keys, levels[-1].keys, levels[-1].suffixes, size)
            shares = shares[histories] + ngrams.log_probs
            levels.append(Level(keys, suffixes, ngrams.log_probs, ngrams.backoffs, shares))
        return cls(levels)

    def save(self, folder):
        folder.mkdir(exist_ok=True)
        for old in folder.glob("*.npy"):
            old.unlink()
        for order, level in enumerate(self.levels, 1):
            for name, values in vars(level).items():
                np.save(folder / f"{order}.{name}.npy", values)

    @classmethod
    def load(cls, folder):
        names, count = [field.name for field in fields(Level)], len(list(folder.glob("*.keys.npy")))
        paths = [[folder / f"{order + 1}.{name}.npy" for name in names] for order in range(count)]
        return cls([Level(*(np.asarray(np.load(x, "r")) for x in each)) for each in paths])

    @property
    def word_count(self):
        return len(self.levels[0].keys)

    def scores(self, wanted):
        """For each order of `wanted`, the n-grams' log probabilities and their log shares.

        `wanted` holds the histories, last words and suffixes of bigrams and so on.
        """
        below = self.levels[0]
        rows, log_probs, shares = below.keys, below.log_probs, below.log_shares
        yield log_probs, shares
        for order, (histories, words, suffixes) in enumerate(wanted, 1):
            log_probs, history_rows = log_probs[suffixes], rows[histories]
            rows = np.full(len(words), -1)
            if order < len(self.levels):
                below, level = self.levels[order - 1 : order + 1]
                seen = np.flatnonzero(history_rows >= 0)
                history_rows = history_rows[seen]
                rows[seen] = found = find_keys(
                    level.keys, history_rows * self.word_count + words[seen]
                )
                backed_off = log_probs[seen] + below.backoffs[history_rows]
                log_probs[seen] = np.where(found >= 0, level.log_probs[found], backed_off)
            shares = shares[histories] + log_probs
            yield log_probs, shares

    def gains(self):
        """For bigrams and so on, nearly the relative entropy that dropping each would cost.

        After Stolcke, 1998.
        """
        gains = []
        for below, level in itertools.pairwise(self.levels):
            histories = level.keys // self.word_count
            without = below.backoffs[histories] + below.log_probs[level.suffixes]
            change = np.exp(level.log_probs) * (level.log_probs - without - 1) + np.exp(without)
            gains.append(change * np.exp(below.log_shares)[histories] * (level.suffixes >= 0))
        return gains

    def chosen(self, least_gain):
        """Whether each of those gains so much, or a longer one that does needs it."""
        chosen = [gains > least_gain for gains in self.gains()]
        for order in range(len(chosen) - 1, 0, -1):
            level, kept = self.levels[order + 1], chosen[order]
            chosen[order - 1][level.keys[kept] // self.word_count] = True
            chosen[order - 1][level.suffixes[kept]] = True
        return chosen

    def normalised(self):
        """Sets the back-off weights so that the words after each history sum to one."""
        for below, level in itertools.pairwise(self.levels):
            histories = level.keys // self.word_count
            left, left_below = (
                np.maximum(1 - np.bincount(histories, np.exp(each), len(below.keys)), 1e-4)
                for each in (level.log_probs, below.log_probs[level.suffixes])
            )
            below.backoffs[:] = np.log(left / left_below)
        return self

    def table(self, words):
        orders, ngrams = [], np.zeros((1, 0), np.int32)
        for level in self.levels:
            histories, last = np.divmod(level.keys, self.word_count)
            ngrams = np.column_stack([ngrams[histories], last.astype(np.int32)])
            orders.append(Ngrams(ngrams, level.log_probs, level.backoffs))
        return NgramTable(words, orders)


def suffixes_of(keys, keys_below, suffixes_below, word_count):
    histories, words = np.divmod(keys, word_count)
    if len(keys_below) == word_count:
        return words.astype(np.int32)
    wanted = suffixes_below[histories].astype(np.int64) * word_count + words
    return find_keys(keys_below, wanted).astype(np.int32)


def union(components, chosen):
    """The histories, last words and suffixes of the `chosen` n-grams, without the unknown word."""
    size = components[0].word_count
    keys_below, suffixes, wanted = np.arange(size), None, []
    places = [np.append(np.arange(size - 1), -1)] * len(components)  # of their rows, in the union
    for order in range(1, max(len(each.levels) for each in components)):
        keys_of = {}
        for index, component in enumerate(components):
            if order < len(component.levels):
                histories, words = np.divmod(
                    component.levels[order].keys[chosen[index][order - 1]], size
                )
                keys_of[index] = np.where(
                    words < size - 1, places[index][histories] * size + words, -1
                )
        keys = np.sort(np.concatenate(list(keys_of.values())))
        keys = keys[(keys >= 0) & (np.diff(keys, prepend=-1) != 0)]
        suffixes = suffixes_of(keys, keys_below, suffixes, size)
        keys_below, suffixes = keys[suffixes >= 0], suffixes[suffixes >= 0]
        wanted.append((*(x.astype(np.int32) for x in np.divmod(keys_below, size)), suffixes))
        for index, own in keys_of.items():
            places[index] = np.full(len(chosen[index][order - 1]), -1)
            places[index][chosen[index][order - 1]] = find_keys(keys_below, own)
    return wanted


def mix(weights, components, wanted):
    """As one component. Each one's weight follows how usual the history is in its text."""
    size = components[0].word_count
    empty = np.zeros(size, np.int32)
    orders = [(empty, np.arange(size), empty), *wanted]
    probs, totals, shares = ([0] * len(orders) for _ in range(3))
    for weight, component in zip(weights, components, strict=True):
        log_shares_below = zeros(1)
        for order, (log_probs, log_shares) in enumerate(component.scores(wanted)):
            weight_after = weight * np.exp(HISTORY_POWER * log_shares_below)
            probs[order] += weight_after[orders[order][0]] * np.exp(log_probs)
            totals[order] += weight_after
            if order < len(wanted):
                shares[order] += weight * np.exp(log_shares)
            log_shares_below = log_shares
    probs[0][-1] = 0  # the unknown word
    totals[0][:] = probs[0].sum()
    levels = []
    for order, (histories, words, suffixes) in enumerate(orders):
        log_probs = np.log(np.maximum(probs[order] / totals[order][histories], 1e-37))
        keys, log_shares = histories.astype(np.int64) * size + words, np.log(shares[order] + 1e-37)
        levels.append(Level(keys, suffixes, log_probs, zeros(len(keys)), log_shares))
    return Component(levels).normalised()


def pruned(component, ngram_count):
    """To a little more than `ngram_count`, since an n-gram keeps its history and its suffix."""
    least = np.partition(np.concatenate(component.gains()), -ngram_count)[-ngram_count]
    size, levels = component.word_count, [component.levels[0]]
    rows_below = np.arange(size)
    for level, kept in zip(component.levels[1:], component.chosen(least), strict=True):
        histories, words = np.divmod(level.keys[kept], size)
        keys, suffixes = rows_below[histories] * size + words, rows_below[level.suffixes[kept]]
        levels.append(Level(keys, suffixes, level.log_probs[kept], zeros(len(keys)), None))
        rows_below = np.cumsum(kept) - 1
    return Component(levels).normalised()


def zeros(count):
    return np.zeros(count, np.float32)
