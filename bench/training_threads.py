"""How long a network trains with the default threads, on an idle machine and on a busy one.

python bench/training_threads.py [--epochs N] [--only idle|busy] [--ways WAY ...]

It fine-tunes en-us on eight sentences, and times the passes alone. Busy means one spinning process
for each core. Spinning threads are OpenMP's own default.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sets
from farspeak_server.cores import usable_cores
from farspeak_server.store.store import Store
from farspeak_server.training import corpus_alignment
from farspeak_server.training.corpus import load_corpus
from farspeak_server.training.network.preparation import start_torch
from farspeak_server.training.workspace import Workspace
from farspeak_shared.text.manifest import read_manifest

WAYS = {
    "one_thread": (1, {}),
    "default": (None, {}),
    "spinning": (None, {"GOMP_SPINCOUNT": "300000"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=float, default=4)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--only", choices=["idle", "busy"], help="leave out the other machine")
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as work, fresh:
        for machine in [options.only] if options.only else ["idle", "busy"]:
            with spinning_processes(usable_cores() if machine == "busy" else 0):
                times = {
                    f"{way}_seconds": fresh.submit(train, way, options.epochs, Path(work)).result()
                    for way in options.ways
                }
            sets.report(machine, **times)


def train(way: str, epochs: float, work: Path) -> float:
    threads, variables = WAYS[way]
    os.environ.update(variables)
    start_torch(threads)
    from farspeak_server.training.network.learner import Schedule
    from farspeak_server.training.network.network_training import Budget
    from farspeak_server.training.network.on_features import FeatureTraining
    from farspeak_server.training.network.variation import Strength, Variation

    model, workspace = Store().model("en-us"), Workspace(work)
    entries = read_manifest(sets.SPEECH / "adapt-1255" / "enrol.tsv")[:8]
    corpus = load_corpus(entries, model, workspace)
    aligned = corpus_alignment.align_corpus(
        corpus,
        workspace,
        "",
        lambda: corpus_alignment.with_model(corpus, model, model.units.phones),
    )
    variation, schedule = (
        Variation(corpus, Strength(room_share=0.1)),
        Schedule(batch_rows=(1200, 3600)),
    )
    training = FeatureTraining.from_stored(model.bundle, aligned, variation, schedule)
    started = time.monotonic()
    training.run(Budget(epochs))
    return time.monotonic() - started


@contextmanager
def spinning_processes(count: int) -> Iterator[None]:
    """Each also stops by itself when this process has gone."""
    code = f"import os\nwhile os.getppid() == {os.getpid()}: pass"
    with ExitStack() as stack:
        for _ in range(count):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", code])).kill)
        yield


if __name__ == "__main__":
    main()
