"""Questions built from menus, the thresholds, and the ways out that notes offer."""

import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.data.design.contrasts import contrast_name
from driving import Driver

FACTORIAL = dige.simulate("factorial", spots=80)
AGE = dige.simulate("age", spots=80)
COURSE = dige.simulate("course", spots=60)


def pick(driver, id, label):
    (option,) = (option for option in driver[id]["children"] if option["children"] == [label])
    driver.do(id, option["attributes"]["value"])


def asking(data):
    driver = Driver(dige.Explorer(data))
    driver.do("results.questions")
    return driver


@pytest.mark.parametrize(
    ("exp", "menus", "question"),
    [
        (FACTORIAL, {"level": "Control"}, ("Control", "Treated")),
        (FACTORIAL, {"column": "genotype", "level": "WT"}, dige.effect("genotype", "WT", "KO")),
        (
            FACTORIAL,
            {"for.genotype": "WT versus KO"},
            dige.effect("group", "Treated", "Control", between=("genotype", "WT", "KO")),
        ),
        (
            COURSE,
            {"column": "time", "for.group": "Only Treated"},
            dige.effect("time", "24", "0", at={"group": "Treated"}),
        ),
        (COURSE, {"column": "time", "kind": "The change for each unit"}, dige.slope("time")),
        (AGE, {"column": "age", "for.group": "Only Control"}, dige.slope("age", at={"group": "Control"})),
    ],
    ids=["pair", "effect", "between", "at", "slope", "slope at"],
)
def test_menus_build_the_question_and_the_test_follows(exp, menus, question):
    driver = asking(exp)
    for name, label in menus.items():
        pick(driver, f"question.{name}", label)
    driver.do("question.ask")
    result = driver.view.result
    assert (
        driver.view.contrast == contrast_name(question) and result.question(driver.view.contrast) == question
    )
    pd.testing.assert_frame_equal(result.table, dige.analyze(exp, contrasts=result.pipeline.contrasts).table)
    assert result.rows(question)["p"].notna().any()
    assert not driver.errors
    driver.do("question.default")
    assert driver.view.result.contrasts == dige.analyze(exp).contrasts


def test_a_chosen_test_stays_and_its_refusal_has_a_way_on():
    driver = asking(AGE)
    driver.view.state.choose(test="welch_t")
    driver.do("question.column", "age")
    driver.do("question.ask")
    assert driver.view.pipeline.test.name == "welch_t" and "pairs of groups only" in driver.errors
    driver.do("fault.recommended")
    assert driver.view.result.pipeline.test.name == "linear_model" and driver.view.contrast == "slope of age"


def test_the_note_on_an_unused_column_asks_its_question_in_one_click():
    driver = Driver(dige.Explorer(AGE))
    driver.open_all()
    assert "dige." not in driver.words()
    (button,) = (node for node in driver.find(tag="button") if node["children"] == ["Ask: slope of age"])
    driver.do(button["id"])
    assert driver.view.result.question(driver.view.contrast) == dige.slope("age")
    driver.view.selection = AGE.spots[:1]
    driver.open_all()
    charts = driver.charts()
    assert {"results.spot_values", "results.upset_plot", "results.forest"} <= charts.keys()
    assert (
        all(isinstance(spec, dict) for spec in charts.values())
        and "log2 change per unit of age" in driver.words()
    )


@pytest.mark.slow
def test_robustness_and_planning_take_a_slope():
    driver = Driver(dige.Explorer(dige.analyze(AGE, contrasts=[dige.slope("age")]), tab="Robustness"))
    driver.do("trial.rounds", "2")
    for job in ("compare", "trial"):
        driver.do(f"{job}.list")
        driver.do(f"{job}.none")
        for box in [box for box in driver.find(type="checkbox") if box["id"].startswith(job)][:2]:
            driver.do(box["id"], True)
    for job in ("compare", "influence", "trial"):
        driver.do(f"{job}.run")
    assert not driver.errors and [type(spec) for spec in driver.charts().values()] == [dict] * 6
    assert "Median slope" in driver.words() and "Median fold change" not in driver.words()
    driver.do("tab.Planning")
    assert not driver.errors and isinstance(driver.charts()["planning.power_plot"], dict)


def test_the_models_sentence_stands_only_above_its_own_result():
    driver, sentence = Driver(dige.Explorer(COURSE)), dige.recommend(COURSE).model
    assert sentence and sentence in driver.words() and "Methods:" not in driver.words()
    driver.view.state.choose(test="welch_t")
    driver.settle()
    assert "Methods:" in driver.words()
    assert sentence not in driver.words() and "Welch" in driver.words(driver.find(class_="dige-hint"))


def test_the_thresholds():
    exp = dige.simulate(spots=150, gels=6, effect=1)
    driver = Driver(dige.Explorer(exp))
    driver.do("results.min_fold", "2,5")
    driver.do("results.min_present", "90")
    pd.testing.assert_frame_equal(
        driver.view.result.table, dige.analyze(exp, min_fold=2.5, min_present=0.9).table
    )
    driver.do("results.min_fold", "0.5")
    assert "at least 1" in driver.errors and driver.view.pipeline.min_fold == 2.5
    driver.do("results.min_present", "0.7")
    assert "type 70" in driver.errors and driver.view.pipeline.min_present == 0.9
    driver.do("results.min_fold", "")
    assert driver.view.result.pipeline.min_fold is None


def test_a_long_caution_is_short_until_asked():
    note = "Something is odd. " + "There is much to say of it. " * 12 + "That is all."
    driver = Driver(dige.Explorer(dige.simulate(spots=60).with_notes(f"Caution: {note}")))
    (caution,) = driver.find(class_="dige-caution")
    _, text, more = caution["children"]
    assert note.startswith(text) and text.endswith("it.") and len(text) < len(note) * 0.7
    driver.do(more["id"])
    assert note in driver.words()


def test_ratios_with_a_shifted_group_offer_both_readings():
    ratios = dige.simulate(spots=200, gels=8).ratios()
    shifted = ratios.with_values(ratios.matrix + 0.8 * (ratios.labels("group") == "Treated"))
    driver = Driver(dige.Explorer(shifted))
    centred = driver.view.result
    (caution,) = driver.find(class_="dige-caution")
    assert "normalizer=" not in driver.words([caution])
    centre, leave = caution["children"][-1]["children"]
    assert centre["attributes"]["disabled"]
    driver.do(leave["id"])
    assert abs(centred.table["log2_fc"].median()) < 0.1 < driver.view.result.table["log2_fc"].median()
    driver.do("results.recommended")
    assert driver.view.result.pipeline == centred.pipeline
