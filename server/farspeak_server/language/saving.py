"""Puts a dictionary and a language model into a bundle."""

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.language.letter_to_sound import LetterToSound
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.table import NgramTable
from farspeak_server.language.ngrams.trie import NgramStore


def add_language(writer: BundleWriter, lexicon: Lexicon, table: NgramTable | None = None) -> None:
    """Stores a dictionary, its letter-to-sound model, and the n-grams that it can pronounce."""
    lexicon.save(writer)
    LetterToSound.learn(lexicon).save(writer)
    if table is not None:
        NgramStore.write(table.restricted_to(set(lexicon.words())), writer)
