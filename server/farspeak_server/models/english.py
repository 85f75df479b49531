"""The dictionary and language model of the English models, and of any model that brings its own."""

from farspeak_server.language.lexicon import Lexicon, parse_dictionary, read_dictionary
from farspeak_server.language.ngram_table import NgramTable
from farspeak_server.models.builtin import SHIPPED, pocketsphinx_data
from farspeak_server.models.bundle import Bundle, BundleWriter
from farspeak_shared.progress import progress
from farspeak_shared.text_files import read_text

REVISION = "3"

_DICTIONARY = "cmudict-en-us.dict"


def dictionary() -> Lexicon:
    """CMU's, as it is."""
    return read_dictionary(pocketsphinx_data() / _DICTIONARY)


def cmu_trigram() -> NgramTable:
    from farspeak_server.language.sphinx_lm import read_language_model

    return read_language_model(pocketsphinx_data() / "en-us.lm.bin")


def build(writer: BundleWriter) -> None:
    """From what recipes/language-model made: CMU's trigram mixed with others, and further words."""
    from farspeak_server.language.packed_ngrams import unpack

    shipped = Bundle(SHIPPED / "english")
    with progress("Setting up the English dictionary and language model, once"):
        lines = [read_text(pocketsphinx_data() / _DICTIONARY), *shipped.strings("guessed")]
        lexicon = Lexicon.from_entries(parse_dictionary("\n".join(lines), _DICTIONARY))
        add_language(writer, lexicon, unpack(shipped))
    writer.description["language"] = "en-US"
    credit = "CMU's English dictionary and trigram"
    writer.description["sources"] += [credit, *shipped.description["sources"]]
    writer.description["licences"] += [f"BSD-2-Clause: {credit}", *shipped.description["licences"]]


def add_language(writer: BundleWriter, lexicon: Lexicon, table: NgramTable | None = None) -> None:
    """Stores a dictionary, its letter-to-sound model, and the n-grams that it can pronounce."""
    from farspeak_server.language.letter_to_sound import LetterToSound
    from farspeak_server.language.ngrams import NgramStore

    lexicon.save(writer)
    LetterToSound.learn(lexicon).save(writer)
    if table is not None:
        NgramStore.write(table.restricted_to(set(lexicon.words())), writer)
