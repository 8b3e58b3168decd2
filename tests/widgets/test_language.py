import pytest

import dige_widgets as dige
from dige_widgets.export import report_page
from driving import Driver
from language import EXAMPLES, TABS, prose_of, python_in


def test_python_is_recognized():
    text = "See p_adj, pass scale='log2' with treat = None, or dige.read. Here n = 4."
    assert python_in(text, dige.simulate(spots=20)) == ["dige.read", "p_adj", "scale='log2'", "treat = None"]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_no_report_shows_python(name, monkeypatch):
    monkeypatch.setattr(report_page, "_draw", lambda figures, _: ({one: one.caption for one in figures}, []))
    exp = dige.simulate(name, spots=300) if name != "gel" else dige.example(name)
    papers = dige.presets(exp).values() if name == "time_course" else ()  # which all of them can analyse
    for pipeline in [None, *papers]:
        prose = prose_of(dige.export.report(dige.analyze(exp, pipeline, permutations=50)))
        assert "spots" in prose and python_in(prose, exp) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gel", "time_course"])
def test_no_section_and_no_form_shows_python(name, caplog):
    driver = Driver(dige.Explorer(exp := dige.example(name)))
    driver.do("methods")
    driver.view.selection = exp.spots[:1]
    for id in [
        *(f"tab.{tab}" for tab in TABS),
        *(f"open.{one}" for one in (*dige.hookspecs.STAGES, "reasons", "contrasts")),
    ]:
        driver.do(id)
        for fold in driver.find(class_="dige-button dige-fold", aria_expanded="false"):
            if fold["id"] != "export.code":  # which is Python on purpose
                driver.do(fold["id"])
        assert (id, python_in(driver.words(), exp)) == (id, []) and not caplog.records


def test_every_built_in_method_has_words():
    exp = dige.simulate(spots=20)
    for stage in dige.hookspecs.STAGES:
        for method in dige.registry.registry().methods(stage):
            texts = [
                method.label,
                method.summary,
                *(f"{param.label} {param.help}" for param in method.params),
            ]
            assert python_in(" ".join(texts), exp) == [] and (method.phrase or method.name == "none")
