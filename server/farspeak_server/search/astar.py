"""A* through a built graph, guided by a backward pass over its unigram graph (Cardinal)."""

from dataclasses import replace
from functools import partial

from farspeak_server import _graphs
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.cores import usable_cores
from farspeak_server.graphs import storage
from farspeak_server.graphs.guide import guide_name
from farspeak_server.graphs.lookup import find_graph
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.graph_search import hmm_graph, open_graph
from farspeak_server.search.native import Settings, WordSearch
from farspeak_server.search.seam import Plan, Prepared
from farspeak_server.search.wfst import wfst_settings
from farspeak_shared.errors import InputError

# The beams apply to the estimated cost of a whole path, which tells good from bad far better than
# the cost so far. `max_tokens` bounds the states that are expanded in one frame.
_DEFAULTS = {
    "beam": 12.0,
    "admissible_beam": 8.0,
    "max_tokens": 1000,
    "search_ms": 300,  # longer computes less of the heuristic twice, but delays partials
    "lookahead_ms": 300,  # longer prunes more surely, and delays them too
}
_MAX_THREADS = 8  # each holds the heuristic of one window


def prepare(model: Model, request: Request) -> Prepared:
    return plan(model, request)(model)


def plan(model: Model, request: Request) -> Plan:
    return partial(_load, *find_graph(model, request), request.without_texts())


def _load(bundle: Bundle, notices: tuple[str, ...], request: Request, model: Model) -> Prepared:
    with model.bundle.reading():
        tuning = _DEFAULTS | model.tuning.get("astar", {})
        settings = replace(
            wfst_settings(model, request),
            beam=tuning["admissible_beam" if request.admissible else "beam"],
            max_tokens=tuning["max_tokens"],
        )
        search_frames, lookahead_frames = (
            max(1, round(tuning[name] / model.frame_ms)) for name in ("search_ms", "lookahead_ms")
        )
    _, words = open_graph(model, bundle, settings)
    graph, heuristic = model.part(
        ("astar", bundle.hash, request.admissible),
        lambda: open_guided(model, bundle, settings, len(words), request.admissible),
    )
    windows = search_frames, lookahead_frames, min(usable_cores(), _MAX_THREADS)

    def start() -> WordSearch:
        native = _graphs.AStarSearch(graph, heuristic, settings, *windows)
        return WordSearch(native, words, settings)

    return Prepared(start, notices)


def open_guided(
    model: Model, bundle: Bundle, settings: Settings, word_count: int, admissible: bool
) -> tuple[_graphs.HmmGraph, _graphs.Heuristic]:
    with bundle.reading():
        if storage.kind_of(bundle) != "phones":
            raise InputError("A* needs a graph that `farspeak graph build` made, not one imported")
        guide = storage.load_phones(bundle, guide_name(admissible), model, sort=True)
        main = storage.load_phones(bundle, "main", model)
        graph = hmm_graph(model, settings, main, word_count, guide)
        return graph, _graphs.Heuristic(hmm_graph(model, settings, guide, 1))
