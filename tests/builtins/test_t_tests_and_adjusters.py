import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import dige_widgets as dige
from dige_widgets.plugin.registry import registry
from handmade import noise
from support import assert_close, assert_table_matches, expected, study


def jung(test="welch_t", adjuster="none"):
    return dige.analyze(study("two_groups"), normalizer="log2", test=(test, {"min_n": 5}), adjuster=adjuster)


def adjust(name, p, **parameters):
    family = dige.Family(p=p, evidence=-np.log10(p), statistic=p, log2_fc=p, contrast="B - A")
    return registry().get("adjuster", name)(family, **parameters)


@pytest.mark.parametrize("test", ["welch_t", "student_t", "paired_t"])
def test_t_tests_match_r(test):
    assert_table_matches(jung(test).table, expected("two_groups", test))


@pytest.mark.parametrize("adjuster", ["bonferroni", "holm", "bh", "by", "storey"])
def test_adjusted_p_matches_r(adjuster):
    reference = expected("two_groups", "p_adj")[["spot", adjuster]].rename(columns={adjuster: "p_adj"})
    assert_table_matches(jung(adjuster=adjuster).table, reference)


@pytest.mark.parametrize("adjuster", ["bonferroni", "bh", "by"])
def test_adjusted_intervals_match_r(adjuster):
    reference = expected("two_groups", "intervals").query("adjuster == @adjuster")
    result = jung(adjuster=adjuster)
    assert_table_matches(result.table, reference[["spot", "ci_low", "ci_high"]])
    assert result.levels["Treated - Control"] == pytest.approx(reference["level"].iloc[0], rel=1e-6)


@pytest.mark.parametrize(("adjuster", "printed"), [("by", (0.99, 2.30)), ("bonferroni", (0.78, 2.95))])
def test_jung_2009_table_1_rank_1363(adjuster, printed):
    """The printed p-value and unadjusted interval fix the standard error and the degrees of freedom."""
    p, low, high = 2.7e-3, np.log2(1.17), np.log2(1.95)
    change, half = (low + high) / 2, (high - low) / 2
    df = optimize.brentq(lambda df: stats.t.isf(p / 2, df) / stats.t.isf(0.025, df) - change / half, 2, 200)
    level = adjust(adjuster, np.r_[np.full(1347, 1e-4), np.full(3149 - 1347, 0.5)]).level
    interval = dige.stats.fold_change_interval(change, half / stats.t.isf(0.025, df), df, level)
    assert interval == pytest.approx(printed, rel=0.02)


def test_storey_falls_back_where_it_cannot_estimate():
    p = np.linspace(0.001, 0.3, 20)
    answer = adjust("storey", p)
    assert_close(answer.p_adj, adjust("bh", p).p_adj)
    assert "fell back" in answer.notes[0]


def test_pairs_by_subject_across_gels():
    rng = np.random.default_rng(0)
    design = pd.DataFrame({"group": ["before"] * 5 + ["after"] * 5, "subject": list("abcde") + list("edcba")})
    values = pd.DataFrame(rng.normal(size=(30, 10)))
    values.iloc[0, 0] = np.nan
    table = dige.analyze(dige.Experiment(values, design, scale="log2"), test="paired_t").table
    oracle = stats.ttest_rel(values.iloc[:, :4:-1], values.iloc[:, :5], axis=1, nan_policy="omit")
    assert_close(table[["statistic", "p"]].T, [oracle.statistic, oracle.pvalue])
    assert table["n"].tolist()[:2] == [8, 10]


@pytest.mark.parametrize("test", ["welch_t", "student_t", "paired_t"])
def test_untestable_spots_keep_their_row_and_do_not_count(test):
    exp = dige.simulate("dye_swap", spots=50, missing=0).ratios()
    values = exp.matrix.copy()
    values[0] = np.where(exp.labels("group") == "Treated", 0.3, 0.1)
    values[1, exp.labels("group") == "Treated"] = np.nan
    values[2, 2:] = np.nan
    table = dige.analyze(exp.with_values(values), normalizer=None, test=test, adjuster="bonferroni").table
    assert [reason[:12] for reason in table["reason"][:4]] == [
        "The values d",
        "No value in ",
        "Fewer than 2",
        "",
    ]
    assert table[["log2_fc", "p", "p_adj"]][:3].isna().all(axis=None)
    assert_close(table["p_adj"], np.minimum(table["p"] * 47, 1))


def test_evidence_is_close_to_minus_log_p():
    t, df = np.meshgrid([0.5, 2, 4, 8, 15], [1, 1.5, 2, 3, 6, 20, 200])
    error = np.abs(dige.stats.t_evidence(t, df) / -np.log10(dige.stats.t_p_value(t, df)) - 1)
    assert error.max() < 0.01
    assert error[df >= 6].max() < 1e-4


def test_a_spot_that_hardly_varies_is_named():
    plain = noise({"group": list("AAAABBBB")}, spots=50)
    values = plain.matrix.copy()
    values[7] = values[7] * 1e-4 + 0.01 * (plain.labels("group") == "B")
    usual, steady = (
        dige.analyze(exp, normalizer=None, test="welch_t") for exp in (plain, plain.with_values(values))
    )
    assert steady.table["call"][7] == "up" and "tiny p-value (1: 7)" in " ".join(steady.notes)
    assert steady.cautions and not usual.cautions
