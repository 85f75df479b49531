"""What the dynamic decoder does over time: partials, endpoints and the collection of history."""

import dataclasses
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from farspeak_server.acoustic.units import Position
from farspeak_server.search.native import Settings
from support import slow_decoder as slow

SETTINGS = Settings(lm_weight=1, endpoint_frames=20, max_frames=3000, alternatives=5)
ENTRIES = {"ab": [("a", "b")], "ba": [("b", "a")], "cab": [("c", "a", "b")], "cc": [("c", "c")]}
PHONE_FRAMES = 3


@pytest.fixture(scope="module")
def plain():
    """Starts a search in which each phone has one output of its own."""
    rng = np.random.default_rng(0)
    units = slow.random_units(rng, 1)
    units.hmm_of[:] = np.arange(len(slow.PHONES))[:, None]
    units.outputs[:, 0] = np.arange(len(units.outputs))
    tables = [(slow.random_table(rng, list(ENTRIES), 2), 1)]
    assert units.hmm_of[Position.END, 0, 3, 1] == 3
    return lambda **changes: slow.fast_decoder(
        units, ENTRIES, tables, dataclasses.replace(SETTINGS, **changes)
    ).start()


def saying(*parts):
    """Scores for words, and for so many frames of silence."""
    outputs = []
    for part in parts:
        if isinstance(part, int):
            outputs += [slow.SILENCE] * part
        else:
            outputs += [slow.PHONES.index(x) for x in ENTRIES[part][0] for _ in range(PHONE_FRAMES)]
    return np.where(np.eye(slow.OUTPUT_COUNT)[outputs], 0, -8).astype(np.float32)


def timed_words(search):
    words = [word for reading in search.finish() for word in reading.words]
    return [(word.word, word.start_frame, word.end_frame) for word in words]


def test_words_have_their_times(plain):
    search = plain()
    assert search.advance(saying(5, "ab", "cab", 7, "ba", 4)) is None
    assert timed_words(search) == [("ab", 5, 11), ("cab", 11, 20), ("ba", 27, 33)]


def test_a_pause_ends_the_utterance_but_leading_silence_does_not(plain):
    search = plain()
    assert 56 < search.advance(saying(50, "ab", 25, "cab")) <= 76
    assert timed_words(search) == [("ab", 50, 56)]
    assert plain(endpoint_frames=30).advance(saying(50, "ab", 25, "cab")) is None


def test_a_short_pause_does_near_the_limit(plain):
    parts = ["cab", 8, *["cab"] * 8, 8, "cab", "cab"]
    assert 89 < plain(max_frames=100).advance(saying(*parts)) <= 97


def test_the_limit_cuts_between_words(plain):
    search = plain(max_frames=50)
    assert search.advance(saying(*["cab"] * 10)) == 45
    assert timed_words(search) == [("cab", start, start + 9) for start in range(0, 45, 9)]


def test_silence_gives_nothing_and_ends_at_the_limit(plain):
    search = plain(max_frames=50)
    assert search.advance(saying(80)) == 50
    assert search.finish() == plain().finish() == []


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_frames_that_are_no_numbers_are_survived(plain, value):
    scores = saying("ab", 9, "cab", 3)
    scores[10] = value
    search = plain()
    search.advance(scores)
    assert [word for word, *_ in timed_words(search)] == ["ab", "cab"]


def test_too_few_scores_are_refused(plain):
    with pytest.raises(ValueError, match="fewer columns"):
        plain().advance(np.zeros((3, 2), np.float32))


def test_a_doubtful_word_has_less_confidence_and_an_alternative(plain):
    scores = saying("cab", 4, "ab", 4)
    scores[13:19] = np.maximum(saying("ab"), saying("ba"))
    search = plain()
    search.advance(scores)
    [reading] = search.finish()
    sure, doubtful = reading.words
    assert doubtful.confidence < sure.confidence
    text = f"cab {doubtful.word}"
    assert {text, reading.alternatives[0][0]} == {"cab ab", "cab ba"}
    confidences = [reading.confidence, *(value for _, value in reading.alternatives)]
    assert confidences == sorted(confidences, reverse=True)
    assert sum(confidences) <= 1 + 1e-9


def babble(cache_bytes=1000):
    """Random scores over 300 words: many tokens, many trees and many collections."""
    rng = np.random.default_rng(1)
    entries = slow.random_entries(rng, [f"w{number}" for number in range(300)])
    tables = [(slow.random_table(rng, list(entries), 3), 1)]
    settings = dataclasses.replace(SETTINGS, max_tokens=300, endpoint_frames=1000, word_cost=-2)
    units = slow.random_units(rng, 2)
    decoder = slow.fast_decoder(units, entries, tables, settings, cache_bytes)
    return decoder, rng.normal(0, 3, (1000, slow.OUTPUT_COUNT)).astype(np.float32)


def test_results_depend_on_neither_chunks_nor_caches_nor_threads():
    def decode(decoder, chunk_frames):
        search = decoder.start()
        for first in range(0, len(scores), chunk_frames):
            search.advance(scores[first : first + chunk_frames])
            search.partial()
        return search.finish()

    roomy, scores = babble(cache_bytes=10**8)
    expected = decode(roomy, len(scores))
    assert len(expected[0].words) > 50
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(decode, [babble()[0]] * 3, [1, 7, 64])) == [expected] * 3


def test_the_stable_prefix_never_changes():
    decoder, scores = babble()
    search, stable = decoder.start(), []
    for chunk in np.split(scores, 100):
        search.advance(chunk)
        partial = search.partial()
        stable.append(partial.words[: partial.stable_count])
    stable.append(tuple(word for word, *_ in timed_words(search)))
    assert all(later[: len(earlier)] == earlier for earlier, later in itertools.pairwise(stable))
    assert len(stable[-2]) > 0.8 * len(stable[-1])
