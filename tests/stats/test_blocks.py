"""The block model's shortcuts, held against the plain formulas for one spot at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ttest_ind

from dige_widgets import stats


def study(seed):
    rng = np.random.default_rng(seed)
    blocks, ratios = [rng.permutation(20) % 10, rng.permutation(20) % 5], rng.uniform(0, 3, 2)
    x = np.column_stack([np.ones(20), rng.normal(size=(20, 2))])
    y = np.where(rng.random((5, 20)) < 0.15, np.nan, rng.normal(size=(5, 20)))
    covariance = np.eye(20) + sum(ratio * (codes[:, None] == codes) for ratio, codes in zip(ratios, blocks))
    return y, x, blocks, ratios, covariance


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_errors_and_degrees_of_freedom_are_those_of_the_outright_formulas(seed):
    y, x, blocks, ratios, covariance = study(seed)
    contrast = np.array([0, 1, -1])
    fit = stats.BlockModel(y, blocks, ratios).fit(x, [contrast])
    for spot, seen in enumerate(np.isfinite(y)):
        v, own_x, values = covariance[np.ix_(seen, seen)], x[seen], y[spot, seen]
        q, d = np.linalg.inv(v), seen.sum() - 3
        fitter = np.linalg.solve(own_x.T @ q @ own_x, own_x.T @ q)
        p, a = q - q @ own_x @ fitter, contrast @ fitter
        z = [np.eye(codes.max() + 1)[codes[seen]] for codes in blocks]
        t, pooled = np.array([np.trace(k.T @ p @ k) for k in z]), values @ p @ values / d
        score = np.array([np.square(k.T @ p @ values).sum() for k in z]) - t * pooled
        information = np.array([[np.square(k.T @ p @ m).sum() for k in z] for m in z]) - np.outer(t, t) / d
        h = np.array([np.square(k.T @ a).sum() for k in z]) / (a @ v @ a) - t / d
        along = np.linalg.solve(information, h)
        s2 = pooled + along @ score
        assert fit.s2[0, spot] == pytest.approx(s2 if s2 > 0 else pooled, rel=1e-5)
        assert fit.df[0, spot] == pytest.approx(1 / (1 / d + along @ h), rel=1e-5)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.booleans())
def test_a_deleted_residual_is_the_effect_of_a_column_for_that_value_alone(seed, shared):
    y, x, blocks, ratios, _ = study(seed)
    model = stats.BlockModel(y, blocks[: 2 - shared], ratios[: 2 - shared], shared=[shared] * 2)
    residuals = model.residuals(x)
    for channel in range(0, 20, 7):
        alone = model.fit(np.column_stack([x, np.arange(20) == channel]), [np.array([0, 0, 0, 1])])
        assert residuals.deleted[:, channel] == pytest.approx(alone.estimate[0], abs=1e-7, nan_ok=True)
        assert residuals.precision[:, channel] == pytest.approx(np.nan_to_num(1 / alone.unscaled[0]))


def test_a_variance_of_its_own_for_one_of_two_groups_is_welchs_test():
    small = np.arange(13) < 4
    y = np.random.default_rng(0).normal(size=(30, 13))
    x = np.column_stack([small, ~small]).astype(float)
    fit = stats.BlockModel(y, [], [], own_variance=[small]).fit(x, [np.array([1, -1])])
    welch = ttest_ind(y[:, small], y[:, ~small], axis=1, equal_var=False)
    assert fit.estimate[0] / np.sqrt(fit.unscaled[0] * fit.s2[0]) == pytest.approx(welch.statistic)
    # The degrees of freedom are Welch's for equal variances, which is the consensus here.
    assert fit.df[0] == pytest.approx((1 / 4 + 1 / 9) ** 2 / (1 / 16 / 3 + 1 / 81 / 8))
