"""The sets of real speech that the benchmarks use, and how results are scored and shown."""

import csv
import json
import os
from collections.abc import Sequence
from pathlib import Path

import jiwer

from farspeak_shared.scoring import plain_words

ROOT = Path(__file__).resolve().parents[1]
SPEECH = Path(os.environ.get("FARSPEAK_SHARED", ROOT.parent / "shared")) / "speech"


def recordings(folder: str, every: int = 1, table: str = "manifest.tsv") -> list[tuple[Path, str]]:
    """Each recording's path and text."""
    with (SPEECH / folder / table).open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [(SPEECH / folder / row["path"], row["text"]) for row in rows[::every]]


def plain(text: str) -> str:
    return " ".join(plain_words(text))


def wer(references: Sequence[str], hypotheses: Sequence[str]) -> float:
    """In per cent, over the whole set."""
    return 100 * jiwer.wer(list(map(plain, references)), list(map(plain, hypotheses)))


def report(name: str, **figures: object) -> None:
    """Prints one row of results as a line of JSON."""
    shown = {
        key: float(f"{value:.4g}") if isinstance(value, float) else value
        for key, value in figures.items()
    }
    print(json.dumps({"name": name, **shown}), flush=True)
