"""The garbage model: a loop of phones that can explain any speech (Ishaq, chapter 6).

The language's commonest words stand in the loop too. Speech outside a grammar is mostly made of
them, whereas a command said with an accent fits only odd rows of phones, which cost more.

It runs as a search of its own beside the real one, so neither prunes the other away. What a
command, a keyword or a transcript costs beyond the loop says how badly it fits the sound.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _graphs
from farspeak_server.acoustic.seam import Scores
from farspeak_server.acoustic.units import Position
from farspeak_server.graphs.fst import Fst
from farspeak_server.graphs.phones import PhoneGraph, Spellings, phone_label, usable_phone_ids
from farspeak_server.graphs.storage import pack
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.confidence import probability
from farspeak_server.search.graph_search import hmm_graph, open_graph
from farspeak_server.search.native import Settings
from farspeak_shared.features.front_end import gives_bands

NEVER_FRAMES = 2**30
_MAX_SURE_LOG_ODDS = 5.0
_COMMON_WORD_COUNT = 1000
_OTHER_WORD_COST = 4.0
# A short command that a model on band energies rejects is heard again (foreground.py).
# So is any other short sound, and each hearing must be the stricter for it.
_WITH_SECOND_HEARING = {"whole_seconds": 1.0, "further_lead": 8.0}
_FURTHER_LEAD_SECONDS = (0.25, 0.45)  # a phrase of these lengths needs none of it, and all


@dataclass(frozen=True)
class Rejection:
    """The log odds that the sound is in the grammar are slope * (threshold - misfit).

    The misfit is the most that any run of words and pauses costs beyond the garbage model, less
    an allowance for its length. So one wrong word spoils a phrase, but the rest of the phrase
    counts a little too: else each further word would be one more chance of a false rejection.
    """

    threshold: float = 8.0
    slope: float = 0.25
    word_allowance: float = 2.0  # for each second
    pause_allowance: float = 4.0
    rest_share: float = 0.4
    most_support: float = 6.0  # that the rest can give
    lead_over_silence: float = 10.0  # a phrase with less than this is more likely noise
    least_distinctness: float = -math.inf  # one with less is more likely music
    # A wrong phrase that takes less time gathers less misfit, so it gets less of the threshold.
    whole_seconds: float = 0.0
    further_lead: float = 0.0  # over silence, for a phrase that had the time to gain it

    @classmethod
    def of(cls, model: Model) -> Self:
        with model.bundle.reading():
            defaults = _WITH_SECOND_HEARING if gives_bands(model.front_end) else {}
            return cls(**defaults | model.tuning.get("rejection", {}))

    def log_odds(
        self,
        misfit: float,
        lead: float = math.inf,
        distinctness: float = math.inf,
        seconds: float = math.inf,
    ) -> float:
        share = seconds / self.whole_seconds if seconds < self.whole_seconds else 1.0
        further = float(np.interp(seconds, _FURTHER_LEAD_SECONDS, (0.0, self.further_lead)))
        margin = min(share * self.threshold - misfit, lead - self.lead_over_silence - further)
        return min(self.slope * margin, distinctness - self.least_distinctness)


class GarbageModel:
    def __init__(self, model: Model, request: Request, common_words: bool = True) -> None:
        self.settings = Settings.of(
            model, request, "garbage", beam=11.0, max_tokens=500, lattice_beam=0.0
        )
        self.rejection = Rejection.of(model)
        self.graph: _graphs._Graph
        if not model.kind.has_units:  # with no phones to loop over, its own graph stands for speech
            self.graph, _ = open_graph(model, model.bundle, self.settings)
            return
        common_words &= model.has("ngrams")
        self.graph = model.part(
            ("garbage", common_words),
            lambda: hmm_graph(model, self.settings, pack(_phone_loop(model, common_words)), 2),
        )


class Background:
    """Gives the scores one more column: how well the garbage model explains each frame."""

    def __init__(self, garbage: GarbageModel, extra_cost: float = 0.0) -> None:
        """`extra_cost` is added for each frame."""
        self._search = garbage.graph.search(endless(garbage.settings))
        self._lm_weight = garbage.settings.lm_weight
        self._output_count = garbage.graph.output_count
        self._extra_cost = extra_cost
        self._frame_count = 0
        self._cost = 0.0

    def add_to(self, scores: Scores) -> Scores:
        extended = np.empty((len(scores), self._output_count + 1), np.float32)
        if len(scores):
            self._search.advance(scores)
            costs = self._search.frame_costs(self._frame_count)
            extended[:, :-1] = scores[:, : self._output_count]
            steps = np.diff(costs, prepend=self._cost)
            extended[:, -1] = -self._lm_weight * (steps + self._extra_cost)
            self._frame_count, self._cost = self._frame_count + len(scores), costs[-1]
        return extended

    def costs(self) -> NDArray[np.float64]:
        """Of the first 0, 1, 2, ... frames."""
        return np.append(0.0, self._search.frame_costs(0))


def endless(settings: Settings) -> Settings:
    return replace(settings, endpoint_frames=NEVER_FRAMES, max_frames=NEVER_FRAMES)


def needed_log_odds(sensitivity: float) -> float:
    """A sound is accepted if its probability is at least 1 - sensitivity."""
    sure = probability(_MAX_SURE_LOG_ODDS)
    needed = min(max(1 - sensitivity, 1 - sure), sure)
    return math.log(needed / (1 - needed))


def _phone_loop(model: Model, common_words: bool) -> Fst:
    """Any word at all, with each phone as likely after the one before as in the dictionary.

    State 0 lies between words, and state p + 1 follows phone p within one.
    """
    units, lexicon = model.units, model.lexicon
    count = len(units.phones)
    id_of = {phone: index for index, phone in enumerate(units.phones)}
    phones = np.array([id_of.get(phone, units.silence) for phone in lexicon.phones])
    phones = phones[lexicon.phone_ids]
    before, ends = np.roll(phones, 1) + 1, np.zeros(len(phones), np.int64)
    before[lexicon.first_phone[:-1]] = 0
    ends[lexicon.first_phone[1:] - 1] = 1
    seen = np.bincount((before * count + phones) * 2 + ends, minlength=(count + 1) * count * 2)
    seen = seen.reshape(count + 1, count, 2)
    # Running speech has far more short words than a dictionary.
    weights = (seen + 0.02 * seen.sum(axis=(1, 2), keepdims=True) / count + 0.1) * [1, 2]
    weights[:, [id_of[filler] for filler in units.fillers]] = 0
    sources, phones, ends = np.nonzero(weights)
    costs = -np.log(weights[sources, phones, ends] / weights.sum(axis=(1, 2))[sources])
    costs[sources == 0] += _OTHER_WORD_COST * common_words
    positions = np.array([[Position.INTERNAL, Position.END], [Position.BEGIN, Position.SINGLE]])
    labels = phone_label(phones, positions[(sources == 0).astype(int), ends])
    loop = PhoneGraph(count + 1)
    loop.add_arcs(sources, np.where(ends, 0, phones + 1), labels, costs, ends)
    if common_words:
        _add_common_words(loop, model)
    loop.add_pauses(0)
    return loop.finish(0, {0: 0.0})


def _add_common_words(loop: PhoneGraph, model: Model) -> None:
    unigrams = model.ngrams.table(max_order=1)
    log_probs = unigrams.orders[0].log_probs
    rows = np.argsort(-log_probs, kind="stable")[:_COMMON_WORD_COUNT]
    said = [
        usable_phone_ids(model.units, model.lexicon.pronunciations(unigrams.words[row]))
        for row in rows
    ]
    loop.add_words(0, 0, np.arange(1, len(rows) + 1), -log_probs[rows], Spellings.of(said), 1)
