"""Step three: estimates a Kneser-Ney model for each kind of text, and renumbers the trigrams.

python recipes/language-model/estimate.py WORK [KIND...]
"""

import sys
from pathlib import Path

import numpy as np
import written
from mixing import Component, zeros
from sources import BOOK_KINDS, KINDS
from tokens import FIRST_WORD

from farspeak_server.graphs.ngram_acceptor import word_shares
from farspeak_server.language.ngrams import kneser_ney
from farspeak_server.language.ngrams.kneser_ney import END_ID, START_ID
from farspeak_server.language.ngrams.table import NEVER, UNKNOWN, Ngrams, NgramTable

ORDER = 4
# How often a paragraph, a sentence, a clause and a comma end an utterance.
PAUSE_CHANCES = np.array([1.0, 0.55, 0.3, 0.08], np.float32)
# These are read aloud or were tidied by their transcribers, so hesitations are put back at random.
TIDIED = ("podcasts", "monologues", "technical", "economy", "business")
HESITATION_CHANCES = {"uh": 0.007, "um": 0.003}


def main(work, kinds):
    words = (work / "words.txt").read_text("utf-8").split("\n")
    id_of = {word: index for index, word in enumerate(words)}
    for kind in kinds or [*written.TRIGRAMS, *KINDS, *BOOK_KINDS]:
        if kind in written.TRIGRAMS:
            table = renumbered(written.TRIGRAMS[kind](work).restricted_to(id_of), id_of)
            table = with_suffixes(table)
            shares = word_shares(table)
        else:
            tokens = utterances(np.load(work / f"{kind}.npz"), id_of, kind in TIDIED)
            table = kneser_ney.estimate(words, tokens, ORDER)
            shares = (np.bincount(tokens, minlength=len(words)) + 0.3) / len(tokens)
        Component.of(table, shares).save(work / f"{kind}.model")
        print(kind, [len(ngrams) for ngrams in table.orders], flush=True)


def utterances(text, id_of, hesitant):
    spellings, ids = text["words"].tobytes().decode().split("\n"), text["ids"]
    new_ids = np.array([id_of.get(word, id_of[UNKNOWN]) for word in spellings], np.int32)
    random = np.random.default_rng(0)
    marks = np.flatnonzero(ids < FIRST_WORD)
    pauses = random.random(len(marks)) < PAUSE_CHANCES[ids[marks]]
    tokens = new_ids[ids[ids >= FIRST_WORD]]
    ends = np.unique((marks - np.arange(len(marks)))[pauses])
    ends = ends[(ends > 0) & (ends < len(tokens))]
    tokens = np.insert(tokens, np.repeat(ends, 2), np.tile([END_ID, START_ID], len(ends)))
    for word, chance in HESITATION_CHANCES.items() if hesitant else ():
        places = random.integers(len(tokens), size=int(chance * len(tokens)))
        tokens = np.insert(tokens, places[tokens[places] != START_ID], id_of[word])
    return np.pad(tokens, 1, constant_values=(START_ID, END_ID))


def renumbered(table, id_of):
    new_ids = np.array([id_of[word] for word in table.words], np.int32)
    orders = [Ngrams(new_ids[x.words], x.log_probs, x.backoffs) for x in table.orders]
    size = len(id_of)
    unigrams = Ngrams(np.arange(size, dtype=np.int32)[:, None], zeros(size) + NEVER, zeros(size))
    unigrams.log_probs[new_ids], unigrams.backoffs[new_ids] = (
        orders[0].log_probs,
        orders[0].backoffs,
    )
    return NgramTable.from_unsorted(list(id_of), [unigrams, *orders[1:]])


def with_suffixes(trigram):
    """Mixing needs the last two words of each trigram to be a bigram."""
    unigrams, bigrams, trigrams = trigram.orders
    added = trigrams.words[trigram.find(trigrams.words[:, 1:]) < 0, 1:]
    grown = Ngrams(
        np.concatenate([bigrams.words, added]),
        np.concatenate([bigrams.log_probs, trigram.score(added)]),
        np.concatenate([bigrams.backoffs, zeros(len(added))]),
    )
    return NgramTable.from_unsorted(trigram.words, [unigrams, grown, trigrams])


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
