"""Merges the states of a grammar that a search would always hold together.

Ten thousand rules that begin with `[please]` give as many states with the same past, and the search
would carry a token in each. Merging them takes linear time, and never adds an arc, whereas full
determinisation can take for ever. Each phrase keeps its least cost, but tags are dropped.
"""

from collections import defaultdict, deque

from farspeak_server.language.grammars.word_graph import START_STATE, Arc, WordGraph

_FEW_CHOICES = 300  # so many cost the search little, and the grammar is left as it was written

Way = tuple[int, str]  # into a state: from where, and with which word


def narrowed(grammar: WordGraph) -> WordGraph:
    distinct = {(arc.source, arc.word) for arc in grammar.arcs if arc.word}
    if len(grammar.arcs) - len(distinct) <= _FEW_CHOICES:
        return grammar
    merger = _Merger(grammar)
    for state, is_complete in _in_order(grammar):
        if is_complete and state not in (START_STATE, grammar.final_state):
            merger.merge(state)
    return merger.graph()


def widest_opening(grammar: WordGraph) -> int:
    """At least so many arcs can be taken from some state, with no word before them."""
    leaving: list[list[Arc]] = [[] for _ in range(grammar.state_count)]
    for arc in grammar.arcs:
        leaving[arc.source].append(arc)
    widest, seen = 0, set()
    for root, _ in _in_order(grammar):
        waiting, count = [root], 0
        while waiting:
            if (state := waiting.pop()) not in seen:
                seen.add(state)
                following = [arc.target for arc in leaving[state] if not arc.word]
                # Words that leave one state share their first phones.
                count += len(following) + (len(following) < len(leaving[state]))
                waiting += following
        widest = max(widest, count)
    return widest


def _in_order(grammar: WordGraph) -> list[tuple[int, bool]]:
    """Each state, and whether all that lead to it came before it. In a cycle, one cannot."""
    targets: list[list[int]] = [[] for _ in range(grammar.state_count)]
    awaited = [0] * grammar.state_count
    for arc in grammar.arcs:
        targets[arc.source].append(arc.target)
        awaited[arc.target] += 1
    order: dict[int, bool] = {}
    ready, touched = deque[int](), deque([START_STATE])
    while ready or touched:
        if (state := (ready or touched).popleft()) not in order:
            order[state] = not awaited[state]
            for target in targets[state]:
                awaited[target] -= 1
                (touched if awaited[target] else ready).append(target)
    return list(order.items())


class _Merger:
    def __init__(self, grammar: WordGraph) -> None:
        self._final_state = grammar.final_state
        self._arriving: dict[int, list[Arc]] = defaultdict(list)
        for arc in grammar.arcs:
            self._arriving[arc.target].append(arc)
        # What each state has become, and the cost that the arcs which leave it now pay for it.
        self._became = [(state, 0.0) for state in range(grammar.state_count)]
        self._state_with: dict[frozenset[tuple[Way, float]], int] = {}

    def merge(self, state: int) -> None:
        ways = self._ways(state)
        least, (source, word) = min(ways.values()), next(iter(ways))
        if len(ways) == 1 and not word:
            self._became[state] = source, least
        else:
            past = frozenset((way, round(cost - least, 6)) for way, cost in ways.items())
            self._became[state] = self._state_with.setdefault(past, state), least

    def graph(self) -> WordGraph:
        kept = [state for state, (same, _) in enumerate(self._became) if same == state]
        number_of = {state: number for number, state in enumerate(kept)}
        arcs = tuple(
            Arc(number_of[source], number_of[state], word, cost - self._became[state][1])
            for state in kept
            for (source, word), cost in self._ways(state).items()
            if word or source != state
        )
        return WordGraph(len(kept), number_of[self._final_state], arcs)

    def _ways(self, state: int) -> dict[Way, float]:
        ways: dict[Way, float] = {}
        for arc in self._arriving.get(state, ()):
            source, owed = self._became[arc.source]
            cost = owed + arc.cost
            ways[source, arc.word] = min(cost, ways.get((source, arc.word), cost))
        return ways
