import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.features.normaliser import MEMORY_FRAMES, PRIOR_FRAMES, Normaliser

NORMALISER = Normaliser(np.array([1, -4], np.float32), np.array([1, 0.5], np.float32))
FRAMES = np.random.default_rng(0).normal(7, 2, (3 * MEMORY_FRAMES, 2)).astype(np.float32)


def test_a_cold_start_leans_on_the_prior():
    _, [first] = NORMALISER.apply(NORMALISER.initial_state(), FRAMES[:1])
    expected = (FRAMES[0] - NORMALISER.means) * PRIOR_FRAMES / (PRIOR_FRAMES + 1)
    np.testing.assert_allclose(first, expected * NORMALISER.scales, rtol=1e-5)


def test_a_change_of_microphone_is_forgotten():
    normaliser_state, _ = NORMALISER.apply(NORMALISER.initial_state(), FRAMES)
    _, normalised = NORMALISER.apply(normaliser_state, FRAMES + 10)
    assert normalised[:10].mean() > 5
    assert abs(normalised[-500:].mean()) < 0.4


@given(st.lists(st.integers(0, len(FRAMES)), max_size=8))
def test_cuts_change_no_bit(cuts):
    whole_carry, whole = NORMALISER.apply(NORMALISER.initial_state(), FRAMES)
    normaliser_state, parts = NORMALISER.initial_state(), []
    for frames in np.split(FRAMES, sorted(cuts)):
        normaliser_state, part = NORMALISER.apply(normaliser_state, frames)
        parts.append(part)
    assert np.array_equal(normaliser_state, whole_carry)
    assert np.array_equal(np.concatenate(parts), whole)


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=3, max_size=3))
def test_any_finite_carry_gives_finite_frames(values):
    normaliser_state, normalised = NORMALISER.apply(np.array(values, np.float32), FRAMES[:20])
    assert np.isfinite(normaliser_state).all() and np.isfinite(normalised).all()
