"""The charts of before and after: what they hold, and that they draw for any experiment and method."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import vl_convert

import dige_widgets as dige
from dige_widgets import charts
from dige_widgets.stats.bias import spot_residuals
from gel_studies import m_values, planted, rebuilt
from handmade import long_form, noise, on_gels
from kinds import KINDS, kind
from support import assert_close

BEFORE_AND_AFTER = [
    *(charts.bias_plot, charts.box_plot, charts.ma_plot, charts.three_dye_plot, charts.bias_map),
    *(charts.dye_scatter, charts.spread_plot, charts.residual_plot),
    *(partial(charts.box_plot, of="ratio"), partial(charts.bias_map, by_dye=True)),
]


@pytest.fixture(scope="module")
def result():
    return dige.analyze(dige.simulate(spots=300), normalizer="sc_2d_quantile", test=None)


def rows_of(chart, query):
    return pd.read_csv(io.StringIO(chart.data.values), dtype={"spot": str}).query(query)


def test_the_ma_plot_holds_the_gels_ratios_before_and_after(result):
    for stage, exp in {"Before": result.experiment, "After": result.normalized}.items():
        points = rows_of(charts.ma_plot(result, "G03"), f"kind == 'points' and stage == '{stage}'")
        m = m_values(exp)["G03"].dropna()
        assert list(points["spot"]) == list(m.index)
        assert_close(points["m"], m, 1e-5)


def test_the_map_colours_the_highest_and_lowest_tenth(result):
    points = rows_of(charts.bias_map(result), "stage == 'After'").sort_values("m")
    tenth = int(np.ceil((len(points) - 1) / 10))
    middle = ["Middle"] * (len(points) - 2 * tenth)
    assert list(points["tenth"]) == ["Lowest tenth"] * tenth + middle + ["Highest tenth"] * tenth
    assert_close(points["x"], result.experiment.x[points["spot"].astype(int) - 1, 0], 1e-5)


def test_boxes_are_the_quartiles(result):
    boxes = rows_of(charts.box_plot(result), "stage == 'Before'")
    assert_close(
        boxes[["q1", "median", "q3"]].T, result.experiment.log2().values.quantile([0.25, 0.5, 0.75]), 1e-5
    )


def test_the_spreads_line_is_the_noise():
    values = noise(on_gels(*["AB"] * 20), spots=500)
    level = rows_of(charts.spread_plot(dige.analyze(values, normalizer=None, test=None)), "kind == 'level'")
    assert level["m"].mean() == pytest.approx(1, abs=0.03)


def test_a_spots_residuals_are_standardized_least_squares():
    exp = noise(on_gels("AB", "BC", "CA", "AB", "BC", "CA", "BA"), spots=1)
    fit = smf.ols("y ~ group + gel", long_form(exp)).fit()
    codes = (pd.factorize(exp.labels(column))[0] for column in ("group", "gel"))
    assert_close(
        spot_residuals(exp.matrix, *codes)[0], fit.resid / np.sqrt(1 - fit.get_influence().hat_matrix_diag)
    )


@pytest.mark.slow
def test_every_chart_draws_after_a_plugins_steps_and_keeps_labels_as_text(fresh_registry):
    @dige.register("normalizer")
    def centred(exp):
        return exp.with_values(exp.values - exp.values.mean() + 18)

    exp = planted(spots=80)
    exp = exp.with_design(exp.design.replace({"G01": "<b>'1\"", "Treated": "<b>T"}))
    result = dige.analyze(exp, normalizer="centred", model="m6", test=None)
    drawn = [draw(result) for draw in (*BEFORE_AND_AFTER, charts.model_slopes, charts.model_variances)]
    for chart in (*drawn, charts.model_table(dige.compare_models(exp))):
        svg = vl_convert.vegalite_to_svg(chart.to_json())
        assert "role-mark" in svg and "<b>" not in svg and "NaN" not in svg


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_on_any_experiment_a_chart_has_data_or_says_why_not(name):
    result, drawn = dige.analyze(kind(name), test=None), 0
    for draw in BEFORE_AND_AFTER:
        try:
            chart = draw(result)
        except dige.DigeError as error:
            assert str(error).count(".") >= 2  # the cause and the way out
        else:
            panels = chart.vconcat[0] if draw is charts.residual_plot else chart
            assert len(rows_of(panels, "stage == 'After'"))
            drawn += 1
    assert drawn >= 4


def test_charts_say_what_they_lack(result):
    placeless = dige.analyze(rebuilt(result.experiment, x=None), model="m3", test=None)
    for draw, words in [
        (lambda: charts.bias_map(placeless), "needs the spots' coordinates"),
        (lambda: charts.model_slopes(placeless), "no slopes"),
        (lambda: charts.model_variances(result), "Choose a model"),
        (lambda: charts.model_table(result), "compare_models"),
        (lambda: charts.ma_plot(result, "g01"), "Did you mean 'G01'"),
        (lambda: charts.box_plot(result.experiment), "takes a result"),
        (lambda: charts.box_plot(result, of="ratios"), "Did you mean 'ratio'"),
    ]:
        with pytest.raises(dige.DigeError, match=words):
            draw()
