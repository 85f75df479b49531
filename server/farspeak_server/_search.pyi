from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.units import Units

def find_words(letters: NDArray[np.uint8], words: list[str], /) -> list[int]: ...

class LanguageModel:
    def start(self) -> int: ...
    def score(self, state: int, word: int, /) -> tuple[float, int]: ...
    def finish(self, state: int, /) -> float: ...

class Ngrams(LanguageModel):
    def __init__(
        self,
        entries: NDArray[np.uint32],
        first_child: NDArray[np.uint32],
        backoffs: NDArray[np.int16],
        suffixes: NDArray[np.uint32],
        word_count: int,
        cost_bits: int,
        cost_step: float,
        start_word: int,
        end_word: int,
    ) -> None: ...

class PhoneModels:
    def __init__(self, units: Units, acoustic_scale: float, /) -> None: ...

class LexicalTrees:
    def __init__(
        self,
        models: PhoneModels,
        ngrams: Ngrams,
        first_pronunciation: NDArray[np.int32],
        first_phone: NDArray[np.int32],
        phones: NDArray[np.int32],
        lexicon_words: NDArray[np.int32],
        labels: NDArray[np.int32],
        cache_bytes: int,
        /,
    ) -> None: ...
    @property
    def pronunciation_count(self) -> int: ...

class DynamicSearch:
    @staticmethod
    def advance_all(
        searches: list[Any], batch: list[Any], /
    ) -> list[tuple[int | None, float, str | None]]: ...
    def advance(self, scores: NDArray[np.float32]) -> int | None: ...
    def partial(self) -> tuple[list[int], int]: ...
    def finish(self, alternative_count: int, /) -> tuple[Any, ...]: ...

class Network:
    def __init__(
        self, models: PhoneModels, word_cost: float, word_beam: float, filler_costs: list[float], /
    ) -> None: ...
    def add(self, trees: LexicalTrees, cost: float, labels: list[int], /) -> None: ...
    @property
    def language(self) -> LanguageModel: ...
    def start(self, settings: object, /) -> DynamicSearch: ...
