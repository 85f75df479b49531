"""Writes a graph as the search sees it, with contexts and HMMs, in graphs/exchange.py's form."""

from pathlib import Path

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.graphs.fst import ARC, Fst, write_fst
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search.graph_search import open_graph
from farspeak_server.search.wfst import wfst_settings
from farspeak_shared.errors import LimitError

_MAX_STATES = 60_000_000


def export_graph(model: Model, bundle: Bundle, path: Path, symbols_path: Path) -> None:
    graph, words = open_graph(model, bundle, wfst_settings(model, Request()))
    try:
        first_arc, arcs, finals = graph.expand(_MAX_STATES)
    except ValueError:
        raise LimitError(f"written out, the graph has more than {_MAX_STATES} states") from None
    write_fst(Fst(0, first_arc, arcs.view(ARC), finals), path)
    lines = (f"{word} {label}\n" for label, word in enumerate(words) if word)
    symbols_path.write_text("".join(lines), encoding="utf-8", newline="\n")
