"""The three decoders on `read`, with one language model and the same scores.

python bench/decoders.py [--model NAME] [--every N] [--build]

It builds the default graph if that is missing; --build does so anyway, and measures it.
"""

import argparse
import resource
import time
from dataclasses import replace

import peers
import sets
from farspeak_server.graphs import building, ngram_acceptor
from farspeak_server.graphs.lookup import find_graph
from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search import astar, dynamic, wfst
from farspeak_server.search.seam import Prepared
from farspeak_server.store.kinds import model_of
from farspeak_server.store.store import Store
from scores import passages, searches, text_of


def dynamic_with_the_graphs_ngrams(model: Model) -> Prepared:
    table = building.chosen_ngrams(model.ngrams.table(), building.DEFAULT_VOCABULARY)
    twin = model_of(model.bundle)
    cut = ngram_acceptor.pruned(table, building.DEFAULT_MAX_NGRAMS)
    twin.part("ngrams", lambda: NgramStore.from_table(cut))
    return dynamic.prepare(twin, Request())


def measure(name: str, prepared: Prepared, scored: list, references: tuple, model: Model) -> None:
    texts, state_count = [], 0
    cpu_started, started = time.process_time(), time.perf_counter()
    for recording in scored:
        ended = list(searches(prepared, recording))
        texts.append(text_of(ended))
        state_count += sum(getattr(search.native, "expanded_count", int)() for search in ended)
    frame_count = sum(len(scores) for recording in scored for scores in recording)
    seconds = frame_count * model.frame_ms / 1000
    sets.report(
        name,
        wer=sets.wer(references, texts),
        states_per_frame=state_count / frame_count or None,
        cpu_per_second=(time.process_time() - cpu_started) / seconds,
        wall_per_second=(time.perf_counter() - started) / seconds,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--build", action="store_true")
    arguments = parser.parse_args()
    if arguments.build:
        flags = ["--model", arguments.model, "--overwrite"]
        built = peers.run(*peers.FARSPEAK, "graph", "build", *flags)
        peak_kb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        sets.report("build", cpu_seconds=built.cpu_seconds, largest_process_gb=peak_kb / 1e6)
    model, request = Store().model(arguments.model), Request(may_build=True)
    folder = find_graph(model, request)[0].folder
    sets.report("graph", megabytes=sum(file.stat().st_size for file in folder.iterdir()) / 1e6)
    paths, references = zip(*sets.recordings("read", arguments.every), strict=True)
    scored = [list(passages(model, path)) for path in paths]
    for name, prepared in {
        "dynamic, all words": dynamic.prepare(model, request),
        "dynamic": dynamic_with_the_graphs_ngrams(model),
        "wfst": wfst.prepare(model, request),
        "astar": astar.prepare(model, request),
        "astar-admissible": astar.prepare(model, replace(request, admissible=True)),
    }.items():
        measure(name, prepared, scored, references, model)


if __name__ == "__main__":
    main()
