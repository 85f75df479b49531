"""What the searches over graphs share: spellings, and graphs that are ready to search."""

from collections.abc import Sequence

from farspeak_server import _graphs
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.graphs import storage
from farspeak_server.graphs.phones import Spellings, phone_ids
from farspeak_server.graphs.storage import PackedFst
from farspeak_server.language.request import Request
from farspeak_server.language.written.reader import Reader
from farspeak_server.models.model import Model
from farspeak_server.models.vocabulary import pronounce
from farspeak_server.search.native import Settings
from farspeak_shared.errors import InputError


def spell(
    model: Model, words: Sequence[str], request: Request, reader: Reader | None = None
) -> tuple[Spellings, tuple[str, ...]]:
    """The spellings of these words, and notices about those that were guessed."""
    units = model.units
    found = pronounce(model, words, request, reader=reader)
    return Spellings.of(phone_ids(units, found.pronunciations, words)), tuple(found.notices)


def hmm_graph(
    model: Model,
    settings: Settings,
    phones: PackedFst,
    word_count: int,
    guide: PackedFst | None = None,
) -> _graphs.HmmGraph:
    """`word_count` counts NO_WORD too."""

    def load() -> _graphs.Hmms:
        costs = settings.filler_costs(model.units)
        return _graphs.Hmms(model.units, costs, 1 / settings.lm_weight, settings.word_cost)

    key = ("hmms", settings.lm_weight, settings.word_cost, settings.silence_cost)
    hmms = model.part((*key, settings.noise_cost), load)
    return _graphs.HmmGraph(phones, hmms, word_count, guide)


def open_graph(
    model: Model, bundle: Bundle, settings: Settings
) -> tuple["_graphs._Graph", list[str]]:
    """A stored graph and its words, mapped and checked once for all sessions."""

    def load() -> tuple["_graphs._Graph", list[str]]:
        with bundle.reading():
            kind, words = storage.kind_of(bundle), bundle.strings("graph.words")
            if kind == "phones":
                main = storage.load_phones(bundle, "main", model)
                return hmm_graph(model, settings, main, len(words)), words
            if bundle.kind == "graph" and bundle.description["model"]["hash"] != model.bundle.hash:
                name = bundle.description["model"]["name"]
                raise InputError(f"graph {bundle.folder.name} is for another model ({name})")
            main, labels = storage.load_fst(bundle, "main"), storage.load_labels(bundle)
            if kind == "static":
                return _graphs.StaticGraph(main, labels, len(words)), words
            grammar = storage.load_fst(bundle, "grammar")
            reach = storage.load_reach(bundle)
            return _graphs.ComposedGraph(main, labels, grammar, reach, len(words)), words

    return model.part(("graph", bundle.hash), load)
