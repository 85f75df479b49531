"""Vosk's kind of grammar: the words of a list in any order, with [unk] for all other speech.

The list first runs as an ordinary grammar, which is lenient with an utterance that holds nothing
else. If that is rejected, a second search gives the result. There the garbage model competes with
each word, and what it wins becomes [unk]. A model from Vosk has an [unk] of its own instead.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol, cast

import numpy as np

from farspeak_server import _graphs
from farspeak_server.acoustic.seam import Scores
from farspeak_server.graphs.phones import WILDCARD, PhoneGraph
from farspeak_server.graphs.storage import NO_WORD, pack
from farspeak_server.language.grammars.phrase_list import UNKNOWN, as_jsgf, unpacked
from farspeak_server.language.grammars.word_graph import START_STATE, Arc, WordGraph
from farspeak_server.language.request import Request, Text
from farspeak_server.language.written.reader import Reader
from farspeak_server.models.model import Model
from farspeak_server.search import grammar
from farspeak_server.search.confidence import Span, probability
from farspeak_server.search.garbage import Background, GarbageModel, endless
from farspeak_server.search.grammar_graph import (
    GrammarGraph,
    grammar_graph,
    grammar_reader,
    usable_words,
)
from farspeak_server.search.graph_search import spell
from farspeak_server.search.native import FILLER, TRACED_STAGES, Settings, WordSearch
from farspeak_server.search.seam import CountsWork, Hypothesis, Partial, Plan, Prepared, TimedWord
from farspeak_shared.errors import InputError

_WORD_COST = 4.0  # more finds fewer of the listed words, and invents fewer
_UNKNOWN_COST = 1.0
_UNKNOWN_COST_PER_SECOND = 8.0  # beyond the garbage model's own
_OWN_WORD_COST = 2.0  # of each word and of [unk], where the model has its own
_SHORTEST_UNKNOWN_MS = 100
_MOST_NAMED = 10


class _Loop(Protocol):
    """Searches one utterance for the listed words and [unk], in any order."""

    def advance(self, scores: Scores) -> object: ...

    def heard(self) -> Iterable[TimedWord]: ...


def prepare(model: Model, request: Request) -> Prepared:
    return plan(model, request)(model)


def plan(model: Model, request: Request) -> Plan:
    name, phrases = request.grammar[0].name, unpacked(request.grammar[0])
    listed, reader = dict.fromkeys(x for phrase in phrases for x in phrase), grammar_reader(model)
    said = {word: reader.usual_words(word) for word in listed if word != UNKNOWN}
    usable = usable_words(model, [UNKNOWN, *(x for parts in said.values() for x in parts)], request)
    kept = {word for word, parts in said.items() if parts and usable.issuperset(parts)}
    if not kept:
        raise InputError(f"{name}: model {model.name} can hear none of its words")
    rules = Text(name, as_jsgf([[word for word in each if word in kept] for each in phrases]))
    whole, loop = grammar.plan(model, replace(request, grammar=(rules,))), None
    if UNKNOWN in listed and (model.kind.has_units or UNKNOWN in usable):
        words = sorted({part for word in kept for part in said[word]})
        loop_graph = _garbage_graph if model.kind.has_units else _own_unknown_graph
        loop = loop_graph(model, request, words, reader)
    notices = _left_out(name, [word for word in said if word not in kept])
    return partial(_load, whole, loop, notices, request.without_texts())


def _load(
    whole_plan: Plan,
    graph: GrammarGraph | None,
    notices: tuple[str, ...],
    request: Request,
    model: Model,
) -> Prepared:
    whole = whole_plan(model)
    notices += whole.notices
    if graph is None:
        return replace(whole, notices=notices)
    loop = (_with_garbage if model.kind.has_units else _with_own_unknown)(model, request, graph)
    return Prepared(lambda: _Search(cast(grammar.GrammarSearch, whole.start()), loop()), notices)


def _left_out(name: str, words: Sequence[str]) -> tuple[str, ...]:
    named = ", ".join(repr(word[:40]) for word in words[:_MOST_NAMED])
    more = f" and {count} more" if (count := len(words) - _MOST_NAMED) > 0 else ""
    return (f"{name}: left out {named}{more}, which the model cannot hear",) if words else ()


class _Search(CountsWork):
    def __init__(self, whole: grammar.GrammarSearch, loop: _Loop) -> None:
        self._whole, self._loop = whole, loop
        self._frame_count = 0
        self._length: int | None = None

    def advance(self, scores: Scores) -> int | None:
        self._length = self._whole.advance(scores)
        taken = self._whole.frames_taken(self._frame_count)
        self._loop.advance(scores[:taken])
        self._frame_count += taken
        return self._length

    @property
    def is_costly(self) -> bool:
        return self._whole.is_costly

    def partial(self) -> Partial:
        return self._whole.partial()

    def finish(self) -> list[Hypothesis]:
        hypotheses = self._whole.finish()
        if not (hypotheses and hypotheses[0].rejected):
            return hypotheses
        length = self._length or self._frame_count
        words: list[TimedWord] = []
        for word in self._loop.heard():
            if word.start_frame >= length:
                break
            if words and words[-1].word == word.word == UNKNOWN:
                word = replace(word, start_frame=words.pop().start_frame)
            words.append(replace(word, end_frame=min(word.end_frame, length)))
        if all(word.word == UNKNOWN for word in words):
            return hypotheses
        return [Hypothesis(tuple(words), min(word.confidence for word in words))]


def _garbage_graph(
    model: Model, request: Request, listed: Sequence[str], reader: Reader
) -> GrammarGraph:
    phones, labels = PhoneGraph(1), np.arange(1, len(listed) + 1)
    phones.add_words(0, 0, labels, _WORD_COST, spell(model, listed, request, reader)[0])
    phones.add_arcs(0, 0, WILDCARD, _UNKNOWN_COST)
    phones.add_pauses(0)
    return GrammarGraph(pack(phones.finish(0, {0: 0.0})), [NO_WORD, *listed])


def _with_garbage(model: Model, request: Request, loop: GrammarGraph) -> Callable[[], _Loop]:
    # As with keywords, a listed word that is common could hardly lead a garbage model of words.
    garbage = GarbageModel(model, request, common_words=False)
    settings = Settings.of(model, request, "keyword", beam=20.0, lattice_beam=0.0)
    settings = endless(settings.bounded(request))
    graph, words = loop.load(model, settings), loop.words
    return lambda: _GarbageLoop(model, graph.search(settings, trace_units=True), words, garbage)


class _GarbageLoop:
    def __init__(
        self, model: Model, native: "_graphs._Search", words: list[str], garbage: GarbageModel
    ) -> None:
        self._model, self._native, self._words = model, native, words
        self._slope = garbage.rejection.slope
        self._background = Background(garbage, _UNKNOWN_COST_PER_SECOND * model.frame_ms / 1000)

    def advance(self, scores: Scores) -> None:
        self._native.advance(self._background.add_to(scores))

    def heard(self) -> Iterator[TimedWord]:
        """On the path, each word or filler follows the marks of its HMM states."""
        path = [Span(*span) for span in self._native.finish(0)[0]]
        leads = self._background.costs()[[span.end_frame for span in path]]
        leads -= self._native.span_costs()
        ends = [at for at, span in enumerate(path) if span.label >= FILLER]
        for before, at in zip([-1, *ends], ends, strict=False):
            first, label = path[before + 1], path[at].label
            start, end = first.start_frame, path[at].end_frame
            is_wildcard = (FILLER - first.label) // TRACED_STAGES == len(self._model.units.phones)
            if label > 0:
                lead = leads[at] - (leads[before] if before >= 0 else 0.0)
                yield TimedWord(self._words[label], start, end, probability(self._slope * lead))
            elif is_wildcard and (end - start) * self._model.frame_ms >= _SHORTEST_UNKNOWN_MS:
                yield TimedWord(UNKNOWN, start, end, 1.0)


def _own_unknown_graph(
    model: Model, request: Request, listed: Sequence[str], reader: Reader
) -> GrammarGraph:
    arcs = [Arc(START_STATE, START_STATE, word, _OWN_WORD_COST) for word in [*listed, UNKNOWN]]
    return grammar_graph(model, WordGraph(2, 1, (*arcs, Arc(START_STATE, 1))), request, reader)


def _with_own_unknown(model: Model, request: Request, loop: GrammarGraph) -> Callable[[], _Loop]:
    settings = Settings.of(model, request, "grammar", beam=40.0, max_tokens=1500)
    settings = endless(settings.bounded(request))
    graph, words = loop.load(model, settings), loop.words
    return lambda: _OwnLoop(graph.search(settings), words, settings)


class _OwnLoop(WordSearch):
    def heard(self) -> Iterable[TimedWord]:
        return [word for hypothesis in self.finish() for word in hypothesis.words]
