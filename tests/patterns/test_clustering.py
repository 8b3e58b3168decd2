"""Clusters of spots and samples, their trees, and the loadings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

import dige_widgets as dige
from dige_widgets.diagnostics.quality import principal_components
from dige_widgets.patterns import clustering, trees
from dige_widgets.patterns.across_gels import across_gels
from dige_widgets.patterns.loadings import spot_loadings
from handmade import logged, noise, on_gels
from kinds import KINDS, kind
from support import assert_close

GROUPS = {"group": list("AAAABBBBCCCC")}
SHAPES = np.repeat([[0, 1, 0], [0, 0, 1], [1, 0, 0], [1, 1, 0]], 4, axis=1)


def planted(missing=0.0):
    """Four shapes of ten spots each, in many sizes and at many levels, among spots that do not change."""
    values = 0.1 * noise(GROUPS, spots=120, missing=missing).matrix + np.arange(120)[:, None] % 7
    values[:40] += np.repeat(SHAPES, 10, axis=0) * np.tile(np.linspace(1, 4, 10), 4)[:, None]
    return dige.analyze(logged(values, GROUPS), normalizer=None, test="moderated_t", adjuster="bonferroni")


@pytest.mark.parametrize("missing", [0, 0.15])
def test_planted_shapes_and_groups_are_found(missing):
    found = dige.cluster(planted(missing))
    assert list(found.spots["spot"]) == [str(spot) for spot in range(40)]
    assert list(pd.factorize(found.spots["cluster"])[0]) == list(np.repeat(range(4), 10))
    assert list(pd.factorize(found.samples["cluster"])[0]) == list(np.repeat(range(3), 4))
    assert list(found.samples["group"]) == GROUPS["group"]
    assert "by construction" in found.cautions[0] and "by construction" in repr(found)


def test_without_gaps_the_trees_are_scipys():
    found = dige.cluster(planted(), 5)
    for tree, rows, values in (
        (found.spot_tree, found.spots, found.values),
        (found.sample_tree, found.samples, found.values.T),
    ):
        assert_close(tree, hierarchy.linkage(values / np.sqrt(values.shape[1]), "ward"))
        assert list(rows.sort_values("position").index) == list(hierarchy.leaves_list(tree))
    scipys = hierarchy.fcluster(found.spot_tree, 5, "maxclust")
    assert list(pd.factorize(found.spots["cluster"])[0]) == list(pd.factorize(scipys)[0])


@given(st.integers(0, 99), st.integers(1, 9))
def test_a_cut_gives_k_clusters_in_the_order_of_the_leaves_even_with_ties(seed, k):
    tree = trees.ward_tree(
        trees.distances(np.random.default_rng(seed).integers(2, size=(9, 2)).astype(float))
    )
    along = trees.cut(tree, k)[hierarchy.leaves_list(tree)]
    assert list(along) == sorted(along) and set(along) == set(range(1, k + 1))


def test_distances_use_the_values_that_both_rows_have():
    apart = trees.distances(np.array([[0, 0, np.nan, 9], [3, 4, 7, np.nan]]))
    assert_close(apart, np.sqrt(12.5) * (1 - np.eye(2)))


def test_the_silhouette_is_rousseeuws():
    points = np.array([[0.0], [1], [5], [7], [20]])
    widths = [5 / 6, 4 / 5, 2.5 / 4.5, 4.5 / 6.5, 0]
    assert_close(trees.silhouette(cdist(points, points), np.array([1, 1, 2, 2, 3])), np.mean(widths))


def test_the_spots_can_be_chosen(monkeypatch):
    result = planted()
    assert len(dige.cluster(result, contrast="B - A").spots) == 20
    assert list(dige.cluster(result, spots=[50, "3", 70]).spots["spot"]) == ["3", "50", "70"]
    everything = dige.cluster(result, spots="all")
    assert len(everything.spots) == 120 and not everything.cautions
    monkeypatch.setattr(clustering, "MOST_SPOTS", 40)
    capped = dige.cluster(result, spots="all")
    assert capped.spots.equals(dige.cluster(result).spots) and "the 40 that vary most" in capped.notes[0]


def test_bad_choices_are_refused_with_the_way_out():
    result, quiet = planted(), dige.analyze(noise(GROUPS), normalizer=None)
    for call, words in [
        (lambda: dige.cluster(quiet), "No spot changed.*all spots"),
        (lambda: dige.cluster(result.experiment), "dige.analyze"),
        (lambda: dige.cluster(result, 41), "from 1 to 40"),
        (lambda: dige.cluster(result, 2.5), "whole number"),
        (lambda: dige.cluster(result, spots=["x", "1"]), "no spot 'x'"),
        (lambda: dige.cluster(result, spots="12"), "list of ids"),
        (lambda: dige.cluster(result, spots=["1"]), "two spots"),
        (lambda: dige.cluster(result, contrast="B - A", spots="all"), "not both"),
    ]:
        with pytest.raises(dige.DigeError, match=words):
            call()


@pytest.mark.parametrize("name", sorted(KINDS.keys() - {"no replicates"}))
def test_any_experiment_is_clustered_and_says_what_it_left_out(name):
    found = dige.cluster(dige.analyze(kind(name), test=None), 3, spots="all")
    assert found.k == 3 and np.isfinite(found.spot_tree).all() and np.isfinite(found.sample_tree).all()
    assert "1" not in found.values.index and any("Left out" in note for note in found.notes)


def test_gels_are_taken_out_when_the_normalizer_dropped_the_pool():
    exp = dige.simulate("dye_swap", spots=400, gel_sd=1.0, changed=0.2)
    result = dige.analyze(exp, normalizer="loess2d_scale", test=("moderated_t", {"gel": "fixed"}))
    levelled, notes = across_gels(result)
    assert result.prepared.pool == "absent" and "pool" in notes[0]
    first, second = np.array(list(levelled.gels.values())).T
    within = [values[:, first] - values[:, second] for values in (levelled.matrix, result.prepared.matrix)]
    assert_close(*within)
    scores = principal_components(levelled)[0]
    assert abs(np.corrcoef(scores["pc1"], levelled.labels("group") == "Treated")[0, 1]) > 0.95


def test_without_a_pool_facing_samples_are_centred_on_their_gel():
    exp = logged([[1, 3, 12, 8], [0, np.nan, 5, 6]], on_gels("AB", "BA"))
    levelled, _ = across_gels(dige.analyze(exp, normalizer=None, test=None))
    assert_close(levelled.matrix, [[-1, 1, 2, -2], [np.nan, np.nan, -0.5, 0.5]])


def test_loadings_of_complete_data_are_the_singular_vectors():
    exp = noise(GROUPS, spots=50)
    scores = principal_components(exp)[0]
    centred = exp.matrix - exp.matrix.mean(axis=1, keepdims=True)
    centred -= np.median(centred, axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    vectors, sizes, axes = np.linalg.svd(centred)
    signs = np.sign(np.diag(axes[:2] @ scores))
    assert_close(spot_loadings(exp, scores), signs * vectors[:, :2] * sizes[:2] / np.sqrt(11))
