import numpy as np

from farspeak_server.acoustic.units import Position, Units
from farspeak_server.training import tree
from farspeak_server.training.alignment import Aligner

PHONES = ["SIL", "A", "B", "C"]
SIL, A, B, C = range(4)
B_AFTER_A = 4
WORDS = {"a": [("A",)], "be": [("B", "A"), ("B", "C")]}


def aligner():
    """One state and one output for each HMM."""
    hmm_of = np.tile(np.arange(4, dtype=np.int32)[:, None], (4, 4, 1, 4))
    hmm_of[:, A, B] = B_AFTER_A
    transitions = np.full((1, 3, 3), -np.inf, np.float32)
    transitions[0, 0, 1] = transitions[0, 1, 1:] = 0
    outputs = np.arange(5, dtype=np.int32)[:, None]
    units = Units(PHONES, ["SIL"], hmm_of, outputs, np.zeros(5, np.int32), transitions)
    return Aligner(units, WORDS), units


def scores_for(outputs):
    return np.where(np.arange(5) == np.array(outputs)[:, None], 0, -10).astype(np.float32)


def test_pronunciations_pauses_and_contexts_follow_the_sound():
    heard = [SIL, A, A, B_AFTER_A, C, C, SIL, SIL, B, A]
    aligning, units = aligner()
    found = aligning.align(["a", "be", "be"], scores_for(heard))
    assert found.phones.tolist() == [SIL, A, B, C, SIL, B, A]
    assert found.bounds.tolist() == [0, 1, 3, 4, 6, 8, 9, 10]
    assert found.positions[1:4].tolist() == [Position.SINGLE, Position.BEGIN, Position.END]
    assert found.outputs(units).tolist() == heard
    assert found.score == 0


def test_no_words_are_silence():
    assert aligner()[0].align([], scores_for([A, B, C])).phones.tolist() == [SIL]


def test_too_short_a_recording_does_not_align():
    aligning, _ = aligner()
    assert aligning.align(["be", "be"], scores_for([B, A, B])) is None
    assert aligning.evenly(["be", "be"], 5) is None


def test_the_tree_splits_where_context_changes_the_sound():
    random = np.random.default_rng(0)
    keys = np.column_stack([random.integers(4, size=(4000, 4)), np.zeros(4000)]).astype(np.int32)
    _, left, phone, _, _ = keys.T
    values = phone * 3 + 2 * ((left == A) & np.isin(phone, [B, SIL])) + random.normal(size=4000)
    table = tree.grow(keys, values[:, None].astype(np.float32), 4, SIL, 5, 20)[..., 0]
    assert np.array_equal(table == table[0, A, B, 0], aligner()[1].hmm_of == B_AFTER_A)
    assert len(np.unique(table[:, :, SIL])) == 1
