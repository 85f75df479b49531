"""The sets of real speech that the benchmarks use, and how results are scored and shown."""

import csv
import functools
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import jiwer

from farspeak_shared.text.scoring import plain_words

ROOT = Path(__file__).resolve().parents[1]
SPEECH = Path(os.environ.get("FARSPEAK_SHARED", ROOT.parent / "shared")) / "speech"
# Their texts are as people write them, with digits and contractions.
WRITTEN = ("notes", "calls")
LANGUAGES = {"portuguese": "pt", "german": "de"}  # the others are English


def folder_of(name: str) -> Path:
    """In the shared speech, or else in the folder that FARSPEAK_MORE_SPEECH names."""
    for parent in (SPEECH, os.environ.get("FARSPEAK_MORE_SPEECH")):
        if parent and Path(parent, name).is_dir():
            return Path(parent, name)
    raise SystemExit(f"there is no set {name} in {SPEECH}, nor in FARSPEAK_MORE_SPEECH")


def recordings(folder: str, every: int = 1, table: str = "manifest.tsv") -> list[tuple[Path, str]]:
    """Each recording's path and text."""
    with (folder_of(folder) / table).open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [(folder_of(folder) / row["path"], row["text"]) for row in rows[::every]]


def plain(text: str) -> str:
    return " ".join(plain_words(text))


@functools.cache
def normaliser(folder: str, as_written: bool = False) -> Callable[[str], str]:
    """What a set's texts, and what was heard in it, go through before they are compared.

    With `as_written`, that is Whisper's normaliser for every set.
    """
    if folder in LANGUAGES:
        from whisper_normalizer.basic import BasicTextNormalizer

        return BasicTextNormalizer()
    if not (as_written or folder in WRITTEN):
        return plain
    from whisper_normalizer.english import EnglishTextNormalizer

    return functools.cache(EnglishTextNormalizer())


def wer(
    references: Sequence[str], hypotheses: Sequence[str], folder: str = "", as_written: bool = False
) -> float:
    """In per cent, over the whole set."""
    normalised = normaliser(folder, as_written)
    return 100 * jiwer.wer(list(map(normalised, references)), list(map(normalised, hypotheses)))


def report(name: str, **figures: object) -> None:
    """Prints one row of results as a line of JSON."""
    shown = {
        key: float(f"{value:.4g}") if isinstance(value, float) else value
        for key, value in figures.items()
    }
    print(json.dumps({"name": name, **shown}), flush=True)
