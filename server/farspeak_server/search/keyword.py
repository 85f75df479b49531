"""Spots phrases in running speech. An utterance ends where its first hit ends."""

from dataclasses import dataclass, replace

import numpy as np

from farspeak_server import _graphs
from farspeak_server.acoustic.seam import Scores
from farspeak_server.language.graph_format import NO_WORD, pack
from farspeak_server.language.graph_fst import Fst
from farspeak_server.language.graph_phones import PhoneGraph, Spellings
from farspeak_server.language.spoken import spoken_words
from farspeak_server.language.vocabulary import language_of
from farspeak_server.models.model import Model
from farspeak_server.search.garbage import (
    NEVER_FRAMES,
    Background,
    GarbageModel,
    needed_log_odds,
    probability,
)
from farspeak_server.search.graph_search import hmm_graph, settings_for, spell
from farspeak_server.search.native import Settings, WordSearch
from farspeak_server.search.seam import Partial, Prepared, Reading, Request, TimedWord
from farspeak_shared.errors import InputError

_PATIENCE_MS = 200  # a hit stands once nothing has bettered it for so long
_SHORT_PHONE_COUNT = 4


@dataclass(frozen=True)
class Spotting:
    """A phrase's log odds are slope * (its lead over the garbage model - the lead it needs)."""

    lead: float = 2.0
    lead_per_phone: float = 0.0
    slope: float = 0.8


def prepare(model: Model, request: Request) -> Prepared:
    language = language_of(model)
    phrases = list(dict.fromkeys(tuple(spoken_words(text, language)) for text in request.keywords))
    if not phrases or not all(phrases):
        raise InputError("a keyword must hold at least one word")
    settings = settings_for(model, request, "keyword", beam=25.0, lattice_beam=0.0)
    settings = replace(settings, endpoint_frames=NEVER_FRAMES, alternatives=0)
    words = [NO_WORD, *sorted({word for phrase in phrases for word in phrase})]
    spellings, notices = spell(model, words[1:], request)
    garbage = GarbageModel(model, request)
    with model.bundle.reading():
        spotting = Spotting(**model.tuning.get("spotting", {}))
    log_odds = needed_log_odds(request.sensitivity)
    lengths = np.minimum.reduceat(np.diff(spellings.first_label), spellings.first_spelling[:-1])
    id_of = {word: index for index, word in enumerate(words)}
    thresholds = {}
    for phrase in phrases:
        ids = tuple(id_of[word] for word in phrase)
        phone_count = int(lengths[np.array(ids) - 1].sum())
        needed = spotting.lead + spotting.lead_per_phone * phone_count
        thresholds[ids] = needed + log_odds / spotting.slope
        if phone_count <= _SHORT_PHONE_COUNT:
            notices += (f"the keyword {' '.join(phrase)!r} is short, so it is easily mistaken",)
    graph = hmm_graph(model, settings, pack(_phones_of(thresholds, spellings)), len(words))
    patience_frames = max(1, round(_PATIENCE_MS / model.frame_ms))

    def start() -> _KeywordSearch:
        native = _graphs.Spotter(graph, settings, patience_frames)
        return _KeywordSearch(native, words, settings, garbage, log_odds, spotting.slope)

    return Prepared(start, notices)


def _phones_of(thresholds: dict[tuple[int, ...], float], spellings: Spellings) -> Fst:
    """A tree of the phrases, which may pause between their words."""
    # Each ends in a state of its own, so that no pause after it counts as part of it.
    state_of: dict[tuple[int, ...], int] = {(): 0}
    arcs, finals, state_count = [], {}, 1
    for phrase, threshold in thresholds.items():
        for length, word in enumerate(phrase, 1):
            if length == len(phrase):
                finals[state_count] = threshold
            elif state_of.setdefault(phrase[:length], state_count) != state_count:
                continue
            arcs.append((state_of[phrase[: length - 1]], state_count, word))
            state_count += 1
    sources, targets, words = np.array(arcs).T
    phones = PhoneGraph(state_count)
    phones.add_words(sources, targets, words, 0.0, spellings)
    phones.add_pauses(np.unique(sources[sources > 0]))
    return phones.finish(0, finals)


class _KeywordSearch(WordSearch):
    def __init__(
        self,
        native: _graphs.Spotter,
        words: list[str],
        settings: Settings,
        garbage: GarbageModel,
        log_odds_at_threshold: float,
        slope: float,
    ) -> None:
        super().__init__(native, words, settings)
        self._background = Background(garbage)
        self._log_odds_at_threshold = log_odds_at_threshold
        self._slope = slope

    def advance(self, scores: Scores) -> int | None:
        return self.native.advance(self._background.add_to(scores))

    def partial(self) -> Partial:
        return Partial()

    def finish(self) -> list[Reading]:
        result = self.result()
        if not result.complete:
            return []
        confidence = probability(self._log_odds_at_threshold - self._slope * result.cost)
        words = tuple(
            TimedWord(self.words[span.label], span.start_frame, span.end_frame, confidence)
            for span in result.path
            if span.label >= 0
        )
        return [Reading(words, confidence)]
