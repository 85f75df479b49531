"""Expands JSGF rules into arcs. What may be said is any public rule of the first file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

from lark import Token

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
from farspeak_shared.errors import InputError, LimitError

_NULL, _VOID = "<NULL>", "<VOID>"
_MAX_FILES = 100


def add_jsgf(builder: WordGraphBuilder, files: Sequence[Text], max_depth: int) -> None:
    if len(files) > _MAX_FILES:
        raise LimitError(f"{files[0].name}: its imports are past the limit of {_MAX_FILES} files")
    grammars = [parse(file, max_depth) for file in files]
    if not any(rule.public for rule in grammars[0].rules):
        raise InputError(f"{files[0].name}: no rule is public, so nothing may be said")
    _Expander(builder, _Names(grammars), max_depth).expand(grammars[0])


class _Names:
    """Which rule a name means. Case matters only between names that differ in nothing else."""

    def __init__(self, grammars: list[Grammar]) -> None:
        self._own = {grammar: _rules_by_name(grammar) for grammar in grammars}
        self._grammars = {
            name.lower(): grammar
            for name_of in (_file_stem, lambda each: each.name.rpartition(".")[2], _full_name)
            for grammar in reversed(grammars)
            if (name := name_of(grammar))
        }
        self._imported: dict[Grammar, dict[Grammar, set[str]]] = {each: {} for each in grammars}
        for grammar in grammars:
            for name in grammar.imports:
                self._import(grammar, name)
            for name in grammar.mentions:
                if name.upper() not in (_NULL, _VOID):
                    self.find(grammar, name)

    def find(self, grammar: Grammar, name: Token) -> tuple[Grammar, Rule]:
        qualifier, _, simple = name[1:-1].rpartition(".")
        if rule := self._rule(grammar, name[1:-1]):
            return grammar, rule
        if qualifier:
            return self._public_rule(grammar, name, self._grammar(grammar, name), simple)
        found = [
            (other, rule)
            for other, names in self._imported[grammar].items()
            if names & {"*", simple.lower()} and (rule := self._rule(other, simple)) and rule.public
        ]
        if len(found) > 1:
            raise InputError(f"{grammar.place(name)}: several imported grammars have {name[:100]}")
        if not found:
            raise InputError(f"{grammar.place(name)}: the rule {name[:100]} is not defined")
        return found[0]

    def _import(self, grammar: Grammar, name: Token) -> None:
        other, simple = self._grammar(grammar, name), name[1:-1].rpartition(".")[2]
        if simple != "*":
            self._public_rule(grammar, name, other, simple)
        self._imported[grammar].setdefault(other, set()).add(simple.lower())

    def _grammar(self, grammar: Grammar, name: Token) -> Grammar:
        wanted = name[1:-1].rpartition(".")[0]
        for key in (wanted.lower(), wanted.lower().rpartition(".")[2]):
            if key in self._grammars:
                return self._grammars[key]
        raise InputError(f"{grammar.place(name)}: the grammar of {name[:100]} was not found")

    def _public_rule(
        self, grammar: Grammar, name: Token, other: Grammar, simple: str
    ) -> tuple[Grammar, Rule]:
        rule = self._rule(other, simple)
        if rule is None or not (rule.public or other is grammar):
            message = f"{other.file.name} has no public rule <{simple[:100]}>"
            raise InputError(f"{grammar.place(name)}: {message}")
        return other, rule

    def _rule(self, grammar: Grammar, name: str) -> Rule | None:
        return self._own[grammar].get(name) or self._own[grammar].get(name.lower())


def _file_stem(grammar: Grammar) -> str:
    return PureWindowsPath(grammar.file.name).stem  # it knows both kinds of slash


def _full_name(grammar: Grammar) -> str:
    return grammar.name


def _rules_by_name(grammar: Grammar) -> dict[str, Rule]:
    rules: dict[str, Rule] = {}
    for rule in grammar.rules:
        if rules.setdefault(rule.name[1:-1], rule) is not rule or rule.name in (_NULL, _VOID):
            raise InputError(f"{grammar.place(rule.name)}: {rule.name[:100]} is defined already")
    return {name.lower(): rule for name, rule in rules.items()} | rules


@dataclass(frozen=True)
class _Scope:
    grammar: Grammar
    open_rules: frozenset[Rule]
    depth: int


class _Expander:
    """Fills in the arcs between two states. None leads into the first or out of the second."""

    def __init__(self, builder: WordGraphBuilder, names: _Names, max_depth: int) -> None:
        self._builder, self._names, self._max_depth = builder, names, max_depth
        self._waiting: list[tuple[Expansion, int, int, float, _Scope]] = []
        # A rule is expanded once for each state that it leads to. That is also what turns right
        # recursion into a loop: the inner use leads to the same state as the outer.
        self._entries: dict[tuple[Rule, int], int] = {}

    def expand(self, grammar: Grammar) -> None:
        scope = _Scope(grammar, frozenset(), 0)
        for rule in grammar.rules:
            if rule.public:
                self._reference(rule.name, START_STATE, FINAL_STATE, 0.0, scope)
        while self._waiting:
            node, source, target, cost, scope = self._waiting.pop()
            match node:
                case str():
                    self._builder.add_text(source, target, node, cost)
                case Reference():
                    self._reference(node.name, source, target, cost, scope)
                case Choice():
                    self._choice(node, source, target, cost, scope)
                case Repeat():
                    self._repeat(node, source, target, cost, scope)
                case Tagged():
                    middle = self._builder.new_state()
                    self._waiting.append((node.body, source, middle, cost, scope))
                    self._builder.add(Arc(middle, target, tag=node.tag))

    def _reference(self, name: Token, source: int, target: int, cost: float, scope: _Scope) -> None:
        if name.upper() in (_NULL, _VOID):
            if name.upper() == _NULL:
                self._builder.add(Arc(source, target, cost=cost))
            return
        grammar, rule = self._names.find(scope.grammar, name)
        if (rule, target) not in self._entries:
            place = scope.grammar.place(name)
            if rule in scope.open_rules:
                raise InputError(
                    f"{place}: {name[:100]} is used inside itself with more to follow; "
                    "only right recursion is possible"
                )
            if scope.depth >= self._max_depth:
                raise LimitError(f"{place}: nested past the limit of {self._max_depth}")
            entry = self._entries[rule, target] = self._builder.new_state()
            inner = _Scope(grammar, scope.open_rules | {rule}, scope.depth + 1)
            self._waiting.append((rule.body, entry, target, 0.0, inner))
        self._builder.add(Arc(source, self._entries[rule, target], cost=cost))

    def _choice(self, choice: Choice, source: int, target: int, cost: float, scope: _Scope) -> None:
        if choice.optional:
            self._builder.add(Arc(source, target, cost=cost))
        weights = [scope.grammar.weight(option) for option in choice.options]
        heaviest = max(weights)
        for option, weight in zip(choice.options, weights, strict=True):
            self._builder.count_step()
            if weight:
                owed = cost + (math.log(heaviest) - math.log(weight))
                self._sequence(option.items, source, target, owed, scope)

    def _sequence(
        self, items: list[Expansion], source: int, target: int, cost: float, scope: _Scope
    ) -> None:
        for item in items[:-1]:
            self._builder.count_step()
            if isinstance(item, str):
                middle = self._builder.state_after(source, item, cost)
            else:
                middle = self._builder.new_state()
                self._waiting.append((item, source, middle, cost, scope))
            source, cost = middle, 0.0
        self._waiting.append((items[-1], source, target, cost, scope))

    def _repeat(self, repeat: Repeat, source: int, target: int, cost: float, scope: _Scope) -> None:
        before, after = self._builder.new_state(), self._builder.new_state()
        self._builder.add(Arc(source, before, cost=cost))
        self._waiting.append((repeat.body, before, after, 0.0, scope))
        self._builder.add(Arc(after, before))
        self._builder.add(Arc(before if repeat.optional else after, target))
