"""`moderated_t` with a trend, a robust prior, a threshold and sample weights."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_builtins.protein_tests.moderated import moderated_t
from dige_widgets import stats
from support import REFERENCE, assert_close

ALL = {"trend": True, "robust": True, "treat": 1.2, "weights": True}
OPTIONS = ["trend", "robust", "treat", "weights", "trend robust", "trend robust treat weights"]


@cache
def table(name):
    return pd.read_csv(REFERENCE / "limma_options" / f"{name}.csv.gz")


def study(data):
    values = table(data).rename(index=lambda row: str(row + 1))
    return dige.Experiment(values, table("design").set_index("channel"), scale="log2")


def analyzed(exp, normalizer=None, **parameters):
    return dige.analyze(exp, normalizer=normalizer, test=("moderated_t", parameters), contrasts=[("B", "A")])


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("gel", ["random", "fixed", "none"])
@pytest.mark.parametrize("data", ["whole", "gaps"])
def test_matches_limma(data, gel, options):
    theirs = table("expected").query("data == @data and gel == @gel and options == @options")
    parameters = {"gel": gel} | {name: ALL[name] for name in options.split()}
    if gel == "random":
        parameters["correlation"] = theirs["correlation"].iloc[0]
    ours = analyzed(study(data), **parameters).table.set_index("spot").loc[theirs["spot"].astype(str)]
    columns = ["log2_fc", "df", "statistic", "p", "lods"]
    assert_close(ours[columns], theirs[columns])
    assert_close(np.log(ours["p"]), np.log(theirs["p"]))


@pytest.mark.parametrize("data", ["whole", "gaps"])
def test_the_correlation_is_estimated_with_the_weights(data):
    theirs = table("expected").query("data == @data and gel == 'random' and options == 'weights'")
    ours = analyzed(study(data), weights=True).summary["correlation"]
    assert ours == pytest.approx(theirs["correlation"].iloc[0], abs=0.005)


def test_converged_weights_are_as_close_to_limmas_one_pass_as_that_is_to_itself_reversed():
    ratios, theirs = study("gaps").ratios(), table("weights").query("data == 'gaps'")
    design = np.column_stack([np.ones(16), ratios.labels("group") == "B", ratios.labels("dye") == "Cy5"])
    ours = stats.sample_weights(ratios.matrix, design)
    own_spread = np.abs(np.log(theirs["reversed"] / theirs["weight"])).max()
    assert np.abs(np.log(ours / theirs["weight"])).max() < own_spread
    assert_close(stats.sample_weights(ratios.matrix[::-1], design), ours, 1e-12)


def test_the_order_of_the_rows_does_not_matter():
    exp = study("gaps")
    turned = dige.Experiment(exp.values[::-1], exp.design, scale="log2")
    first, second = (analyzed(e, **ALL).table.set_index("spot")["p"].sort_index() for e in (exp, turned))
    assert_close(first, second, 1e-9)


def test_the_notes_name_the_noisy_channel_and_the_threshold():
    notes = " ".join(analyzed(study("whole"), **ALL).notes)
    assert "('G2:Cy3') to" in notes
    assert "more than 1.2-fold" in notes


def test_the_trend_outlives_the_pool():
    exp = study("gaps")
    early = analyzed(exp, ("log2", {"standardize": True}), trend=True)
    assert_close(early.table["p"], analyzed(exp, trend=True).table["p"], 1e-12)


def test_a_trend_without_intensities_is_announced():
    ratios = study("gaps").ratios()
    exp = dige.Experiment(ratios.values, ratios.design, scale="log2", standardized=True)
    result = analyzed(exp, trend=True)
    assert any("intensities are unknown" in note for note in result.notes)
    pd.testing.assert_frame_equal(result.table, analyzed(exp).table)


@pytest.mark.parametrize("gel", ["random", "fixed", "none"])
@pytest.mark.parametrize("options", OPTIONS)
def test_permutations_repeat_the_test_itself(options, gel):
    exp, method = study("gaps"), moderated_t
    parameters = method.parameters({"gel": gel} | {name: ALL[name] for name in options.split()})
    parameters |= method(exp, [("B", "A")], **parameters).hold
    orders = np.array([np.roll(np.arange(24), 3 * gels) for gels in (0, 2, 5)])
    scores = method.batch(exp, [("B", "A")], **parameters)(orders)
    for i, order in enumerate(orders):
        plain = method(exp.relabelled(order), [("B", "A")], **parameters)
        assert_close(scores.statistic[:, i].T, plain.statistic, 1e-8)
        assert_close(scores.evidence[:, i].T, plain.evidence if "treat" in options else plain.lods, 1e-8)


@pytest.mark.parametrize("spots", [1, 2, 5, 12])
def test_a_handful_of_spots_can_take_every_option(spots):
    exp = study("gaps")
    few = dige.Experiment(exp.values[:spots], exp.design, scale="log2")
    assert analyzed(few, **ALL).table["p"].between(0, 1).all()
