"""The fast routines against slow, plain ones."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from dige_builtins.adjusters.permutation_fdr import _ranker
from dige_widgets import stats

seeds = st.integers(0, 10**6)


@given(seeds, st.sampled_from([-0.3, 0.0, 0.6, 1.0]))
def test_linear_model_is_generalized_least_squares(seed, correlation):
    rng = np.random.default_rng(seed)
    blocks = np.repeat(np.arange(6), 3)
    nuisance = np.column_stack([np.ones(18), np.arange(18) % 3 == 0])
    effects = np.column_stack([rng.normal(size=18), np.eye(4)[rng.integers(4, size=18)][:, 1:]])
    contrasts = np.array([[0, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1.0]])
    weights = rng.uniform(0.8, 1.2, 18)
    y = np.where(rng.random((12, 18)) < 0.35, np.nan, rng.normal(15, 1, (12, 18)))
    fit = stats.LinearModel(y, nuisance, weights=weights, blocks=blocks, correlation=correlation).fit(
        effects, contrasts
    )

    fixed = correlation == 1
    x = np.column_stack([effects, nuisance, np.eye(6)[blocks] * fixed])
    full = np.pad(contrasts, ((0, 0), (0, x.shape[1] - 4)))
    shared = 0 if fixed else correlation
    covariance = np.diag((1 - shared) / weights) + shared * (blocks[:, None] == blocks)
    for spot, row in enumerate(y):
        seen = np.isfinite(row)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(seen, seen)]))
        white, rank = whiten @ x[seen], np.linalg.matrix_rank(x[seen])
        inverse = np.linalg.pinv(white, rcond=1e-10)
        estimable = np.abs(full @ inverse @ white - full).max(axis=1) < 1e-8
        beta = inverse @ whiten @ row[seen]
        assert fit.df[spot] == seen.sum() - rank
        assert fit.rss[spot] == pytest.approx(np.sum((whiten @ row[seen] - white @ beta) ** 2), abs=1e-7)
        for ours, theirs in (
            (fit.estimate, full @ beta),
            (fit.unscaled, ((full @ inverse) ** 2).sum(axis=1)),
        ):
            np.testing.assert_allclose(
                ours[:, spot], np.where(estimable, theirs, np.nan), rtol=1e-6, atol=1e-7
            )


@pytest.mark.parametrize("lost", [[], [0, 1, 2], [0, 4, 5, 9, 10, 11]])
def test_one_spots_correlation_maximizes_the_restricted_likelihood(lost):
    rng = np.random.default_rng(0)
    all_blocks = np.repeat(np.arange(8), 3)
    design = np.column_stack([np.ones(24), rng.integers(2, size=24)])
    blocks, x = np.delete(all_blocks, lost), np.delete(design, lost, axis=0)
    for shared in (0, 0.5, 2):
        values = rng.normal(size=24) + shared * rng.normal(size=8)[all_blocks]
        values[lost] = np.nan
        y = np.delete(values, lost)

        def deviance(rho, y=y):
            v = (1 - rho) * np.eye(len(y)) + rho * (blocks[:, None] == blocks)
            information = x.T @ np.linalg.solve(v, x)
            return (
                np.linalg.slogdet(v)[1]
                + np.linalg.slogdet(information)[1]
                + (len(y) - 2) * np.log(sm.GLS(y, x, v).fit().ssr)
            )

        best = optimize.minimize_scalar(deviance, bounds=(-0.49, 0.99), options={"xatol": 1e-9}).x
        assert stats.consensus_correlation(values[None], design, all_blocks) == pytest.approx(best, abs=1e-5)


@given(seeds, st.sampled_from([1e-6, 1, 1e4]))
def test_the_table_of_ranks_is_searchsorted(seed, scale):
    rng = np.random.default_rng(seed)
    cutoffs = np.sort(rng.chisquare(1, 50).round(2)) * scale - 7
    values = np.r_[
        cutoffs, np.nextafter(cutoffs, -np.inf), rng.normal(size=500) * 3 * scale - 7, -1e100, 1e100
    ]
    ranks = _ranker(cutoffs)(np.r_[values, np.nan])
    assert ranks.tolist() == [*cutoffs.searchsorted(values, side="right"), 0]
