"""Finds the rule that a name means, among a JSGF file and those that it imports."""

from pathlib import PureWindowsPath

from lark import Token

from farspeak_server.language.grammars.jsgf_syntax import Grammar, Rule
from farspeak_shared.errors import InputError

NULL, VOID = "<NULL>", "<VOID>"


class Names:
    """Case matters only between names that differ in nothing else."""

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
                if name.upper() not in (NULL, VOID):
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
        if rules.setdefault(rule.name[1:-1], rule) is not rule or rule.name in (NULL, VOID):
            raise InputError(f"{grammar.place(rule.name)}: {rule.name[:100]} is defined already")
    return {name.lower(): rule for name, rule in rules.items()} | rules
