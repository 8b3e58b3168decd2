import io

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from driving import Driver
from support import refused


def rows_of(chart):
    return pd.read_csv(io.StringIO(chart.data.values))


@pytest.fixture(scope="module")
def several():
    exp = dige.simulate(spots=300, seed=2)
    return dige.compare(exp, normalizer=["log2", "vsn", "sc_quantile"])


@pytest.mark.parametrize(
    "name", ["ma_plot", "bias_map", "three_dye_plot", "box_plot", "dye_scatter", "spread_plot"]
)
def test_each_panel_is_that_of_its_own_result(several, name):
    draw = getattr(dige.charts, name)
    together, alone = rows_of(draw(several.results)), rows_of(draw(list(several.results.values())[-1]))
    last = together[together["stage"] == dige.registry.registry().get("normalizer", "sc_quantile").label]
    numbers = alone[alone["stage"] == "After"].select_dtypes("number")
    assert together["stage"].nunique() == 4
    np.testing.assert_allclose(last[numbers.columns].median(), numbers.median(), rtol=0.05)


def test_results_of_other_data_are_refused(several):
    with refused("argument.value"):
        dige.charts.ma_plot(several.results | {"other": dige.analyze(dige.simulate(spots=300, seed=3))})


def test_raw_volumes_are_those_that_were_read(several):
    result = next(iter(several.results.values()))
    points = rows_of(dige.charts.dye_scatter(result, raw=True)).query("kind == 'points'")
    exp = result.experiment
    assert points["values"].max() == pytest.approx(
        np.nanmax(exp.matrix[:, next(iter(exp.gels.values()))[2]]), rel=1e-4
    )


def test_a_spots_table_agrees_with_the_split_plot_test():
    exp = dige.example("time_course")
    result = dige.analyze(exp, dige.presets(exp)["Jung 2005"])
    spot = result.rows("group").dropna(subset="p")["spot"].iloc[0]
    table = dige.spot_anova(result, spot)
    np.testing.assert_allclose(table["p"].dropna(), result.table.query("spot == @spot")["p"])
    values = result.prepared.ratios().values.loc[spot]
    assert table["sum_of_squares"].sum() == pytest.approx(values.var(ddof=0) * len(values))


def test_interval_limits_cross_zero_at_the_calls(several):
    rows = rows_of(dige.charts.interval_limits(list(several.results.values())[-1]))
    excluded = np.where(rows["side"].str.startswith("Increases"), rows["limit"] > 0, rows["limit"] < 0)
    assert excluded.any() and (excluded == (rows["p_adj"] <= 0.05)).all()


def test_the_explorer_sets_models_side_by_side():
    driver = Driver(dige.Explorer(dige.example("dye_swap")))
    driver.view.tab = "Normalization"
    driver.do("normalization.side")
    for id in ("side.model.m3", "side.model.m6", "side.normalizer.decyder_pool"):
        driver.do(id, True)
    driver.do("side.run")
    assert isinstance(driver.charts()["side.ratios"], dict) and not driver.errors and driver["side.table.csv"]
