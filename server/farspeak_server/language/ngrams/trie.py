"""A back-off n-gram model of any order as a trie that maps into memory.

Node 0 is the empty history; the n-grams follow, order by order, so that the children of a node lie
side by side, sorted by word. An n-gram takes 4 bytes, and 6 more if it can be a history.
server/native/search/ngrams.h does the look-ups.
"""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _search
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.language.ngrams.table import END, NEVER, START, Ngrams, NgramTable
from farspeak_shared.errors import LimitError

_ARRAYS = ("entries", "first_child", "backoffs", "suffixes")
_MAX_WORD_BITS = 22
_MAX_COST = 60.0  # nats; anything less likely is impossible
_BACKOFF_STEP = 1 / 512


@dataclass(frozen=True, eq=False)
class NgramStore:
    words: list[str]
    counts: list[int]  # of n-grams in each order
    cost_step: float
    # [node] -> its last word in the high bits, and its cost in steps in the rest (all ones: never)
    entries: NDArray[np.uint32]
    # These two cover the nodes below the top order.
    first_child: NDArray[np.uint32]
    backoffs: NDArray[np.int16]  # costs, in 1/512 nat
    # For those of them that have three words or more: the node of their longest proper suffix.
    suffixes: NDArray[np.uint32]

    def __post_init__(self) -> None:
        history_count = 1 + sum(self.counts[:-1])
        if not (
            self.counts[0] == len(self.words)
            and len(self.entries) == 1 + sum(self.counts)
            and len(self.first_child) == history_count + 1
            and len(self.backoffs) == history_count
            and len(self.suffixes) == sum(self.counts[2:-1])
            and START in self.words
            and END in self.words
        ):
            raise ValueError("the tables of the n-grams do not fit together")

    @classmethod
    def from_table(cls, table: NgramTable) -> Self:
        if len(table.words) > 1 << _MAX_WORD_BITS:
            raise LimitError(f"a language model may have at most {1 << _MAX_WORD_BITS} words")
        cost_bits = _cost_bits(len(table.words))
        never = (1 << cost_bits) - 1
        costs = np.concatenate([np.zeros(1, np.float32), *(-n.log_probs for n in table.orders)])
        possible = costs < _MAX_COST
        cost_step = max(1.0, float(costs[possible].max())) / (never - 1)
        steps = np.where(possible, np.rint(costs.clip(0, _MAX_COST) / cost_step), never)
        last_words = np.concatenate([[0], *(ngrams.words[:, -1] for ngrams in table.orders)])
        entries = last_words.astype(np.uint32) << cost_bits | steps.astype(np.uint32)

        child_counts = [np.array([1, len(table.words)])] + [
            np.bincount(table.find(longer.words[:, :-1]), minlength=len(shorter))
            for shorter, longer in zip(table.orders, table.orders[1:], strict=False)
        ]
        backoffs = np.concatenate([[0.0], *(-ngrams.backoffs for ngrams in table.orders[:-1])])
        return cls(
            table.words,
            [len(ngrams) for ngrams in table.orders],
            cost_step,
            entries,
            np.cumsum(np.concatenate(child_counts)).astype(np.uint32),
            np.rint(backoffs.clip(-_MAX_COST, _MAX_COST) / _BACKOFF_STEP).astype(np.int16),
            _suffixes(table),
        )

    @classmethod
    def write(cls, table: NgramTable, writer: BundleWriter) -> None:
        store = cls.from_table(table)
        writer.description["ngrams"] = {"counts": store.counts, "cost_step": store.cost_step}
        writer.add_strings("ngrams.words", store.words)
        for name in _ARRAYS:
            writer.add_array(f"ngrams.{name}", getattr(store, name))

    @classmethod
    def load(cls, bundle: Bundle) -> Self:
        with bundle.reading():
            described = bundle.description["ngrams"]
            arrays = [bundle.array(f"ngrams.{name}") for name in _ARRAYS]
            words = bundle.strings("ngrams.words")
            return cls(words, described["counts"], float(described["cost_step"]), *arrays)

    def scorer(self) -> _search.Ngrams:
        """The store behind the language-model seam: `start`, `score` and `finish`."""
        return _search.Ngrams(
            self.entries,
            self.first_child,
            self.backoffs,
            self.suffixes,
            len(self.words),
            _cost_bits(len(self.words)),
            self.cost_step,
            self.words.index(START),
            self.words.index(END),
        )

    @functools.cached_property
    def id_of(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    def table(self, max_order: int | None = None) -> NgramTable:
        """The model as it is stored, which is within a thousandth of a nat for English."""
        cost_bits = _cost_bits(len(self.words))
        never = (1 << cost_bits) - 1
        orders = []
        histories, first = np.zeros((1, 0), np.int32), 1
        for count in self.counts[:max_order]:
            child_counts = np.diff(self.first_child[first - len(histories) : first + 1])
            entries = self.entries[first : first + count]
            last_words = (entries >> cost_bits).astype(np.int32)
            histories = np.column_stack([np.repeat(histories, child_counts, axis=0), last_words])
            steps = entries & never
            log_probs = np.where(steps == never, NEVER, -self.cost_step * steps)
            backoffs = np.zeros(count, np.float32)
            if first < len(self.backoffs):
                backoffs -= _BACKOFF_STEP * self.backoffs[first : first + count]
            orders.append(Ngrams(histories, log_probs.astype(np.float32), backoffs))
            first += count
        return NgramTable(self.words, orders)


def _cost_bits(word_count: int) -> int:
    return 32 - max(12, (word_count - 1).bit_length())


def _suffixes(table: NgramTable) -> NDArray[np.uint32]:
    first_node = np.cumsum([1, *map(len, table.orders)])
    suffixes = [np.zeros(0, np.int64)]
    for ngrams in table.orders[2:-1]:
        nodes = 1 + ngrams.words[:, -1].astype(np.int64)
        for length in range(2, ngrams.words.shape[1]):
            rows = table.find(ngrams.words[:, -length:])
            nodes = np.where(rows >= 0, first_node[length - 1] + rows, nodes)
        suffixes.append(nodes)
    return np.concatenate(suffixes).astype(np.uint32)
