"""The dynamic decoder under the sanitizers, on sound tables and on damaged ones."""

import numpy as np
import pytest

from farspeak_server.language.lexicon import Lexicon
from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.search.native import Settings
from support import sanitizers
from support import slow_decoder as slow

SETTINGS = Settings(1, 1000, 1000, 0, 14, 200, 10, word_cost=0, silence_cost=2, noise_cost=8)


def sound_case(rng, state_count, frame_count):
    """The driver's arrays, and the cost that the real module finds."""
    units = slow.random_units(rng, state_count, skips=state_count > 3, looks_right=state_count > 2)
    entries = slow.random_entries(rng, [f"w{number:03}" for number in range(300)])
    table = slow.random_table(rng, list(entries), 4)
    store, lexicon = NgramStore.from_table(table), Lexicon.from_entries(entries)
    scores = rng.normal(0, 2, (frame_count, slow.OUTPUT_COUNT)).astype(np.float32)
    search = slow.fast_decoder(units, entries, [(table, 1)], SETTINGS).start()
    search.advance(scores)
    labels = np.arange(len(store.words), dtype=np.int32)
    phones = np.array([slow.PHONES.index(phone) for phone in lexicon.phones], np.int32)
    arrays = [np.array([state_count, slow.OUTPUT_COUNT, store.cost_step], np.float32), scores]
    arrays += [units.transitions, units.hmm_of, units.outputs, units.transitions_of]
    arrays += [lexicon.first_pronunciation, lexicon.first_phone, phones[lexicon.phone_ids]]
    arrays += [labels - 2, labels, store.entries, store.first_child, store.suffixes, store.backoffs]
    return arrays, search.result().cost


def damaged(rng, arrays, index):
    array = arrays[index].copy()
    spoilt = array.reshape(-1).view(np.uint8)
    spoilt[rng.integers(0, len(spoilt), 20)] = rng.integers(0, 256, 20)
    return [*arrays[:index], array, *arrays[index + 1 :]]


def test_no_table_makes_it_misbehave(tmp_path):
    source = "tests/server/search/dynamic_driver.cpp"
    driver = sanitizers.build([source], tmp_path / "driver", ["-O0"])
    rng = np.random.default_rng(0)
    sound = [sound_case(rng, state_count, 200) for state_count in (2, 3, 4, 7)]
    cases = [arrays for arrays, _ in sound]
    for state_count in (2, 4):
        arrays, _ = sound_case(rng, state_count, 30)
        from_files = [index for index in range(1, len(arrays)) if index not in (9, 10)]
        cases += [damaged(rng, arrays, index) for index in from_files * 2]
    stream = [np.uint64(x.nbytes).tobytes() + x.tobytes() for arrays in cases for x in arrays]
    lines = sanitizers.run(driver, stdin=b"".join(stream)).decode().split()
    assert len(lines) == len(cases)
    assert list(map(float, lines[:4])) == pytest.approx([cost for _, cost in sound], abs=0.05)
    assert 0 < lines.count("refused") < len(cases) - 4
