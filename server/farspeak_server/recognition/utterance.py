"""The work that runs on a worker thread: the next frames of many utterances, in one batch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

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
    search: Search | None = None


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


def run(acoustic: AcousticModel, steps: Sequence[Step]) -> None:
    """A fault in a search is the outcome of that step alone; one in the scoring is raised."""
    started = time.thread_time()
    for step in steps:
        if step.utterance.search is None:
            step.utterance.stream = acoustic.open(step.utterance.carry)
    batch = acoustic.score([Chunk(step.utterance.stream, step.rows, step.last) for step in steps])
    now = time.thread_time()
    seconds_per_row = (now - started) / max(1, sum(len(step.rows) for step in steps))
    for step, scores in zip(steps, batch, strict=True):
        try:
            step.outcome = _search(acoustic, step, scores)
        except Exception as error:
            step.outcome = error
        started, now = now, time.thread_time()
        step.acoustic_seconds = seconds_per_row * len(step.rows)
        step.search_seconds = now - started


def _search(acoustic: AcousticModel, step: Step, scores: Scores) -> Ending | Partial | None:
    utterance = step.utterance
    if utterance.search is None:
        utterance.search = utterance.prepared.start()
    utterance.score_count += len(scores)
    score_count = utterance.search.advance(scores) if len(scores) else None
    if score_count is None and not step.last:
        return utterance.search.partial() if step.wants_partial and len(scores) else None
    rows = np.concatenate(utterance.rows)
    cut = len(rows) if score_count is None else score_count * acoustic.subsampling
    carry = acoustic.carry_over(utterance.carry, rows[:cut])
    return Ending(utterance.search.finish(), rows[:cut], rows[cut:].copy(), carry)
