import numpy as np
import pytest

from farspeak_server.bundles.folders import SHIPPED
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.table import END, START
from farspeak_server.language.ngrams.trie import NgramStore


def test_the_shipped_model_is_a_distribution_over_words_that_can_be_said(store):
    table = NgramStore.load(store.english()).table()
    assert set(table.words) - set(Lexicon.load(store.english()).words()) == {START, END}
    assert {"grey", "internet", "neighbourhood", "covid", "kubernetes", "whatsapp"} <= set(
        table.words
    )
    for history in ([START], ["of", "the"], ["turn", "on"], ["purple", "why"], ["a", "lot", "of"]):
        rows = np.tile([table.words.index(word) for word in history], (len(table.words), 1))
        scores = table.score(np.column_stack([rows, np.arange(len(table.words))]))
        assert np.exp(scores).sum() == pytest.approx(1, abs=0.05)


def test_the_shipped_model_takes_less_than_20_mb():
    assert sum(path.stat().st_size for path in (SHIPPED / "english").iterdir()) < 20e6
