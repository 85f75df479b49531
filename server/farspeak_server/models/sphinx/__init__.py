"""Imports CMU Sphinx models: tied, semi-continuous or continuous."""

from pathlib import Path

from farspeak_server.models.bundle import BundleWriter
from farspeak_server.models.foreign_files import only_file

REVISION = "2"


def recognises(path: Path) -> bool:
    return bool(_definitions(path))


def convert(path: Path, writer: BundleWriter) -> None:
    """`path` holds the acoustic model, itself or in a folder, and any dictionary and n-grams."""
    from farspeak_server.language.lexicon import read_dictionary
    from farspeak_server.language.sphinx_lm import read_language_model
    from farspeak_server.models.english import add_language

    definition = only_file(path, "acoustic model", *_DEFINITIONS)
    convert_acoustic(definition.parent if definition else path, writer)
    writer.description["description"] = f"Sphinx model {path.resolve().name}"
    if dictionary := only_file(path, "dictionary", *_at_two_levels(".dict", ".dic")):
        ngrams = _language_model(path)
        table = read_language_model(ngrams) if ngrams else None
        add_language(writer, read_dictionary(dictionary), table)


def convert_acoustic(folder: Path, writer: BundleWriter) -> None:
    from farspeak_server.models.sphinx import acoustic

    acoustic.convert(folder, writer)


_DEFINITIONS = ("mdef", "*/mdef", "*/*/mdef")


def _definitions(path: Path) -> list[Path]:
    return [found for pattern in _DEFINITIONS for found in path.glob(pattern)]


def _at_two_levels(*endings: str) -> list[str]:
    return [f"{level}*{ending}" for level in ("", "*/") for ending in endings]


def _language_model(path: Path) -> Path | None:
    endings = (".lm.bin", ".lm.DMP", ".lm.dmp", ".lm", ".lm.gz", ".arpa", ".arpa.gz")
    # CMU ships n-grams of phones beside those of words.
    return only_file(path, "language model", *_at_two_levels(*endings), unless="phone.lm")
