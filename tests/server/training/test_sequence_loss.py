import itertools

import numpy as np
import pytest

from farspeak_server import _training

HMMS = 3
LEAK = 0.02
RANDOM = np.random.default_rng(0)
BIGRAM = RANDOM.dirichlet(np.ones(HMMS), HMMS).astype(np.float32) * ~np.eye(HMMS, k=1, dtype=bool)
PRIORS = RANDOM.dirichlet(np.full(2 * HMMS, 5)).astype(np.float32)


def by_listing_paths(softmax, segments, tolerance):
    """The objective, and the posteriors of numerator and denominator."""
    unigram = PRIORS[::2] / PRIORS[::2].sum()
    sums = np.zeros((2, *softmax.shape))
    for path in itertools.product(range(2 * HMMS), repeat=len(softmax)):
        pairs = list(itertools.pairwise(path))
        if path[0] % 2 or any(now % 2 and now // 2 != last // 2 for last, now in pairs):
            continue
        cells = np.arange(len(path)), path
        likelihood = np.prod(softmax[cells] / PRIORS[list(path)])
        steps = [BIGRAM[a // 2, b // 2] + LEAK * unigram[b // 2] for a, b in pairs if b % 2 == 0]
        sums[1][cells] += likelihood * unigram[path[0] // 2] * np.prod(steps)
        entered = [(output // 2, row) for row, output in enumerate(path) if output % 2 == 0]
        if len(entered) == len(segments):
            hmm_errors, row_errors = np.abs(np.subtract(entered, segments)).T
            sums[0][cells] += likelihood * (not hmm_errors.any() and row_errors.max() <= tolerance)
    totals = sums[:, 0].sum(1)
    return np.log(totals[0] / totals[1]), *(sums / totals[:, None, None])


@pytest.mark.parametrize("tolerance", [0, 1])
def test_the_loss_is_that_of_all_paths(tolerance):
    kinds = [(5, [(0, 0), (2, 1), (2, 4)]), (3, [(1, 0), (0, 2)]), (1, [(2, 0)])]
    softmaxes = [RANDOM.dirichlet(np.ones(2 * HMMS), 5).astype(np.float32) for _ in kinds]
    repeats = 7  # more targets than there are lanes
    values = np.stack(softmaxes * repeats, axis=1)
    lengths = np.array([length for length, _ in kinds] * repeats, np.int32)
    segments = np.array([row for _, rows in kinds * repeats for row in rows], np.int32)

    loss = _training.SequenceLoss(BIGRAM, PRIORS)
    objective = loss.differentiate(values, lengths, segments, tolerance, 0.25)

    expected = 0
    for index, ((length, rows), softmax) in enumerate(zip(kinds, softmaxes, strict=True)):
        share, numerator, denominator = by_listing_paths(softmax[:length], rows, tolerance)
        expected += share * repeats
        gradient = denominator - numerator + 0.25 * (softmax[:length] - numerator)
        for target in range(index, len(lengths), len(kinds)):
            np.testing.assert_allclose(values[:length, target], gradient, atol=1e-4)
            assert not values[length:, target].any()
    assert objective == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("length", "segments"),
    [(5, [(0, 0)]), (4, [(3, 0)]), (4, [(0, 1)]), (4, [(0, 0), (1, 4)]), (4, [(0, 0), (1, 0)])],
)
def test_targets_out_of_range_are_refused(length, segments):
    values = np.ones((4, 1, 2 * HMMS), np.float32)
    arrays = np.array([length], np.int32), np.array(segments, np.int32)
    with pytest.raises(ValueError, match="do not fit"):
        _training.SequenceLoss(BIGRAM, PRIORS).differentiate(values, *arrays, 1, 0)
