"""Spots seen in one group far more often than in the other."""

from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, fisher_exact

import dige_widgets as dige
from dige_widgets.engine.result.presence import PRESENCE_COLUMNS, presence_table
from dige_widgets.stats import counts
from dige_widgets.stats.counts import clustered_count_test
from handmade import logged, on_gels


def presence(design, *patterns):
    """Of spots that are seen where their pattern has a 1, and one that is seen everywhere."""
    seen = np.array([[flag == "1" for flag in pattern.replace(" ", "")] for pattern in patterns])
    exp = logged(np.where(np.vstack([seen, seen[0] | True]), 1.0, np.nan), design)
    return presence_table(dige.analyze(exp, normalizer=None, test=None, adjuster=None))


def test_six_of_six_against_one_of_six_is_fishers_test_on_single_channels():
    table = presence({"group": list("AAAAAABBBBBB")}, "111110 111111", "111111 100000")
    assert table[list(PRESENCE_COLUMNS[1:6])].values.tolist() == [["B - A", 1, 6, 6, 6]]
    assert table["p"].item() == pytest.approx(fisher_exact([[6, 0], [1, 5]]).pvalue)
    # The spot with one gap could never be significant, and does not count as a test.
    assert table["p_adj"].item() == table["p"].item()


def test_gels_that_carry_both_groups_are_mcnemars_pairs():
    table = presence(on_gels(*["AB"] * 8), "11 10 10 10 10 10 00 00")
    assert table["p"].item() == pytest.approx(binomtest(5, 5).pvalue)


def test_two_samples_that_lose_a_spot_with_their_gel_count_once():
    table = presence(on_gels(*["AA"] * 4, *["BB"] * 4), "11 11 11 11 00 00 00 11")
    assert table["p"].item() == pytest.approx(fisher_exact([[4, 0], [1, 3]]).pvalue)


@pytest.mark.parametrize("column", ["sample", "subject"])
def test_the_channels_of_one_sample_or_subject_count_once(column):
    table = presence({"group": list("AAAAAABBBBBB"), column: list("aabbccddeeff")}, "111111 000000")
    assert table["p"].item() == pytest.approx(fisher_exact([[3, 0], [0, 3]]).pvalue)
    assert table["n_samples"].item() == (3 if column == "sample" else 6)


def test_a_spot_that_one_batch_lacks_is_no_evidence_about_the_groups():
    assert (
        presence({"group": list("AAAAAABBBBBB"), "batch": list("xxxxxyxyyyyy")}, "111110 100000")["p"].item()
        == 1
    )


def test_effects_at_a_level_count_only_its_samples_and_slopes_are_passed_over():
    exp = dige.simulate("course", spots=60, missing=0)
    values = exp.values
    values.loc["7", (exp.labels("group") == "Treated") & (exp.labels("time") == "24")] = np.nan
    exp = dige.Experiment(values, exp.design, annotations=exp.annotations.assign(p=1))
    asked = [dige.slope("time"), dige.effect("group", "Treated", "Control", at={"time": 24})]
    table = presence_table(dige.analyze(exp, normalizer="log2", test="linear_model", contrasts=asked))
    assert table.iloc[:, :6].values.tolist() == [["7", "Treated - Control at time 24", 0, 5, 5, 5]]
    assert list(table.columns[-2:]) == ["protein", "p (file)"]


def test_a_study_without_gaps_has_no_rows():
    table = presence({"group": list("AABB")}, "1111")
    assert table.empty and tuple(table) == PRESENCE_COLUMNS


@given(st.integers(0, 1000))
def test_unequal_groups_of_single_channels_match_scipy(seed):
    rng = np.random.default_rng(seed)
    first = np.arange(13) < rng.integers(1, 7)
    seen = rng.random((5, 13)) < 0.6
    p, least = clustered_count_test(seen, first, np.arange(13), np.zeros(13, int))
    tables = [[[side.sum(), (~side).sum()] for side in (row[first], row[~first])] for row in seen]
    np.testing.assert_allclose(p, [fisher_exact(table).pvalue for table in tables])
    assert (least <= p).all()


def test_mixed_gels_match_the_count_over_all_arrangements():
    first = np.array([[1, 1], [1, 1], [1, 0], [0, 1], [0, 0]], bool)
    seen = np.random.default_rng(0).random((12, 5, 2)) < 0.55
    totals = [
        sum(
            seen[:, gel, :: (-1 if flip else 1)][:, place].sum(axis=1)
            for gel, flip, place in zip(order, flips, first)
        )
        for order in permutations(range(5))
        for flips in product([0, 1], repeat=5)
    ]
    distances = np.abs(totals - np.mean(totals, axis=0))
    p, _ = clustered_count_test(seen.reshape(12, 10), first.ravel(), np.arange(10) // 2, np.zeros(10, int))
    np.testing.assert_allclose(p, (distances >= distances[0] - 1e-9).mean(axis=0))


def test_a_large_study_that_is_split_into_blocks_holds_its_level():
    rng = np.random.default_rng(0)
    first, gels = rng.permutation(80) < 40, np.arange(80) // 2
    in_first = np.bincount(gels, first).astype(int)
    assert len(counts._exchangeable(np.full(40, 2), in_first, np.zeros(40))) == 2
    seen = (rng.random((2000, 40)) < 0.7)[:, gels]
    p, _ = clustered_count_test(seen, first, gels, np.zeros(80, int))
    assert 0.015 < np.mean(p <= 0.05) < 0.05
