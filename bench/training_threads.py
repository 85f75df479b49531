"""How long `farspeak adapt` takes with its default threads, on an idle machine and a busy one.

python bench/training_threads.py [--sentences N]

Busy means one spinning process for each core. Spinning threads are OpenMP's own default.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sets
from farspeak_server.bundles import folders
from farspeak_server.cores import usable_cores
from farspeak_server.store.store import Store
from farspeak_shared.manifest import read_manifest, write_manifest

LONGEST_SECONDS = 60
WAYS = {
    "one_thread": (["--threads", "1"], {}),
    "default": ([], {}),
    "spinning": ([], {"GOMP_SPINCOUNT": "300000"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sentences", type=int, default=8)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--only", choices=["idle", "busy"], help="leave out the other machine")
    options = parser.parse_args()
    base = Store().bundle("en-us").folder.resolve()
    with tempfile.TemporaryDirectory(dir=folders.home()) as home:
        os.environ["FARSPEAK_HOME"] = home
        (Path(home) / "models").mkdir()
        folders.model_folder("base").symlink_to(base)
        entries = read_manifest(sets.SPEECH / "adapt-1255" / "enrol.tsv")[: options.sentences]
        write_manifest(manifest := Path(home) / "enrol.tsv", entries)
        for machine in [options.only] if options.only else ["idle", "busy"]:
            with spinning_processes(usable_cores() if machine == "busy" else 0):
                times = {f"{way}_seconds": adapt(manifest, *WAYS[way]) for way in options.ways}
            sets.report(machine, **times)


def adapt(manifest: Path, flags: list[str], variables: dict[str, str]) -> float:
    """Infinite if it is cut short."""
    command = [sys.executable, "-m", "farspeak_client", "adapt", str(manifest), *flags]
    command += ["--model", "base", "--name", "adapted", "--replace"]
    started = time.monotonic()
    try:
        subprocess.run(
            command,
            check=True,
            stdout=sys.stderr,
            env=os.environ | variables,
            timeout=LONGEST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return float("inf")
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
