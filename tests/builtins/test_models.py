"""The normalization models and their comparison."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import dige_widgets as dige
from gel_studies import awkward, awkward_table, planted, rebuilt
from handmade import long_form
from support import assert_close, expected, refused, study

MODELS = {f"m{i}": f"m{i}" for i in range(1, 7)} | {
    "m6_no_gel": ("m6", {"gel": "none"}),
    "m6_fixed_gel": ("m6", {"gel": "fixed"}),
    "custom": ("custom", {"formula": "dose + dye * pool", "variance_by": ["dye"]}),
}


def fitted(exp, model):
    return dige.analyze(exp, model=model, test=None).model


def with_pool(exp):
    rows = long_form(exp.log2())
    pool = rows[rows["group"] == "Pool"].set_index(["spot", "gel"])["y"].rename("pool")
    return rows[rows["group"] != "Pool"].join(pool, on=["spot", "gel"]).dropna()


@pytest.mark.parametrize("name", ["dye_swap", "awkward"])
def test_likelihoods_match_nlme(name):
    exp, theirs = (
        (awkward(), awkward_table("models")) if name == "awkward" else (study(name), expected(name, "models"))
    )
    theirs = theirs.set_index("model")
    ours = dige.compare_models(exp, {model: MODELS[model] for model in theirs.index})
    np.testing.assert_allclose(ours[theirs.columns], theirs, atol=0.01, rtol=0)


@pytest.mark.parametrize("model", ["m3", "m4", "m5", "m6"])
def test_residuals_match_nlme(model):
    ours, theirs = (
        fitted(study("dye_swap"), model).residuals.values,
        expected("dye_swap", model).set_index("spot"),
    )
    assert ours.shape == theirs.shape
    assert_close(ours.loc[theirs.index, theirs.columns], theirs, 1e-3)


def test_m6s_variances_match_nlme():
    fit, theirs = (
        fitted(study("dye_swap"), "m6"),
        expected("dye_swap", "m6_variances").set_index("cell")["variance"],
    )
    cells = fit.residuals.labels("group") + " " + fit.residuals.labels("gel")
    assert_close(fit.channel_variances, theirs[cells], 1e-3)
    table = fit.tables["Variances"].query("source == 'error'")
    assert_close(table["variance"], theirs[table["group"] + " " + table["gel"]], 1e-3)


def test_m6_with_a_gel_variance_matches_nlme():
    fit, theirs = fitted(awkward(), "m6"), awkward_table("m6")
    residuals = fit.residuals
    assert np.isfinite(residuals.matrix).sum() == len(theirs)
    ours = residuals.matrix[theirs["row"] - 1, residuals.channels.get_indexer(theirs["channel"])]
    assert_close(ours, theirs["residual"], 1e-3)
    assert_close(fit.tables["Slopes"][["slope", "se"]], awkward_table("m6_slopes"), 1e-4)
    assert_close(fit.tables["Fixed effects"]["f"], awkward_table("m6_tests")["f"], 1e-3)
    assert fit.tables["Variances"].iloc[-1]["variance"] > 0.01
    assert any("no pool value" in note for note in residuals.notes)


def test_m4s_tables_match_statsmodels():
    fit, oracle = (
        fitted(awkward(), "m4"),
        smf.ols("y ~ group + dye + gel + gel:pool", with_pool(awkward())).fit(),
    )
    slopes = np.eye(len(oracle.params))[-5:]
    against_one = oracle.t_test((slopes, np.ones(5)))
    assert_close(fit.tables["Slopes"][["t", "p"]].T, [against_one.tvalue, against_one.pvalue])
    assert_close(fit.tables["Slopes"][["ci_low", "ci_high"]], against_one.conf_int())
    first, second = np.triu_indices(5, 1)
    assert_close(fit.tables["Slope differences"]["p"], oracle.t_test(slopes[first] - slopes[second]).pvalue)
    assert_close(
        fit.tables["Fixed effects"]["f"],
        anova_lm(oracle, typ=3).loc[["group", "dye", "gel", "gel:pool"], "F"],
    )


def test_a_random_gel_matches_statsmodels():
    oracle = smf.mixedlm("y ~ group + dye", long_form(awkward().log2().samples()), groups="gel").fit()
    fit = fitted(awkward(), "custom")
    assert fit.loglik_reml == pytest.approx(oracle.llf, abs=1e-3)
    assert_close(fit.residuals.values.stack().dropna(), oracle.resid, 1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_aic_picks_m6_when_the_variances_differ(seed):
    unequal, equal = (
        dige.compare_models(planted(variance_spread=spread, dye_bias=0.2, changed=0, seed=seed))
        for spread in (0.3, 0)
    )
    assert unequal["aic"].idxmin() == "m6" and unequal.loc["m6", "lr_p"] < 1e-6
    assert equal["bic"].idxmin() != "m6"


def test_nested_pairs_are_tested():
    table = dige.compare_models(awkward(), [f"m{i}" for i in range(1, 7)])
    assert list(table["against"]) == ["", "m1", "m2", "m3", "m2", "m5"]
    rows = with_pool(awkward())
    small, large = (smf.ols(formula, rows).fit() for formula in ("y ~ group", "y ~ group + dye"))
    assert_close(table.loc["m2", ["lr", "lr_p", "lr_df"]], large.compare_lr_test(small))
    assert table["p_vs_m3"].dropna().index.tolist() == ["m4"]
    assert table["n_obs"].nunique() == 1 and "Fitted without" in table.loc["m1", "note"]


def test_a_variance_at_zero_is_an_ordinary_result_and_its_test_says_so():
    exp = planted(spots=300).log2()
    exp = exp.with_values(exp.matrix - exp.matrix.mean(axis=0))
    table = dige.compare_models(exp, {"none": ("m6", {"gel": "none"}), "random": "m6"})
    assert table.loc["random", ["against", "lr", "lr_p"]].tolist() == ["none", 0, 1]
    assert (
        "tested at zero" in table.loc["random", "note"] and "estimated as zero" in table.loc["random", "note"]
    )


def test_a_confounded_term_is_dropped_with_a_note():
    exp = dige.simulate("two_groups", gels=3, spots=100)
    one, two = fitted(exp, "m1"), fitted(exp, "m2")
    assert two.n_params == one.n_params and two.loglik == pytest.approx(one.loglik)
    assert any("'dye' was dropped" in note for note in two.residuals.notes)


def test_custom_can_spell_m6():
    spelt = ("custom", {"formula": "y ~ group + dye + gel:pool", "variance_by": ["group", "gel"]})
    assert_close(fitted(awkward(), spelt).residuals.matrix, fitted(awkward(), "m6").residuals.matrix)


def test_a_column_of_numbers_is_a_slope_unless_it_is_a_factor():
    exp = awkward().with_design(awkward().design.rename(columns={"dose": "scan day"}))
    slope, factor = (
        fitted(exp, ("custom", {"formula": "`scan day`", "gel": "none", "factors": factors}))
        for factors in ([], ["scan day"])
    )
    assert (slope.n_params, factor.n_params) == (3, 8)
    assert any("as a number" in note for note in slope.residuals.notes)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("log(dose)", "not call a function"),
        ("group + {1 + 1}", "is not allowed"),
        ("group +", "cannot be read"),
        ("group - 1", "removes the mean"),
        ("grop", "design column 'grop'"),
    ],
)
def test_a_formula_may_only_name_columns(formula, words):
    with refused("method.needs", words):
        fitted(awkward(), ("custom", {"formula": formula}))


@pytest.mark.parametrize("model", ["m4", "m5", "m6"])
def test_models_of_the_pool_need_one(model):
    exp = planted(spots=50).samples()
    with refused("method.needs"):
        fitted(exp, model)
    table = dige.compare_models(exp)
    assert np.isnan(table.loc[model, "aic"]) and "needs a pool" in table.loc[model, "note"]
    assert table.loc[["m1", "m2", "m3"], "aic"].notna().all()


def test_a_fit_that_does_not_converge_names_the_channel():
    exp = planted(spots=100)
    copied = rebuilt(exp, exp.values.assign(**{"G02:Cy3": exp.values["G02:Cy2"]}))
    with refused("model.failed", "'G02:Cy3'"):
        fitted(copied, ("m6", {"gel": "fixed"}))


def test_a_nearly_empty_channel_is_left_out_with_a_note():
    values = planted(spots=100).values
    values.iloc[3:, 1] = np.nan
    residuals = fitted(rebuilt(planted(spots=100), values), "m6").residuals
    assert residuals.values.count().tolist() == [0] + [100] * 7
    assert any("'G01:Cy3'" in note for note in residuals.notes)


def test_a_plugins_model_is_compared_too(fresh_registry):
    @dige.register("model")
    def medians(exp):
        samples = exp.samples()
        return dige.ModelFit(samples.with_values(samples.values - samples.values.median()))

    table = dige.compare_models(planted(spots=50))
    assert "cannot be ranked" in table.loc["medians", "note"] and table["aic"].notna().sum() == len(table) - 1
