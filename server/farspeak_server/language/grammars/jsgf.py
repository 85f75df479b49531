"""Expands JSGF rules into arcs. What may be said is any public rule of the first file.

Each rule is compiled once, and then copied once for each state that it leads to. That also turns
right recursion into a loop, since the inner use leads to the same state as the outer. The copies
are counted before any is made: forty short rules can ask for more than a machine could hold.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lark import Token

from farspeak_server.language.grammars.jsgf_amounts import Amounts
from farspeak_server.language.grammars.jsgf_names import NULL, VOID, Names
from farspeak_server.language.grammars.jsgf_syntax import (
    Choice,
    Expansion,
    Grammar,
    Reference,
    Repeat,
    Rule,
    Tagged,
    parse,
)
from farspeak_server.language.grammars.word_graph import START_STATE, Arc
from farspeak_server.language.grammars.word_graph_builder import FINAL_STATE, WordGraphBuilder
from farspeak_server.language.request import Text
from farspeak_server.language.written.tokens import SAID_ELSEWHERE
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.limits import Limit

_MAX_FILES = 100
_MAX_COUNTED_DEPTH = 200  # counting recurses; what lies deeper is counted as it is copied


def add_jsgf(builder: WordGraphBuilder, files: Sequence[Text], max_depth: Limit) -> None:
    if len(files) > _MAX_FILES:
        raise LimitError(f"{files[0].name}: its imports are past the limit of {_MAX_FILES} files")
    grammars = [parse(file, max_depth) for file in files]
    main = grammars[0]
    uses = [_Use(main, x.name, main, x, START_STATE, FINAL_STATE) for x in main.rules if x.public]
    if not uses:
        raise InputError(f"{files[0].name}: no rule is public, so nothing may be said")
    expander = _Expander(builder, Names(grammars), max_depth)
    expander.count_steps(uses)
    expander.expand(uses)


class _Use(NamedTuple):
    """A rule's name where it stands, the rule, and the states between which it is to go."""

    user: Grammar
    name: Token
    owner: Grammar
    rule: Rule
    source: int
    target: int
    cost: float = 0.0


class _Expander:
    def __init__(self, builder: WordGraphBuilder, names: Names, max_depth: Limit) -> None:
        self._builder, self._names, self._max_depth = builder, names, max_depth
        self._amounts = Amounts(names)
        self._bodies: dict[Rule, _Body] = {}
        self._steps: dict[Rule, int] = {}

    def count_steps(self, uses: Iterable[_Use], depth: int = 0) -> int:
        """For uses that lead to one state. Refuses as soon as the sum passes the limit."""
        waiting, counted, steps = list(uses), set(), 0
        while waiting and depth < _MAX_COUNTED_DEPTH:
            use = waiting.pop()
            steps += 1
            if use.rule not in counted:
                counted.add(use.rule)
                steps += self._own_steps(use, depth)
                waiting += self._body(use).uses.get(FINAL_STATE, ())
            self._builder.check_steps(steps)
        return steps

    def expand(self, uses: Iterable[_Use]) -> None:
        entries: dict[tuple[Rule, int], int] = {}
        waiting: list[tuple[_Use, int, int, tuple[Rule, ...]]]
        waiting = [(use, use.source, use.target, ()) for use in uses]
        while waiting:
            use, source, target, open_rules = waiting.pop()
            if (use.rule, target) not in entries:
                self._check_nesting(use, open_rules)
                entry = entries[use.rule, target] = self._builder.new_state()
                body, open_rules = self._body(use), (*open_rules, use.rule)
                states = self._builder.add_copy(body.builder, entry, target)
                waiting += [
                    (inner, states[inner.source], states[inner.target], open_rules)
                    for same_target in body.uses.values()
                    for inner in same_target
                ]
            self._builder.add(Arc(source, entries[use.rule, target], cost=use.cost))

    def _own_steps(self, use: _Use, depth: int) -> int:
        """Without the rules that end this one, which others may share."""
        if use.rule not in self._steps:
            body = self._body(use)
            self._steps[use.rule] = steps = body.builder.steps  # what left recursion finds
            for target, uses in body.uses.items():
                if target != FINAL_STATE:
                    steps += self.count_steps(uses, depth + 1)
                    self._builder.check_steps(steps)
            self._steps[use.rule] = steps
        return self._steps[use.rule]

    def _body(self, use: _Use) -> "_Body":
        if use.rule not in self._bodies:
            part = self._builder.new_part()
            self._bodies[use.rule] = _Body(part, self._names, self._amounts, use)
        return self._bodies[use.rule]

    def _check_nesting(self, use: _Use, open_rules: tuple[Rule, ...]) -> None:
        if use.rule in open_rules:
            raise InputError(
                f"{use.user.place(use.name)}: {use.name[:100]} is used inside itself with more "
                "to follow; only right recursion is possible"
            )
        if len(open_rules) >= self._max_depth.most:
            raise self._max_depth.refusal(f"{use.user.place(use.name)}: nested past")


