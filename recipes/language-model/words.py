"""Step two: picks the words by their frequency, and says how those that CMU lacks are pronounced.

python recipes/language-model/words.py WORK
"""

import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import written
from sources import KINDS

from farspeak_server.graphs.ngram_acceptor import word_shares
from farspeak_server.language.letter_to_sound import LetterToSound
from farspeak_server.language.lexicon import parse_dictionary
from farspeak_server.language.ngrams.packed import unpack
from farspeak_server.language.ngrams.table import END, START, UNKNOWN
from farspeak_server.store import english

# How often a new word must occur, and in how many files.
LEAST_IN_DICTIONARY = (4, 2)
LEAST_TO_GUESS = (12, 5)
WRITTEN_WORD_COUNT = 40e6  # what the written component counts for, in the order of the words
GUESSABLE = re.compile(r"(?![ivxlc]+$)(?=.*[aeiouy])[a-z]{4,}('s)?")
LEAST_SHARE_IN_CAPITALS = 0.6
USUAL_WORD_COUNT = 12_000
FRAGMENTS = {"quot", "didn", "doesn"}
LISTED = Path(__file__).with_name("pronunciations.txt")


def main(work):
    dictionary = english.dictionary()
    known = dict(dictionary.entries())
    listed = parse_dictionary(LISTED.read_text("utf-8"), LISTED.name)
    base = written.bundle(work)
    guessed = parse_dictionary("\n".join(base.strings("guessed")), "guessed")
    table, (counts, spreads, capitals) = unpack(base), tallies(work)
    initialisms = {
        word
        for word, count in capitals.items()
        if count >= max(LEAST_TO_GUESS[0], LEAST_SHARE_IN_CAPITALS * counts[word])
    }
    chosen = set(table.words) - {START, END}
    for word, count in counts.items():
        is_sayable = word in known or word in listed
        least, least_spread = LEAST_IN_DICTIONARY if is_sayable else LEAST_TO_GUESS
        is_common = count >= least and spreads[word] >= least_spread
        if is_common and (is_sayable or word in initialisms or GUESSABLE.fullmatch(word)):
            chosen.add(word)
    counts.update(dict(zip(table.words, word_shares(table) * WRITTEN_WORD_COUNT, strict=True)))
    words = sorted(chosen - FRAGMENTS, key=lambda word: (-counts[word], word))
    (work / "words.txt").write_text("\n".join([START, END, *words, UNKNOWN]), "utf-8")

    said = {word: each for word, each in listed.items() if word in chosen}
    unknown = [word for word in words if word not in known and word not in said]
    unknown = [word for word in unknown if word not in guessed or word in initialisms]
    usual = {word: known[word][0] for word in words[:USUAL_WORD_COUNT] if word in known}
    for word, guesses in zip(unknown, LetterToSound.learn(dictionary).guess(unknown), strict=True):
        stem = re.sub("'?s$", "", word)
        if stem != word and (stem in said or (stem in known and word.endswith("'s"))):
            said[word] = [with_s(each) for each in said.get(stem) or known[stem]]
            if word in initialisms and len(word) <= 3:
                said[word].append(spelt(word, known))
        elif word in initialisms:
            said[word] = [spelt(word, known)]
            if stem != word and stem in initialisms:
                said[word].append(with_s(spelt(stem, known)))
            if len(word) > 3 and re.search("[aeiou][^s]", word):
                said[word] += guesses[:1]
        else:
            said[word] = [*compounds(word, usual)[:1], *guesses][:2]
    for word in initialisms & chosen & set(known) - set(listed):
        if len(word) <= 3 and spelt(word, known) not in known[word]:
            said[word] = [spelt(word, known)]
    entries = [*said.items(), *guessed.items()]
    lines = {f"{word} {' '.join(phones)}" for word, each in entries for phones in each}
    (work / "guessed.txt").write_text("\n".join(sorted(lines)), "utf-8")
    print(len(words), "words,", len(set(words) - set(known)), "of them not in the dictionary")


def tallies(work):
    """For each word: how often it occurs, in how many files, and how often in capitals."""
    totals = {name: Counter() for name in ("counts", "spreads", "capitals")}
    for kind in KINDS:
        text = np.load(work / f"{kind}.npz")
        spellings = text["words"].tobytes().decode().split("\n")
        for name, total in totals.items():
            total.update({x: n for x, n in zip(spellings, text[name].tolist(), strict=True) if n})
    return totals.values()


def spelt(word, known):
    return tuple(phone for x in word for phone in (("EY",) if x == "a" else known[x][0]))


def compounds(word, usual):
    """As in "codebase": two usual words, whose spelling misleads a guess where they meet."""
    halves = [(word[:at], word[at:]) for at in range(3, len(word) - 3)]
    return [usual[x] + usual[y] for x, y in reversed(halves) if x in usual and y in usual]


def with_s(phones):
    if phones[-1] in ("S", "Z", "SH", "ZH", "CH", "JH"):
        return (*phones, "IH", "Z")
    return (*phones, "S" if phones[-1] in ("P", "T", "K", "F", "TH") else "Z")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
