"""The dictionary and language model of the English models."""

from pathlib import Path

import farspeak_server
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.bundles.folders import SHIPPED
from farspeak_server.language.lexicon import Lexicon, parse_dictionary, read_dictionary
from farspeak_shared.errors import SetupError
from farspeak_shared.native import installed
from farspeak_shared.progress import progress
from farspeak_shared.text.text_files import read_text

REVISION = "4"

_DICTIONARY = "cmudict-en-us.dict"


def cmu_data() -> Path:
    """What server/fetch_cmu_data.py added in the build."""
    if not (folder := installed(farspeak_server, "store/cmu")).is_dir():
        raise SetupError("CMU's English data is missing from this installation; install again")
    return folder


def dictionary() -> Lexicon:
    """CMU's, as it is."""
    return read_dictionary(cmu_data() / _DICTIONARY)


def build(writer: BundleWriter) -> None:
    """From what recipes/language-model made: a mixed 4-gram, and the words that CMU lacks."""
    from farspeak_server.language.ngrams.packed import unpack
    from farspeak_server.language.saving import add_language

    shipped = Bundle(SHIPPED / "english").checked()
    with progress("Setting up the English dictionary and language model, once"):
        lines = [read_text(cmu_data() / _DICTIONARY), *shipped.strings("guessed")]
        lexicon = Lexicon.from_entries(parse_dictionary("\n".join(lines), _DICTIONARY))
        add_language(writer, lexicon, unpack(shipped))
    writer.description["language"] = "en-US"
    credit = "CMU's English dictionary and trigram"
    writer.description["sources"] += [credit, *shipped.description["sources"]]
    writer.description["licences"] += [f"BSD-2-Clause: {credit}", *shipped.description["licences"]]
