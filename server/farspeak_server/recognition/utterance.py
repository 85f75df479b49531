"""The work that runs on a worker thread: the next frames of many utterances, in one batch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from farspeak_server.acoustic.seam import AcousticModel, Carry, Chunk, Features, Pauses, Scores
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
    search: Search | None = None
    length: int | None = None  # in score frames, once the search has found the end

    def advance(self, scores: Scores) -> Search:
        self.search = self.search or self.prepared.start()
        if len(scores) and self.length is None:
            self.score_count += len(scores)
            self.length = self.search.advance(scores)
        return self.search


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

    def follow(self, scores: Scores) -> Pauses:
        started = time.thread_time()
        pauses = self.utterance.advance(scores).pauses()
        self.search_seconds += time.thread_time() - started
        return pauses


def run(acoustic: AcousticModel, steps: Sequence[Step]) -> None:
    """A fault in a search is the outcome of that step alone; one in the scoring is raised."""
    started = time.thread_time()
    for step in steps:
        if step.utterance.search is None:
            step.utterance.stream = acoustic.open(step.utterance.carry)
    counts = [step.utterance.score_count for step in steps]
    batch = acoustic.score([Chunk(x.utterance.stream, x.rows, x.last, x.follow) for x in steps])
    now = time.thread_time()
    seconds = now - started - sum(step.search_seconds for step in steps)
    seconds_per_row = seconds / max(1, sum(len(step.rows) for step in steps))
    for step, scores, count in zip(steps, batch, counts, strict=True):
        try:
            step.outcome = _search(acoustic, step, scores, count)
        except Exception as error:
            step.outcome = error
        started, now = now, time.thread_time()
        step.acoustic_seconds = seconds_per_row * len(step.rows)
        step.search_seconds += now - started


def _search(
    acoustic: AcousticModel, step: Step, scores: Scores, earlier_count: int
) -> Ending | Partial | None:
    utterance = step.utterance
    search = utterance.advance(scores)
    if utterance.length is None and not step.last:
        has_news = utterance.score_count > earlier_count
        return search.partial() if step.wants_partial and has_news else None
    rows = np.concatenate(utterance.rows)
    cut = len(rows) if utterance.length is None else utterance.length * acoustic.subsampling
    carry = acoustic.carry_over(utterance.carry, rows[:cut])
    return Ending(search.finish(), rows[:cut], rows[cut:].copy(), carry)
