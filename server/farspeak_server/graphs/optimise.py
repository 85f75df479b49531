"""Composes, determinises and minimises with kaldifst, in a process of its own.

kaldifst holds the interpreter's lock for minutes on end and keeps the gigabytes that it has used.
In a child it stalls no server, can be interrupted, and gives the memory back.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from subprocess import DEVNULL

from farspeak_server.graphs.fst import Fst, parse_fst, write_fst
from farspeak_shared import system
from farspeak_shared.child_process import ChildProcess
from farspeak_shared.errors import InputError, SetupError

STEP_COUNT = 3
_MAX_STATES = 60_000_000


def optimise(
    lexicon: Fst, grammar: Fst, others: Sequence[Fst], scratch: Path, step: Callable[[], None]
) -> list[Fst]:
    """min(det(lexicon ∘ grammar)), then each of the others minimised."""
    with tempfile.TemporaryDirectory(prefix=".building-", dir=scratch) as folder:
        paths = [Path(folder) / f"{index}.fst" for index in range(2 + len(others))]
        for fst, path in zip([lexicon, grammar, *others], paths, strict=True):
            write_fst(fst, path)
        _run(paths, step)
        return [parse_fst(path.read_bytes(), "the built graph")[0] for path in paths[1:]]


def _run(paths: list[Path], step: Callable[[], None]) -> None:
    with ChildProcess(__name__, paths[0].parent, *(x.name for x in paths), stderr=DEVNULL) as child:
        for line in child.output:
            if line.strip() == b"empty":
                raise InputError("the language model accepts no sentence")
            step()
        child.wait()
    if child.returncode != 0:
        raise SetupError(
            f"kaldifst stopped with status {child.returncode}: memory or disk ran out (try a "
            "smaller --vocabulary or --max-ngrams), or the language model cannot be determinised"
        )


def _work(lexicon_path: str, grammar_path: str, *other_paths: str) -> None:
    import kaldifst

    system.die_with_parent()  # no thread could see to that while kaldifst holds the lock

    def save_minimised(fst: kaldifst.StdVectorFst, path: str) -> None:
        kaldifst.minimize_encoded(fst)
        if not fst.write(path):
            sys.exit(1)

    lexicon, grammar = map(kaldifst.StdVectorFst.read, (lexicon_path, grammar_path))
    kaldifst.arcsort(lexicon, sort_type="olabel")
    kaldifst.arcsort(grammar, sort_type="ilabel")
    graph = kaldifst.compose(lexicon, grammar)
    del lexicon, grammar
    print("composed" if graph.num_states else "empty", flush=True)
    kaldifst.determinize_star(graph, max_states=_MAX_STATES)
    print("determinised", flush=True)
    save_minimised(graph, grammar_path)
    for path in other_paths:
        save_minimised(kaldifst.StdVectorFst.read(path), path)
    print("minimised", flush=True)


if __name__ == "__main__":
    os.chdir(sys.argv[1])  # on Windows, kaldifst opens only paths in ASCII
    _work(*sys.argv[2:])
