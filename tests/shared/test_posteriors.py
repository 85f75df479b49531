import numpy as np
import pytest

from farspeak_shared.errors import InputError
from farspeak_shared.features import posteriors

SCORES = np.random.default_rng(0).normal(-5, 5, (40, 800)).astype(np.float32)


def round_trip(scores):
    return posteriors.decode(posteriors.encode(scores), scores.shape[1])


def test_the_best_scores_are_kept_and_the_rest_fall_below_them():
    decoded = round_trip(SCORES)
    order = np.argsort(-SCORES)
    ranked, wanted = (np.take_along_axis(rows, order, axis=1) for rows in (decoded, SCORES))
    assert np.abs(ranked - wanted)[:, :30].max() <= 0.26
    assert (ranked[:, 100:].max(axis=1) < ranked[:, 29]).all()


@pytest.mark.parametrize("output_count", [1, 44, 45, 65536])
@pytest.mark.parametrize("spread", [0, 1, 100])
def test_any_width_and_spread_keeps_the_best(output_count, spread):
    scores = np.resize(SCORES * spread, (6, output_count))
    assert round_trip(scores).max(axis=1) == pytest.approx(scores.max(axis=1), abs=0.26)


def test_the_size_of_packets_changes_nothing():
    parts = [round_trip(part) for part in np.split(SCORES, [1, 7])]
    assert np.array_equal(np.concatenate(parts), round_trip(SCORES))


def test_scores_that_are_not_numbers_come_back_finite():
    decoded = round_trip(np.array([[np.nan, -np.inf, 2], [np.inf, 0, 0]], np.float32))
    assert np.isfinite(decoded).all()
    assert decoded.argmax(axis=1).tolist() == [2, 0]


def test_malformed_packets_are_refused():
    good = posteriors.encode(SCORES[:4])
    for bad, outputs in [(b"", 800), (good[:20], 800), (good + bytes(9), 800), (good, 100)]:
        with pytest.raises(InputError, match="malformed"):
            posteriors.decode(bad, outputs)
