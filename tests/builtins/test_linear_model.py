"""linear_model against limma, lmerTest and emmeans (see reference/linear_model.R), and against plain formulas.

The reference studies are simulated: 'independent' is 23 samples of a 2 x 3 design with a batch, an age and gaps;
'balanced' is 5 + 5 subjects at three times; 'unbalanced' is the same without two samples.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets import stats
from dige_widgets.engine.permutation import Tested as Run
from dige_widgets.engine.steps.stages import estimate
from dige_widgets.plugin.registry import registry
from support import REFERENCE, assert_close

PAIR = ("Treated", "Control")
COURSE = {
    "group": PAIR,
    "late": dige.effect("group", *PAIR, at={"time": 24}),
    "interaction": dige.effect("group", *PAIR, between=("time", 24, 0)),
}


def reference(name):
    table = pd.read_csv(REFERENCE / "linear_model" / f"{name}.csv.gz")
    values = table.filter(regex=r"^s\d")
    exp = dige.Experiment(values.T, table.drop(columns=values.columns), scale="log2")
    return exp, pd.read_csv(REFERENCE / "linear_model" / f"{name}_expected.csv.gz")


def run(exp, contrasts=None, test="linear_model", **options):
    return dige.analyze(exp, normalizer=None, test=(test, options), contrasts=contrasts)


def noise(design, spots=300, seed=0, **blocks):
    """Normal noise of 0.2, and for each named column an effect whose size differs from spot to spot."""
    rng, design = np.random.default_rng(seed), pd.DataFrame(design)
    y = rng.normal(0, 0.2, (spots, len(design)))
    for column, size in blocks.items():
        codes = pd.factorize(design[column])[0]
        y += (rng.normal(size=(spots, codes.max() + 1)) * size * rng.lognormal(0, 0.8, (spots, 1)))[:, codes]
    return dige.Experiment(pd.DataFrame(y), design, scale="log2")


def test_without_blocks_it_is_limma():
    exp, expected = reference("independent")
    result = run(exp, [PAIR, dige.slope("age")])
    for question, contrast in (("group", PAIR), ("age", dige.slope("age"))):
        theirs = expected[expected["question"] == question]
        assert_close(result.rows(contrast)[["log2_fc", "df", "p"]], theirs[["log2_fc", "df", "p"]])
    assert (
        "The model of each spot had the fixed effects group × diet, a slope over age and batch."
        in result.notes
    )


def unmoderated(exp):
    """The three questions and the interaction's F test, with each spot's own errors."""
    cells = exp.design_info.codes(["group", "time"])  # Control at 0, 6 and 24, then Treated
    x, blocks = np.eye(6)[cells], [exp.design_info.subjects]
    rows = [np.repeat([-1, 1], 3) / 3, [0, 0, -1, 0, 0, 1], [1, 0, -1, -1, 0, 1]]
    hypotheses = [*map(np.array, rows), np.array([rows[2], [1, -1, 0, -1, 1, 0]])]
    return stats.BlockModel(exp.matrix, blocks, stats.block_ratios(exp.matrix, x, blocks)).fit(x, hypotheses)


def test_in_a_balanced_design_estimates_errors_and_df_are_those_of_lmertest():
    exp, expected = reference("balanced")
    result, fit = run(exp, list(COURSE.values())), unmoderated(exp)
    for place, (question, contrast) in enumerate(COURSE.items()):
        theirs = expected[expected["question"] == question]
        inside = ~theirs["singular"].to_numpy()  # at a variance of zero, lmerTest pools the strata
        assert inside.sum() > 35
        assert_close(result.rows(contrast)["log2_fc"], theirs["estimate"])
        assert_close(np.sqrt(fit.s2 * fit.unscaled)[place, inside], theirs["SE"][inside], 1e-4)
        if question != "late":  # that mixes the strata, and our df are those at the consensus
            assert_close(fit.df[place, inside], theirs["df"][inside], 1e-3)
    assert_close((fit.mean_square / fit.s2)[3, inside], theirs["F"][inside], 1e-3)
    assert fit.df[[0, 2], 0] == pytest.approx([8, 16])


def test_with_lost_samples_it_stays_near_each_spots_own_mixed_model():
    exp, expected = reference("unbalanced")
    result, fit = run(exp, list(COURSE.values())), unmoderated(exp)
    for place, (question, contrast) in enumerate(COURSE.items()):
        theirs = expected[expected["question"] == question].reset_index()
        apart = (result.rows(contrast)["log2_fc"].to_numpy() - theirs["estimate"]) / theirs["SE"]
        assert apart.abs().max() < 0.25
        assert (np.sqrt(fit.s2 * fit.unscaled)[place] / theirs["SE"] - 1).abs().median() < 0.02


def test_balanced_reruns_are_the_moderated_t_of_the_samples_means():
    exp = noise(
        {"group": ["Control"] * 8 + ["Treated"] * 8, "Sample ID": np.repeat(range(8), 2)},
        **{"Sample ID": 0.3},
    )
    means = dige.Experiment(
        exp.values.T.groupby(np.repeat(range(8), 2)).mean().T,
        pd.DataFrame({"group": exp.labels("group")[::2]}),
        scale="log2",
    )
    columns = ["log2_fc", "se", "df", "p"]
    assert_close(run(exp).table[columns], run(means, test="moderated_t").table[columns])


def test_pairs_are_the_moderated_t_with_a_level_for_each_subject():
    exp = noise({"group": ["Before", "Post"] * 6, "patient": np.repeat(range(6), 2)}, patient=0.4)
    columns = ["log2_fc", "se", "df", "p"]
    assert_close(run(exp).table[columns], run(exp, test="moderated_t", covariates=["patient"]).table[columns])


def test_between_subjects_borrows_nothing_from_within_them():
    """Three subjects a group at six times, each run twice."""
    rows = [
        (g, t, f"{g}{s}", f"{g}{s}{t}") for g in PAIR for s in range(3) for t in range(6) for _ in range(2)
    ]
    design = pd.DataFrame(rows, columns=["group", "time", "subject", "sample"])
    exp = noise(design, 3000, subject=0.3, sample=0.1)
    result = run(exp, [PAIR, dige.effect("time", 5, 0)])
    between, within = (result.rows(name) for name in result.contrasts)
    assert between["df"].max() < 10 < 20 < within["df"].min()
    assert 0.035 < (between["p"] < 0.05).mean() < 0.065 and 0.035 < (within["p"] < 0.05).mean() < 0.065
    assert "random effects subject and sample." in " ".join(result.notes)


@given(st.integers(0, 1000))
def test_each_spot_is_plain_generalized_least_squares_on_its_own_channels(seed):
    rng = np.random.default_rng(seed)
    blocks, ratios = [rng.permutation(14) % 7, rng.permutation(14) % 5], rng.uniform(0, 3, 2)
    x, weights = np.column_stack([np.ones(14), rng.normal(size=(14, 2))]), rng.uniform(0.5, 2, 14)
    y = np.where(rng.random((6, 14)) < 0.2, np.nan, rng.normal(size=(6, 14)))
    model = stats.BlockModel(y, blocks, ratios, weights=weights, shared=[True, True])
    fit = model.fit(x, [np.array([0, 1, -1])])
    covariance = np.diag(1 / weights) + sum(r * (b[:, None] == b) for r, b in zip(ratios, blocks))
    for spot, seen in enumerate(np.isfinite(y)):
        root = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(seen, seen)]))
        beta, rss = np.linalg.lstsq(root @ x[seen], root @ y[spot, seen])[:2]
        assert_close([fit.estimate[0, spot], fit.s2[0, spot]], [beta[1] - beta[2], rss[0] / (seen.sum() - 3)])


def test_effects_and_slopes_have_the_size_and_sign_that_was_planted():
    design = pd.DataFrame(
        [(g, k, t) for g in PAIR for k in ("WT", "KO") for t in (0, 2, 10)] * 2,
        columns=["group", "genotype", "time"],
    )
    design["Age"] = np.random.default_rng(1).permutation(24) * 2 + 20
    treated, ko = design["group"] == "Treated", design["genotype"] == "KO"
    level = treated * (1 + 2 * ko) + 0.1 * design["time"] + design["Age"] * (0.01 + 0.02 * treated)
    base = noise(design, 50)
    exp = base.with_values(base.matrix / 1e4 + level.to_numpy())
    mean_age = design["Age"].mean()
    wanted = {
        dige.effect("group", *PAIR, between=("genotype", "KO", "WT")): 2,
        dige.effect("genotype", "KO", "WT"): 1,
        dige.effect("group", *PAIR, at={"genotype": "WT"}): 1 + 0.02 * mean_age,
        dige.effect("time", "10.0", 0): 1,
        dige.slope("time"): 0.1,
        dige.slope("age", at={"group": "Control"}): 0.01,
        dige.slope("age", between=("group", *PAIR)): 0.02,
        dige.slope("age"): 0.02,
    }
    result = run(exp, list(wanted))
    for question, size in wanted.items():
        rows = result.rows(question)
        assert rows["log2_fc"].to_numpy() == pytest.approx(size, abs=1e-3), question
        assert (rows["call"] == "up").all() and (rows["ci_low"] < rows["fold_change"]).all()


def test_a_course_whose_baseline_is_shared_is_compared_where_both_groups_were_run():
    cells = [("Control", 0), ("Control", 6), ("Control", 24), ("Treated", 6), ("Treated", 24)]
    result = run(noise(pd.DataFrame(cells * 3, columns=["group", "time"])))
    assert result.contrasts == (
        "group",
        "time",
        "group:time",
        *(f"Treated - Control at time {t}" for t in (6, 24)),
    )
    assert result.table["p"].notna().all() and result.cautions == []


def test_batches_within_groups_become_the_units():
    design = {"group": np.repeat(PAIR, 12), "batch": np.repeat(list("abcdef"), 4)}
    result = run(noise(design, 2000, batch=0.3))
    assert 0.03 < (result.table["p"] < 0.05).mean() < 0.07
    assert any("batch is confounded with group" in caution for caution in result.cautions)


def test_untested_spots_say_why():
    exp = noise({"group": np.repeat(PAIR, 6), "subject": np.repeat(range(6), 2)}, 60, subject=0.3)
    values = exp.matrix.copy()
    values[0, :6], values[1, 2:6], values[1, 8:], values[2] = np.nan, np.nan, np.nan, np.nan
    table = run(exp.with_values(values)).table
    assert (
        table["reason"][0] == "No value in 'Treated'." and "Too few independent samples" in table["reason"][1]
    )
    assert table["p"][:3].isna().all() and table["p"][3:].notna().all()


def test_values_that_never_vary_are_not_tested():
    exp = noise({"group": np.repeat(PAIR, 3)}, 20)
    table = run(exp.with_values(np.tile(np.repeat([1.0, 2.0], 3), (20, 1)))).table
    assert table["p"].isna().all() and table["reason"].str.contains("do not vary").all()


def test_treat_asks_for_more_than_a_threshold():
    exp = dige.simulate("batch", spots=200)
    plain, beyond = run(exp).table, run(exp, treat=1.3).table
    assert_close(
        beyond["p"],
        stats.treat_p_value(*(plain[name].to_numpy() for name in ("log2_fc", "se", "df")), np.log2(1.3)),
    )
    assert 0 < (beyond["call"] != "").sum() < (plain["call"] != "").sum()


@pytest.mark.parametrize("design", ["small", "batch", "age", "repeats", "course"])
def test_the_batched_form_is_the_plain_one_under_other_labels(design):
    from dige_widgets.engine.feasibility import contrasts_of
    from dige_widgets.engine.permutation.schemes import scheme_for

    exp, method = dige.simulate(design, spots=80, missing=0.25).log2(), registry().get("test", "linear_model")
    asked = [exp.question] if design == "age" else None
    contrasts = contrasts_of(exp, dige.Pipeline(test="linear_model", contrasts=asked))
    options = method.parameters({"trend": True, "robust": True, "weights": True})
    tested = Run(method, options, exp, contrasts, estimate(method, options, exp, contrasts))
    orders = np.vstack(
        [np.arange(len(exp.channels)), scheme_for(exp, contrasts).draw(np.random.default_rng(0), 3)]
    )
    fast, slow = tested.scorer()(orders), tested.scorer(batched=False)(orders)
    assert_close(fast.statistic, slow.statistic)
    assert_close(fast.evidence, slow.evidence)
    assert_close(fast.evidence[:, 0].T, tested.estimates.evidence)


def test_with_two_degrees_of_freedom_the_prior_is_still_found():
    """The variances are drawn with 8 degrees of freedom. From their moments, some seeds give infinitely many."""
    design, found = pd.DataFrame({"group": np.repeat(PAIR, 2)}), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=(1000, 4)) * np.sqrt(8 / rng.chisquare(8, (1000, 1)))
        summary = run(dige.Experiment(pd.DataFrame(values), design, scale="log2")).summary
        found.append((summary["df_prior"], summary["s2_prior"]))
    df_prior, s2_prior = np.transpose(found)
    assert 4 < df_prior.min() < df_prior.max() < 20 and s2_prior.mean() == pytest.approx(1, abs=0.06)
