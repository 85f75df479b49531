"""A back-off n-gram model as plain arrays: what readers give, and what stores and graphs take."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

START = "<s>"
END = "</s>"
UNKNOWN = "<unk>"
NEVER = -99 * float(np.log(10))  # ARPA's stand-in for the log of zero


@dataclass(frozen=True)
class Ngrams:
    """The n-grams of one order. Logs are natural ones."""

    words: NDArray[np.int32]  # [n-gram, position], oldest word first
    log_probs: NDArray[np.float32]  # of the last word, after the others
    backoffs: NDArray[np.float32]  # the log weight of the n-gram as a history; 0 in the top order

    def __len__(self) -> int:
        return len(self.log_probs)

    def take(self, rows: Any) -> "Ngrams":
        return Ngrams(self.words[rows], self.log_probs[rows], self.backoffs[rows])


@dataclass(frozen=True)
class NgramTable:
    """Unigram i is word i, and START and END are among the words.

    In each order the rows are distinct and sorted, first column first, and each one's history
    (all but its last word) is a row of the order below. `from_unsorted` sees to that.
    """

    words: list[str]
    orders: list[Ngrams]  # orders[0] holds the unigrams

    @classmethod
    def from_unsorted(cls, words: list[str], orders: Sequence[Ngrams]) -> Self:
        """Sorts, keeps the likeliest of equal n-grams, and adds the histories that are missing."""
        table = cls(words, [_sorted(orders[0], orders[0].words[:, 0].astype(np.int64))])
        for ngrams in orders[1:]:
            histories = table.find(ngrams.words[:, :-1])
            if (histories < 0).any():
                table = table._with(ngrams.words[histories < 0, :-1])
                histories = table.find(ngrams.words[:, :-1])
            keys = histories * len(words) + ngrams.words[:, -1]
            table = cls(words, [*table.orders, _sorted(ngrams, keys)])
        return table

    @property
    def order(self) -> int:
        return len(self.orders)

    def find(self, ngrams: NDArray[np.int32]) -> NDArray[np.int64]:
        """The row of each of these [n-gram, position] in its order, or -1."""
        rows = ngrams[:, 0].astype(np.int64)
        for position in range(1, ngrams.shape[1]):
            rows = find_keys(self._keys(position), rows * len(self.words) + ngrams[:, position])
        return rows

    def score(self, ngrams: NDArray[np.int32]) -> NDArray[np.float32]:
        """The log probability of each one's last word after the others, backing off as needed."""
        ngrams = ngrams[:, -self.order :]
        length = ngrams.shape[1]
        rows = self.find(ngrams)
        missing = rows < 0
        scores = np.zeros(len(ngrams), np.float32)
        scores[~missing] = self.orders[length - 1].log_probs[rows[~missing]]
        if missing.any():
            histories = self.find(ngrams[missing, :-1])
            backoffs = np.append(self.orders[length - 2].backoffs, np.float32(0))[histories]
            scores[missing] = backoffs + self.score(ngrams[missing, 1:])
        return scores

    def restricted_to(self, words: Collection[str]) -> "NgramTable":
        """Without the n-grams that hold other words. What is left keeps its probability."""
        kept = np.array([word in words or word in (START, END) for word in self.words])
        new_ids = np.cumsum(kept, dtype=np.int32) - 1
        orders = [ngrams.take(kept[ngrams.words].all(axis=1)) for ngrams in self.orders]
        return NgramTable(
            [word for word, keep in zip(self.words, kept, strict=True) if keep],
            [Ngrams(new_ids[each.words], each.log_probs, each.backoffs) for each in orders],
        )

    def _keys(self, position: int) -> NDArray[np.int64]:
        """An ascending number for each row of an order, from its history's row and last word."""
        if position not in self._known_keys:
            words = self.orders[position].words
            self._known_keys[position] = self.find(words[:, :-1]) * len(self.words) + words[:, -1]
        return self._known_keys[position]

    @functools.cached_property
    def _known_keys(self) -> dict[int, NDArray[np.int64]]:
        return {}

    def _with(self, added: NDArray[np.int32]) -> Self:
        """With more n-grams in the top order, each at the probability that it had by back-off."""
        top = self.orders[-1]
        grown = Ngrams(
            np.concatenate([top.words, added]),
            np.concatenate([top.log_probs, self.score(added)]),
            np.concatenate([top.backoffs, np.zeros(len(added), np.float32)]),
        )
        return self.from_unsorted(self.words, [*self.orders[:-1], grown])


def find_keys(keys: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each of `wanted` is in the ascending `keys`, or -1."""
    if not len(keys):
        return np.full(wanted.shape, -1, np.int64)
    rows = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[rows] == wanted, rows, -1)


def _sorted(ngrams: Ngrams, keys: NDArray[np.int64]) -> Ngrams:
    if (keys[1:] > keys[:-1]).all():
        return ngrams
    rows = np.argsort(keys)
    first = np.append(True, np.diff(keys[rows]) != 0)
    if not first.all():
        rows = np.lexsort((-ngrams.log_probs, keys))
    return ngrams.take(rows[first])
