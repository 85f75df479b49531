import pytest

from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.models.session_models import favouring


def costs_of(table, text):
    store = NgramStore.from_table(table)
    scorer, costs = store.scorer(), []
    state = scorer.start()
    for word in text.split():
        cost, state = scorer.score(state, store.id_of[word])
        costs.append(cost)
    return costs


def test_a_phrase_is_favoured_only_from_its_start():
    table = favouring([], [("new", "york", "city")])
    start, second, third = costs_of(table, "new york city")
    assert second == third < 1 < start < 10
    assert costs_of(table, "york city") == [float("inf")] * 2
    assert costs_of(table, "new new york") == [start, start, second]


def test_phrases_may_overlap_and_be_long():
    long = tuple("abcdefghijkl")
    table = favouring([], [long, ("c", "x")])
    goes_on = costs_of(table, "a b")[1]
    assert costs_of(table, " ".join(long))[1:] == pytest.approx([goes_on] * 11)
    assert costs_of(table, "a b c x")[-1] == pytest.approx(goes_on)


def test_each_word_of_a_longer_list_is_favoured_less():
    many = [f"word{number}" for number in range(100)]
    assert costs_of(favouring(many[:1], []), "word0") < costs_of(favouring(many, []), "word0")
