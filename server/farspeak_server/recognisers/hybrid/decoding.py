"""The work that runs on a worker thread: the next frames of many utterances, in one batch."""

import functools
import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeGuard

import numpy as np

from farspeak_server.acoustic.feedback import FollowsSearch, Pauses, TellsPauses
from farspeak_server.acoustic.late import ScoresLate
from farspeak_server.acoustic.seam import AcousticModel, Chunk, Features, NormaliserState, Scores
from farspeak_server.recognisers.hybrid.foreground import Foreground
from farspeak_server.recognisers.hybrid.rereading import Rereading
from farspeak_server.search.seam import CountsWork, Hypothesis, Partial, Prepared, Search
from farspeak_shared.v1 import recognizer_pb2 as pb

_UNSURE_SCORES = 6  # a search usually puts the end no further back than this


@dataclass
class UtteranceDecoder:
    """It starts from nothing but the normaliser state, as it would on another replica."""

    mode: pb.Mode  # dictation, grammar or keyword
    prepared: Prepared
    normaliser_state: NormaliserState
    # For a command whose rows are logarithms of band energies: see foreground.py.
    pause_frames: int | None = None
    rows: list[Features] = field(default_factory=list)  # all that steps have been given
    score_count: int = 0  # that the search has been given
    stream: Any = None
    _search: Search | None = None
    length: int | None = None  # in score frames, once the search has found the end
    late: Rereading | None = None  # for a model that `ScoresLate`
    quick_scores: list[Scores] = field(default_factory=list)  # all so far, if `late` needs them
    foreground: Foreground | None = None  # if there are `pause_frames`

    @property
    def search(self) -> Search:
        self._search = self._search or self.prepared.start()
        return self._search

    @property
    def is_costly(self) -> bool:
        return isinstance(self._search, CountsWork) and self._search.is_costly


@dataclass(frozen=True)
class Ending:
    hypotheses: list[Hypothesis]
    rows: Features  # the utterance's own
    leftover: Features  # these start the next one
    normaliser_state: NormaliserState


@dataclass
class Step:
    """Some more rows of an utterance. `run` fills in what came of them."""

    utterance: UtteranceDecoder
    rows: Features
    last: bool
    wants_partial: bool
    frames_per_row: int = 1
    outcome: Ending | Partial | Exception | None = None
    acoustic_seconds: float = 0.0
    search_seconds: float = 0.0
    has_searched: bool = False

    @property
    def frame_count(self) -> int:
        return len(self.rows) * self.frames_per_row

    @property
    def cpu_seconds(self) -> dict[str, float]:
        return {"acoustic": self.acoustic_seconds, "search": self.search_seconds}

    def fail(self, error: Exception) -> None:
        self.outcome = error


def run(acoustic: AcousticModel, steps: Sequence[Step]) -> None:
    """A fault in the scoring is raised. One in a search is the outcome of that step alone."""
    started = time.thread_time()
    quick = acoustic.quick if isinstance(acoustic, ScoresLate) else acoustic
    for utterance in (step.utterance for step in steps if step.utterance.stream is None):
        utterance.stream = quick.open(utterance.normaliser_state)
    batch = _score(quick, steps)
    seconds = time.thread_time() - started - sum(step.search_seconds for step in steps)
    seconds_per_row = seconds / max(1, sum(len(step.rows) for step in steps))
    alike: dict[int, list[tuple[Step, Scores]]] = {}
    for step, scores in zip(steps, batch, strict=True):
        step.acoustic_seconds = seconds_per_row * len(step.rows)
        if _is_read_late(acoustic, step.utterance):
            step.utterance.quick_scores.append(scores.copy())  # a view would keep the whole batch
        alike.setdefault(id(step.utterance.prepared), []).append((step, scores))
    for group in alike.values():
        _advance([(step, _left_to_search(quick, step, scores)) for step, scores in group])
    now = time.thread_time()
    for step in steps:
        try:
            step.outcome = step.outcome or _outcome(acoustic, step)
        except Exception as error:
            step.outcome = error
        started, now = now, time.thread_time()
        late_seconds = step.utterance.late.take_acoustic_seconds() if step.utterance.late else 0.0
        step.acoustic_seconds += late_seconds
        step.search_seconds += now - started - late_seconds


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
    try:
        search = None if step.outcome else step.utterance.search
        return search.pauses() if isinstance(search, TellsPauses) else ()
    except Exception as error:
        step.outcome = error
        return ()


def _left_to_search(acoustic: AcousticModel, step: Step, scores: Scores) -> Scores:
    try:
        return _up_to_last_pause(acoustic, step, scores)
    except Exception as error:
        step.outcome = error
        return scores


