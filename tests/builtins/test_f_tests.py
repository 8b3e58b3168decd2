"""anova and split_plot."""

from itertools import pairwise

import numpy as np
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM, anova_lm

import dige_widgets as dige
from handmade import followed, logged, long_form, noise, table_of
from support import assert_close, assert_table_matches, expected, refused, study

TWO_WAY = ("anova", {"second_factor": "time"})


def test_anova_matches_r():
    table = dige.analyze(study("four_groups"), normalizer="log2", test="anova").table
    assert_table_matches(table, expected("four_groups", "anova"))
    assert set(table["contrast"]) == {"group"}
    assert set(table["call"]) == {"", "changed"}
    assert table[["log2_fc", "ci_low"]].isna().all(axis=None)


def test_two_factors_with_gaps_have_type_two_sums_of_squares():
    exp = noise(followed({"A": 5, "B": 3, "C": 4}), missing=0.2)
    table = table_of(exp, TWO_WAY).set_index(["spot", "contrast"])
    tested = 0
    for spot, rows in long_form(exp).groupby("spot"):
        ours, counts = table.loc[spot], rows.groupby(["group", "time"]).size()
        assert list(ours.index) == ["group", "time", "group:time"]
        assert (ours["n"] == len(rows)).all()
        if len(counts) < 9 or counts.min() < 2:
            assert ours["p"].isna().all() and ours["reason"].str.contains("and time '").all()
            continue
        theirs = anova_lm(ols("y ~ C(group) * C(time)", rows).fit(), typ=2)
        assert_close(ours[["statistic", "p"]], theirs[["F", "PR(>F)"]][:3], 1e-9)
        assert (ours["df"] == theirs["df"].iloc[3]).all()
        tested += 1
    assert 5 < tested < 12


def test_a_combination_that_the_design_lacks_costs_the_interaction_a_degree_of_freedom():
    exp = noise(followed({"A": 3, "B": 3}).query("not (group == 'B' and time == 0)"), spots=1)
    rows = long_form(exp).assign(cell=lambda rows: rows["group"] + rows["time"].astype(str))
    theirs = anova_lm(ols("y ~ group + C(time)", rows).fit(), ols("y ~ cell", rows).fit()).iloc[1]
    assert theirs["df_diff"] == 1
    assert_close(table_of(exp, TWO_WAY)["p"].iloc[2], theirs["Pr(>F)"], 1e-9)


def test_a_factor_nested_in_the_other_says_so():
    exp = noise({"group": list("AABBCCDD"), "time": [0] * 4 + [1] * 4}, spots=1)
    table = table_of(exp, TWO_WAY)
    assert table["p"].notna().tolist() == [True, False, False]
    assert table["reason"][1:].str.contains("does not combine").all()


def test_anova_takes_any_column():
    exp = noise(followed({"A": 3}), spots=1)
    table = table_of(exp, ("anova", {"factor": "time"}))
    assert list(table["contrast"]) == ["time"]
    assert_close(table["p"], anova_lm(ols("y ~ C(time)", long_form(exp)).fit())["PR(>F)"][:1], 1e-9)


def test_anova_gives_each_untested_spot_its_reason():
    gap = np.nan
    values = [[1, 2, gap, gap], [1, gap, 2, 3], [0.3, 0.1 + 0.2, 7, 7], [1, gap, 2, gap], [1, 2, 3, 5]]
    exp = logged(values, {"group": list("AABB")})
    table = table_of(exp, "anova", adjuster="bonferroni")
    assert list(table["reason"][:2]) == ["No value in 'B'.", "Fewer than 2 values in 'A'."]
    assert "do not vary" in table["reason"][2]
    assert table["p_adj"][4] == table["p"][4]
    assert "No degrees of freedom" in table_of(exp, ("anova", {"min_n": 1}))["reason"][3]


@pytest.mark.parametrize(
    ("design", "test", "words"),
    [
        ({"group": list("ABC")}, "anova", "needs replicates"),
        ({"group": list("AAA")}, "anova", "at least two groups"),
        ({"group": list("AABB")}, TWO_WAY, "needs a design column 'time'"),
        ({"group": list("AABB"), "time": [0, 1, 0, None]}, TWO_WAY, "one for every sample"),
        ({"group": list("AABB"), "time": [0, 1, 0, 1]}, TWO_WAY, "same group and time"),
        ({"group": list("AABB")}, ("anova", {"second_factor": "group"}), "a different column"),
        ({"group": list("AABB")}, ("anova", {"factor": ""}), "needs a factor"),
        (followed({"A": 2, "B": 2}).drop(columns="subject"), "split_plot", "'subject' column"),
        (followed({"A": 2, "B": 2}).drop(columns="time"), "split_plot", "'time' column"),
        (followed({"A": 2, "B": 2})[1:], "split_plot", "every subject at every time"),
        (followed({"A": 2, "B": 2}, times=(0, 0, 1)), "split_plot", "no more than one sample"),
        (followed({"A": 1, "B": 1}).assign(subject=list("xxxyyy")), "split_plot", "needs replicates"),
    ],
)
def test_unfit_designs_are_refused(design, test, words):
    with refused("method.needs", words):
        table_of(noise(design), test)


