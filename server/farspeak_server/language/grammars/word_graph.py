"""A weighted acceptor of word sequences, with tags: what every grammar format compiles to."""

from dataclasses import dataclass
from typing import NamedTuple

START_STATE = 0


class Arc(NamedTuple):
    source: int
    target: int
    word: str = ""  # empty if the arc takes no word
    cost: float = 0.0  # minus the natural log of a weight; never negative
    tag: str | None = None  # goes into the result when the arc is taken; only on arcs with no word


@dataclass(frozen=True)
class WordGraph:
    """Every state lies on a path from START_STATE to `final_state`, which no arc leaves.

    Arcs with no word may form cycles. The graph need not be deterministic.
    """

    state_count: int
    final_state: int
    arcs: tuple[Arc, ...]

    def words(self) -> list[str]:
        return sorted({arc.word for arc in self.arcs if arc.word})
