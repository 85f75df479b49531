"""Estimates an n-gram model with interpolated, modified Kneser-Ney smoothing.

The formulas are Chen and Goodman's (1998). Counting is sorting, so that hundreds of millions of
words need no loop in Python.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from farspeak_server.language.ngrams.table import END, NEVER, START, Ngrams, NgramTable

START_ID = 0
END_ID = 1

# For n-grams seen once, twice and more often, where the text is too small to estimate them.
_FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


def estimate_from_sentences(sentences: Iterable[Sequence[str]], order: int) -> NgramTable:
    id_of = {START: START_ID, END: END_ID}
    tokens = [
        id_of.setdefault(word, len(id_of)) for words in sentences for word in (START, *words, END)
    ]
    return estimate(list(id_of), np.array(tokens, np.int32), order)


def estimate(words: list[str], tokens: NDArray[np.int32], order: int) -> NgramTable:
    """`tokens` index `words`, and each sentence among them runs from START_ID to END_ID."""
    counted = _count(tokens, order, len(words))
    table = NgramTable(
        words,
        [Ngrams(ngrams, *np.zeros((2, len(ngrams)), np.float32)) for ngrams, _ in counted],
    )
    for level, (ngrams, counts) in enumerate(counted):
        discounts = _discounts(counts)[np.minimum(counts, 3)]
        if level:
            below = table.orders[level - 1]
            histories, history_count = table.find(ngrams[:, :-1]), len(below)
            shorter = np.exp(below.log_probs[table.find(ngrams[:, 1:])])
        else:
            histories, history_count = np.zeros(len(ngrams), np.int64), 1
            shorter = np.full(len(ngrams), 1 / (len(words) - 1))
        totals = np.bincount(histories, counts, history_count)
        freed = np.bincount(histories, discounts, history_count)
        shares = np.divide(freed, totals, out=np.ones(history_count), where=totals > 0)
        probs = (counts - discounts) / totals[histories] + shares[histories] * shorter
        table.orders[level].log_probs[:] = np.log(probs)
        if level:
            below.backoffs[:] = np.log(shares)
    table.orders[0].log_probs[START_ID] = NEVER
    return table


def _count(
    tokens: NDArray[np.int32], order: int, word_count: int
) -> list[tuple[NDArray[np.int32], NDArray[np.int64]]]:
    """Each order's n-grams and counts.

    Below the top order, a count is that of the different words which came before the n-gram;
    only those that open a sentence, with nothing before them, keep their own.
    """
    padded = np.append(tokens, np.full(order, END_ID, np.int32))
    starts = np.flatnonzero(tokens == START_ID)
    columns = [padded[position : position + len(tokens)] for position in range(order)]
    counted = []
    for length in range(order, 1, -1):
        ngrams, counts = _distinct(columns, word_count)
        inside = (ngrams[:, :-1] != END_ID).all(axis=1)
        counted.append((ngrams[inside], counts[inside]))
        columns = [
            np.concatenate([counted[-1][0][:, position + 1], padded[starts + position]])
            for position in range(length - 1)
        ]
    counts = np.bincount(columns[0], minlength=word_count)
    counts[START_ID] = 0
    return [(np.arange(word_count, dtype=np.int32)[:, None], counts), *reversed(counted)]


def _distinct(
    columns: list[NDArray[np.int32]], word_count: int
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """The different rows in order, and how often each occurs."""
    keys, bound = columns[0].astype(np.int64), word_count
    renumbered: dict[int, NDArray[np.int64]] = {}
    for position, column in enumerate(columns[1:], 1):
        if bound * word_count >= 1 << 63:
            renumbered[position], keys = np.unique(keys, return_inverse=True)
            bound = len(renumbered[position])
        keys *= word_count
        keys += column
        bound *= word_count
    keys.sort()
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    counts, keys = np.diff(firsts, append=len(keys)), keys[firsts]
    rows = np.empty((len(keys), len(columns)), np.int32)
    for position in reversed(range(len(columns))):
        keys, rows[:, position] = np.divmod(keys, word_count)
        if position in renumbered:
            keys = renumbered[position][keys]
    return rows, counts


def _discounts(counts: NDArray[np.int64]) -> NDArray[np.float32]:
    """What is taken from a count of 0, 1, 2, and 3 or more."""
    seen = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if seen.all():
        times = np.arange(1, 4)
        discounts = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:-1]
        if (discounts > 0).all():
            return np.array([0, *discounts], np.float32)
    return np.array([0, *_FALLBACK_DISCOUNTS], np.float32)
