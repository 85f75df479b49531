"""Which words can come next from each state of a lexicon graph.

With this a search that composes on the fly enters only those branches that the grammar can
follow, and pays early for the words that are left. Words are renumbered in the order in which
a depth-first walk meets them, which makes the words below a state a few runs of numbers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_server.graphs.fst import Fst

_OPEN = -1  # the state is not bound to another word yet, so nothing is known of what follows

Runs = tuple[tuple[int, int], ...]
Renumber = Callable[[NDArray[np.int32]], NDArray[np.int32]]


class Reach(NamedTuple):
    set_of: NDArray[np.int32]  # [state], or -1 if the state is open
    first_run: NDArray[np.int32]  # [set + 1]
    runs: NDArray[np.int32]  # [run, (first word, one past the last)]


def find_reach(fst: Fst) -> tuple[Reach, Renumber]:
    """The sets, in the new numbers, and the function that gives those for output labels."""
    first_arc, is_open = fst.first_arc.tolist(), _open_states(fst)
    outputs, targets = fst.arcs["output"].data, fst.arcs["target"].data
    number_of: dict[int, int] = {}
    id_of: dict[Runs, int] = {}
    sets: list[Runs] = []
    set_of = [_OPEN] * len(fst.finals)
    seen = is_open.tolist()

    def leave(state: int) -> None:
        below: set[int] = set()
        runs: list[tuple[int, int]] = []
        for arc in range(first_arc[state], first_arc[state + 1]):
            if outputs[arc]:
                number = number_of.setdefault(outputs[arc], len(number_of) + 1)
                runs.append((number, number + 1))
            elif targets[arc] != state:
                below.add(set_of[targets[arc]])
        if _OPEN in below:  # on a cycle: knowing nothing is always right
            return
        if len(below) == 1 and not runs:
            set_of[state] = below.pop()
            return
        merged = _merged(runs + [run for each in below for run in sets[each]])
        set_of[state] = id_of.setdefault(merged, len(sets))
        if set_of[state] == len(sets):
            sets.append(merged)

    # Entering the lexicon from open states first keeps each branch's words together.
    entries = fst.arcs["target"][is_open[fst.sources()]]
    stack = [*range(len(seen)), *np.unique(entries[~is_open[entries]]).tolist()]
    while stack:
        if (state := stack.pop()) < 0:
            leave(~state)
        elif not seen[state]:
            seen[state] = True
            stack.append(~state)
            arcs = range(first_arc[state], first_arc[state + 1])
            stack += [targets[arc] for arc in arcs if not outputs[arc]]

    for label in np.unique(fst.arcs["output"]).tolist():
        number_of.setdefault(label, len(number_of) + 1)
    number_of[0] = 0
    labels, numbers = np.array(sorted(number_of.items()), np.int32).T

    def renumber(old: NDArray[np.int32]) -> NDArray[np.int32]:
        rows = np.minimum(np.searchsorted(labels, old), len(labels) - 1)
        return np.asarray(np.where(labels[rows] == old, numbers[rows], len(numbers) + 1), np.int32)

    first_run = np.cumsum([0, *map(len, sets)], dtype=np.int32)
    all_runs = np.array([run for runs in sets for run in runs], np.int32).reshape(-1, 2)
    return Reach(np.array(set_of, np.int32), first_run, all_runs), renumber


def _open_states(fst: Fst) -> NDArray[np.bool_]:
    """Those that lead, with no word, to the start, to an end or to where a word leads."""
    silent = fst.arcs["output"] == 0
    is_open = np.isfinite(fst.finals)
    is_open[fst.start] = is_open[fst.arcs["target"][~silent]] = True
    sources, targets = fst.sources()[silent], fst.arcs["target"][silent]
    while (found := is_open[targets] & ~is_open[sources]).any():
        is_open[sources[found]] = True
    return is_open


def _merged(runs: list[tuple[int, int]]) -> Runs:
    merged: list[tuple[int, int]] = []
    for first, stop in sorted(runs):
        if merged and first <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((first, stop))
    return tuple(merged)
