"""Finds where a number ends in JSGF: "g" is a unit in `<amount> g`, and a letter in `<name> g`."""

from farspeak_server.language.grammars.jsgf_names import NULL, VOID, Names
from farspeak_server.language.grammars.jsgf_syntax import (
    Choice,
    Expansion,
    Grammar,
    Reference,
    Rule,
)
from farspeak_server.language.written.tokens import ends_in_number

_MAX_DEPTH = 30


class Amounts:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._of_rule: dict[Rule, bool] = {}

    def may_end(self, grammar: Grammar, node: Expansion, depth: int = 0) -> bool:
        """Whether a number may be the last thing that is said for `node`."""
        if depth > _MAX_DEPTH:
            return False
        match node:
            case str():
                return ends_in_number(node)
            case Reference():
                return node.name.upper() not in (NULL, VOID) and self._rule(grammar, node, depth)
            case Choice():
                return any(self._sequence(grammar, x.items, depth + 1) for x in node.options)
        return self.may_end(grammar, node.body, depth + 1)

    def _sequence(self, grammar: Grammar, items: list[Expansion], depth: int) -> bool:
        for item in reversed(items):
            if self.may_end(grammar, item, depth):
                return True
            if not getattr(item, "optional", False):
                break
        return False

    def _rule(self, grammar: Grammar, reference: Reference, depth: int) -> bool:
        owner, rule = self._names.find(grammar, reference.name)
        if rule not in self._of_rule:
            self._of_rule[rule] = False  # what a recursive use finds
            self._of_rule[rule] = self.may_end(owner, rule.body, depth + 1)
        return self._of_rule[rule]
