"""A view as an ipywidget: its traits, its static picture, and when it works and ends."""

import json
import threading
import time
from functools import partial

import ipywidgets
import pytest

import dige_widgets as dige
from dige_widgets import widgets
from dige_widgets.widgets.jupyter import record, widget
from dige_widgets.widgets.views.view import View
from driving import Driver
from support import refused

EXP = dige.simulate("four_groups", spots=120, sets=3, effect=1.5)
QUICK = dige.Pipeline(normalizer="log2", test="welch_t", adjuster="bh")


@pytest.fixture
def explorer():
    made = dige.Explorer(EXP, QUICK)
    assert made.result
    return made


def test_every_trait_can_be_observed(explorer):
    seen, other = [], widgets.ResultsView(explorer.state)
    explorer.observe(seen.append, ["result", "selection", "contrast", "pipeline", "tab"])
    other.selection, other.contrast, explorer.tab = [3], explorer.result.contrasts[1], "Export"
    other.pipeline = QUICK.replace(adjuster="holm")
    result = explorer.result
    assert [change.name for change in seen] == ["selection", "contrast", "tab", "pipeline", "result"]
    assert (
        seen[0].new == ("3",) and seen[-1].new is result and {change.owner for change in seen} == {explorer}
    )
    explorer.unobserve(seen.append, "selection")
    explorer.selection = ()
    assert len(seen) == 5


def test_links_work_both_ways_and_no_data_is_synced():
    explorer = dige.Explorer(EXP, QUICK, layout={"width": "600px"}, tab="Sets", selection=["2"])
    assert (explorer.layout.width, explorer.tab, explorer.selection) == ("600px", "Sets", ("2",))
    menu = ipywidgets.Dropdown(options=dige.analyze(EXP, QUICK).contrasts, value=None)
    ipywidgets.link((explorer, "contrast"), (menu, "value"))
    assert menu.index == 0
    menu.index = 2
    assert explorer.state.contrast == menu.value
    explorer.contrast = menu.options[1]
    assert menu.index == 1
    assert (
        len(json.dumps({k: v for k, v in explorer.get_state().items() if k not in ("_esm", "_css")})) < 1000
    )
    with refused("choice.unknown", "'layout'"):
        dige.Explorer(layuot={})


@pytest.mark.parametrize("name", ["result", "pipeline"])
def test_a_failing_observer_is_reported_and_harms_nothing(explorer, name, caplog):
    driver, later = Driver(explorer), []
    for owner in (explorer, explorer.state):
        owner.observe(lambda change: 1 / 0, name)
        owner.observe(later.append, name)
    explorer.state.choose(adjuster="holm")
    assert (
        explorer.result.pipeline.adjuster.name == "holm" and not explorer.state.outdated and len(later) == 2
    )
    assert f"observer of '{name}' failed" in driver.words() and "ZeroDivisionError" in caplog.text
    assert not driver.errors


def test_annotating_runs_nothing_but_a_set_test(explorer):
    state, table = explorer.state, explorer.result.table
    state.annotate(EXP.with_sets({"mine": ["1", "2", "3", "4"]}))
    assert not state.analysis.running and "mine" in state.result.experiment.sets
    assert state.result.table.equals(table)
    state.choose(set_test="depps", permutations=50)
    assert explorer.result
    state.annotate(state.experiment.with_sets({"later": ["5", "6", "7", "8"]}))
    assert "later" in set(explorer.result.sets["set"])
    with refused("result.other_experiment"):
        state.annotate(EXP.without(gels=["G01"]))


def test_questions_and_settings_outlast_a_change_of_data():
    design = EXP.design.assign(age=range(len(EXP.channels)))
    state = widgets.State(EXP.with_design(design))
    asked = (dige.slope("age"), ("Ldopa", "Ctl"))
    state.use_recommendation(contrasts=asked, min_fold=1.5, min_present=0.5)
    state.experiment = state.experiment.without(gels=["G01"])
    assert state.pipeline.contrasts == asked
    state.experiment = EXP
    assert (state.pipeline.contrasts, state.pipeline.min_fold, state.pipeline.min_present) == (
        asked[1:],
        1.5,
        0.5,
    )
    state.analysis.stop()


def test_the_static_picture_is_small_and_keeps_text_as_text():
    trap = "<script>x</script>"
    explorer = dige.Explorer(EXP.with_design(EXP.design.replace({"Ldopa": trap})), QUICK)
    page = explorer._repr_mimebundle_()[0]["text/html"]
    assert "<script" not in page and "&lt;script" in page and "data:image/png" in page and len(page) < 40_000
    explorer.state.choose(test="anova")  # no fold change to draw
    assert explorer.result and "data:image/png" in record.bundle(explorer.state)["text/html"]
    explorer.state.choose(test="split_plot")
    explorer.state.analysis.wait()
    words = record.bundle(explorer.state)["text/plain"]
    assert "Outdated" in words and "log2 → anova → bh" in words


@pytest.mark.parametrize("how", ["closed", "hidden"])
def test_a_view_that_is_gone_runs_no_replaced_method_until_asked(fresh_registry, how):
    calls = []

    def counted(exp):
        calls.append(1)
        return exp

    dige.register("normalizer", counted)
    explorer = dige.Explorer(EXP, QUICK.replace(normalizer="counted"))
    Driver(explorer)
    explorer.close() if how == "closed" else explorer._page.receive({"type": "bye", "client": "test"}, [])
    dige.register("normalizer", counted)
    for thread in threading.enumerate():
        if thread.name == "dige-task":
            thread.join()
    assert calls == [1] and explorer.state.outdated
    assert explorer.result and calls == [1, 1]


def test_a_hidden_views_job_stops_and_starts_again_when_it_is_shown(monkeypatch):
    monkeypatch.setattr(widget, "_GRACE", 0)
    began, ended = threading.Semaphore(0), threading.Semaphore(0)

    def endless(progress):
        began.release()
        try:
            while True:
                progress("Working", 0, 1)
                time.sleep(0.005)
        finally:
            ended.release()

    class Busy(View):
        def _parts(self):
            yield self._job("job", partial(endless))[1]

    view = Busy()
    for leave in (partial(view._page.receive, {"type": "bye", "client": "test"}, []), view.close):
        view._page.receive({"type": "hello", "client": "test"}, [])
        assert began.acquire(timeout=30)
        leave()
        assert ended.acquire(timeout=30)
