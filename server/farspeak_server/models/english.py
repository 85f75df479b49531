"""The dictionary and language model of the English models, and of any model that brings its own."""

from farspeak_server.language.lexicon import Lexicon, read_dictionary
from farspeak_server.language.ngram_table import NgramTable
from farspeak_server.models.builtin import pocketsphinx_data
from farspeak_server.models.bundle import BundleWriter
from farspeak_shared.progress import progress

REVISION = "2"


def dictionary() -> Lexicon:
    return read_dictionary(pocketsphinx_data() / "cmudict-en-us.dict")


def ngram_table() -> NgramTable:
    from farspeak_server.language.sphinx_lm import read_language_model

    return read_language_model(pocketsphinx_data() / "en-us.lm.bin")


def build(writer: BundleWriter) -> None:
    with progress("Setting up the English dictionary and language model, once"):
        add_language(writer, dictionary(), ngram_table())
    writer.description["language"] = "en-US"
    writer.description["sources"].append("CMU's English dictionary and trigram, from PocketSphinx")
    writer.description["licences"].append("BSD-2-Clause (Carnegie Mellon University)")


def add_language(writer: BundleWriter, lexicon: Lexicon, table: NgramTable | None = None) -> None:
    """Stores a dictionary, its letter-to-sound model, and the n-grams that it can pronounce."""
    from farspeak_server.language.letter_to_sound import LetterToSound
    from farspeak_server.language.ngrams import NgramStore

    lexicon.save(writer)
    LetterToSound.learn(lexicon).save(writer)
    if table is not None:
        NgramStore.write(table.restricted_to(set(lexicon.words())), writer)
