"""What each view shows, and what its controls do."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets import widgets
from dige_widgets.engine.feasibility import refusals
from driving import Driver
from handmade import noise
from language import TABS

EXP = dige.simulate("four_groups", spots=150, sets=4, effect=1.5)
KINDS = {
    "four groups": EXP,
    "dye swap": dige.simulate(spots=120, effect=2),
    "time course": dige.simulate("time_course", spots=60),
    "course": dige.simulate("course", spots=60),
    "ratios": EXP.ratios(),
    "plain 2-DE": noise({"group": list("AAABBB")}, spots=40, missing=0.1),
    "no replicates": noise({"group": list("AB")}),
    "one spot": noise({"group": list("AABB")}, spots=1),
}


@pytest.fixture
def driver():
    return with_methods(EXP)


def with_methods(data):
    driver = Driver(dige.Explorer(data))
    driver.do("methods")
    return driver


def first_cells(driver, table):
    return [
        driver.words([row["children"][0]]) for row in driver.find(tag="tr") if row["id"].startswith(table)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_tab_shows_charts_or_a_reason(kind, caplog):
    driver = with_methods(KINDS[kind])
    driver.view.selection = KINDS[kind].spots[:1]
    shown = 0
    for tab in TABS:
        driver.do(f"tab.{tab}")
        driver.open_all()
        charts = driver.charts().values()
        sentences = [drawn for drawn in charts if isinstance(drawn, str)]
        shown += len(charts) - len(sentences)
        assert not caplog.records, caplog.text  # where an unexpected error goes
        if kind in ("four groups", "dye swap"):
            assert not sentences and not driver.errors
        ids = [node["id"] for node in driver.find() if node["id"]]
        assert len(ids) == len(set(ids))
        if tab != "Export":  # which has the code to take away
            assert not re.search(r"dige\.\w|[Pp]ass \w+=", " ".join([*sentences, driver.words()]))
    assert shown >= (1 if kind == "no replicates" else 5)


@pytest.mark.parametrize("name", [name for name in widgets.__all__ if name.endswith("View")])
def test_each_view_works_alone_with_and_without_data(name):
    for data in (None, EXP):
        driver = Driver(getattr(widgets, name)(data))
        assert driver.words() and not driver.errors


def test_every_method_has_a_form_or_is_greyed_out_with_the_pipelines_sentence(driver):
    for stage, name in dige.methods()[["kind", "name"]].to_numpy():
        (option,) = (
            option["attributes"]
            for option in driver[stage]["children"]
            if option["attributes"]["value"] == name
        )
        if option["disabled"]:
            with pytest.raises(dige.DigeError) as caught:
                dige.analyze(EXP, dige.recommend(EXP).pipeline, **{stage: name})
            assert option["title"] == str(caught.value)
        else:
            assert stage not in refusals(EXP, dige.recommend(EXP).pipeline.replace(**{stage: name}))
    assert any(option["attributes"]["disabled"] for option in driver["test"]["children"])
    driver.do("test", "moderated_t")
    driver.do("open.test")
    assert "Smyth" in driver.words()
    for id, value in {"pool": "ignore", "dye": False, "min_df": "3", "correlation": "0,25"}.items():
        driver.do(f"test.{id}", value)
    assert (
        str(driver.view.result.pipeline.replace(normalizer=None, adjuster=None))
        == "moderated_t(pool=ignore, dye=False, min_df=3, correlation=0.25)"
    )
    driver.do("test.min_df", "0")
    assert (
        "degrees of freedom must be a whole number (at least 1)" in driver.errors
        and not driver.view.state.outdated
    )


def test_presets_contrasts_and_the_way_back(driver):
    driver.do("preset", "Jung 2009")
    assert driver.view.result.pipeline.steps == dige.presets(EXP)["Jung 2009"].completed().steps
    driver.do("preset", "Jung 2005")
    assert "needs a 'time' column" in driver.errors
    driver.do("open.contrasts")
    driver.do("contrast.0.reverse")
    for _ in range(5):
        driver.do("contrast.1.remove")
    driver.do("contrast.0.remove")
    assert "At least one" in driver.errors
    driver.do("preset", "Recommended")
    assert driver.view.result.contrasts == ("Ctl - Ldopa",)
    assert driver.view.result.pipeline.steps == dige.recommend(EXP).pipeline.steps


def test_a_choice_suggests_what_suits_it_and_changes_nothing_else():
    driver = with_methods(KINDS["dye swap"])
    before = driver.view.result.pipeline.normalizer
    driver.do("model", "m3")
    assert driver.view.result.pipeline.normalizer == before and "'Log2 only' as the" in driver.words()
    driver.do("suggestion")
    assert driver.view.result.pipeline.normalizer.name == "log2" and not driver.find(id="suggestion")


def test_the_table_searches_sorts_pages_and_selects(driver):
    rows = driver.view.result.rows()
    assert first_cells(driver, "results.table")[0] == rows["spot"][rows["p"].idxmin()]
    driver.do("results.table.sort.Spot")
    driver.do("results.table.next")
    assert first_cells(driver, "results.table") == [str(i) for i in range(11, 21)]
    protein = rows["protein"].iloc[40]
    driver.do("results.table.search", protein.lower())
    assert first_cells(driver, "results.table") == list(rows["spot"][rows["protein"] == protein])
    driver.do("results.table.row.41")
    assert driver.view.selection == ("41",)
    charts = driver.charts()
    assert "Spot 41" in str(charts["results.spot_values"]["title"]) and "41 · SIM" in str(
        charts["results.forest"]
    )


def test_a_brush_fills_the_table_and_the_forest_plot(driver):
    driver.do("results.volcano", {"spots": ["1", "2", "3"]})
    assert sorted(first_cells(driver, "results.table")) == ["1", "2", "3"]
    assert "3 spots" in str(driver.charts()["results.forest"]["title"])
    driver.do("results.table.row.2")
    assert len(driver.view.selection) == 3 and "Spot 2" in str(
        driver.charts()["results.spot_values"]["title"]
    )
    driver.do("results.clear")
    assert len(first_cells(driver, "results.table")) == 10


def test_what_limits_a_result_stands_above_its_charts():
    result = dige.analyze(dige.simulate("two_groups", spots=60), test=("moderated_t", {"pool": "channel"}))
    driver = Driver(widgets.ResultsView(result))
    shown = driver.words(driver.find(class_="dige-caution"))
    assert "Dye is confounded" in shown and "third sample" in shown and "simulated" not in shown


def test_no_hits_and_a_p_of_zero(fresh_registry):
    assert "does not show that nothing changed" in Driver(dige.Explorer(KINDS["plain 2-DE"])).words()

    @dige.register("test")
    def sure(exp, contrasts):
        p = np.tile(np.linspace(0, 1, len(exp.spots))[:, None], len(contrasts))
        return dige.Estimates(p, log2_fc=1 - p)

    result = dige.analyze(EXP, test="sure")
    assert isinstance(Driver(dige.Explorer(result)).charts()["results.volcano"], dict)
    volcano = dige.charts.volcano(result).to_dict()
    values = volcano["data"].get("values") or volcano["datasets"][volcano["data"]["name"]]
    drawn = pd.read_csv(io.StringIO(values))
    assert len(drawn) == 150 and drawn["y"].notna().all() and drawn["spot"][drawn["y"].idxmax()] == 1


def test_a_selection_becomes_a_set_and_testing_it_warns(driver):
    driver.view.selection = ["1", "2", "3"]
    driver.do("tab.Sets")
    driver.do("sets.name", "set01")
    driver.do("sets.make")
    assert "already" in driver.errors
    driver.do("sets.name", "Mine")
    driver.do("sets.make")
    driver.view.state.choose(permutations=50)
    driver.do("sets.use.depps")
    result = driver.view.result
    assert result.experiment.sets["Mine"] == ("1", "2", "3") and "circular" in driver.words()
    assert any("circular" in note for note in result.notes)
    assert all(isinstance(spec, dict) for spec in driver.charts().values()) and len(driver.charts()) == 3
    driver.do("tab.Results")
    assert "the set Mine" in str(driver.charts()["results.volcano"]["title"])


@pytest.mark.slow
def test_robustness_takes_the_ticked_pipelines_and_forgets_an_outdated_answer():
    driver = Driver(widgets.RobustnessView(KINDS["dye swap"]))
    for job in ("compare", "trial"):
        driver.do(f"{job}.list")
        driver.do(f"{job}.none")
        for box in [box for box in driver.find(type="checkbox") if box["id"].startswith(job)][:3]:
            driver.do(box["id"], True)
    driver.do("trial.rounds", "2")
    for job in ("compare", "influence", "trial"):
        driver.do(f"{job}.run")
    charts = driver.charts()
    assert len(charts) == 6 and all(isinstance(spec, dict) for spec in charts.values())
    assert "3 pipelines" in driver.words() and "not an error rate" in driver.words()
    driver.view.state.experiment = KINDS["dye swap"].without(gels=["G01"])
    driver.settle()
    assert not driver.charts()


@pytest.mark.slow
def test_imputation_and_planning(driver):
    driver.do("tab.Imputation")
    driver.do("imputation.evaluate")
    driver.do("imputation.use")
    assert driver.view.result.prepared.imputed.any() and isinstance(
        driver.charts()["imputation.errors"], dict
    )
    driver.do("tab.Planning")
    for group, count in enumerate("6444"):
        driver.do(f"planning.samples.{group}", count)
    design = pd.read_csv(io.BytesIO(driver.download("planning.design")))
    assert design["group"].value_counts().to_dict() == {"Pool": 9, "Ctl": 6, "Ldopa": 4, "Dysk": 4, "Mptp": 4}
    for id, value in {"samples.0": "4", "paired": True, "times": "0h, 6h", "batches": "2"}.items():
        driver.do(f"planning.{id}", value)
    samples = pd.read_csv(io.BytesIO(driver.download("planning.design"))).query("group != 'Pool'")
    assert samples.groupby("subject").size().to_dict() == dict.fromkeys(["S1", "S2", "S3", "S4"], 8)
    assert samples["batch"].nunique() == 2 and "Batch" in driver.words([driver["planning.table"]])
    driver.do("planning.name.1", "Ctl")
    assert "same name" in driver.errors


def test_spots_that_one_group_lacks_and_a_normalizers_tables(fresh_registry):
    values = KINDS["dye swap"].values
    treated = KINDS["dye swap"].labels("group") == "Treated"
    values.iloc[0] = np.where(treated & (treated.cumsum() > 1), np.nan, 1000.0)

    @dige.register("normalizer")
    def tabled(exp):
        return exp.with_tables({"Offsets": pd.DataFrame({"offset": [0.25]}, pd.Index(["G01"], name="gel"))})

    driver = with_methods(
        dige.analyze(dige.Experiment(values, KINDS["dye swap"].design), normalizer="tabled")
    )
    driver.do("results.presence")
    assert "1 1 of 4, against 4 of 4" in driver.words([driver["results.presence_table"]])
    driver.do("tab.Normalization")
    driver.do("normalization.own")
    assert driver.download("normalization.normalizer.csv").split() == [b"gel,offset", b"G01,0.25"]


def test_the_methods_are_one_step_aside_and_every_released_tab_opens():
    driver = Driver(dige.Explorer(KINDS["one spot"]))
    tabs = [driver.words([tab]) for tab in driver.find(role="tab")]
    assert tabs[:5] == ["Data", "Quality", "Results", "Proteins", "Export"]
    assert "Robustness" not in tabs and not driver.find(id="normalizer")
    for tab in ("Data", "Normalization", "Imputation", "Results", "Sets", "Robustness", "Export", "Planning"):
        driver.view.tab = tab
        assert driver[f"tab.{tab}"]["attributes"]["aria-selected"] == "true"
    assert driver["normalizer"]
    driver.do("methods")
    assert driver.view.tab == "Results" and not driver.find(id="normalizer")


def test_the_pick_list_and_a_figure(driver):
    assert driver.download("results.volcano.pdf").startswith(b"%PDF")
    driver.view.selection = ["4", "9"]
    driver.do("tab.Export")
    driver.do("export.pick_list")
    assert "Choose the gel" in driver.errors
    driver.do("export.gel", "G01")
    driver.do("export.x1", "10")
    driver.do("export.pick_list")
    assert "both reference markers" in driver.errors
    for id, value in {"y1": "20", "x2": "1900", "y2": "25"}.items():
        driver.do(f"export.{id}", value)
    expected = dige.export.pick_list(
        driver.view.result, spots=["4", "9"], gel="G01", markers=[(10, 20), (1900, 25)]
    )
    assert driver.download("export.pick_list") == expected and expected.notes[0] in driver.words()
