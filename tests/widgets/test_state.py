"""The shared state: live results, background runs, and what happens when they fail."""

import gc
import threading
import time
import weakref

import ipywidgets
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets import widgets
from driving import Driver
from support import refused

EXP = dige.simulate("four_groups", spots=150, sets=4, effect=1.5)


def with_methods(explorer):
    driver = Driver(explorer)
    driver.do("methods")
    return driver


@pytest.fixture
def gate(fresh_registry):
    """A normalizer 'slow' that runs until the gate is opened."""
    entered, opened = threading.Event(), threading.Event()

    @dige.register("normalizer")
    def slow(exp):
        entered.set()
        opened.wait(60)
        return exp

    yield entered, opened
    opened.set()


def test_the_result_is_that_of_analyze_and_follows_choices():
    explorer = dige.Explorer(EXP)
    pd.testing.assert_frame_equal(explorer.result.table, dige.analyze(EXP).table)
    assert explorer.result.notes == dige.analyze(EXP).notes
    explorer.state.choose(normalizer="vsn", adjuster=("by", {"alpha": 0.1}))
    same = dige.analyze(EXP, normalizer="vsn", adjuster=("by", {"alpha": 0.1}))
    pd.testing.assert_frame_equal(explorer.result.table, same.table)


def test_an_explorer_without_data_starts_at_the_files():
    explorer = dige.Explorer()
    assert explorer.result is None and explorer.tab == "Data"
    explorer.state.experiment = EXP
    assert len(explorer.result.table) == 150 * 6


@pytest.mark.parametrize(
    ("fault", "code", "naming"),
    [
        (lambda: dige.Explorer("volumes.csv"), "argument.type", "dige.read"),
        (lambda: dige.Explorer(EXP, "vsn"), "argument.type", "dige.Pipeline"),
        (lambda: dige.Explorer().state.choose(test="welch_t"), "study.none", None),
        (lambda: dige.Explorer(EXP).state.choose(tset="welch_t"), "choice.unknown", "'test'"),
        (lambda: setattr(dige.Explorer(EXP), "selection", ["x"]), "spot.unknown", "'x'"),
        (lambda: setattr(dige.Explorer(EXP), "tab", "Result"), "choice.unknown", "'Results'"),
        (lambda: setattr(dige.Explorer(EXP).state, "highlight", "set1"), "choice.unknown", "'set01'"),
    ],
)
def test_bad_arguments(fault, code, naming):
    with refused(code, naming):
        fault()


def test_a_change_recomputes_only_what_follows_it(fresh_registry):
    calls = []
    dige.register("normalizer", dige.method(lambda exp: calls.append(1) or exp, name="counted"))
    explorer = dige.Explorer(EXP, dige.Pipeline(normalizer="counted", test="welch_t", adjuster="bh"))
    first, driver = explorer.result, with_methods(explorer)
    driver.do("test", "student_t")
    driver.do("adjuster", "holm")
    assert str(explorer.result.pipeline) == "counted → student_t → holm"
    assert calls == [1] and explorer.result.normalized is first.normalized


def test_a_stale_run_never_overwrites_a_newer_choice(gate):
    explorer = dige.Explorer(EXP)
    assert explorer.result and not explorer.state.outdated
    explorer.state.choose(normalizer="slow", test=None)
    gate[0].wait(60)
    assert explorer.state.outdated
    explorer.state.choose(normalizer="sc_quantile")
    newer = explorer.result
    gate[1].set()
    for thread in threading.enumerate():
        if thread.name == "dige-task":
            thread.join()
    assert explorer.result is newer and newer.pipeline.normalizer.name == "sc_quantile"


def test_cancel_keeps_the_last_result_as_outdated(gate):
    explorer = dige.Explorer(EXP)
    good, driver = explorer.result, with_methods(explorer)
    driver.do("normalizer", "slow", wait=False)
    driver.do("analysis.cancel")
    assert "Cancelled" in driver.errors and "Outdated" in driver.words()
    with pytest.warns(UserWarning, match="outdated"):
        assert explorer.result is good
    gate[1].set()
    driver.do("rerun")
    assert explorer.result.pipeline.normalizer.name == "slow" and not driver.errors


