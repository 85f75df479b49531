"""Imports CMU Sphinx models: tied, semi-continuous or continuous."""

import warnings
from pathlib import Path

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import language_model_in, only_file
from farspeak_shared.errors import FarspeakWarning, InputError

REVISION = "3"
_DEFINITIONS = ("mdef", "*/mdef", "*/*/mdef")
_DICTIONARIES = ("*.dict", "*.dic", "*/*.dict", "*/*.dic")


def recognises(path: Path) -> bool:
    return any(any(path.glob(pattern)) for pattern in _DEFINITIONS)


def convert(path: Path, writer: BundleWriter) -> None:
    """`path` holds the acoustic model, itself or in a folder, and any dictionary and n-grams."""
    from farspeak_server.language.lexicon import read_dictionary
    from farspeak_server.language.ngrams.sphinx_lm import read_language_model
    from farspeak_server.language.saving import add_language

    definition = only_file(path, "acoustic model", *_DEFINITIONS)
    convert_acoustic(definition.parent if definition else path, writer)
    writer.description["description"] = f"Sphinx model {path.resolve().name}"
    dictionary = only_file(path, "dictionary", *_DICTIONARIES)
    if dictionary is None:
        path = path.resolve().parent
        dictionary = _dictionary_beside(path, writer.description["units"]["phones"])
    if dictionary:
        ngrams = language_model_in(path)
        table = read_language_model(ngrams) if ngrams else None
        add_language(writer, read_dictionary(dictionary), table)


def convert_acoustic(folder: Path, writer: BundleWriter) -> None:
    from farspeak_server.importers.sphinx import acoustic

    acoustic.convert(folder, writer)


def _dictionary_beside(parent: Path, phones: list[str]) -> Path | None:
    """Models are published with their dictionary next to the folder that holds the mdef."""
    from farspeak_server.language.lexicon import read_dictionary

    try:
        found = only_file(parent, "dictionary", *_DICTIONARIES)
        if found is None or not set(read_dictionary(found).phones) <= set(phones):
            return None
    except InputError:  # then these files have nothing to do with the model
        return None
    warnings.warn(
        f"the folder has no dictionary, so {found} is used", FarspeakWarning, stacklevel=2
    )
    return found
