"""Finds the weights of the mixture that give the least perplexity. Copy them into build.py.

python recipes/language-model/weigh.py WORK SET=IMPORTANCE...

A set is a folder with a manifest.tsv. Nothing but these few weights is taken from its texts.
"""

import sys
from pathlib import Path

import numpy as np
import written
from gather import transcripts_in
from mixing import HISTORY_POWER, Component
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from sources import BOOK_KINDS, KINDS
from tokens import FIRST_WORD, Tokeniser

from farspeak_server.language.ngrams.kneser_ney import END_ID, START_ID


def main(work, arguments):
    kinds = [*written.TRIGRAMS, *KINDS, *BOOK_KINDS]
    importance = {Path(x.rpartition("=")[0]): float(x.rpartition("=")[2]) for x in arguments}
    scored = {folder: scores(work, kinds, folder) for folder in importance}

    def loss(log_weights):
        return sum(importance[x] * entropy(log_weights, *scored[x]) for x in scored)

    best = minimize(loss, np.zeros(len(kinds))).x
    print(dict(zip(kinds, softmax(best).round(3).tolist(), strict=True)))
    print({x.name: round(float(np.exp(entropy(best, *scored[x]))), 1) for x in scored})


def entropy(log_weights, log_probs, log_history_shares, power=HISTORY_POWER):
    weights = log_weights + power * log_history_shares
    return np.mean(logsumexp(weights, axis=1) - logsumexp(weights + log_probs, axis=1))


def scores(work, kinds, folder):
    """By known word and component: its log probability, and the log share of its history."""
    words = (work / "words.txt").read_text("utf-8").split("\n")
    id_of, tokeniser, tokens = {word: index for index, word in enumerate(words)}, Tokeniser(), []
    for text in transcripts_in(folder / "manifest.tsv"):
        ids, spellings = tokeniser.ids(text.encode()), list(tokeniser.id_of)
        said = [id_of.get(spellings[x], len(words) - 1) for x in ids if x >= FIRST_WORD]
        tokens += [START_ID, *said, END_ID]
    tokens = np.array(tokens)
    components = [Component.load(work / f"{kind}.model") for kind in kinds]
    order = max(len(each.levels) for each in components)
    # Row i of each order is the n-gram that ends at token i.
    places = np.arange(len(tokens))
    wanted = [(tokens[places - 1], tokens, tokens)] + [(places - 1, tokens, places)] * (order - 2)
    lengths = np.minimum(places - np.maximum.accumulate(places * (tokens == START_ID)), order - 1)
    counted = places[(tokens != START_ID) & (tokens != len(words) - 1)]
    columns = []
    for component in components:
        unigrams, *longer = component.scores(wanted)
        log_probs, shares = np.stack([np.array(unigrams)[:, tokens], *longer], axis=1)
        length = lengths[counted]
        columns.append([log_probs[length, counted], shares[length - 1, counted - 1]])
    return np.stack(columns, axis=2).astype(np.float64)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
