"""What `farspeak adapt` gains on each of the two hard speakers, and how long it takes.

python bench/adapt.py [--model NAME] [--every N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import farspeak_client
import sets
from farspeak_server.bundles import folders
from farspeak_server.store import store

SPEAKERS = ("adapt-1255", "adapt-1701")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--every", type=int, default=1, help="test on every Nth recording")
    options = parser.parse_args()
    base = store.Store().bundle(options.model).folder
    with tempfile.TemporaryDirectory(dir=folders.home()) as home:
        os.environ["FARSPEAK_HOME"] = home
        (Path(home) / "models").mkdir()
        folders.model_folder("base").symlink_to(base.resolve())
        for speaker in SPEAKERS:
            enrol = sets.SPEECH / speaker / "enrol.tsv"
            command = ["adapt", enrol, "--model", "base", "--name", speaker]
            started = time.monotonic()
            subprocess.run(
                [sys.executable, "-m", "farspeak_client", *command], check=True, stdout=sys.stderr
            )
            seconds = time.monotonic() - started
            before, after = (wer(speaker, model, options.every) for model in ("base", speaker))
            sets.report(
                f"{options.model} {speaker}",
                wer_before=before,
                wer_after=after,
                errors_removed=1 - after / before,
                seconds=seconds,
            )


def wer(speaker: str, model: str, every: int) -> float:
    paths, texts = zip(*sets.recordings(speaker, every), strict=True)
    with farspeak_client.Client() as client:
        return sets.wer(texts, [client.transcribe(path, model=model).text for path in paths])


if __name__ == "__main__":
    main()