class _Place(NamedTuple):
    source: int
    target: int
    cost: float = 0.0
    after_number: bool = False


class _Body:
    """One rule's own arcs. None leads into START_STATE or out of FINAL_STATE."""

    def __init__(
        self, builder: WordGraphBuilder, names: Names, amounts: Amounts, use: _Use
    ) -> None:
        self.builder, self.grammar, self._names, self._amounts = builder, use.owner, names, amounts
        self.uses: dict[int, list[_Use]] = defaultdict(list)  # by the state that they lead to
        self._waiting: list[tuple[Expansion, _Place]]
        self._waiting = [(use.rule.body, _Place(START_STATE, FINAL_STATE))]
        while self._waiting:
            node, at = self._waiting.pop()
            match node:
                case str():
                    builder.add_text(at.source, at.target, _text(node, at.after_number), at.cost)
                case Reference():
                    self._reference(node.name, at)
                case Choice():
                    self._choice(node, at)
                case Repeat():
                    self._repeat(node, at)
                case Tagged():
                    middle = builder.new_state()
                    self._waiting.append((node.body, at._replace(target=middle)))
                    builder.add(Arc(middle, at.target, tag=node.tag))

    def _reference(self, name: Token, at: _Place) -> None:
        if name.upper() == NULL:
            self.builder.add(Arc(at.source, at.target, cost=at.cost))
        elif name.upper() != VOID:
            owner, rule = self._names.find(self.grammar, name)
            use = _Use(self.grammar, name, owner, rule, at.source, at.target, at.cost)
            self.uses[at.target].append(use)

    def _choice(self, choice: Choice, at: _Place) -> None:
        if choice.optional:
            self.builder.add(Arc(at.source, at.target, cost=at.cost))
        weights = [self.grammar.weight(option) for option in choice.options]
        heaviest = max(weights)
        for option, weight in zip(choice.options, weights, strict=True):
            self.builder.count_step()
            if weight:
                owed = at.cost + (math.log(heaviest) - math.log(weight))
                self._sequence(option.items, at._replace(cost=owed))

    def _sequence(self, items: list[Expansion], at: _Place) -> None:
        for item in items[:-1]:
            self.builder.count_step()
            if isinstance(item, str):
                middle = self.builder.state_after(at.source, _text(item, at.after_number), at.cost)
            else:
                middle = self.builder.new_state()
                self._waiting.append((item, at._replace(target=middle)))
            at = _Place(middle, at.target, 0.0, self._amounts.may_end(self.grammar, item))
        self._waiting.append((items[-1], at))

    def _repeat(self, repeat: Repeat, at: _Place) -> None:
        before, after = self.builder.new_state(), self.builder.new_state()
        self.builder.add(Arc(at.source, before, cost=at.cost))
        self._waiting.append((repeat.body, _Place(before, after)))
        self.builder.add(Arc(after, before))
        self.builder.add(Arc(before if repeat.optional else after, at.target))


def _text(words: str, after_number: bool) -> str:
    return f"{SAID_ELSEWHERE} {words}" if after_number else words
