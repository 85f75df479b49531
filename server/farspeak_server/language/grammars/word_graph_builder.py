"""Collects the arcs of a grammar, in any format, within the limit on its size."""

from collections import defaultdict
from collections.abc import Iterator

from farspeak_server.language.grammars.word_graph import START_STATE, Arc, WordGraph
from farspeak_server.language.written.numbers import Reading
from farspeak_server.language.written.reader import Reader
from farspeak_shared.errors import InputError
from farspeak_shared.limits import Limit

FINAL_STATE = 1

_CHARACTERS_PER_STEP = 64


class WordGraphBuilder:
    def __init__(self, source: str, limit: Limit, reader: Reader) -> None:
        self._source, self._limit, self._reader = source, limit, reader
        self._most_steps = limit.most
        self._arcs: dict[Arc, None] = {}
        self._state_count = 2
        self.steps = 0
        self._after: dict[tuple[int, str | tuple[Reading, ...], float], int] = {}

    def new_part(self) -> "WordGraphBuilder":
        """A builder for what is then copied into this one, perhaps many times."""
        return WordGraphBuilder(self._source, self._limit, self._reader)

    def add_copy(self, part: "WordGraphBuilder", source: int, target: int) -> list[int]:
        """Returns the state that each of the part's has become."""
        self.count_step(part.steps)
        first = self._state_count
        self._state_count += part._state_count - 2
        states = [source, target, *range(first, self._state_count)]
        for arc_source, arc_target, word, cost, tag in part._arcs:
            self._arcs[Arc(states[arc_source], states[arc_target], word, cost, tag)] = None
        return states

    def new_state(self) -> int:
        self._state_count += 1
        return self._state_count - 1

    def count_step(self, steps: int = 1) -> None:
        """Charges work to the limit, so that what leaves no arc behind cannot go on for ever."""
        self.steps += steps
        if self.steps > self._most_steps:
            self.check_steps(self.steps)

    def check_steps(self, steps: int) -> None:
        if steps > self._most_steps:
            raise self._limit.refusal(f"{self._source}: expands past", "arcs")

    def add(self, arc: Arc) -> None:
        self.count_step()
        self._arcs[arc] = None

    def add_text(self, source: int, target: int, text: str, cost: float = 0.0) -> None:
        """A path for each way of saying the text."""
        pieces = self._readings(text)
        choices = next(pieces, (("",),))
        for following in pieces:
            source, cost = self._add_choices(source, None, choices, cost), 0.0
            choices = following
        self._add_choices(source, target, choices, cost)

    def state_after(self, source: int, text: str, cost: float = 0.0) -> int:
        """Where the text leads. Phrases that begin alike share states, so add no arc into it."""
        for choices in self._readings(text):
            source, cost = self._add_choices(source, None, choices, cost), 0.0
        return self._follow(source, "", cost) if cost else source

    def finish(self) -> WordGraph:
        """Without the states that lie on no path from start to end."""
        arcs = list(self._arcs)
        useful = _reached(START_STATE, [(arc.source, arc.target) for arc in arcs])
        useful &= _reached(FINAL_STATE, [(arc.target, arc.source) for arc in arcs])
        number_of = {state: number for number, state in enumerate(sorted(useful))}
        kept = tuple(
            Arc(number_of[arc.source], number_of[arc.target], *arc[2:])
            for arc in arcs
            if arc.source in useful and arc.target in useful
        )
        if not any(arc.word for arc in kept):
            raise InputError(f"{self._source}: the grammar accepts no words")
        return WordGraph(len(useful), FINAL_STATE, kept)

    def _readings(self, text: str) -> Iterator[tuple[Reading, ...]]:
        self.count_step(len(text) // _CHARACTERS_PER_STEP)
        return (token.readings for token in self._reader.tokens(text))

    def _add_choices(
        self, source: int, target: int | None, choices: tuple[Reading, ...], cost: float
    ) -> int:
        if target is None and len(choices) > 1:
            key = (source, choices, cost)
            if key not in self._after:
                self._after[key] = self._add_choices(source, self.new_state(), choices, cost)
            return self._after[key]
        for choice in choices:
            *words, last = choice or ("",)
            state, owed = source, cost
            for word in words:
                state, owed = self._follow(state, word, owed), 0.0
            if target is None:
                return self._follow(state, last, owed)
            self.add(Arc(state, target, last, owed))
        assert target is not None
        return target

    def _follow(self, source: int, word: str, cost: float) -> int:
        if (source, word, cost) not in self._after:
            self._after[source, word, cost] = target = self.new_state()
            self.add(Arc(source, target, word, cost))
        return self._after[source, word, cost]


def _reached(start: int, steps: list[tuple[int, int]]) -> set[int]:
    following = defaultdict(list)
    for source, target in steps:
        following[source].append(target)
    reached, waiting = {start}, [start]
    while waiting:
        for state in following.pop(waiting.pop(), []):
            if state not in reached:
                reached.add(state)
                waiting.append(state)
    return reached
