"""The garbage model: a loop of phones that can explain any speech (Ishaq, chapter 6).

It runs as a search of its own beside the real one, so neither prunes the other away. What a
command, a keyword or a transcript costs beyond the loop says how badly it fits the sound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _graphs
from farspeak_server.acoustic.seam import Scores
from farspeak_server.acoustic.units import Position
from farspeak_server.language.graph_format import pack
from farspeak_server.language.graph_fst import Fst
from farspeak_server.language.graph_phones import PhoneGraph, phone_label
from farspeak_server.models.model import Model
from farspeak_server.search.graph_search import hmm_graph, open_graph, settings_for
from farspeak_server.search.native import Settings
from farspeak_server.search.seam import Request

NEVER_FRAMES = 2**30
_MAX_SURE_LOG_ODDS = 5.0


@dataclass(frozen=True)
class Rejection:
    """The log odds that the sound is in the grammar are slope * (threshold - misfit).

    The misfit is the most that any run of words and pauses costs beyond the garbage model, less
    an allowance for its length. One wrong word thus spoils a long phrase that fits otherwise.
    """

    threshold: float = 2.0
    slope: float = 0.8
    word_allowance: float = 2.0  # for each second
    pause_allowance: float = 2.0

    def log_odds(self, misfit: float) -> float:
        return self.slope * (self.threshold - misfit)


class GarbageModel:
    def __init__(self, model: Model, request: Request) -> None:
        self.settings = settings_for(
            model, request, "garbage", beam=8.0, max_tokens=400, lattice_beam=0.0
        )
        with model.bundle.reading():
            self.rejection = Rejection(**model.tuning.get("rejection", {}))
        self.graph: _graphs._Graph
        if model.has("units"):
            self.graph = model.part(
                "garbage", lambda: hmm_graph(model, self.settings, pack(_phone_loop(model)), 2)
            )
        else:  # with no phones to loop over, the model's own graph stands for any speech
            self.graph, _ = open_graph(model, model.bundle, self.settings)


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


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def _phone_loop(model: Model) -> Fst:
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
    positions = np.array([[Position.INTERNAL, Position.END], [Position.BEGIN, Position.SINGLE]])
    labels = phone_label(phones, positions[(sources == 0).astype(int), ends])
    loop = PhoneGraph(count + 1)
    loop.add_arcs(sources, np.where(ends, 0, phones + 1), labels, costs, ends)
    loop.add_pauses(0)
    return loop.finish(0, {0: 0.0})
