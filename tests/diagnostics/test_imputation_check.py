from typing import Annotated

import numpy as np
import pytest

import dige_widgets as dige
from dige_widgets.charts.diagnostics.planning import imputation_errors
from handmade import logged, noise
from support import assert_close, refused


@pytest.fixture(scope="module")
def pilot():
    return dige.analyze(dige.simulate("four_groups", spots=250, missing=0.05), normalizer="log2", test=None)


def test_knn_gets_jungs_grid(pilot):
    evaluation = dige.evaluate_imputation(pilot)
    table = evaluation.table
    assert evaluation.varied == ("k", "distance", "estimator")
    assert len(table) == 6 * 3 * 3 and sorted(set(table["k"])) == [1, 2, 5, 10, 20, 50]
    assert evaluation.hidden == pytest.approx(0.05 * pilot.normalized.ratios().values.count().sum(), rel=0.2)
    by_k = table.groupby("k")["error_over_sd"].mean()
    assert by_k[10] < by_k[1] and by_k[10] < evaluation.baseline
    assert f"k={evaluation.best['k']}," in evaluation.headline()
    dige.analyze(pilot.experiment, imputer=("knn", evaluation.best), test=None)


def test_the_shared_search_gives_what_single_runs_give(pilot):
    vary = {"k": [1, 7], "distance": ["euclidean", "chebyshev"], "estimator": ["median", "weighted_mean"]}
    together = dige.evaluate_imputation(pilot, vary=vary).table
    for setting, rmse in zip(together[list(vary)].to_dict("records"), together["rmse"]):
        assert_close(dige.evaluate_imputation(pilot, ("knn", setting), vary={}).table["rmse"], [rmse], 1e-12)


def test_the_papers_share_of_gaps_needs_overlapping_donors(pilot):
    vary = {"donors": ["complete", "overlap"], "max_missing": 0.9}
    complete, overlap = dige.evaluate_imputation(pilot, vary=vary, share=0.4, whole_gels=False).table[
        "unfilled"
    ]
    assert complete > 0.7 and overlap < 0.05


def test_a_plugin_is_varied_by_its_own_parameters_and_measured_exactly(fresh_registry):
    received = []

    @dige.register("imputer")
    def constant(
        exp, value: Annotated[float, dige.Param(high=10)] = 4.0, label: str = "", lazy: bool = False
    ):
        received.append(exp.matrix)
        gaps = np.isnan(exp.matrix)
        gaps[:, 0] &= not lazy
        return exp.with_values(np.where(gaps, value, exp.matrix))

    truth = noise({"group": list("AABB")}, spots=200).matrix + 5
    result = dige.analyze(
        logged(truth, {"group": list("AABB")}), normalizer=None, imputer="constant", test=None
    )
    evaluation = dige.evaluate_imputation(result, share=0.3)
    assert evaluation.varied == ("value", "lazy") and evaluation.notes == []
    table, hidden = evaluation.table.set_index(["value", "lazy"]), np.isnan(received[-1])
    assert list(table.index.unique("value")) == [0.4, 0.8, 2, 4, 8]
    errors = np.where(hidden, 4 - truth, 0)
    rmse = np.sqrt(np.mean(errors[hidden] ** 2))
    assert_close(
        table.loc[(4, False)], [rmse, rmse / truth.std(), np.sqrt(np.mean(errors**2)) / truth.mean(), 0]
    )
    assert_close(table.loc[(4, True), "unfilled"], hidden[:, 0].sum() / hidden.sum())
    assert evaluation.best == {"value": 4, "lazy": False}


def test_an_imputer_that_fills_nothing_is_reported(fresh_registry, pilot):
    dige.register("imputer", dige.method(lambda exp: exp, name="idle"))
    evaluation = dige.evaluate_imputation(pilot, "idle")
    assert evaluation.best == {} and list(evaluation.table["unfilled"]) == [1]
    with refused("imputation.failed"):
        imputation_errors(evaluation)


def test_an_experiment_is_normalized_first_and_its_order_does_not_matter():
    exp = dige.simulate(spots=150)
    turned = dige.Experiment(exp.values[::-1], exp.design[::-1], x=exp.x[::-1], y=exp.y[::-1])
    normalized = dige.analyze(exp, imputer="knn", test=None)
    tables = [dige.evaluate_imputation(data, vary={"k": [5]}).table for data in (exp, turned, normalized)]
    assert_close(tables[1], tables[0])
    assert_close(tables[2], tables[0])


@pytest.mark.parametrize(
    ("options", "code", "naming"),
    [
        ({"share": 1}, "argument.value", "share must be"),
        ({"share": 1e-9}, "imputation.failed", None),
        ({"vary": {"kk": [1]}}, "parameter.unknown", "'k'"),
        ({"vary": {"k": [0]}}, "parameter.invalid", None),
        ({"vary": {"k": []}}, "argument.value", "'k'"),
        ({"vary": ["k"]}, "argument.value", "by parameter"),
        ({"imputer": "mice"}, "method.unknown", "'mice'"),
    ],
)
def test_bad_choices_are_explained(pilot, options, code, naming):
    with refused(code, naming):
        dige.evaluate_imputation(pilot, **options)


def test_a_mean_of_zero_gives_no_error_over_the_mean():
    centred = dige.analyze(dige.simulate(spots=150, missing=0), normalizer="sc_quantile", test=None)
    evaluation = dige.evaluate_imputation(centred, vary={})
    assert evaluation.table["error_over_mean"].isna().all() and evaluation.table["rmse"].notna().all()
    with refused("chart.no_data", "'rmse'"):
        imputation_errors(evaluation, measure="error_over_mean")
