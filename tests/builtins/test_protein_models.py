"""protein_model and overall_model."""

import numpy as np
import pytest
from statsmodels.formula.api import ols, wls

import dige_widgets as dige
from handmade import logged, long_form, noise, on_gels, table_of
from support import assert_close, assert_table_matches, expected, refused, study

FIGURES = ["log2_fc", "se", "df", "p"]
LOOP = on_gels("AB", "BC", "CA", "BA", "CB", "AC", "AB", "AA")


def figures(fit, weights):
    test = fit.t_test(weights)
    return np.hstack([test.effect, test.sd.ravel(), fit.df_resid, test.pvalue])


def test_protein_model_matches_r():
    table = dige.analyze(study("dye_swap"), normalizer="log2", model="m6", test="protein_model").table
    assert_table_matches(table, expected("dye_swap", "protein_model"), 0.01)


@pytest.mark.parametrize("weights", [False, True])
@pytest.mark.parametrize("dye", [False, True])
@pytest.mark.parametrize("gel", ["none", "fixed"])
def test_protein_model_options_match_statsmodels(fresh_registry, weights, dye, gel):
    exp = noise(LOOP, spots=5, missing=0.08)
    variances = dict(zip(exp.channels, np.linspace(0.2, 3, len(LOOP))))

    @dige.register("model")
    def known(exp):
        return dige.ModelFit(exp, channel_variances=np.array(list(variances.values())))

    test = ("protein_model", {"weights": weights, "dye": dye, "gel": gel})
    table = table_of(exp, test, model="known", contrasts=[("C", "B")]).set_index("spot")
    formula = "y ~ group" + " + dye" * dye + " + gel" * (gel == "fixed")
    for spot, rows in long_form(exp).groupby("spot"):
        fit = wls(formula, rows, weights=1 / rows["channel"].map(variances) if weights else 1).fit()
        assert_close(table.loc[spot, FIGURES], figures(fit, "group[T.C] - group[T.B]"), 1e-9)


def test_protein_model_without_a_model_is_students_t_on_ratios():
    ours, student = (table_of(study("dye_swap"), test) for test in ("protein_model", "student_t"))
    assert_close(ours[[*FIGURES, "n"]], student[[*FIGURES, "n"]], 1e-9)


def test_protein_model_gives_each_untested_spot_its_reason():
    gap = np.nan
    values = [
        [1, gap, 2, gap, gap, 3, gap, 4],
        [1, 2, 2, 4, gap, gap, gap, gap],
        [0.3, 7, 0.1 + 0.2, 7, 7, 0.3, 7, 0.3],
        [1, 2, gap, gap, 3, 5, gap, gap],
    ]
    exp = logged(values, on_gels("AB", "AB", "BA", "BA"))
    reasons = table_of(exp, ("protein_model", {"dye": True, "gel": "fixed"}))["reason"]
    for reason, words in zip(
        reasons, ["No value in 'B'", "told apart", "do not vary", "No degrees"], strict=True
    ):
        assert words in reason


def test_a_confounded_dye_is_left_out_with_a_note():
    exp = noise(on_gels("AB", "AB", "AB"))
    result = dige.analyze(exp, normalizer=None, test=("protein_model", {"dye": True}))
    assert any("dye term was left out" in note for note in result.notes)
    assert_close(result.table["p"], table_of(exp, "protein_model")["p"], 1e-12)


@pytest.mark.parametrize(
    ("options", "words"), [({"weights": True}, "variances"), ({"gel": "fixed"}, "gel effect")]
)
def test_protein_model_refuses_options_that_the_data_cannot_bear(options, words):
    with refused("method.needs", words):
        table_of(noise(on_gels("AA", "BB")), ("protein_model", options))


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize(
    "design", [LOOP, on_gels(*["AB"] * 5), {"group": list("AAAAABBBB")}], ids=["loop", "no swap", "one dye"]
)
def test_overall_model_matches_a_dense_fit(design):
    exp = noise(design, spots=7, missing=0.15)
    fit = ols("y ~ dye + gel + group * C(spot, Sum)", long_form(exp)).fit()
    table = table_of(exp, "overall_model", contrasts=[("B", "A")])
    terms = np.array([name.startswith("group[T.B]:") for name in fit.params.index])
    each = np.eye(len(terms))[terms]
    assert_close(table[FIGURES], [figures(fit, row) for row in (*each, -each.sum(axis=0))], 1e-8)


def test_overall_model_keeps_the_rows_of_spots_that_it_cannot_test():
    exp = noise(on_gels("AB", "BA", "AB"), spots=5)
    values = exp.matrix.copy()
    values[0, exp.labels("group") == "B"], values[1] = np.nan, 16
    table = table_of(exp.with_values(values), "overall_model")
    assert table["p"].isna().tolist() == [True, True, False, False, False]
    assert table["reason"][0] == "No value in 'B'." and "do not vary" in table["reason"][1]
    assert "No other spot" in table_of(noise(LOOP, spots=1), "overall_model")["reason"][0]
