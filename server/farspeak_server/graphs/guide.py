"""The small graphs that guide A*: the same words as the full graph, with unigram costs.

A guide holds the lexicon's tree twice. The word under way is finished in a free copy, because the
full graph charges for that word itself, at places of its own; the words after it go through the
copy that has costs. A state of the full graph maps to the node that the same phones lead to.
"""

import numpy as np
from numpy.typing import NDArray

from farspeak_server.graphs.fst import Fst
from farspeak_server.graphs.phones import PhoneGraph, Spellings

_ROOT, _FREE_ROOT = 0, 1
_NEVER_COST = 1e4  # the arc to the free copy is there to be found, not to be taken
_ROUNDING = 0.02  # minimisation rounds each cost along a word to 1/1024
_MAX_EPSILON_CHAIN = 20


def guide_name(admissible: bool) -> str:
    return "admissible" if admissible else "unigram"


def lowest_costs(grammar: Fst, word_count: int) -> NDArray[np.float64]:
    """For each word from 1, a cost that it has at least, after any history."""
    silent = grammar.arcs["input"] == 0
    costs = np.full(word_count + 1, _NEVER_COST)
    # A back-off weight may be above 1, so the way to a word's arc may cost less than nothing.
    sources, backoffs = grammar.sources(), grammar.arcs[silent]
    gained = np.zeros(len(grammar.finals))
    for _ in range(_MAX_EPSILON_CHAIN):
        np.minimum.at(gained, backoffs["target"], gained[sources[silent]] + backoffs["cost"])
    np.minimum.at(costs, grammar.arcs["input"], gained[sources] + grammar.arcs["cost"])
    return np.asarray(costs[1:] - _ROUNDING)


def guide_fst(spellings: Spellings, word_costs: NDArray[np.float64]) -> Fst:
    words = np.arange(1, len(word_costs) + 1)
    guide = PhoneGraph(2)
    guide.add_arcs(_ROOT, _FREE_ROOT, costs=_NEVER_COST)
    guide.add_pauses(_ROOT)
    guide.add_words(_ROOT, _ROOT, words, word_costs, spellings, outputs=0)
    guide.add_words(_FREE_ROOT, _ROOT, words, 0.0, spellings, outputs=0)
    fst = guide.finish(_ROOT, {_ROOT: 0.0})
    # Of the arcs of words that sound alike, the cheapest is enough.
    sources, arcs = fst.sources(), fst.arcs
    order = np.lexsort((arcs["cost"], arcs["input"], sources))
    kept = order[np.diff(sources[order].astype(int) << 16 | arcs["input"][order], prepend=-1) > 0]
    arcs = arcs[kept]
    return Fst.from_arcs(
        _ROOT, sources[kept], arcs["input"], 0, arcs["cost"], arcs["target"], fst.finals
    )
