from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.seam import Scores
from farspeak_server.acoustic.units import Units
from farspeak_server.graphs.lookahead import Reach
from farspeak_server.graphs.storage import Labels, PackedFst
from farspeak_server.search.grammar_paths import GrammarPaths
from farspeak_server.search.keyword import Timing
from farspeak_server.search.native import Settings

def follow_words(paths: GrammarPaths, words: list[int], max_arcs: int, /) -> list[int] | None: ...

class _Search:
    @staticmethod
    def advance_all(
        searches: list[Any], batch: list[Any], /
    ) -> list[tuple[int | None, float, str | None]]: ...
    def advance(self, scores: Scores) -> int | None: ...
    def partial(self) -> tuple[list[int], int]: ...
    def finish(self, alternative_count: int, /) -> tuple[Any, ...]: ...
    def frame_costs(self, first_frame: int, /) -> NDArray[np.float64]: ...
    def span_costs(self) -> list[float]: ...
    def pauses(self) -> list[tuple[int, int]]: ...
    def wordless_cost(self) -> float: ...
    def expanded_count(self) -> int: ...
    def step_count(self) -> int: ...

class _Graph:
    @property
    def output_count(self) -> int: ...
    def search(self, settings: Settings, trace_units: bool = False) -> _Search: ...
    def expand(
        self, max_states: int, /
    ) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.float32]]: ...

class Hmms:
    def __init__(
        self,
        units: Units,
        filler_costs: list[float],
        acoustic_scale: float,
        word_cost: float,
        /,
    ) -> None: ...

class HmmGraph(_Graph):
    def __init__(
        self, fst: PackedFst, hmms: Hmms, word_count: int, guide: PackedFst | None = None
    ) -> None: ...

class StaticGraph(_Graph):
    def __init__(self, fst: PackedFst, labels: Labels, word_count: int, /) -> None: ...

class ComposedGraph(_Graph):
    def __init__(
        self, left: PackedFst, labels: Labels, right: PackedFst, reach: Reach, word_count: int, /
    ) -> None: ...

class Heuristic:
    def __init__(self, guide: HmmGraph, /) -> None: ...
    @property
    def state_count(self) -> int: ...

class Spotter(_Search):
    def __init__(self, graph: HmmGraph, settings: Settings, timing: Timing, /) -> None: ...

class AStarSearch(_Search):
    def __init__(
        self,
        graph: HmmGraph,
        heuristic: Heuristic,
        settings: Settings,
        search_frames: int,
        lookahead_frames: int,
        thread_count: int,
        /,
    ) -> None: ...