def test_split_plot_matches_r():
    table = dige.analyze(study("time_course"), normalizer="log2", test="split_plot").table
    assert_table_matches(table, expected("time_course", "split_plot"))
    assert table.loc[table["p"].isna(), "reason"].str.contains("imputation").all()


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_split_plot_takes_unequal_groups_that_reuse_subject_labels():
    exp = noise(followed({"A": 4, "B": 1, "C": 3}), spots=3)
    result = dige.analyze(exp, normalizer=None, test="split_plot")
    assert any("different subjects" in note for note in result.notes)
    for spot, rows in long_form(exp).groupby("spot"):
        rows = rows.assign(animal=rows["group"] + rows["subject"])
        means = rows.groupby(["animal", "group"], as_index=False)["y"].mean()
        between = anova_lm(ols("y ~ group", means).fit()).iloc[0]
        subjects, time, both = (
            ols(f"y ~ animal{more}", rows).fit() for more in ("", " + C(time)", " + group * C(time) - group")
        )
        within = [
            (a.ssr - b.ssr) / (a.df_resid - b.df_resid) / both.scale
            for a, b in ((subjects, time), (time, both))
        ]
        ours = result.table[result.table["spot"] == spot]
        assert_close(ours["statistic"], [between["F"], *within], 1e-9)
        assert list(ours["df"]) == [5, 10, 10]


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_split_plot_with_gaps_is_least_squares_within_subjects():
    exp = noise(followed({"A": 4, "B": 3}), spots=8, missing=0.08, seed=3)
    table, strict = (table_of(exp, ("split_plot", {"incomplete": flag})) for flag in (True, False))
    whole = strict["p"].notna()
    assert whole.any() and not whole.all()
    assert_close(table["p"][whole], strict["p"][whole], 1e-9)
    for spot, rows in long_form(exp).groupby("spot"):
        rows = rows.assign(
            animal=rows["group"] + rows["subject"],
            left=rows["y"] - rows.groupby("time")["y"].transform("mean"),
        )
        means = rows.groupby(["animal", "group"], as_index=False)["left"].mean()
        fits = [
            ols(f"y ~ animal{more}", rows).fit() for more in ("", " + C(time)", " + group * C(time) - group")
        ]
        within = [(a.ssr - b.ssr) / (a.df_resid - b.df_resid) / fits[2].scale for a, b in pairwise(fits)]
        between = anova_lm(ols("left ~ group", means).fit())["F"].iloc[0]
        assert_close(table["statistic"][table["spot"] == spot], [between, *within], 1e-8)


def test_moderating_the_subjects_variance_is_the_moderated_t_of_their_means():
    exp = dige.simulate("time_course", spots=200, missing=0).ratios()
    means = exp.values.T.groupby(exp.labels("subject")).mean().T
    of_means = logged(means, {"group": [name[:-1] for name in means]})
    ours = table_of(exp, ("split_plot", {"moderated": True})).query("contrast == 'group'")
    assert_close(ours["p"], table_of(of_means, "moderated_t")["p"], 1e-9)


def test_split_plot_with_both_options_keeps_its_contract():
    dige.testing.check("test", "split_plot", {"incomplete": True, "moderated": True})


def test_split_plot_of_one_group_is_a_repeated_measures_anova():
    exp = noise(followed({"A": 4}), spots=1)
    theirs = AnovaRM(long_form(exp), "y", "subject", ["time"]).fit().anova_table
    table = table_of(exp, "split_plot")
    assert list(table["contrast"]) == ["time"]
    assert_close(table[["statistic", "p"]], theirs[["F Value", "Pr > F"]], 1e-9)


def test_split_plot_does_not_test_against_rounding():
    design = followed({"A": 2, "B": 2})
    parallel = 0.1 * design["time"] + 0.7 * design["subject"] + (design["group"] == "B")
    table = table_of(logged([parallel], design), "split_plot")
    assert table["p"].notna().tolist() == [True, False, False]
    assert table["reason"][1:].str.contains("do not vary").all()
