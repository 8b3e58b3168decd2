"""The normalizers against R, on the reference studies and on an awkward one (see reference/awkward/expected.R)."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.nonparametric.smoothers_lowess import lowess as slow_lowess

import dige_widgets as dige
from dige_widgets import stats
from gel_studies import awkward, awkward_table, m_values, normalized
from support import REAL, assert_close, expected, needs_real, study


@pytest.mark.parametrize("name", ["sc_quantile", "sc_2d_quantile"])
def test_single_channel_methods_match_r(name):
    ours, theirs = normalized(study("four_groups"), name), expected("four_groups", name).set_index("spot")
    assert ours.values.shape == theirs.shape
    assert_close(ours.values.loc[theirs.index, theirs.columns], theirs)
    assert_close(normalized(awkward(), name).values, awkward_table(name))


@pytest.mark.parametrize("name", ["loess_scale", "loess2d_scale"])
def test_two_channel_methods_match_r(name):
    ours, theirs = normalized(study("four_groups"), name), expected("four_groups", name).set_index("spot")
    assert_close(m_values(ours).loc[theirs.index, theirs.columns], theirs)
    assert_close(m_values(normalized(awkward(), name)), awkward_table(name))


def test_vsn_matches_r():
    ours, theirs = normalized(study("faint_spots"), "vsn"), expected("faint_spots", "vsn").set_index("spot")
    assert (study("faint_spots").matrix < 0).any() and not any("vsn" in note for note in ours.notes)
    np.testing.assert_allclose(ours.values.loc[theirs.index, theirs.columns], theirs, atol=0.005, rtol=0)


@needs_real
def test_real_arrays_lose_their_bias_and_the_mutated_gene_leads():
    exp = dige.read(REAL / "swirl" / "volumes.csv", design=REAL / "swirl" / "design.csv")
    result = dige.analyze(exp, normalizer="loess2d_scale", test=("moderated_t", {"gel": "fixed"}))
    assert result.table.nlargest(1, "lods")["name"].item() == "BMP2"
    before, after = dige.bias_scores(exp).mean(), dige.bias_scores(result).mean()
    assert after["dye"] < before["dye"] / 10 and after["spatial"] < before["spatial"] / 2


@given(st.integers(0, 99), st.integers(40, 400), st.sampled_from([0.3, 0.6, 1]))
def test_lowess_matches_statsmodels(seed, count, span):
    rng = np.random.default_rng(seed)
    x = rng.gamma(3, size=count)
    y = np.sin(x) + rng.standard_t(3, count) / 4
    theirs = slow_lowess(y, x, frac=span, it=3, delta=0.01 * np.ptp(x), return_sorted=False)
    assert_close(stats.lowess(x, y, span=span), theirs)


@given(st.integers(0, 99), st.integers(30, 300))
def test_the_spatial_loess_finds_a_plane_among_outliers_and_at_unused_points(seed, neighbors):
    rng = np.random.default_rng(seed)
    points = rng.random((400, 2)) * [2000, 10]
    plane, used = points @ [0.001, -0.2], rng.random(400) < 0.8
    values = np.where(used, plane + rng.normal(0, 1e-3, 400) + (np.arange(400) < 4), np.nan)
    assert_close(stats.SpatialLoess(points, used, neighbors).fit(values), plane, 0.01)


@given(st.integers(0, 99))
def test_column_quantiles_match_pandas(seed):
    rng = np.random.default_rng(seed)
    matrix = np.where(rng.random((9, 6)) < np.linspace(0, 1, 6), np.nan, rng.normal(size=(9, 6)))
    levels = [0, 0.1, 0.5, 1]
    assert_close(stats.column_quantiles(matrix, levels), pd.DataFrame(matrix).quantile(levels), 1e-12)
