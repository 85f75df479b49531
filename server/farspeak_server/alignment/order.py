"""Puts the words that the search heard into the order of the transcript.

A jump forgets where it came from. So it may lead backwards, and where the transcript repeats a
passage it leads to any copy: they sound alike. Only the whole recording tells which one was read.
Each heard word may therefore stand for the same word in another copy, and the longest chain that
goes forwards through the transcript is kept.
"""

import bisect
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

_PASSAGE_WORDS = 3  # so many equal words in a row make a copy
_MAX_COPIES = 100  # bounds the work for one word


class _Chain(NamedTuple):
    merit: tuple[int, int, int]  # words; those that follow with no gap; those that were not moved
    heard_index: int
    place: int
    before: "_Chain | None"


def in_order(text: Sequence[Hashable], heard: Sequence[int]) -> dict[int, int]:
    """`heard` holds places in `text`. Maps the index of each that is kept to its right place."""
    copies = _Copies(text)
    empty = _Chain((0, 0, 0), -1, -2, None)  # not even the first place joins it
    ending_at: dict[int, _Chain] = {}
    front = [empty]  # chains that no other beats by their place: places and merits both rise
    for heard_index, found in enumerate(heard):
        # From the last place to the first, so that one sound never follows itself.
        for place in sorted(copies.of(found), reverse=True):
            at = bisect.bisect_left(front, place, key=lambda chain: chain.place)
            options = (front[at - 1], ending_at.get(place - 1, empty))
            chain = max(
                (_extended(each, heard_index, place, found) for each in options),
                key=lambda chain: chain.merit,
            )
            if place in ending_at and ending_at[place].merit >= chain.merit:
                continue
            ending_at[place] = chain
            beaten = bisect.bisect_right(front, chain.merit, at, key=lambda chain: chain.merit)
            front[at:beaten] = [chain]
    places, chain = {}, front[-1]
    while chain.before:
        places[chain.heard_index] = chain.place
        chain = chain.before
    return places


def _extended(chain: _Chain, heard_index: int, place: int, found: int) -> _Chain:
    words, joined, unmoved = chain.merit
    merit = (words + 1, joined + (place == chain.place + 1), unmoved + (place == found))
    return _Chain(merit, heard_index, place, chain)


class _Copies:
    def __init__(self, text: Sequence[Hashable]) -> None:
        starts_of: defaultdict[Hashable, list[int]] = defaultdict(list)
        self._starts = []  # for each place, where the passage that starts there stands in all
        for start in range(len(text) - _PASSAGE_WORDS + 1):
            self._starts.append(starts_of[tuple(text[start : start + _PASSAGE_WORDS])])
            self._starts[-1].append(start)

    def of(self, place: int) -> set[int]:
        """This place, and the same one in each copy of a passage that holds it."""
        places = {place}
        for start in range(max(0, place - _PASSAGE_WORDS + 1), min(place + 1, len(self._starts))):
            if len(self._starts[start]) <= _MAX_COPIES:
                places.update(other + place - start for other in self._starts[start])
        return places
