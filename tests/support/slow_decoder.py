"""Tiny random recognisers, and a slow, obvious decoder to check the fast ones against.

The decoder has no tokens, trees or pruning. It works out what each word would cost over every
stretch of frames and between every two neighbours, and then picks the cheapest row of words.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from farspeak_server.acoustic.units import Position, Units
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.table import END, START, Ngrams, NgramTable
from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.search.dynamic import Decoder, phone_models

PHONES = ["a", "b", "SIL", "c", "NOISE"]
SILENCE, NOISE = 2, 4
OUTPUT_COUNT = 40


def random_units(rng, state_count, skips=False, looks_right=True):
    hmm_count, matrix_count, side = 30, 4, state_count + 2
    hmm_of = rng.integers(2, hmm_count, (4, *[len(PHONES)] * 3), dtype=np.int32)
    if not looks_right:
        hmm_of[:] = hmm_of[..., :1]
    hmm_of[:, :, SILENCE], hmm_of[:, :, NOISE] = 0, 1
    allowed = np.eye(side, k=1) + np.diag([0, *[1] * state_count, 0])
    allowed = np.repeat(allowed[None], matrix_count, axis=0)
    if skips:
        allowed[1:] += np.eye(side, k=2)
        allowed[-1, 0, -1] = 1  # a tee model
    with np.errstate(divide="ignore"):
        transitions = np.log(allowed * rng.uniform(0.2, 0.8, allowed.shape)).astype(np.float32)
    transitions_of = rng.integers(0, matrix_count, hmm_count, dtype=np.int32)
    transitions_of[:2] = 0
    outputs = rng.integers(0, OUTPUT_COUNT, (hmm_count, state_count), dtype=np.int32)
    return Units(PHONES, ["SIL", "NOISE"], hmm_of, outputs, transitions_of, transitions)


def random_entries(rng, words):
    def pronunciation():
        return tuple(map(str, rng.choice(["a", "b", "c"], rng.integers(1, 5))))

    return {word: sorted({pronunciation() for _ in range(rng.integers(1, 3))}) for word in words}


def random_table(rng, words, order):
    """As in a smoothed model, a listed n-gram is likelier than it would be by backing off."""
    words = [START, END, *words]
    orders = []
    for length in range(1, order + 1):
        ngrams = np.arange(len(words))[:, None]
        if length > 1:
            histories = orders[-1].words[rng.integers(0, len(orders[-1]), 3 * len(words))]
            ngrams = np.column_stack([histories, rng.integers(1, len(words), len(histories))])
            ngrams = np.unique(ngrams, axis=0)
        log_probs = -rng.uniform(0, 1, len(ngrams)) - 4 / length
        backoffs = -rng.uniform(0.5, 1.5, len(ngrams)) * (length < order)
        orders.append(Ngrams(ngrams.astype("i4"), log_probs.astype("f4"), backoffs.astype("f4")))
    return NgramTable.from_unsorted(words, orders)


def fast_decoder(units, entries, tables, settings, cache_bytes=1000):
    decoder = Decoder(units, phone_models(units, settings), settings)
    for table, share in tables:
        store = NgramStore.from_table(table)
        decoder.add(store, decoder.trees(store, Lexicon.from_entries(entries), cache_bytes), share)
    return decoder


def probability(table, history, word):
    """By back-off. A word that the table lacks has none, and cuts the history."""
    if word not in table.words:
        return 0.0
    known = itertools.takewhile(table.words.__contains__, reversed((*history, word)))
    ids = [table.words.index(each) for each in known][::-1]
    return float(np.exp(table.score(np.array([ids], np.int32))[0].astype(float)))


@dataclass(eq=False)
class SlowDecoder:
    units: Units
    entries: dict  # word -> pronunciations
    tables: list  # (n-gram table, share), summed
    settings: object
    scores: np.ndarray

    def __post_init__(self):
        for name in ("hmm_costs", "word_costs", "language_cost"):
            setattr(self, name, functools.cache(getattr(self, name)))

    def hmm_costs(self, hmm):
        """[first frame, frame after the last] -> cost."""
        frame_count = len(self.scores)
        moves = -self.units.transitions[self.units.transitions_of[hmm]].astype(float)
        emitted = -self.scores[:, self.units.outputs[hmm]]
        costs = np.full((frame_count + 1, frame_count + 1), np.inf)
        np.fill_diagonal(costs, moves[0, -1])
        for first in range(frame_count):
            arriving = moves[0, 1:-1]
            for frame in range(first, frame_count):
                onward = ((arriving + emitted[frame])[:, None] + moves[1:-1]).min(axis=0)
                costs[first, frame + 1], arriving = onward[-1], onward[1:-1]
        return costs / self.settings.lm_weight

    def word_costs(self, left, phones, right):
        row = (left, *phones, right)
        positions = [Position.BEGIN, *[Position.INTERNAL] * (len(phones) - 2), Position.END]
        matrices = [
            self.hmm_costs(self.units.hmm_of[position, *row[index : index + 3]])
            for index, position in enumerate(positions if phones[1:] else [Position.SINGLE])
        ]
        costs = functools.reduce(lambda a, b: (a[:, :, None] + b[None]).min(axis=1), matrices)
        return np.where(np.eye(len(costs)), np.inf, costs)  # a word takes some time

    def language_cost(self, history, word):
        total = sum(share * probability(table, history, word) for table, share in self.tables)
        return -np.log(total) if total > 0 else np.inf

    def choices(self, history):
        """Word, phones, cost, and the context that it gives on either side."""
        yield None, (SILENCE,), self.settings.silence_cost, SILENCE, SILENCE
        yield None, (NOISE,), self.settings.noise_cost, SILENCE, SILENCE
        for word, pronunciations in self.entries.items():
            cost = self.language_cost(history, word) + self.settings.word_cost
            for pronunciation in pronunciations:
                phones = tuple(map(PHONES.index, pronunciation))
                yield word, phones, cost, phones[0], phones[-1]

    def best(self, text=None):
        """The cost and words of the best path; or of the best that says `text`."""
        kept = max(table.order for table, _ in self.tables) - 1 if text is None else len(text) + 1
        contexts = range(NOISE)
        # For each frame: (history, last phone, next phone) -> (cost, words)
        best = [{} for _ in range(len(self.scores) + 1)]
        best[0] = {((START,), SILENCE, first): (0.0, ()) for first in contexts}
        for frame, paths in enumerate(best[:-1]):
            for (history, left, promised), (so_far, words) in paths.items():
                for word, phones, cost, first, last in self.choices(history):
                    said = (*words, word) if word else words
                    if first != promised or (text is not None and said != text[: len(said)]):
                        continue
                    after = (START, *said)[max(0, len(said) + 1 - kept) :]
                    for right in contexts:
                        totals = so_far + cost + self.word_costs(left, phones, right)[frame]
                        key = (after, last, right)
                        for end in np.flatnonzero(totals < np.inf):
                            if key not in best[end] or totals[end] < best[end][key][0]:
                                best[end][key] = (totals[end], said)
        return min(
            (cost + self.language_cost(history, END), words)
            for (history, _, promised), (cost, words) in best[-1].items()
            if promised == SILENCE and text in (None, words)
        )
