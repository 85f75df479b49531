import dataclasses
import math

import kenlm
import numpy as np
import pytest

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.language.ngrams.arpa import write_arpa
from farspeak_server.language.ngrams.kneser_ney import estimate_from_sentences
from farspeak_server.language.ngrams.table import END, START
from farspeak_server.language.ngrams.trie import NgramStore
from support import slow_decoder as slow
from support.material import recordings

WORDS = list("abcdef")


def costs_of(store, sentence):
    scorer, costs = store.scorer(), []
    state = scorer.start()
    for word in sentence:
        cost, state = scorer.score(state, store.id_of[word])
        costs.append(cost)
    return [*costs, scorer.finish(state)]


@pytest.mark.parametrize("order", [2, 3, 5])
def test_scores_are_kenlms(order, tmp_path):
    sentences = [text.lower().split() for _, text in recordings("read")]
    table = estimate_from_sentences(sentences, order)
    write_arpa(table, tmp_path / "model.arpa")
    peer = kenlm.Model(str(tmp_path / "model.arpa"))
    with BundleWriter(tmp_path / "bundle") as writer:
        NgramStore.write(table, writer)
    store = NgramStore.load(Bundle(tmp_path / "bundle"))
    for first, second in zip(sentences[:40], sentences[40:], strict=False):
        sentence = first[:7] + second[3:9] + first[::-2]  # seen and unseen n-grams
        expected = [-math.log(10) * score for score, *_ in peer.full_scores(" ".join(sentence))]
        assert costs_of(store, sentence) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("order", [1, 2, 4, 6])
def test_pruned_models_may_lack_suffixes(order):
    rng = np.random.default_rng(order)
    table = slow.random_table(rng, WORDS, order)
    store = NgramStore.from_table(table)
    for ngram in table.orders[-1].words:
        sentence = [*(table.words[word] for word in ngram if word > 1), *rng.choice(WORDS, 3)]
        said = [START, *sentence, END]
        expected = [slow.probability(table, said[:at], said[at]) for at in range(1, len(said))]
        assert costs_of(store, sentence) == pytest.approx(-np.log(expected), abs=0.005)


def test_the_table_comes_back():
    table = slow.random_table(np.random.default_rng(0), WORDS, 4)
    for given, kept in zip(table.orders, NgramStore.from_table(table).table().orders, strict=True):
        assert np.array_equal(kept.words, given.words)
        assert kept.log_probs == pytest.approx(given.log_probs, abs=0.001)
        assert kept.backoffs == pytest.approx(given.backoffs, abs=0.001)


def test_tables_of_the_wrong_length_are_refused():
    store = NgramStore.from_table(slow.random_table(np.random.default_rng(0), WORDS, 3))
    with pytest.raises(ValueError, match="do not fit"):
        dataclasses.replace(store, first_child=store.first_child[:-1])
