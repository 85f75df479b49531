"""The work that runs on a worker thread: the next frames of many utterances, in one batch."""

import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from farspeak_server.acoustic.feedback import FollowsSearch, Pauses, TellsPauses
from farspeak_server.acoustic.seam import AcousticModel, Carry, Chunk, Features, Scores
from farspeak_server.search.seam import Partial, Prepared, Reading, Search
from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass
class Utterance:
    """It starts from nothing but the carry, as it would on another replica."""

    mode: pb.Mode  # dictation, grammar or keyword
    prepared: Prepared
    carry: Carry
    rows: list[Features] = field(default_factory=list)  # all that steps have been given
    score_count: int = 0  # that the search has been given
    stream: Any = None
    _search: Search | None = None
    length: int | None = None  # in score frames, once the search has found the end

    @property
    def search(self) -> Search:
        self._search = self._search or self.prepared.start()
        return self._search


@dataclass(frozen=True)
class Ending:
    readings: list[Reading]
    rows: Features  # the utterance's own
    leftover: Features  # these start the next one
    carry: Carry


@dataclass
class Step:
    """Some more rows of an utterance. `run` fills in what came of them."""

    utterance: Utterance
    rows: Features
    last: bool
    wants_partial: bool
    outcome: Ending | Partial | Exception | None = None
    acoustic_seconds: float = 0.0
    search_seconds: float = 0.0
    has_searched: bool = False


def run(acoustic: AcousticModel, steps: Sequence[Step]) -> None:
    """A fault in the scoring is raised. One in a search is the outcome of the steps that shared
    its call, which are at most those with the same options."""
    started = time.thread_time()
    for utterance in (step.utterance for step in steps if step.utterance.stream is None):
        utterance.stream = acoustic.open(utterance.carry)
    batch = _score(acoustic, steps)
    seconds = time.thread_time() - started - sum(step.search_seconds for step in steps)
    seconds_per_row = seconds / max(1, sum(len(step.rows) for step in steps))
    alike: dict[int, list[tuple[Step, Scores]]] = {}
    for step, scores in zip(steps, batch, strict=True):
        step.acoustic_seconds = seconds_per_row * len(step.rows)
        alike.setdefault(id(step.utterance.prepared), []).append((step, scores))
    for group in alike.values():
        try:
            _advance(group)
        except Exception as error:
            for step, _ in group:
                step.outcome = error
    now = time.thread_time()
    for step in steps:
        try:
            step.outcome = step.outcome or _outcome(acoustic, step)
        except Exception as error:
            step.outcome = error
        started, now = now, time.thread_time()
        step.search_seconds += now - started


def _score(acoustic: AcousticModel, steps: Sequence[Step]) -> list[Scores]:
    chunks = [Chunk(step.utterance.stream, step.rows, step.last) for step in steps]
    if not isinstance(acoustic, FollowsSearch):
        return acoustic.score(chunks)
    return [
        acoustic.score_following(chunk, functools.partial(_follow, step))
        for step, chunk in zip(steps, chunks, strict=True)
    ]


def _follow(step: Step, scores: Scores) -> Pauses:
    _advance([(step, scores)])
    search = step.utterance.search
    return search.pauses() if isinstance(search, TellsPauses) else ()


def _advance(group: Sequence[tuple[Step, Scores]]) -> None:
    """The steps' searches were prepared together."""
    group = [(x, scores) for x, scores in group if len(scores) and x.utterance.length is None]
    if not group:
        return
    searches, batch = [step.utterance.search for step, _ in group], [scores for _, scores in group]
    advances = group[0][0].utterance.prepared.advance_all(searches, batch)
    for (step, scores), (length, seconds) in zip(group, advances, strict=True):
        step.utterance.length = length
        step.utterance.score_count += len(scores)
        step.search_seconds += seconds
        step.has_searched = True


def _outcome(acoustic: AcousticModel, step: Step) -> Ending | Partial | None:
    utterance = step.utterance
    if utterance.length is None and not step.last:
        return utterance.search.partial() if step.wants_partial and step.has_searched else None
    rows = np.concatenate(utterance.rows)
    cut = len(rows) if utterance.length is None else utterance.length * acoustic.subsampling
    carry = acoustic.carry_over(utterance.carry, rows[:cut])
    return Ending(utterance.search.finish(), rows[:cut], rows[cut:].copy(), carry)
