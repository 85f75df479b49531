import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farspeak_server import _mixtures
from farspeak_server.acoustic.mixtures.features import Windows, regression
from farspeak_server.acoustic.mixtures.scorer import Mixtures
from farspeak_server.acoustic.mixtures.tables import MixtureTables
from support import sanitizers
from support.scoring import scores_of

CODEBOOKS = {
    "semi-continuous": ([37], [0] * 11),
    "tied": ([16, 5, 9], [2, 0, 1, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0]),
    "continuous": ([1, 2, 8, 3], [0, 1, 2, 3]),
}


def random_tables(kind):
    rng = np.random.default_rng(1)
    sizes, codebook_of = map(np.int32, CODEBOOKS[kind])
    weights = rng.random((3, len(codebook_of), max(sizes)), np.float32)
    weights *= np.arange(max(sizes)) < sizes[codebook_of, None]
    return MixtureTables(
        rng.standard_normal((3, sum(sizes), 4), np.float32),
        rng.random((3, sum(sizes), 4), np.float32) + 0.1,
        np.cumsum([0, *sizes], dtype=np.int32),
        codebook_of,
        weights / weights.sum(2, keepdims=True),
        regression(4).reshape(3, 4, -1, 4),
        normalised=True,
    )


def random_frames(*shape):
    return 2 * np.random.default_rng(2).standard_normal(shape, np.float32)


def textbook_scores(tables, observations):
    errors = observations[:, :, None].astype(float) - tables.means
    logs = -(errors**2 / tables.variances + np.log(2 * np.pi * tables.variances)).sum(3) / 2
    columns = []
    for output, book in enumerate(tables.codebook_of):
        first, stop = tables.codebook_starts[book : book + 2]
        weighted = logs[:, :, first:stop] + np.log(tables.weights[:, output, : stop - first])
        columns.append(np.logaddexp.reduce(weighted, axis=2).sum(1))
    return np.transpose(columns)


@pytest.mark.parametrize("kind", CODEBOOKS)
@pytest.mark.parametrize("path", ["fastest", "portable"])
def test_scores_are_those_of_the_formula(kind, path):
    tables, observations = random_tables(kind), random_frames(75, 3, 4)
    scores = Mixtures(tables).score_observations(observations)
    if path == "portable":
        scores[:] = 0
        indexes = tables.codebook_starts, tables.codebook_of
        scorer = _mixtures.Scorer(tables.coefficients(), tables.weights, *indexes)
        scorer.score(observations, scores, portable=True)
    np.testing.assert_allclose(scores, textbook_scores(tables, observations), rtol=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 220), st.lists(st.integers(0, 220), min_size=1, max_size=6), st.booleans())
def test_chunks_and_batches_change_no_bit(count, cuts, is_warm):
    model, frames = Mixtures(random_tables("tied")), random_frames(count, 4)
    normaliser_state = model.state_after(model.initial_state(), random_frames(200 * is_warm, 4))
    whole = scores_of(model, frames, normaliser_state=normaliser_state)
    assert len(whole) == count
    np.testing.assert_array_equal(scores_of(model, frames, cuts, normaliser_state), whole)
    in_parts = normaliser_state
    for part in np.split(frames, sorted(cuts)):
        in_parts = model.state_after(in_parts, part)
    np.testing.assert_array_equal(in_parts, model.state_after(normaliser_state, frames))


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=9, max_size=9))
def test_any_carry_from_a_client_gives_finite_scores(values):
    model, frames = Mixtures(random_tables("tied")), random_frames(20, 4)
    assert np.isfinite(scores_of(model, frames, normaliser_state=np.float32(values))).all()
    assert np.isfinite(model.state_after(np.float32(values), frames)).all()


def test_regression_gives_slope_and_curvature():
    times = np.arange(20, dtype=np.float32)[:, None]
    observations = Windows(regression(1)).push(times**2, last=True)
    np.testing.assert_allclose(observations[10, 0], [100, 20, 2], rtol=1e-5)


def test_native_code_under_the_sanitizers(tmp_path):
    sources = [f"server/native/mixtures/{name}.cpp" for name in ("scorer", "frames")]
    sources.append("tests/server/acoustic/mixtures/fuzz_mixtures.cpp")
    output = sanitizers.run(sanitizers.build(sources, tmp_path / "fuzz", ["-O0"]))
    scored, refused = map(int, output.split())
    assert min(scored, refused) > 20
