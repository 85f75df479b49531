"""The graph of a transcript that may be imperfect.

The path goes word by word. It may leave out a word, take sound that the transcript lacks as a
wildcard, or jump to any of the rarer words, which gets it over pages that were not read.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from farspeak_server.alignment.transcript import said_in
from farspeak_server.graphs.fst import Fst
from farspeak_server.graphs.phones import WILDCARD, PhoneGraph, Spellings, phone_ids
from farspeak_server.language.request import LOCAL_MAX_WORDS, Request, Text
from farspeak_server.models.model import Model
from farspeak_server.models.vocabulary import pronounce, reader_for
from farspeak_shared.errors import InputError

# In nats of the language model.
_SKIP_COST = 7.0
_WILDCARD_COST = 7.0
JUMP_COST = 22.0
_MAX_JUMP_TARGETS = 20  # for one word: a commoner one says too little about where the reader is


class Entry(NamedTuple):
    """A word that may be said. A number has several readings, each of several words."""

    word: str
    token: int  # which word or number of the transcript
    reading: int


class TranscriptGraph(NamedTuple):
    fst: Fst
    entries: list[Entry]  # output label i + 1 is entries[i]
    notices: tuple[str, ...]
    text: str  # without what is not said
    spans: list[tuple[int, int]]  # where each token stands in it


def transcript_graph(model: Model, transcript: Text, words_file: Text | None) -> TranscriptGraph:
    reader = reader_for(model)
    text = said_in(transcript, reader)
    written = list(reader.tokens(text))
    # A token that is not heard counts as its first reading. So what may go unsaid is never missed.
    tokens = [sorted(token.readings, key=bool) for token in written]
    if not any(map(any, tokens)):
        raise InputError(f"{transcript.name}: holds no words")
    # State i lies before token i. Then come the state that jumps pass, and those inside numbers.
    hub = len(tokens) + 1
    entries, arcs, state_count = [], [], hub + 1
    for token, choices in enumerate(tokens):
        for reading, said in enumerate(choices):
            if not said:
                continue
            states = [token, *range(state_count, state_count + len(said) - 1), token + 1]
            state_count += len(said) - 1
            for at, word in enumerate(said):
                entries.append(Entry(word, token, reading))
                arcs.append((states[at], states[at + 1], word, len(entries), 0.0))
    counts = Counter(word for word, _ in dict.fromkeys(entry[:2] for entry in entries))
    arcs += [
        (hub, target, word, label, math.log(counts[word]))
        for source, target, word, label, _ in arcs
        if source < hub and counts[word] <= _MAX_JUMP_TARGETS
    ]
    request = Request(words=words_file, max_words=LOCAL_MAX_WORDS.most)
    found = pronounce(model, list(counts), request, skip_impossible=True, reader=reader)
    known = [word for word in counts if word in found.pronunciations]
    if not known:
        raise InputError(f"{transcript.name}: none of its words can be pronounced")
    id_of = {word: index for index, word in enumerate(known, 1)}
    sources, targets, words, labels, costs = zip(*(a for a in arcs if a[2] in id_of), strict=True)
    spellings = Spellings.of(phone_ids(model.units, found.pronunciations, known))

    graph, places = PhoneGraph(state_count), np.arange(hub)
    graph.add_words(sources, targets, [id_of[word] for word in words], costs, spellings, labels)
    graph.add_pauses(np.delete(np.arange(state_count), hub))
    skip_costs = np.array([_SKIP_COST if choices[0] else 0.0 for choices in tokens])
    graph.add_arcs(places[:-1], places[1:], costs=skip_costs)
    graph.add_arcs(places, places, WILDCARD, _WILDCARD_COST)
    graph.add_arcs(places, hub, costs=JUMP_COST)
    fst = graph.finish(0, {len(tokens): 0.0, hub: 0.0})
    notices = reader.notices(transcript.name) + found.notices
    return TranscriptGraph(fst, entries, notices, text, [token[:2] for token in written])
