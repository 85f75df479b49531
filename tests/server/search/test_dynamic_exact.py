"""With nothing pruned, the dynamic decoder agrees with the slow one."""

import numpy as np
import pytest

from farspeak_server import _search
from farspeak_server.language.lexicon import Lexicon
from farspeak_server.search.native import Settings
from support import slow_decoder as slow

WIDE = Settings(
    lm_weight=1.5,
    endpoint_frames=1000,
    max_frames=1000,
    alternatives=3,
    beam=500,
    word_beam=500,
    max_tokens=10**6,
    word_cost=-0.5,
    silence_cost=3,
    noise_cost=4,
    lattice_beam=20,
)
WORDS = ["one", "two", "three", "four", "five"]


def decode_both_ways(rng, units, vocabularies, order, frame_count=14):
    entries = slow.random_entries(rng, sorted({word for each in vocabularies for word in each}))
    tables = [(slow.random_table(rng, each, order), 1 / len(vocabularies)) for each in vocabularies]
    scores = rng.normal(0, 6, (frame_count, slow.OUTPUT_COUNT)).astype(np.float32)
    scores[:, units.outputs[:2]] -= 4  # or silence would often say it all
    if np.isfinite(units.transitions[:, 0, -1]).any():
        scores[-1, units.outputs[0]] += 60  # the decoder skips no tee model after the last frame
    search = slow.fast_decoder(units, entries, tables, WIDE).start()
    assert search.advance(scores) is None
    return search, slow.SlowDecoder(units, entries, tables, WIDE, scores)


def assert_same_best(search, reference):
    result = search.result()
    cost, words = reference.best()
    assert result.complete
    assert tuple(search.words[span.label] for span in result.path if span.label >= 0) == words
    assert result.cost == pytest.approx(cost, abs=0.02)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("state_count", "skips", "looks_right", "order"),
    [
        (1, False, False, 1),
        (2, False, False, 3),
        (2, True, True, 2),
        (3, False, True, 3),
        (3, True, False, 4),
        (4, True, True, 2),
        (7, True, True, 2),
    ],
)
def test_best_path(seed, state_count, skips, looks_right, order):
    rng = np.random.default_rng([seed, state_count, order])
    units = slow.random_units(rng, state_count, skips, looks_right)
    assert_same_best(*decode_both_ways(rng, units, [WORDS], order))


@pytest.mark.parametrize("seed", range(3))
def test_best_path_of_a_mixture(seed):
    rng = np.random.default_rng(seed)
    units = slow.random_units(rng, 2)
    assert_same_best(*decode_both_ways(rng, units, [WORDS[:4], WORDS[2:]], order=2))


@pytest.mark.parametrize("seed", range(3))
def test_alternatives_cost_what_their_texts_cost(seed):
    rng = np.random.default_rng(seed)
    search, reference = decode_both_ways(rng, slow.random_units(rng, 2), [WORDS], order=1)
    result = search.result()
    texts = [tuple(search.words[label] for label in labels) for labels, _ in result.alternatives]
    extra_costs = [extra for _, extra in result.alternatives]
    assert len({*texts, reference.best()[1]}) == 4
    assert extra_costs == sorted(extra_costs)
    for text, extra in zip(texts, extra_costs, strict=True):
        # The lattice may lack a text's best alignment, but it invents no better one.
        assert result.cost + extra >= reference.best(text)[0] - 0.02


def test_words_are_found_in_the_lexicon_whatever_their_letters():
    lexicon = Lexicon.from_entries(
        {word: [("A",)] for word in ["zoo", "é", "a", "a'b", "ab", "日"]}
    )
    asked = ["日", "ab", "b", "", "a", "é", "a'b", "zoo", "zoom", "😀"]
    expected = [-1 if (index := lexicon.index(word)) is None else index for word in asked]
    assert _search.find_words(lexicon.letters, asked) == expected
    assert expected.count(-1) == 4
