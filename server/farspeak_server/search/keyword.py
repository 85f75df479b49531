"""Spots phrases in running speech. An utterance ends where its first hit ends."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _graphs
from farspeak_server.acoustic.seam import Scores
from farspeak_server.graphs.fst import Fst
from farspeak_server.graphs.phones import PhoneGraph, Spellings
from farspeak_server.graphs.storage import NO_WORD, PackedFst, pack
from farspeak_server.language.request import Request
from farspeak_server.language.written.reader import Reader
from farspeak_server.models.model import Model
from farspeak_server.models.vocabulary import reader_for
from farspeak_server.search.confidence import clarity, probability
from farspeak_server.search.garbage import NEVER_FRAMES, Background, GarbageModel, needed_log_odds
from farspeak_server.search.graph_search import hmm_graph, spell
from farspeak_server.search.native import Settings, WordSearch
from farspeak_server.search.seam import Hypothesis, Partial, Plan, Prepared, TimedWord
from farspeak_shared.errors import InputError

_PATIENCE_MS = 200  # a hit stands once nothing has bettered it for so long
_SHORT_PHONE_COUNT = 4
_MAX_READINGS = 200  # of one keyword
_MAX_READINGS_IN_ALL = 20_000


@dataclass(frozen=True)
class Spotting:
    """A phrase's log odds are slope * (its lead over the garbage model - the lead it needs)."""

    lead: float = 1.6
    lead_per_phone: float = 0.4
    slope: float = 0.5
    phone_ms: float = 70.0  # a phrase that is said faster than this needs more:
    haste_cost: float = 35.0  # so much for each second that it is too short
    # In music and crowds no phone stands out, so any phrase comes close to the garbage model.
    full_clarity: float = 7.5  # a phrase with less than this needs more:
    blur_cost: float = 1.2  # so much for each unit that it lacks


class Timing(NamedTuple):
    """As in native/graphs/spotter.h."""

    patience_frames: int
    usual_frames: NDArray[np.float32]
    haste_cost: float


class _Phrases(NamedTuple):
    fst: PackedFst
    words: list[str]
    phone_counts: NDArray[np.float64]  # for each state: of the phrase that ends there, or 0
    spotting: Spotting
    notices: tuple[str, ...]


def prepare(model: Model, request: Request) -> Prepared:
    return plan(model, request)(model)


def plan(model: Model, request: Request) -> Plan:
    reader = reader_for(model)
    keyword_of, reading_notices = _readings(request.keywords, reader)
    phrases = list(keyword_of)
    request.check_trial(sum(map(len, phrases)))
    words = [NO_WORD, *sorted({word for phrase in phrases for word in phrase})]
    spellings, notices = spell(model, words[1:], request, reader)
    with model.bundle.reading():
        spotting = Spotting(**model.tuning.get("spotting", {}))
    log_odds = needed_log_odds(request.sensitivity)
    lengths = np.minimum.reduceat(np.diff(spellings.first_label), spellings.first_spelling[:-1])
    id_of = {word: index for index, word in enumerate(words)}
    spelt = [tuple(id_of[word] for word in phrase) for phrase in phrases]
    phone_counts = np.array([lengths[np.array(ids) - 1].sum() for ids in spelt])
    short = (x for x, n in zip(phrases, phone_counts, strict=True) if n <= _SHORT_PHONE_COUNT)
    notices += reading_notices + tuple(
        f"the keyword {' '.join(phrase)!r} is short, so it is easily mistaken"
        for phrase in {keyword_of[phrase]: phrase for phrase in short}.values()
    )
    thresholds = spotting.lead + spotting.lead_per_phone * phone_counts + log_odds / spotting.slope
    fst, ends = _phones_of(spelt, thresholds.tolist(), spellings)
    counts = np.zeros(len(fst.finals))
    counts[ends] = phone_counts
    planned = _Phrases(pack(fst), words, counts, spotting, notices)
    return partial(_load, planned, request.without_texts())


def _load(phrases: _Phrases, request: Request, model: Model) -> Prepared:
    fst, words, phone_counts, spotting, notices = phrases
    settings = Settings.of(model, request, "keyword", beam=20.0, lattice_beam=0.0)
    settings = replace(settings.bounded(request), endpoint_frames=NEVER_FRAMES, alternatives=0)
    # With words in the garbage model, a keyword that is a common word could hardly lead it.
    garbage = GarbageModel(model, request, common_words=False)
    log_odds = needed_log_odds(request.sensitivity)
    graph = hmm_graph(model, settings, fst, len(words))
    usual_frames = (phone_counts * spotting.phone_ms / model.frame_ms).astype(np.float32)
    patience_frames = max(1, round(_PATIENCE_MS / model.frame_ms))
    timing = Timing(patience_frames, usual_frames, spotting.haste_cost * model.frame_ms / 1000)

    def start() -> _KeywordSearch:
        native = _graphs.Spotter(graph, settings, timing)
        return _KeywordSearch(native, words, settings, garbage, log_odds, spotting)

    return Prepared(start, notices)


def _readings(
    keywords: Sequence[str], reader: Reader
) -> tuple[dict[tuple[str, ...], str], tuple[str, ...]]:
    """Each way to say a keyword, with that keyword; and notices."""
    most = min(_MAX_READINGS, max(1, _MAX_READINGS_IN_ALL // max(1, len(keywords))))
    keyword_of: dict[tuple[str, ...], str] = {}
    cut: list[str] = []
    for keyword in keywords or [""]:
        phrases = list(itertools.islice(filter(None, reader.phrases(keyword)), most + 1))
        if not phrases:
            raise InputError(f"a keyword must hold at least one word, unlike {keyword!r}")
        keyword_of |= dict.fromkeys(phrases[:most], keyword)
        cut += [keyword] * (len(phrases) > most)
    notices = [f"only {most} ways to say {x!r} are listened for; spell it out" for x in cut[:10]]
    return keyword_of, (*reader.notices("--keyword"), *notices)


def _phones_of(
    phrases: list[tuple[int, ...]], thresholds: list[float], spellings: Spellings
) -> tuple[Fst, list[int]]:
    """A tree of the phrases, which may pause between their words, and where each ends."""
    # Each ends in a state of its own, so that no pause after it counts as part of it.
    state_of: dict[tuple[int, ...], int] = {(): 0}
    arcs, finals, state_count = [], {}, 1
    for phrase, threshold in zip(phrases, thresholds, strict=True):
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
    return phones.finish(0, finals), list(finals)


class _KeywordSearch(WordSearch):
    def __init__(
        self,
        native: _graphs.Spotter,
        words: list[str],
        settings: Settings,
        garbage: GarbageModel,
        log_odds_at_threshold: float,
        spotting: Spotting,
    ) -> None:
        super().__init__(native, words, settings)
        self._background = Background(garbage)
        self._log_odds_at_threshold = log_odds_at_threshold
        self._spotting = spotting

    def advance(self, scores: Scores) -> int | None:
        return self.native.advance(self._background.add_to(scores))

    def partial(self) -> Partial:
        return Partial()

    def finish(self) -> list[Hypothesis]:
        result, spotting = self.result(), self._spotting
        spans = [span for span in result.path if span.label >= 0]
        margin = -result.cost
        if self.settings.silent_outputs:
            margin -= spotting.blur_cost * max(0.0, spotting.full_clarity - clarity(spans))
        if not result.complete or margin < 0:
            return []
        confidence = probability(self._log_odds_at_threshold + spotting.slope * margin)
        words = tuple(
            TimedWord(self.words[span.label], span.start_frame, span.end_frame, confidence)
            for span in spans
        )
        return [Hypothesis(words, confidence)]
