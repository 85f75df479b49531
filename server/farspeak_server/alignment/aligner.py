"""Finds when each word of a transcript was said, with its phones and their HMM states.

It is one pass of the WFST search, whose memory grows with the transcript and not with the sound.
"""

import bisect
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from farspeak_server.acoustic.seam import Chunk, Features, Scores
from farspeak_server.alignment.graph import JUMP_COST, Entry, TranscriptGraph
from farspeak_server.alignment.order import in_order
from farspeak_server.graphs.storage import pack
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.confidence import Span, probability
from farspeak_server.search.garbage import Background, GarbageModel, endless
from farspeak_server.search.graph_search import hmm_graph
from farspeak_server.search.native import FILLER, TRACED_STAGES, Settings

_WILDCARD_COST_PER_SECOND = 10.0  # beyond the garbage model's own


@dataclass(frozen=True)
class Stretch:
    """A word, a phone or a state, and what it is made of. Times are in seconds."""

    name: str
    start: float
    end: float
    parts: tuple["Stretch", ...] = ()
    confidence: float = 0.0  # of a word
    token: int = 0  # of a word: which of the transcript's it is said for


@dataclass(frozen=True)
class Alignment:
    words: list[Stretch]  # all of the transcript's; those that were not heard have no parts
    unexplained: list[Stretch]  # sound that is neither a word of the transcript nor a pause


def align(model: Model, transcript: TranscriptGraph, blocks: Iterable[Features]) -> Alignment:
    request = Request()
    settings = Settings.of(
        model, request, "alignment", beam=2 * JUMP_COST, max_tokens=2000, lattice_beam=0.0
    )
    garbage = GarbageModel(model, request)
    graph = hmm_graph(model, settings, pack(transcript.fst), len(transcript.entries) + 1)
    search = graph.search(endless(settings), trace_units=True)
    frame_seconds = model.frame_ms / 1000
    background = Background(garbage, _WILDCARD_COST_PER_SECOND * frame_seconds)
    for scores in _scores(model, blocks):
        search.advance(background.add_to(scores))
    path = [Span(*span) for span in search.finish(0)[0]]
    beyond_garbage = search.span_costs() - background.costs()[[span.end_frame for span in path]]
    heard: list[tuple[int, Stretch]] = []
    unexplained = []
    for label, first, last in _labelled_runs(path):
        phones = tuple(_phones(model, path[first:last]))
        if not phones:
            continue
        start, end = phones[0].start, phones[-1].end
        if label != FILLER:
            # Counted from its first state, so that a skip or a jump before it is not its fault.
            cost = beyond_garbage[last] - beyond_garbage[first]
            odds = garbage.rejection.log_odds(
                cost - garbage.rejection.word_allowance * (end - start)
            )
            word = transcript.entries[label - 1].word
            heard.append((label - 1, Stretch(word, start, end, phones, probability(odds))))
        elif not phones[0].name:
            unexplained.append(Stretch("", start, end))
    text = [(entry.word, entry.reading) for entry in transcript.entries]
    kept = in_order(text, [index for index, _ in heard])
    unexplained += [stretch for at, (_, stretch) in enumerate(heard) if at not in kept]
    unexplained.sort(key=lambda stretch: stretch.start)
    found = {index: heard[at][1] for at, index in kept.items()}
    return Alignment(_all_words(transcript.entries, found, unexplained), unexplained)


def _scores(model: Model, blocks: Iterable[Features]) -> Iterator[Scores]:
    """One stream for the whole recording."""
    acoustic = model.acoustic
    stream = acoustic.open(acoustic.initial_state())
    for block in blocks:
        yield acoustic.score([Chunk(stream, block, last=False)])[0]
    nothing = np.zeros((0, model.front_end.dimension), np.float32)
    yield acoustic.score([Chunk(stream, nothing, last=True)])[0]


def _labelled_runs(path: list[Span]) -> Iterator[tuple[int, int, int]]:
    """Each word or filler, and where in the path its first state and its own label stand."""
    first = 0
    for at, span in enumerate(path):
        if span.label >= FILLER:
            yield span.label, first, at
            first = at + 1


def _phones(model: Model, marks: list[Span]) -> Iterator[Stretch]:
    """The wildcard is a phone with no name."""
    names, seconds = [*model.units.phones, ""], model.frame_ms / 1000
    runs: list[tuple[int, list[Stretch]]] = []
    last_stage = 0
    for mark in marks:
        phone, stage = divmod(FILLER - mark.label, TRACED_STAGES)
        if not runs or phone != runs[-1][0] or stage <= last_stage:
            runs.append((phone, []))
        runs[-1][1].append(
            Stretch(str(stage), mark.start_frame * seconds, mark.end_frame * seconds)
        )
        last_stage = stage
    for phone, states in runs:
        yield Stretch(names[phone], states[0].start, states[-1].end, tuple(states))


def _all_words(
    entries: list[Entry], found: dict[int, Stretch], unexplained: list[Stretch]
) -> list[Stretch]:
    """Words that were not heard share the unexplained sound between their neighbours, if any."""
    reading_of = {entries[index].token: entries[index].reading for index in found}
    said = [at for at, each in enumerate(entries) if each.reading == reading_of.get(each.token, 0)]
    starts = [stretch.start for stretch in unexplained]
    words: list[Stretch] = []
    runs = [(heard, list(run)) for heard, run in itertools.groupby(said, found.__contains__)]
    for number, (heard, run) in enumerate(runs):
        if heard:
            words += (replace(found[index], token=entries[index].token) for index in run)
            continue
        after = words[-1].end if words else 0.0
        until = found[runs[number + 1][1][0]].start if number + 1 < len(runs) else np.inf
        sound = unexplained[bisect.bisect_left(starts, after) : bisect.bisect_left(starts, until)]
        span = (sound[0].start, sound[-1].end) if sound else (after, after)
        times = np.linspace(*span, len(run) + 1).tolist()
        words += [
            Stretch(entries[index].word, times[at], times[at + 1], token=entries[index].token)
            for at, index in enumerate(run)
        ]
    return words
