"""Step two: estimates a model for each kind of text, mixes them with CMU's, and packs the result.

python recipes/language-model/build.py WORK OUTPUT
"""

import re
import sys
from pathlib import Path

import numpy as np
from mixing import Component, mix, pruned, zeros
from sources import SOURCES
from tokens import FIRST_WORD

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.language.letter_to_sound import LetterToSound
from farspeak_server.language.ngrams import kneser_ney
from farspeak_server.language.ngrams.kneser_ney import END_ID, START_ID
from farspeak_server.language.ngrams.packed import pack
from farspeak_server.language.ngrams.table import END, NEVER, START, UNKNOWN, Ngrams, NgramTable
from farspeak_server.store import english

WEIGHTS = {"books": 0.53, "modern": 0.16, "requests": 0.02, "cmu": 0.29}
NGRAM_COUNT = 5_800_000
LEAST_GAIN = 4e-10
# How often a paragraph, a sentence and a clause end an utterance. Speakers run some together.
PAUSE_CHANCES = np.array([1.0, 0.65, 0.3], np.float32)
LEAST_COUNT_IN_DICTIONARY = 8
LEAST_COUNT_TO_GUESS, LEAST_AUTHORS_TO_GUESS = 20, 6
GUESSABLE = re.compile(r"(?![ivxlc]+$)(?=.*[aeiouy])[a-z]{4,}('s)?")


def main(work, output):
    dictionary = english.dictionary()
    words, components = estimate(work, set(dictionary.words()))
    write(words, components, dictionary, output)


def estimate(work, known):
    spellings = (work / "words.txt").read_text("utf-8").split("\n")
    texts = dict(np.load(work / "texts.npz"))
    author_counts = texts.pop("author_counts")
    cmu = english.cmu_trigram().restricted_to(known)
    counts = sum(np.bincount(ids, minlength=len(spellings)) for ids in texts.values())
    count_of = dict(zip(spellings, counts.tolist(), strict=True))
    chosen = set(cmu.words) - {START, END}
    for word, authors in zip(spellings, author_counts, strict=True):
        if word in known:
            wanted = count_of[word] >= LEAST_COUNT_IN_DICTIONARY and authors > 1
        else:
            common = count_of[word] >= LEAST_COUNT_TO_GUESS and authors >= LEAST_AUTHORS_TO_GUESS
            wanted = common and GUESSABLE.fullmatch(word)
        if wanted:
            chosen.add(word)
    words = [START, END, *sorted(chosen, key=lambda x: (-count_of.get(x, 0), x)), UNKNOWN]
    id_of = {word: index for index, word in enumerate(words)}
    new_ids = np.array([id_of.get(word, id_of[UNKNOWN]) for word in spellings], np.int32)
    components = {"cmu": Component.of_model(renumbered(cmu, id_of))}
    for kind, ids in texts.items():
        tokens = utterances(ids, new_ids)
        components[kind] = Component.of_text(kneser_ney.estimate(words, tokens, 3), tokens)
    return words[:-1], components


def utterances(ids, new_ids):
    marks = np.flatnonzero(ids < FIRST_WORD)
    pauses = np.random.default_rng(0).random(len(marks)) < PAUSE_CHANCES[ids[marks]]
    tokens = new_ids[ids[ids >= FIRST_WORD]]
    ends = np.unique((marks - np.arange(len(marks)))[pauses])
    ends = ends[(ends > 0) & (ends < len(tokens))]
    tokens = np.insert(tokens, np.repeat(ends, 2), np.tile([END_ID, START_ID], len(ends)))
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


def write(words, components, dictionary, output):
    weighted = [(WEIGHTS[kind], component) for kind, component in components.items()]
    mixed = mix(weighted, LEAST_GAIN, len(words))
    table = pruned(mixed, weighted, NGRAM_COUNT)
    unknown = [word for word in words[2:] if word not in dictionary]
    guesses = LetterToSound.learn(dictionary).guess(unknown)
    lines = [f"{x} {' '.join(y)}" for x, each in zip(unknown, guesses, strict=True) for y in each]
    with BundleWriter(output, kind="language", replace=True) as writer:
        pack(table, writer)
        writer.add_strings("guessed", sorted(lines))
        credits = list(dict.fromkeys((source.credit, source.licence) for source in SOURCES))
        writer.description["sources"] = [credit for credit, _ in credits]
        writer.description["licences"] = [f"{licence}: {credit}" for credit, licence in credits]
    print([len(x) for x in mixed.orders], [len(x) for x in table.orders], len(unknown), "guessed")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
