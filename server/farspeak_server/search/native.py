"""Turns any native search (server/native/search/binding.h) into the `Search` of the seam.

    settings = Settings.of(model, request)
    search = WordSearch(MyNativeSearch(graph, settings), words, settings)

A search with marks of its own, such as tags or garbage, overrides `WordSearch.readings`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Protocol, Self

from farspeak_server.acoustic.seam import Scores
from farspeak_server.acoustic.units import Units
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.confidence import (
    DEFAULT_WEIGHTS,
    Span,
    evidence,
    speech_likeness,
    word_confidence,
)
from farspeak_server.search.seam import Advance, Hypothesis, Partial, TimedWord

FILLER = -1  # the label of silence and noise
# With `trace_units`, a state's mark is FILLER - (phone * TRACED_STAGES + state), as in hmm_graph.h.
TRACED_STAGES = 64


@dataclass(frozen=True)
class Settings:
    """Costs and beams are in nats of the language model. A model's tuning may set any field."""

    lm_weight: float  # acoustic scores are divided by it: more trusts the language model more
    endpoint_frames: int
    max_frames: int
    alternatives: int
    beam: float = 14.0  # wider finds more and takes longer
    max_tokens: int = 3000  # bounds the time and memory of a frame in hard audio
    min_tokens: int = 0  # the beam widens to keep so many; only in graphs from Kaldi
    max_steps: int = 0  # bounds the work of a frame where paths tie (effort.h); 0 is no limit
    word_beam: float = 10.0  # the beam for word ends, which are the dearest to follow
    lookup_share: float = 1.0  # of the beam, for what needs a look-up in the n-grams
    word_cost: float = 1.0  # more gives fewer, longer words
    silence_cost: float = 2.0  # for each pause
    noise_cost: float = 8.0  # for each other filler
    lattice_beam: float = 7.0  # how far behind the best an alternative may be
    posterior_scale: float = 0.7  # sharpens or flattens the odds between alternatives
    # If above 0, the words are the lattice's consensus, with the graph's costs weighed by this.
    consensus_graph_scale: float = 0.0
    # For each kind of `confidence.evidence`.
    confidence_weights: Mapping[str, float] = field(
        default_factory=DEFAULT_WEIGHTS.copy, hash=False
    )
    # An utterance's confidence is the product of its words', to this power: errors come in runs.
    utterance_power: float = 1.0
    silent_outputs: int = 0  # so many of the model's first outputs are silence, if that is known
    noise_threshold: float = 0.0  # an utterance with less `speech_likeness` is rejected

    @classmethod
    def of(cls, model: Model, request: Request, section: str = "", **defaults: Any) -> Self:
        """The tuning's common values yield to `defaults`, which suit this search, and those to the
        dictionary in the tuning that `section` names."""
        known, frame_ms = {each.name for each in fields(cls)}, model.frame_ms
        with model.bundle.reading():
            tuning = model.tuning | defaults | model.tuning.get(section, {})
            # Overlapping 10 ms frames count the same evidence many times over; long ones do not.
            values: dict[str, Any] = {"lm_weight": 6.5 if frame_ms < 20 else 1.0}
            values |= {name: value for name, value in tuning.items() if name in known}
            values["endpoint_frames"] = max(1, round(request.endpoint_ms / frame_ms))
            values["max_frames"] = max(1, round(request.max_utterance_ms / frame_ms))
            values["alternatives"] = request.alternatives
            strictness = 2 * (1 - request.sensitivity)
            values["noise_threshold"] = values.get("noise_threshold", 0) * strictness
            return cls(**values)

    def bounded(self, request: Request) -> Self:
        """For a search through what the user wrote."""
        return replace(self, max_steps=request.max_search_steps)

    def filler_costs(self, units: Units) -> list[float]:
        return [self.silence_cost] + [self.noise_cost] * (len(units.fillers) - 1)

    def __post_init__(self) -> None:
        beams = ("beam", "max_tokens", "word_beam", "lookup_share")
        for name in ("lm_weight", *beams, "posterior_scale"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"the search's {name} must be a positive number")


class Result(NamedTuple):
    path: list[Span]
    alternatives: list[tuple[list[int], float]]  # words, and how much more they cost
    cost: float
    complete: bool  # the path ends where the language allows it to


class Native(Protocol):
    def advance(self, scores: Scores) -> int | None: ...

    def advance_all(
        self, searches: list[Any], batch: list[Scores], /
    ) -> list[tuple[int | None, float, str | None]]: ...

    def partial(self) -> tuple[list[int], int]: ...

    def finish(self, alternative_count: int, /) -> tuple[Any, ...]: ...


class WordSearch:
    def __init__(self, native: Native, words: Sequence[str], settings: Settings) -> None:
        """`words` gives the text of each label from 0."""
        self.native = native
        self.words = words
        self.settings = settings

    def advance(self, scores: Scores) -> int | None:
        return self.native.advance(scores)

    def partial(self) -> Partial:
        labels, stable_count = self.native.partial()
        return Partial(tuple(map(self.words.__getitem__, labels)), stable_count)

    def finish(self) -> list[Hypothesis]:
        return self.hypotheses(self.result())

    def result(self) -> Result:
        path, *rest = self.native.finish(self.settings.alternatives)
        return Result([Span(*span) for span in path], *rest)

    def hypotheses(self, result: Result) -> list[Hypothesis]:
        spans = [span for span in result.path if span.label >= 0]
        texts = [self.words[span.label] for span in spans]
        weights = self.settings.confidence_weights
        words = tuple(
            TimedWord(text, span.start_frame, span.end_frame, word_confidence(seen, weights))
            for text, span, seen in zip(texts, spans, evidence(spans, texts), strict=True)
        )
        if not words:
            return []
        confidence = math.prod(word.confidence for word in words) ** self.settings.utterance_power
        likeness = speech_likeness(spans, [word.confidence for word in words])
        is_noise = self.settings.silent_outputs > 0 and likeness < self.settings.noise_threshold
        alternatives = self.alternatives(result, confidence)
        return [Hypothesis(words, confidence, is_noise, alternatives=alternatives)]

    def alternatives(self, result: Result, confidence: float) -> tuple[tuple[str, float], ...]:
        """Each is as much less likely than the best as the lattice says; all sum to at most 1."""
        odds = {
            " ".join(self.words[label] for label in labels): math.exp(
                -self.settings.posterior_scale * extra_cost
            )
            for labels, extra_cost in result.alternatives
            if labels
        }
        share = min(confidence, (1 - confidence) / (sum(odds.values()) or 1))
        return tuple((text, share * value) for text, value in odds.items())


def advance_together(searches: Sequence[WordSearch], batch: Sequence[Scores]) -> list[Advance]:
    """With one release of the GIL. Getting it back can take longer than a live step's search."""
    outcomes = searches[0].native.advance_all([search.native for search in searches], list(batch))
    return [
        (length if fault is None else RuntimeError(fault), seconds)
        for length, seconds, fault in outcomes
    ]
