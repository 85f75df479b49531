"""The text side: perplexity beside CMU's trigram, letter-to-sound accuracy, and compile times.

python bench/vocabulary.py
"""

import itertools
import time
from pathlib import Path

import numpy as np
import pocketsphinx

import sets
from farspeak_server.language.grammars.compiler import compile_grammar
from farspeak_server.language.letter_to_sound import LetterToSound
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_server.language.ngrams.table import END, START, NgramTable
from farspeak_server.language.request import Request, Text
from farspeak_server.language.spoken import spoken_words
from farspeak_server.store import english
from farspeak_server.store.store import Store

HELD_BACK_EVERY = 20


def main() -> None:
    compile_times()
    perplexities()
    letter_to_sound()


def compile_times() -> None:
    choices = itertools.product(["turn on", "turn off", "dim", "check"], range(250))
    phrases = [f"{verb} the light in room {number}" for verb, number in choices]
    jsgf = f"#JSGF V1.0; grammar lights; public <command> = {' | '.join(phrases)};"
    for name, content in (("phrase list", "\n".join(phrases)), ("JSGF", jsgf)):
        started = time.process_time()
        compile_grammar(Request(grammar=(Text(name, content),)))
        sets.report(name, phrases=len(phrases), cpu_seconds=time.process_time() - started)


def perplexities() -> None:
    cmu = read_language_model(Path(pocketsphinx.get_model_path("en-us/en-us.lm.bin")))
    tables = {"CMU": cmu, "ours": Store().model().ngrams.table()}
    common = set.intersection(*(set(table.words) for table in tables.values()))
    for folder in ("notes", "calls", "crowd", "read"):
        sentences = [spoken_words(text) for _, text in sets.recordings(folder)]
        for name, table in tables.items():
            known = set(table.words)
            sets.report(
                f"{folder}, {name}",
                perplexity=perplexity(table, sentences, common),
                unknown_percent=100 * np.mean([x not in known for s in sentences for x in s]),
            )


def perplexity(table: NgramTable, sentences: list[list[str]], scored: set[str]) -> float:
    """Over the words in `scored`. After any other, the history starts afresh."""
    id_of = {word: index for index, word in enumerate(table.words)}
    log_probs = []
    for words in sentences:
        history = [id_of[START]]
        for word in [*words, END]:
            history = [*history, id_of[word]] if word in scored else []
            if history:
                log_probs.append(table.score(np.array([history]))[0])
    return float(np.exp(-np.mean(log_probs)))


def letter_to_sound() -> None:
    entries = dict(english.dictionary().entries())
    held_back = {word: entries.pop(word) for word in list(entries)[::HELD_BACK_EVERY]}
    guesses = LetterToSound.learn(Lexicon.from_entries(entries)).guess(list(held_back))
    right = [
        [guess in truths for guess in each]
        for truths, each in zip(held_back.values(), guesses, strict=True)
    ]
    sets.report(
        "letter to sound",
        words=len(right),
        first_right_percent=100 * np.mean([any(each[:1]) for each in right]),
        either_right_percent=100 * np.mean([any(each) for each in right]),
    )


if __name__ == "__main__":
    main()
