"""The WFST decoder: token passing through a graph that was built beforehand (SPIDER)."""

from functools import partial

from farspeak_server import _graphs
from farspeak_server.acoustic.feedback import Pauses, TellsPauses
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.graphs.lookup import find_graph
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.graph_search import open_graph
from farspeak_server.search.native import Settings, WordSearch, advance_together
from farspeak_server.search.seam import Plan, Prepared

# A token is one state here, and a whole HMM in the dynamic decoder.
_MAX_TOKENS = 7000


class _GraphSearch(WordSearch, TellsPauses):
    native: "_graphs._Search"

    def pauses(self) -> Pauses:
        return self.native.pauses()


def prepare(model: Model, request: Request) -> Prepared:
    return plan(model, request)(model)


def plan(model: Model, request: Request) -> Plan:
    return partial(_load, *find_graph(model, request), request.without_texts())


def _load(bundle: Bundle, notices: tuple[str, ...], request: Request, model: Model) -> Prepared:
    settings = wfst_settings(model, request)
    graph, words = open_graph(model, bundle, settings)
    return Prepared(
        lambda: _GraphSearch(graph.search(settings), words, settings), notices, advance_together
    )


def wfst_settings(model: Model, request: Request) -> Settings:
    return Settings.of(model, request, "wfst", max_tokens=_MAX_TOKENS)
