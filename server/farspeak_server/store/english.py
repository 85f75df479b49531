"""The dictionary and language model of the English models."""

import importlib.util
from pathlib import Path

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.bundles.folders import SHIPPED
from farspeak_server.language.lexicon import Lexicon, parse_dictionary, read_dictionary
from farspeak_server.language.ngrams.table import NgramTable
from farspeak_shared.errors import SetupError
from farspeak_shared.progress import progress
from farspeak_shared.text.text_files import read_text

REVISION = "4"

_DICTIONARY = "cmudict-en-us.dict"


def pocketsphinx_data() -> Path:
    found = importlib.util.find_spec("pocketsphinx")
    if found is None or found.origin is None:
        raise SetupError("the English models need the data files of the package pocketsphinx")
    return Path(found.origin).parent / "model" / "en-us"


def dictionary() -> Lexicon:
    """CMU's, as it is."""
    return read_dictionary(pocketsphinx_data() / _DICTIONARY)


def cmu_trigram() -> NgramTable:
    from farspeak_server.language.ngrams.sphinx_lm import read_language_model

    return read_language_model(pocketsphinx_data() / "en-us.lm.bin")


def build(writer: BundleWriter) -> None:
    """From what recipes/language-model made: a mixed 4-gram, and the words that CMU lacks."""
    from farspeak_server.language.ngrams.packed import unpack
    from farspeak_server.language.saving import add_language

    shipped = Bundle(SHIPPED / "english").checked()
    with progress("Setting up the English dictionary and language model, once"):
        lines = [read_text(pocketsphinx_data() / _DICTIONARY), *shipped.strings("guessed")]
        lexicon = Lexicon.from_entries(parse_dictionary("\n".join(lines), _DICTIONARY))
        add_language(writer, lexicon, unpack(shipped))
    writer.description["language"] = "en-US"
    credit = "CMU's English dictionary and trigram"
    writer.description["sources"] += [credit, *shipped.description["sources"]]
    writer.description["licences"] += [f"BSD-2-Clause: {credit}", *shipped.description["licences"]]
