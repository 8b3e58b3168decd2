"""Moderated variances, log-odds and sample weights."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from dige_widgets import stats
from dige_widgets.stats.moderation.log_odds import _contenders
from support import REFERENCE, assert_close

seeds = st.integers(0, 10**6)
PRIORS = pd.read_csv(REFERENCE / "limma_options" / "priors.csv.gz").groupby(["case", "trend", "robust"])


@pytest.mark.parametrize(("case", "trend", "robust"), list(PRIORS.groups))
def test_priors_match_limma_in_their_corners(case, trend, robust):
    theirs = PRIORS.get_group((case, trend, robust))
    s2, df, intensity = theirs[["s2", "df", "intensity"]].to_numpy().T
    ours = stats.squeeze_variances(s2, df, intensity=intensity if trend else None, robust=robust)
    assert_close(np.transpose(ours), theirs[list(ours._fields)])


@given(seeds, st.integers(1, 80), st.booleans(), st.booleans())
def test_a_variance_moves_towards_its_prior_whatever_the_unit_and_the_order(seed, spots, trend, robust):
    rng = np.random.default_rng(seed)
    df = rng.integers(1, 8, spots)
    s2 = rng.chisquare(df) / df * np.exp(rng.normal(size=spots))
    intensity = rng.normal(size=spots) if trend else None
    variance, _, prior = stats.squeeze_variances(s2, df, intensity=intensity, robust=robust)
    assert ((variance - s2) * (prior - variance) >= -1e-12).all()

    # Reversed, in another unit, beside spots that must be left out, and as a batch.
    other = stats.squeeze_variances(
        np.outer([1, 100], np.r_[s2[::-1], np.nan, 5]),
        np.r_[df[::-1], 3, 0],
        intensity=np.r_[intensity[::-1], 9, -9] if trend else None,
        robust=robust,
    )
    assert_close(other.variance / [[1], [100]], [np.r_[variance[::-1], np.nan, np.nan]] * 2)


@given(seeds, st.sampled_from([1, 7, 300, 1100]), st.sampled_from([1, 4, 30]))
def test_the_contenders_hold_the_smallest_p_values(seed, spots, fewest_df):
    rng = np.random.default_rng(seed)
    df = fewest_df + rng.integers(0, 40, (3, spots)).astype(float)
    t = rng.standard_t(2, (2, 3, spots)) * rng.choice([0.3, 5])
    t[..., 1:][rng.random((2, 3, spots - 1)) < 0.3] = np.nan
    smallest = np.argsort(stats.t_p_value(t, df), axis=2)[:, :, : int(np.ceil(spots / 200))]
    wanted = smallest + spots * np.arange(6).reshape(2, 3, 1)
    assert np.isin(wanted, _contenders(t * t, df)).all()


def test_sample_weights_with_gaps_maximize_the_restricted_likelihood():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(6), np.arange(6) % 2, np.ones(6)])
    y = rng.normal(size=(60, 6)) * [1, 1, 1, 1, 0.6, 2] * np.exp(rng.normal(size=(60, 1)))
    y[np.arange(30), np.arange(30) % 6] = np.nan

    def deviance(gamma):
        weights = np.exp(gamma.mean() - gamma)
        total = 10 * weights.sum()  # the prior
        for row in y:
            root = np.sqrt(weights[np.isfinite(row)])
            x = design[np.isfinite(row), :2] * root[:, None]
            rss = np.linalg.lstsq(x, row[np.isfinite(row)] * root)[1][0]
            total += (len(x) - 2) * np.log(rss) + np.linalg.slogdet(x.T @ x)[1] - 2 * np.log(root).sum()
        return total

    gamma = optimize.minimize(deviance, np.zeros(6), tol=1e-3).x
    assert stats.sample_weights(y, design) == pytest.approx(np.exp(gamma.mean() - gamma), rel=0.01)


@pytest.mark.parametrize("channels", [6, 120])
def test_a_very_noisy_channel_gets_the_weight_that_it_deserves(channels):
    y = np.random.default_rng(0).normal(size=(1000, channels))
    y[:, 0] *= 30
    weights = stats.sample_weights(y, np.ones((channels, 1)))
    assert np.sqrt(np.median(weights) / weights[0]) == pytest.approx(30, rel=0.1)


@pytest.mark.parametrize("one_pass", [False, True])
def test_without_enough_replicates_all_weights_are_one(one_pass):
    y = np.random.default_rng(0).normal(size=(50, 3))
    design = np.column_stack([np.ones(3), [0, 0, 1]])
    for values in (y, y[:0], y * np.nan):
        assert stats.sample_weights(values, design, one_pass=one_pass).tolist() == [1, 1, 1]


@given(st.floats(-5, 5), st.floats(0.01, 2), st.floats(1, 50), st.floats(0, 2))
def test_a_threshold_only_raises_a_p_value(estimate, se, df, threshold):
    plain = stats.t_p_value(estimate / se, df)
    assert stats.treat_p_value(estimate, se, df, 0) == pytest.approx(plain)
    assert plain * (1 - 1e-9) <= stats.treat_p_value(estimate, se, df, threshold) <= 1
