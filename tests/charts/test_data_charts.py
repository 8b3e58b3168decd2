"""The figures of data quality, and the charts of data, single spots, distributions and plans."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import vl_convert

import dige_widgets as dige
from dige_widgets.charts import distributions, spots
from dige_widgets.charts.diagnostics import planning
from dige_widgets.charts.diagnostics import quality as charts
from dige_widgets.diagnostics import quality
from handmade import logged, noise, on_gels
from support import assert_close

HOSTILE = "<img src=x onerror=alert(1)>'\""
GAP = np.nan


@pytest.fixture(scope="module")
def result():
    exp = dige.simulate("time_course", spots=150, changed=0.3)
    exp = exp.with_design(exp.design.replace({"Treated": HOSTILE}))
    return dige.analyze(exp, normalizer="sc_quantile", imputer="knn", test="welch_t")


def data_of(chart):
    return pd.read_csv(io.StringIO(chart.data.values))


def test_gaps_are_counted_by_gel_channel_and_abundance():
    exp = logged([[1, GAP, GAP, GAP], [9, 9, 9, GAP], [GAP] * 4, [5, 5, 5, 5]], on_gels("AB", "BA"))
    assert list(quality.gel_counts(exp)) == [1, 2, 0, 2]
    assert list(quality.gaps_by_channel(exp)) == [0.25, 0.5, 0.5, 0.75]
    assert quality.gaps_by_abundance(exp).to_numpy().tolist() == [[1, 1, 0.75], [5, 1, 0], [9, 1, 0.25]]
    assert data_of(charts.spots_by_gels(exp)).to_numpy().tolist() == [[0, 1, 4], [1, 1, 3], [2, 2, 2]]


def test_correlations_match_pandas():
    values = noise(on_gels("AB", "BA", "AB"), spots=30, missing=0.3).matrix + 20
    values[:, 4], values[2:, 5] = 17.3, GAP
    exp = logged(values, on_gels("AB", "BA", "AB"))
    assert_close(quality.channel_correlations(exp), exp.values.corr(min_periods=3), 1e-12)


def test_components_of_complete_data_are_the_singular_vectors():
    exp = noise({"group": list("AAABBB")}, spots=40)
    scores, shares = quality.principal_components(exp)
    centred = exp.matrix - exp.matrix.mean(axis=1, keepdims=True)
    centred -= np.median(centred, axis=0)
    _, sizes, axes = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True))
    assert_close(scores.abs(), np.abs(axes[:2].T) * sizes[:2] / 40**0.5)
    assert_close(shares, sizes[:2] ** 2 / np.sum(sizes**2))


def test_components_part_the_groups_despite_gaps():
    exp = dige.simulate(gels=8, spots=400, changed=0.5, missing=0.3, spatial_bias=0)
    first = quality.principal_components(exp)[0]["pc1"]
    assert abs(np.corrcoef(first, exp.samples().labels("group") == "Treated")[0, 1]) > 0.95


def test_histograms_hold_every_tested_spot(result):
    calls = result.table.dropna(subset="p")["call"].replace("", "not changed").value_counts().to_dict()
    for bars in (distributions.p_histogram(result).layer[0], distributions.fold_changes(result)):
        assert data_of(bars).groupby("call")["spots"].sum().to_dict() == calls


def test_interval_lengths_are_those_of_the_table(result):
    table = result.table.dropna(subset="p")
    medians = np.log2(table["ci_high"] / table["ci_low"]).groupby(table["n"]).median()
    assert_close(data_of(distributions.interval_lengths(result))["median"], medians, 1e-5)


def test_a_spots_charts_show_the_tested_ratios_and_mark_the_imputed(result):
    ratios = result.prepared.ratios()
    row = ratios.imputed.any(axis=1).argmax()
    for chart in (spots.spot_values, spots.time_course):
        rows = data_of(chart(result, ratios.spots[row])).set_index("channel").loc[ratios.channels]
        assert_close(rows["value"], ratios.matrix[row], 1e-5)
        assert list(rows["origin"] == "imputed") == list(ratios.imputed[row])


@pytest.mark.slow
def test_every_chart_draws_and_keeps_labels_as_text(result):
    drawn = [
        *(
            chart(result.experiment)
            for chart in (charts.spots_by_gels, charts.gaps, charts.pca, charts.correlations)
        ),
        *(chart(result, 1) for chart in (spots.spot_values, spots.time_course)),
        distributions.p_histogram(result),
        distributions.fold_changes(result),
        distributions.interval_lengths(result),
        planning.power_plot(dige.plan(result, gels=[4, 8])),
        planning.imputation_errors(dige.evaluate_imputation(result)),
        planning.imputation_errors(dige.evaluate_imputation(result, vary={}), measure="rmse"),
    ]
    pictures = [vl_convert.vegalite_to_svg(chart.to_json()) for chart in drawn]
    assert ["role-mark" in svg and "<img" not in svg and "NaN" not in svg for svg in pictures] == [True] * 12
    assert "&lt;img" in pictures[1]


def test_charts_say_why_they_cannot_be_drawn(result):
    whole = dige.analyze(noise(on_gels("AB", "BA")), normalizer=None, test="anova")
    for draw, words in [
        (lambda: distributions.fold_changes(whole), "no fold changes"),
        (lambda: distributions.interval_lengths(whole), "no intervals"),
        (lambda: spots.time_course(whole, 1), "'time' column"),
        (lambda: spots.spot_values(whole, "x"), "no spot 'x'"),
        (lambda: charts.pca(noise(on_gels("AB"))), "three samples"),
        (lambda: charts.correlations(noise(on_gels("AB"), spots=2)), "no correlation"),
        (lambda: charts.gaps(result), "takes an experiment"),
    ]:
        with pytest.raises(dige.DigeError, match=words):
            draw()


@pytest.mark.slow
def test_the_quick_import_leaves_jsonschema_as_it_was():
    formats = "import jsonschema; c = jsonschema.FormatChecker(); print(sorted(c.checkers), c.conforms('no iri', 'iri'))"
    plain, ours = (
        subprocess.check_output([sys.executable, "-c", first + formats])
        for first in ("", "import dige_widgets.charts; ")
    )
    assert ours == plain
