import math

import numpy as np
import pytest

from farspeak_server import _graphs
from farspeak_server.graphs import storage
from farspeak_server.graphs.fst import Fst
from farspeak_server.search.native import Settings, WordSearch

WORDS = ["<eps>", *"abcdefgh"]


def search_of(arcs, scores, graph_scale=1):
    """Each arc is (source, column, word, cost, target), and takes one frame and is one word."""
    last = max(arc[-1] for arc in arcs)
    arcs = [(a, column + 1, WORDS.index(word), cost, b) for a, column, word, cost, b in arcs]
    fst = Fst.from_arcs(0, *zip(*arcs, strict=True), [np.inf] * last + [0])
    marks = np.full(9, storage.ENDS, np.uint8)
    labels = storage.Labels(np.arange(-1, 8, dtype=np.int32), marks)
    settings = Settings(1, 999, 999, 3, 99, lattice_beam=40, consensus_graph_scale=graph_scale)
    graph = _graphs.StaticGraph(storage.pack(fst), labels, len(WORDS))
    search = WordSearch(graph.search(settings), WORDS, settings)
    search.advance(np.array(scores, np.float32))
    return search


def heard(result):
    return [
        (WORDS[span.label], *span[1:3], pytest.approx(span.posterior, abs=1e-3))
        for span in result.path
    ]


def two_word_texts(*texts):
    return [
        arc
        for state, (text, probability) in enumerate(texts, 1)
        for arc in [(0, 0, text[0], -math.log(probability), state), (state, 0, text[1], 0, 9)]
    ]


def test_the_consensus_need_not_be_any_path():
    arcs = two_word_texts(("ab", 0.4), ("cd", 0.35), ("ce", 0.25))
    result = search_of(arcs, np.zeros((2, 8))).result()
    assert heard(result) == [("c", 0, 1, 0.6), ("b", 1, 2, 0.4)]
    texts = ["".join(WORDS[label] for label in labels) for labels, _ in result.alternatives]
    assert texts == ["ab", "cd", "ce"]


def test_a_text_counts_once_by_its_best_reading():
    arcs = two_word_texts(("ab", 0.3), ("cb", 0.2), ("cb", 0.2), ("cb", 0.1))
    assert heard(search_of(arcs, np.zeros((2, 8))).result()) == [("a", 0, 1, 0.6), ("b", 1, 2, 1)]


@pytest.mark.parametrize("seed", range(10))
def test_independent_choices_get_their_own_odds_with_the_graph_scaled(seed):
    rng = np.random.default_rng(seed)
    costs, scores = rng.uniform(0, 3, (2, 4, 2))
    arcs = [(t, n, WORDS[2 * t + n + 1], costs[t, n], t + 1) for t in range(4) for n in range(2)]
    odds = np.exp(scores - 0.5 * costs)
    expected = [
        (WORDS[2 * t + 1 + row.argmax()], t, t + 1, row.max() / row.sum())
        for t, row in enumerate(odds)
    ]
    assert heard(search_of(arcs, scores, graph_scale=0.5).result()) == expected


def test_a_whole_text_comes_of_more_ties_than_can_be_determinised():
    """A state counts the words since some "a", so a determinised one must know the last 30."""
    arcs = [(0, 0, "a", 0, 0), (0, 0, "b", 0, 0), (0, 0, "a", 0, 1)]
    arcs += [(state, 0, word, 0, (state + 1) % 31) for state in range(1, 31) for word in "ab"]
    arcs += [(state, 0, "c", 0, 31) for state in range(31)]
    path = search_of(arcs, np.zeros((80, 8))).result().path
    assert len(path) == 80 and WORDS[path[-1].label] == "c"
