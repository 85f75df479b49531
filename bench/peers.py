"""Runs Farspeak and its peers as users would, and counts the CPU time of all their processes."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FARSPEAK = [sys.executable, "-m", "farspeak_client"]


@dataclass(frozen=True)
class Run:
    output: str
    cpu_seconds: float
    wall_seconds: float

    @property
    def results(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.output.splitlines()]


def run(*command: object) -> Run:
    cpu_before, started = _children_cpu_seconds(), time.perf_counter()
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True)
    return Run(done.stdout, _children_cpu_seconds() - cpu_before, time.perf_counter() - started)


def farspeak(files: Sequence[Path], *options: object) -> Run:
    """Without `--server`, the CPU time is that of client and server, start-up included."""
    return run(*FARSPEAK, "transcribe", "--format", "jsonl", *options, *files)


def pocketsphinx(folder: str, *options: object) -> dict[str, Any]:
    """What baseline.py reports, its own count of CPU time included."""
    return run(sys.executable, Path(__file__).with_name("baseline.py"), folder, *options).results[
        -1
    ]


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
