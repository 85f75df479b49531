"""Recognises the phrases of a grammar, and rejects sound that is none of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from farspeak_server import _graphs
from farspeak_server.acoustic.seam import Scores
from farspeak_server.language.grammars.compiler import compile_grammar
from farspeak_server.language.grammars.narrowing import narrowed, widest_opening
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.confidence import distinctness, probability
from farspeak_server.search.garbage import GarbageModel, needed_log_odds
from farspeak_server.search.grammar_graph import GrammarGraph, grammar_graph, grammar_reader
from farspeak_server.search.grammar_paths import GrammarPaths, Path
from farspeak_server.search.native import Result, Settings, WordSearch
from farspeak_server.search.seam import CountsWork, Hypothesis, Partial, Plan, Prepared, TimedWord

# Sound that silence explains within this of the garbage model is no utterance at all.
_QUIET_COST = 3.0
# A pause that cost so much more than the garbage model, in so short a time, is none.
_SPEECH_COST, _RECENT_SECONDS = 3.0, 0.2
_USUAL_SHARE = 0.33  # of the limit on steps: about what a loop over 20,000 words takes
_STEPS_PER_PATH = 4  # to look at an arc and to take it, within half of a frame's steps


@dataclass(frozen=True)
class _Grammar:
    graph: "_graphs._Graph"
    words: list[str]
    paths: GrammarPaths
    settings: Settings
    garbage: GarbageModel
    sensitivity: float
    frame_seconds: float


class _Verdict(NamedTuple):
    result: Result
    path: Path
    log_odds: float  # that the sound is in the grammar
    fits: bool


def prepare(model: Model, request: Request) -> Prepared:
    return plan(model, request)(model)


def plan(model: Model, request: Request) -> Plan:
    name, reader = request.grammar[0].name, grammar_reader(model)
    limit = request.limit("max-search-steps")
    written = compile_grammar(request, reader)
    searched = narrowed(written)
    graph = grammar_graph(model, searched, request, reader)
    notices = reader.notices(name) + graph.notices
    if limit.most and _STEPS_PER_PATH * widest_opening(searched) > limit.most:
        too_wide = f"{name}: phrases may be missed, as it opens too many paths at once for"
        notices = (str(limit.refusal(too_wide, "steps a frame")), *notices)
    return partial(_load, graph, GrammarPaths(written, limit), notices, request.without_texts())


def _load(
    graph: GrammarGraph,
    paths: GrammarPaths,
    notices: tuple[str, ...],
    request: Request,
    model: Model,
) -> Prepared:
    # The beam is wide so that some phrase lives to the end even if none fits.
    settings = Settings.of(model, request, "grammar", beam=40.0, max_tokens=1500, lattice_beam=12.0)
    grammar = _Grammar(
        graph.load(model, settings),
        graph.words,
        paths,
        settings.bounded(request),
        GarbageModel(model, request),
        request.sensitivity,
        model.frame_ms / 1000,
    )
    return Prepared(lambda: GrammarSearch(grammar), notices)


class GrammarSearch(WordSearch, CountsWork):
    native: "_graphs._Search"

    def __init__(self, grammar: _Grammar) -> None:
        super().__init__(grammar.graph.search(grammar.settings), grammar.words, grammar.settings)
        self._grammar = grammar
        self._garbage = grammar.garbage.graph.search(grammar.garbage.settings)
        self._frame_count = 0
        self._length: int | None = None
        self._is_overrun = False  # other speech goes on, and only the garbage model follows it

    def advance(self, scores: Scores) -> int | None:
        """The garbage model may end the utterance too: the grammar hears no word in other talk."""
        garbage_length = self._garbage.advance(scores)
        if garbage_length is not None:
            scores = scores[: len(self._garbage.frame_costs(self._frame_count))]
        self._frame_count += len(scores)
        length = None if self._is_overrun else self.native.advance(scores)
        if length is not None:
            # To end here would cut a word in two, and each half could pass for a command.
            self._is_overrun = self._pauses_over_speech() and self._rejects()
        self._length = garbage_length if self._is_overrun else length or garbage_length
        return self._length

    def frames_taken(self, first_frame: int) -> int:
        """From that one on. Those past the frame that decided the end do not count."""
        return len((self._garbage if self._is_overrun else self.native).frame_costs(first_frame))

    @property
    def is_costly(self) -> bool:
        usual_steps = _USUAL_SHARE * self.settings.max_steps * self._frame_count
        return 0 < usual_steps < self.native.step_count()

    def partial(self) -> Partial:
        """No word is stable while the whole may yet be rejected."""
        return Partial(super().partial().words)

    def finish(self) -> list[Hypothesis]:
        frame_count = len(self.native.frame_costs(0))
        if not frame_count:
            return []
        result, path, log_odds, fits = self._verdict
        garbage_cost = self._garbage.frame_costs(frame_count - 1)[0]
        is_quiet = self.native.wordless_cost() <= min(result.cost, garbage_cost + _QUIET_COST)
        has_words = any(span.label >= 0 for span in result.path)
        if (is_quiet and not fits) or not (has_words or path.missing):
            return []
        in_grammar = 0.0 if path.missing else probability(log_odds)
        return [self._reading(result, in_grammar, path, self._rejects())]

    def _rejects(self) -> bool:
        return self._grammar.sensitivity < 1 and not self._verdict.fits

    @cached_property
    def _verdict(self) -> _Verdict:
        """Once the search of the grammar is over."""
        result, grammar = self.result(), self._grammar
        spans = [span for span in result.path if span.label >= 0]
        words = [self.words[span.label] for span in spans]
        is_followed = grammar.paths.has_tags or not result.complete
        path = grammar.paths.follow(words) if is_followed else Path((), ())
        lead = self.native.wordless_cost() - result.cost
        seconds = sum(x.end_frame - x.start_frame for x in spans) * grammar.frame_seconds
        log_odds = grammar.garbage.rejection.log_odds(
            self._misfit(result), lead, distinctness(spans), seconds
        )
        fits = bool(words) and not path.missing and log_odds >= needed_log_odds(grammar.sensitivity)
        return _Verdict(result, path, log_odds, fits)

    def _pauses_over_speech(self) -> bool:
        """A phrase that is complete can explain what follows only as a pause."""
        own = self.native.frame_costs(0)
        beyond = own - self._garbage.frame_costs(0)[: len(own)]
        recent = beyond[-1 - round(_RECENT_SECONDS / self._grammar.frame_seconds) :]
        return bool(recent[-1] - recent[0] > _SPEECH_COST)

    def _misfit(self, result: Result) -> float:
        """Of the result that was just taken: see `Rejection`."""
        rejection = self._grammar.garbage.rejection
        garbage_costs = [0.0, *self._garbage.frame_costs(0).tolist()]
        worst, run, total, before = -math.inf, 0.0, 0.0, 0.0
        for span, cost in zip(result.path, self.native.span_costs(), strict=True):
            beyond = cost - garbage_costs[span.end_frame]
            rate = rejection.word_allowance if span.label >= 0 else rejection.pause_allowance
            seconds = (span.end_frame - span.start_frame) * self._grammar.frame_seconds
            excess = beyond - before - rate * seconds
            run, total, before = max(run, 0.0) + excess, total + excess, beyond
            worst = max(worst, run)
        return worst + max(rejection.rest_share * (total - worst), -rejection.most_support)

    def _reading(self, result: Result, in_grammar: float, path: Path, rejected: bool) -> Hypothesis:
        end = self._length or self._frame_count
        spans = [span for span in result.path if span.label >= 0]
        words = [
            TimedWord(
                self.words[span.label],
                min(span.start_frame, end - 1),
                min(span.end_frame, end),
                span.posterior * in_grammar,
            )
            for span in spans
        ]
        words += [TimedWord(word, end - 1 if spans else 0, end, 0.0) for word in path.missing]
        if self._is_overrun and words:
            words[-1] = replace(words[-1], end_frame=end)
        confidence = in_grammar * min((span.posterior for span in spans), default=0.0)
        hypothesis = Hypothesis(tuple(words), confidence, rejected, () if rejected else path.tags)
        if path.missing:
            return hypothesis
        return replace(hypothesis, alternatives=self.alternatives(result, confidence))
