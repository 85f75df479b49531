"""A session's own vocabulary as small n-gram models, which are added to the general one.

Added words are a unigram model. Boosted phrases are a model in which a phrase is fairly likely to
begin anywhere and, once begun, very likely to go on. Since probabilities are only ever added, no
other word becomes dearer, and a phrase that is left half said has earned next to nothing.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.arpa import MAX_ORDER, parse_arpa
from farspeak_server.language.ngrams.table import END, NEVER, START, UNKNOWN, Ngrams, NgramTable
from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.models.vocabulary import pronounce, reader_for
from farspeak_shared.errors import InputError

# The probability of one added word, and of the start of one boosted phrase. In a list, each has
# this over the root of their number: long lists hold many that are never said.
_ADDED_WORD = 5e-4
_PHRASE_START = 5e-3
_PHRASE_GOES_ON = 0.5

Phrase = tuple[str, ...]


@dataclass(frozen=True)
class SessionModels:
    parts: list[tuple[NgramStore, float]]  # each with its weight
    lexicon: Lexicon  # of their words
    notices: tuple[str, ...]


def session_models(model: Model, request: Request) -> SessionModels:
    reader = reader_for(model)
    phrases = [tuple(reader.usual_words(text)) for text in request.boost]
    for text, phrase in zip(request.boost, phrases, strict=True):
        if not phrase:
            raise InputError(f"--boost {text[:100]!r} holds no words")
    parts, wanted = [], [word for phrase in phrases for word in phrase]
    if request.lm is not None and request.lm_share > 0:
        table = parse_arpa(request.lm.content, request.lm.name)
        parts.append((NgramStore.from_table(table), request.lm_share))
        wanted += [word for word in table.words if word not in (START, END, UNKNOWN)]
    pronounced = pronounce(model, wanted, request, skip_impossible=True, reader=reader)
    if lacking := [w for phrase in phrases for w in phrase if w not in pronounced.pronunciations]:
        raise InputError(f"--boost: cannot guess how {lacking[0]!r} is said; give it in --words")
    if phrases or pronounced.added:
        parts.append((NgramStore.from_table(favouring(pronounced.added, phrases)), 1.0))
    lexicon = Lexicon.from_entries(pronounced.pronunciations)
    return SessionModels(parts, lexicon, reader.notices("--boost") + pronounced.notices)


def favouring(words: Collection[str], phrases: Collection[Phrase]) -> NgramTable:
    """What is added to the probabilities of these words and phrases. It does not sum to 1."""
    probabilities: dict[Phrase, float] = {
        (word,): _ADDED_WORD / math.sqrt(len(words)) for word in words
    }
    phrases = dict.fromkeys(phrases)
    for phrase in phrases:
        start = _PHRASE_START / math.sqrt(len(phrases))
        probabilities[phrase[:1]] = max(start, probabilities.get(phrase[:1], 0))
        for stop in range(2, len(phrase) + 1):
            # A longer phrase is followed by its last words.
            probabilities[phrase[max(0, stop - MAX_ORDER) : stop]] = _PHRASE_GOES_ON
    vocabulary = [START, END, *sorted({word for ngram in probabilities for word in ngram})]
    log_probs = {(word,): NEVER for word in vocabulary} | {
        ngram: math.log(probability) for ngram, probability in probabilities.items()
    }
    return _table(vocabulary, log_probs)


def _table(words: Sequence[str], log_probs: Mapping[Phrase, float]) -> NgramTable:
    id_of = {word: index for index, word in enumerate(words)}
    orders = []
    for order in range(1, max(map(len, log_probs)) + 1):
        ngrams = [ngram for ngram in log_probs if len(ngram) == order]
        ids = np.array([[id_of[word] for word in ngram] for ngram in ngrams], np.int32)
        values = np.array([log_probs[ngram] for ngram in ngrams], np.float32)
        orders.append(Ngrams(ids, values, np.zeros_like(values)))
    return NgramTable.from_unsorted(list(words), orders)
