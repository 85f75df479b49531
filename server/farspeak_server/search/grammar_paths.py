"""Follows recognised words through a grammar, for their tags and for what is left unsaid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farspeak_server import _graphs
from farspeak_server.language.grammars.word_graph import WordGraph
from farspeak_shared.limits import Limit

_FRAMES_OF_STEPS = 20  # following one phrase may take as many steps as so many frames


class Path(NamedTuple):
    tags: tuple[str, ...]
    missing: tuple[str, ...]  # the fewest words that would complete the phrase


class GrammarPaths:
    """The arrays are those of native/graphs/word_paths.h."""

    def __init__(self, grammar: WordGraph, max_steps: Limit | None = None) -> None:
        arcs = sorted(grammar.arcs, key=lambda arc: arc.source)
        self._max_steps = max_steps
        self._id_of = {word: index for index, word in enumerate(["", *grammar.words()])}
        self._texts = list(self._id_of)
        self._tags = {index: arc.tag for index, arc in enumerate(arcs) if arc.tag is not None}
        self.has_tags = bool(self._tags)
        self.final_state = grammar.final_state
        sources, states = [arc.source for arc in arcs], np.arange(grammar.state_count + 1)
        self.first_arc = np.searchsorted(sources, states).astype(np.int32)
        self.targets = np.array([arc.target for arc in arcs], np.int32)
        self.words = np.array([self._id_of[arc.word] for arc in arcs], np.int32)
        self.costs = np.array([arc.cost for arc in arcs], np.float64)

    def follow(self, words: Sequence[str]) -> Path:
        """The cheapest path that begins with `words`, and ends soonest."""
        limit, ids = self._max_steps, [self._id_of.get(word, -1) for word in words]
        most = _FRAMES_OF_STEPS * limit.most if limit else 0
        arcs = _graphs.follow_words(self, ids, most or 2**62)
        if arcs is None:
            assert limit
            raise limit.refusal("the grammar has too many paths for these words, under", "steps")
        said = [self._texts[word] for word in self.words[arcs].tolist() if word]
        return Path(
            tuple(self._tags[arc] for arc in arcs if arc in self._tags), tuple(said[len(words) :])
        )