def test_a_failing_plugin_is_named_beside_its_stage(fresh_registry):
    dige.register("imputer", dige.method(lambda exp: 1 / 0, name="broken"))
    driver = with_methods(dige.Explorer(EXP))
    driver.do("imputer", "broken")
    assert (
        driver.errors.startswith("Imputation:")
        and "'broken' of the plugin 'notebook' failed" in driver.errors
    )
    assert driver.find(class_="dige-view dige-outdated") and "tested spots changed" in driver.words()
    driver.do("imputer", "")
    assert not driver.errors and not driver.view.state.outdated


def test_a_notebook_function_shows_at_once_and_is_replaced(fresh_registry):
    explorer = dige.Explorer(EXP)
    driver = with_methods(explorer)

    def lift(exp, by: float = 1.0):
        return exp.with_values(exp.matrix + by)

    dige.register("normalizer", lift)
    driver.do("normalizer", "lift")
    driver.do("open.normalizer")
    driver.do("normalizer.by", "2,5")
    assert (explorer.result.values - EXP.log2().values).stack().mean() == pytest.approx(2.5)
    dige.register("normalizer", dige.method(lambda exp: exp.with_values(exp.matrix - 1), name="lift"))
    assert (explorer.result.values - EXP.log2().values).stack().mean() == pytest.approx(-1)


def test_views_alone_share_one_observable_state():
    state, seen = widgets.State(EXP), []
    results, pipeline = Driver(widgets.ResultsView(state)), Driver(widgets.PipelineView(state))
    state.observe(lambda change: seen.append(results.view.result.pipeline.test.name), "pipeline")
    state.observe(lambda change: seen.append(change.new), "selection")
    pipeline.do("test", "welch_t")
    results.do("results.volcano", {"spots": ["3", "5"]})
    results.do("results.gel_map", {"spots": ["5"], "add": True})
    assert seen == ["welch_t", ("3", "5"), ("3",)] and pipeline.view.selection == ("3",)


@pytest.mark.slow
def test_twenty_changes_leave_no_pile():
    explorer = dige.Explorer(EXP)
    driver, live = with_methods(explorer), ipywidgets.widgets.widget._instances
    before, first = len(live), weakref.ref(explorer.result)
    for i in range(20):
        driver.do("adjuster", ["by", "holm"][i % 2])
        driver.charts()
    gc.collect()
    assert len(live) == before and first() is None and len(explorer._page._charts) == 4
    explorer.close()
    assert len(live) < before


def test_a_saved_result_opens_without_its_plugin(fresh_registry):
    dige.register("normalizer", dige.method(lambda exp: exp, name="gone"))
    saved = dige.save(dige.analyze(EXP, normalizer="gone", test="moderated_t"), selection=["7"])
    fresh_registry.remove_plugin("notebook")
    driver = with_methods(dige.Explorer(dige.load(saved)))
    assert driver.view.selection == ("7",) and "tested spots changed" in driver.words() and not driver.errors
    driver.do("adjuster", "by")
    assert "'gone' was registered in a notebook" in driver.errors
    driver.do("normalizer", "vsn")
    assert str(driver.view.result.pipeline) == "vsn → moderated_t → by"


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [{"normalizer": name} for name in ("unchanged_spots", "sc_2d_quantile", "vsn")] + [{"imputer": "knn"}],
    ids=str,
)
def test_cancel_stops_a_step_within_a_second(step):
    exp = dige.simulate(spots=10_000, gels=20, missing=0.2)
    state = widgets.State(exp, dige.Pipeline(**step))
    (thread,) = (one for one in threading.enumerate() if one.name == "dige-task")
    began = time.process_time()
    while time.process_time() - began < 0.1 and thread.is_alive():
        time.sleep(0.005)
    state.analysis.cancel()
    cancelled = time.process_time()  # the processor's time, which a busy machine does not stretch
    thread.join()
    assert time.process_time() - cancelled < 1
    assert state.result is None and isinstance(state.error, dige.Cancelled)
