"""A grammar's graph of words, made ready for the search."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_server import _graphs
from farspeak_server.graphs import storage
from farspeak_server.graphs.fst import Fst
from farspeak_server.graphs.phones import PhoneGraph
from farspeak_server.graphs.storage import NO_WORD, PackedFst, pack
from farspeak_server.language.grammars.phrase_list import UNKNOWN
from farspeak_server.language.grammars.word_graph import START_STATE, WordGraph
from farspeak_server.language.request import Request
from farspeak_server.language.written.reader import Reader
from farspeak_server.models.model import Model
from farspeak_server.models.vocabulary import language_of, pronounce, reader_for
from farspeak_server.search.graph_search import hmm_graph, spell
from farspeak_server.search.native import Settings
from farspeak_shared.errors import InputError


class _Arcs(NamedTuple):
    sources: NDArray[Any]
    targets: NDArray[Any]
    words: NDArray[Any]
    costs: NDArray[Any]


class GrammarGraph(NamedTuple):
    fst: PackedFst
    words: list[str]  # of each label
    notices: tuple[str, ...] = ()

    def load(self, model: Model, settings: Settings) -> "_graphs._Graph":
        if not _is_composed(model):
            return hmm_graph(model, settings, self.fst, len(self.words))
        with (bundle := model.bundle).reading():
            lexicon, reach = storage.load_fst(bundle, "main"), storage.load_reach(bundle)
            tables = storage.load_labels(bundle)
            return _graphs.ComposedGraph(lexicon, tables, self.fst, reach, len(self.words))


def grammar_reader(model: Model) -> Reader:
    if not _is_composed(model):
        return reader_for(model)
    label_of = _labels(model)
    return Reader(language_of(model), lambda word: [(word,)] * (word in label_of), closed=True)


def usable_words(model: Model, words: Iterable[str], request: Request) -> set[str]:
    """Those that `grammar_graph` takes."""
    if _is_composed(model):
        return _labels(model).keys() & words
    return set(pronounce(model, words, request, skip_impossible=True).pronunciations)


def grammar_graph(
    model: Model, grammar: WordGraph, request: Request, reader: Reader
) -> GrammarGraph:
    words = [NO_WORD, *grammar.words()]
    id_of = {word: index for index, word in enumerate(words)} | {"": 0}
    rows = [(arc.source, arc.target, id_of[arc.word]) for arc in grammar.arcs]
    sources, targets, ids = np.array(rows, np.int64).T
    arcs = _Arcs(sources, targets, ids, np.array([arc.cost for arc in grammar.arcs]))
    if _is_composed(model):
        return GrammarGraph(_over_own_lexicon(model, grammar, arcs, words), words)
    spellings, notices = spell(model, words[1:], request, reader)
    phones, said = PhoneGraph(grammar.state_count), ids > 0
    phones.add_words(sources[said], targets[said], ids[said], arcs.costs[said], spellings)
    phones.add_arcs(sources[~said], targets[~said], costs=arcs.costs[~said])
    phones.add_pauses(np.union1d(targets[said], [START_STATE]))
    fst = phones.finish(START_STATE, {grammar.final_state: 0.0})
    return GrammarGraph(pack(fst), words, notices)


def _is_composed(model: Model) -> bool:
    return model.has("graph") and storage.kind_of(model.bundle) == "composed"


def _labels(model: Model) -> dict[str, int]:
    def read() -> dict[str, int]:
        known = model.bundle.strings("graph.words")
        pairs = storage.load_fst(model.bundle, "grammar").pairs.tolist()
        # A label that gives no word is a filler. In a language model, that is the unknown word.
        return {known[word].lower() if word else UNKNOWN: label for label, word in pairs if label}

    return model.part("graph labels", read)


def _over_own_lexicon(model: Model, grammar: WordGraph, arcs: _Arcs, words: list[str]) -> PackedFst:
    """A model that composes on the fly takes the grammar in place of its language model."""
    label_of = _labels(model)
    if unknown := [word for word in words[1:] if word not in label_of]:
        raise InputError(
            f"model {model.name} lacks the word {unknown[0][:100]!r}, and takes no more"
        )
    labels = np.array([0, *map(label_of.__getitem__, words[1:])])[arcs.words]
    finals = np.where(np.arange(grammar.state_count) == grammar.final_state, 0, np.inf)
    fst = Fst.from_arcs(
        START_STATE, arcs.sources, labels, arcs.words, arcs.costs, arcs.targets, finals
    )
    return pack(fst)
