"""Phonological rules: optional changes of phones within and across words (Cardinal, 3.1.1.5).

    T = Y -> = CH  0.3      "got you" may sound as "go chu"; = is the boundary between words
    N T ER -> N ER          "winter" may lose its T

A rule adds pronunciations. One that spans a boundary gives the first word an ending and the second
a beginning that only fit each other: they meet at that rule's own junction of the lexicon.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from farspeak_shared.errors import InputError, LimitError

Phones = tuple[int, ...]

_MAX_RULES = 200


class Change(NamedTuple):
    old: Phones
    new: Phones


class Rule(NamedTuple):
    changes: tuple[Change, ...]  # one within a word, or those before and after the boundary
    cost: float


class Variant(NamedTuple):
    """A way to say a word. Junction 0 is the ordinary boundary, and junction i + 1 is rule i's."""

    phones: Phones
    cost: float = 0.0
    entry: int = 0
    exit: int = 0


def parse_rules(text: str, source: str, phones: Sequence[str]) -> list[Rule]:
    id_of = {phone.lower(): index for index, phone in enumerate(phones)}
    id_of |= {phone: index for index, phone in enumerate(phones)}
    rules = []
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.partition("#")[0].strip():
            try:
                rules.append(_parse_rule(line, id_of))
            except ValueError as error:
                raise InputError(f"{source}, line {number}: {error}") from None
    if not rules:
        raise InputError(f"{source}: holds no rules")
    if len(rules) > _MAX_RULES:
        raise LimitError(f"{source}: {len(rules)} rules are more than the limit of {_MAX_RULES}")
    return rules


def _parse_rule(line: str, id_of: dict[str, int]) -> Rule:
    def phones_of(part: str) -> Phones:
        found = [(name, id_of.get(name, id_of.get(name.lower(), -1))) for name in part.split()]
        if wrong := [name for name, index in found if index < 0]:
            raise ValueError(f"{wrong[0][:40]!r} is not a phone of the model")
        return tuple(index for _, index in found)

    if len(sides := line.replace("→", "->").split("->")) != 2:
        raise ValueError("a rule is phones, -> and other phones, such as T = Y -> = CH")
    old, new = sides
    last, probability = new.split()[-1] if new.strip() else "", 1.0
    if last.replace(".", "", 1).isdecimal() and last not in id_of:
        new, probability = new.rstrip().removesuffix(last), float(last)
    if not 0 < probability <= 1:
        raise ValueError("the probability must be above 0 and at most 1")
    if old.count("=") != new.count("=") or old.count("=") > 1:
        raise ValueError("both sides need one word boundary (=), or neither has any")
    parts = zip(old.split("="), new.split("="), strict=True)
    changes = tuple(Change(phones_of(before), phones_of(after)) for before, after in parts)
    if not any(change.old for change in changes):
        raise ValueError("the left side has no phone")
    return Rule(changes, -math.log(probability))


def variants_of(pronunciations: Sequence[Phones], rules: Sequence[Rule]) -> list[Variant]:
    """A variant has at most one change at its beginning, one inside and one at its end."""
    if not rules:
        return [Variant(phones) for phones in pronunciations]
    cheapest: dict[tuple[Phones, int, int], float] = {}
    for phones in pronunciations:
        for inside in _changed_inside(phones, rules):
            for begun, kept_count in _changed_beginnings(inside, rules):
                for variant in _changed_ends(begun, kept_count, rules):
                    key = variant.phones, variant.entry, variant.exit
                    cheapest[key] = min(variant.cost, cheapest.get(key, math.inf))
    return [Variant(key[0], cost, *key[1:]) for key, cost in cheapest.items() if key[0]]


def _changed_inside(phones: Phones, rules: Sequence[Rule]) -> Iterator[Variant]:
    yield Variant(phones)
    for changes, cost in rules:
        old, new = changes[0]
        for at in range(len(phones) if len(changes) == 1 else 0):
            if phones[at : at + len(old)] == old:
                yield Variant(phones[:at] + new + phones[at + len(old) :], cost)


def _changed_beginnings(variant: Variant, rules: Sequence[Rule]) -> Iterator[tuple[Variant, int]]:
    """Each with the number of phones at its end that are as they were."""
    yield variant, len(variant.phones)
    for junction, (changes, cost) in enumerate(rules, 1):
        old, new = changes[-1]
        if len(changes) == 2 and (old or new) and variant.phones[: len(old)] == old:
            rest = variant.phones[len(old) :]
            entry = junction if any(changes[0]) else 0
            yield Variant(new + rest, variant.cost + cost, entry), len(rest)


def _changed_ends(variant: Variant, kept_count: int, rules: Sequence[Rule]) -> Iterator[Variant]:
    yield variant
    for junction, (changes, cost) in enumerate(rules, 1):
        old, new = changes[0]
        cut = len(variant.phones) - len(old)
        fits = len(old) <= kept_count and variant.phones[cut:] == old
        if len(changes) == 2 and (old or new) and fits:
            changed = variant._replace(phones=variant.phones[:cut] + new)
            if any(changes[1]):  # the next word pays for the rule
                yield changed._replace(exit=junction)
            else:
                yield changed._replace(cost=variant.cost + cost)
