"""Follows recognised words through a grammar, for their tags and for what is left unsaid."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from farspeak_server.language.grammars.word_graph import START_STATE, Arc, WordGraph


class Path(NamedTuple):
    tags: tuple[str, ...]
    missing: tuple[str, ...]  # the fewest words that would complete the phrase


class GrammarPaths:
    def __init__(self, grammar: WordGraph) -> None:
        self.has_tags = any(arc.tag is not None for arc in grammar.arcs)
        self._final_state = grammar.final_state
        self._arcs: dict[int, list[Arc]] = defaultdict(list)
        for arc in grammar.arcs:
            self._arcs[arc.source].append(arc)

    def follow(self, words: Sequence[str]) -> Path:
        """The cheapest path that begins with `words`, and ends soonest."""
        came_by: dict[tuple[int, int], tuple[int, Arc] | None] = {}
        # Words added, cost, order of arrival, state, words taken, and the step that led here.
        queue: list[tuple[int, float, int, int, int, tuple[int, Arc] | None]]
        queue, arrivals = [(0, 0.0, 0, START_STATE, 0, None)], 0
        while queue:
            added, cost, _, state, taken, step = heapq.heappop(queue)
            if (state, taken) in came_by:
                continue
            came_by[state, taken] = step
            if state == self._final_state and taken == len(words):
                break
            for arc in self._arcs.get(state, ()):
                adds = bool(arc.word) and taken == len(words)
                takes = bool(arc.word) and not adds
                if not takes or arc.word == words[taken]:
                    arrivals += 1
                    onward = arc.target, taken + takes, (taken, arc)
                    heapq.heappush(queue, (added + adds, cost + arc.cost, arrivals, *onward))
        arcs = []
        step = came_by.get((self._final_state, len(words)))
        while step:
            taken, arc = step
            arcs.append(arc)
            step = came_by[arc.source, taken]
        arcs.reverse()
        said = [arc.word for arc in arcs if arc.word]
        return Path(
            tuple(arc.tag for arc in arcs if arc.tag is not None), tuple(said[len(words) :])
        )