def _up_to_last_pause(acoustic: AcousticModel, step: Step, scores: Scores) -> Scores:
    """Ends a command whose speaker has finished, though others talk on. Gives the scores left."""
    utterance = step.utterance
    if utterance.pause_frames is None:
        return scores
    foreground = utterance.foreground or Foreground(utterance.prepared, utterance.pause_frames)
    utterance.foreground = foreground
    foreground.hear(step.rows)
    for frame in foreground.pauses:
        length = frame // acoustic.subsampling + 1
        if 0 < (count := length - utterance.score_count) <= len(scores):
            _advance([(step, scores[:count])])
            if utterance.length is not None or step.outcome:
                break
            scores = scores[count:]
            heard = np.concatenate(utterance.rows)[: length * acoustic.subsampling]
            if not utterance.is_costly and foreground.command_in(heard, acoustic):
                utterance.length = length
                break
    return scores


def _advance(group: Sequence[tuple[Step, Scores]]) -> None:
    """The steps' searches were prepared together."""
    group = [(step, scores) for step, scores in group if len(scores) and _is_searching(step)]
    if not group:
        return
    searches, batch = [step.utterance.search for step, _ in group], [scores for _, scores in group]
    advances = group[0][0].utterance.prepared.advance_all(searches, batch)
    for (step, scores), (length, seconds) in zip(group, advances, strict=True):
        step.search_seconds += seconds
        if isinstance(length, Exception):
            step.outcome = length
            continue
        step.utterance.length = length
        step.utterance.score_count += len(scores)
        step.has_searched = True


def _is_searching(step: Step) -> bool:
    """Starts the search if need be."""
    try:
        return not step.outcome and step.utterance.length is None and bool(step.utterance.search)
    except Exception as error:
        step.outcome = error
        return False


def _outcome(acoustic: AcousticModel, step: Step) -> Ending | Partial | None:
    utterance = step.utterance
    if _is_read_late(acoustic, utterance):
        utterance.late = utterance.late or _late_reading(acoustic, utterance)
        if utterance.length is None and not step.last:
            _catch_up(acoustic, utterance, utterance.late)
    if utterance.length is not None or step.last:
        return _ending(acoustic, utterance)
    if not (step.wants_partial and step.has_searched):
        return None
    partial = utterance.search.partial()
    return utterance.late.continued(partial) if utterance.late else partial


def _is_read_late(acoustic: AcousticModel, utterance: UtteranceDecoder) -> TypeGuard[ScoresLate]:
    """A keyword is wanted at once, and is listened for all day."""
    return isinstance(acoustic, ScoresLate) and utterance.mode != pb.MODE_KEYWORD


def _late_reading(acoustic: ScoresLate, utterance: UtteranceDecoder) -> Rereading:
    return Rereading(acoustic, utterance.prepared, acoustic.open_beside(utterance.quick_scores))


def _catch_up(acoustic: ScoresLate, utterance: UtteranceDecoder, late: Rereading) -> None:
    sure_count = (utterance.score_count - _UNSURE_SCORES) * acoustic.subsampling
    while (stop := late.row_count + acoustic.frames_awaited(late.stream)) <= sure_count:
        late.read(_rows_between(utterance.rows, late.row_count, stop))


def _rows_between(pieces: Sequence[Features], start: int, stop: int) -> Features:
    firsts = itertools.accumulate(map(len, pieces), initial=0)
    return np.concatenate(
        [
            piece[max(0, start - first) : stop - first]
            for piece, first in zip(pieces, firsts, strict=False)
            if first < stop and first + len(piece) > start
        ]
    )


def _readings(
    acoustic: AcousticModel, utterance: UtteranceDecoder, rows: Features
) -> list[Hypothesis]:
    if (late := utterance.late) is None or not isinstance(acoustic, ScoresLate):
        return utterance.search.finish()
    # The late scores know nothing of the level before the utterance, and would take a scrap of a
    # voice in the background for a command. So the first search must have heard one too.
    if utterance.mode == pb.MODE_GRAMMAR:
        first = utterance.search.finish()
        if all(hypothesis.rejected for hypothesis in first):
            return first
    if late.row_count > len(rows):  # or its words would depend on how far it had come
        late = utterance.late = _late_reading(acoustic, utterance)
    return late.finish(rows[late.row_count :])


def _ending(acoustic: AcousticModel, utterance: UtteranceDecoder) -> Ending:
    rows = np.concatenate(utterance.rows)
    cut = len(rows) if utterance.length is None else utterance.length * acoustic.subsampling
    rows, leftover = rows[:cut], rows[cut:].copy()
    hypotheses = _readings(acoustic, utterance, rows)
    is_rejected = len(rows) > 0 and all(hypothesis.rejected for hypothesis in hypotheses)
    if utterance.foreground and is_rejected and not utterance.is_costly:
        hypotheses = utterance.foreground.command_in(rows, acoustic) or hypotheses
    return Ending(
        hypotheses, rows, leftover, acoustic.state_after(utterance.normaliser_state, rows)
    )
