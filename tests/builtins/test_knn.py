import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from dige_builtins.imputers.neighbours import _nearest, _nearest_plainly
from handmade import logged, noise
from support import assert_close, expected, study

DISTANCES = ["euclidean", "chebyshev", "mahalanobis"]
GAP = np.nan


def impute(exp, normalizer=None, **parameters):
    return dige.analyze(exp, normalizer=normalizer, imputer=("knn", parameters), test=None)


def one_group(values):
    return logged(values, {"group": ["A"] * len(values[0])})


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("estimator", ["mean", "weighted_mean", "median"])
def test_matches_r(distance, estimator):
    standardized = ("log2", {"standardize": True})
    result = impute(study("time_course"), standardized, distance=distance, estimator=estimator)
    theirs = expected("time_course", "knn").query("distance == @distance")
    assert_close(result.values.stack()[list(zip(theirs["spot"], theirs["channel"]))], theirs[estimator])
    assert result.prepared.imputed.sum() == len(theirs)


def by_definition(values, row, column, k, distance, donors):
    own, candidates = np.isfinite(values[row]), []
    covariance = np.cov(values[np.isfinite(values).all(axis=1)].T)[own][:, own]
    for other in values[np.isfinite(values[:, column])]:
        apart = (other - values[row])[own]
        shared, apart = np.isfinite(apart).mean(), np.nan_to_num(apart)
        if shared == 1 or (shared and donors == "overlap"):
            mahalanobis = apart @ np.linalg.solve(covariance, apart)
            squared = dict(zip(DISTANCES, [apart @ apart, max(apart**2), mahalanobis]))[distance]
            candidates.append((np.sqrt(squared / shared), other[column]))
    far, near = np.transpose(sorted(candidates)[:k])
    return np.average(near, weights=1 / far)


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("donors", ["complete", "overlap"])
def test_follows_the_definition_when_donors_are_scarce(distance, donors):
    values = noise({"group": ["A"] * 5}, spots=70, missing=0.15).matrix.copy()
    values[16:, 0] = GAP
    filled = impute(one_group(values), k=3, distance=distance, donors=donors, estimator="weighted_mean")
    cells = np.argwhere(filled.prepared.imputed)
    assert len(cells) > 50
    theirs = [by_definition(values, *cell, 3, distance, donors) for cell in cells]
    assert_close(filled.prepared.matrix[filled.prepared.imputed], theirs, 1e-9)


@given(st.integers(0, 1000), st.sampled_from(DISTANCES), st.sampled_from(["complete", "overlap"]))
def test_ties_do_not_make_the_order_matter(seed, distance, donors):
    exp = noise({"group": list("AAABBB")}, spots=60, missing=0.15, seed=seed)
    values = exp.values.round() / 10 + 17
    rng = np.random.default_rng(seed)
    mixed = dige.Experiment(values.sample(frac=1, random_state=rng), exp.design.iloc[::-1], scale="log2")
    first, second = (
        impute(e, k=2, distance=distance, donors=donors).values for e in (exp.with_values(values), mixed)
    )
    assert_close(second.loc[first.index, first.columns], first, 1e-12)


@given(st.integers(0, 1000), st.sampled_from([3, 1000]), st.sampled_from([0, 0.5, 0.95]))
def test_the_shortlist_finds_the_same_donors_as_a_full_sort(seed, distinct, barred):
    rng = np.random.default_rng(seed)
    squared = np.where(rng.random((8, 120)) < barred, np.inf, rng.integers(distinct, size=(8, 120)))
    has = rng.random((120, 4)) < [0, 0.05, 0.5, 1]
    gaps = np.nonzero(np.ones((8, 4)))
    np.testing.assert_array_equal(_nearest(squared, has, *gaps, 3), _nearest_plainly(squared, has, *gaps, 3))


def test_a_donor_at_distance_zero_takes_all_the_weight():
    exp = one_group([[17.1, 12.3, GAP], [17.1, 12.3, 5], [17.2, 12.3, 90], [3, 3, 3]])
    assert impute(exp, estimator="weighted_mean").values.iloc[0, 2] == 5


def test_gaps_that_stay_open_are_counted_in_the_notes():
    values = [[1, 2, 3, GAP, GAP], [1, GAP, GAP, GAP, 2], [GAP, 2, 3, 4, 5], [1, 2, 3, 4, GAP]]
    result = impute(logged(values, {"group": list("AAABB")}))
    assert not result.prepared.imputed.any()
    notes = " ".join(result.notes)
    assert "over 50% of their values: 1." in notes
    assert "truly absent: 1." in notes
    assert "a neighbour: 2. Allow" in notes


def test_fallbacks_are_announced():
    exp = one_group([[1, 2, GAP], [1, 3, 5], [2, 2, 6]])
    result = impute(exp, distance="mahalanobis")
    assert result.values.iloc[0, 2] == 5.5
    assert "Euclidean distance was used" in " ".join(result.notes)
    assert "fewer than 10 neighbours: 1." in " ".join(result.notes)


def test_an_empty_channel_or_a_repeated_one_does_no_harm():
    values = noise({"group": ["A"] * 4}, spots=50, missing=0.05).matrix
    alone = impute(one_group(values), distance="mahalanobis").values
    beside = impute(one_group(np.c_[values, np.full(50, GAP), values[:, 0]]), distance="mahalanobis").values
    assert beside.iloc[:, 4].isna().all()
    kept = np.isfinite(values[:, 0])
    assert_close(beside.iloc[kept, :4], alone[kept], 1e-9)


def test_with_a_pool_the_ratios_are_what_is_imputed():
    exp = dige.simulate("time_course", spots=150, missing=0.1).log2()
    exp = exp.with_values(np.where(np.random.default_rng(0).random(exp.matrix.shape) < 0.01, GAP, exp.matrix))
    with_pool, ratios = (impute(e, estimator="median").prepared for e in (exp, exp.ratios()))
    assert with_pool.pool == "present"
    # Two observed samples keep their difference, so a missing pool can only match their mean ratio.
    by_gel = [e.matrix.reshape(150, -1, 2) for e in (with_pool.ratios(), ratios)]
    free = np.isnan(exp.samples().matrix).reshape(150, -1, 2).any(axis=2)
    assert_close(by_gel[0][free], by_gel[1][free], 1e-12)
    assert_close(by_gel[0].mean(axis=2), by_gel[1].mean(axis=2), 1e-12)
    np.testing.assert_array_equal(with_pool.ratios().imputed, ratios.imputed)


@pytest.mark.parametrize("test", ["split_plot", "anova", "protein_model", "overall_model"])
def test_n_counts_observed_values_only(test):
    result = dige.analyze(study("time_course"), normalizer="log2", imputer="knn", test=test)
    assert result.table["p"].notna().all()
    assert list(result.rows()["n"]) == list(result.experiment.samples().values.count(axis=1))
    assert any("look better than they are" in note for note in result.notes)


def test_memory_does_not_grow_with_the_square_of_the_spots():
    exp = noise({"group": ["A"] * 6}, spots=6000, missing=0.03)
    tracemalloc.start()
    try:
        impute(exp)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6  # the distances of the spots with gaps alone would take that much


def test_an_experiment_with_no_value_stays_empty():
    empty = logged(np.full((5, 4), np.nan), {"group": list("AABB")})
    result = dige.analyze(empty, normalizer=None, imputer=("knn", {"distance": "mahalanobis"}), test=None)
    assert np.isnan(result.prepared.matrix).all()
