"""The registry behaves as pluggy does, and the further kinds of plugin reach every interface."""

import sys
from types import ModuleType, SimpleNamespace

import altair as alt
import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.cli import main
from driving import Driver
from support import codes, note, refused

EXP = dige.simulate("dye_swap", spots=120, gels=6)
pytestmark = pytest.mark.usefixtures("fresh_registry")


def mine(exp):
    """Changes nothing."""
    return exp


def plugin(function, **options):
    return SimpleNamespace(dige_normalizers=dige.hookimpl(**options)(function))


def names(registry):
    return [method.name for method in registry.methods("normalizer")]


def test_order_none_optional_hooks_and_removal(fresh_registry):
    before = names(fresh_registry)
    fresh_registry.add_plugin("first", plugin(lambda: [mine], tryfirst=True))
    fresh_registry.add_plugin("nothing", plugin(lambda: None))
    fresh_registry.add_plugin(
        "later", SimpleNamespace(dige_future=dige.hookimpl(optionalhook=True)(lambda: 1))
    )
    assert names(fresh_registry) == ["mine", *before] and not fresh_registry.problems
    fresh_registry.remove_plugin("first")
    assert names(fresh_registry) == before and "first" not in fresh_registry.plugins


def new_style():
    results = yield
    return [[one for one in result if one.name != "vsn"] for result in results] + [[mine]]


def old_style():
    outcome = yield
    outcome.force_result(
        [[one for one in result if one.name != "vsn"] for result in outcome.get_result()] + [[mine]]
    )


@pytest.mark.parametrize("wrapper", [plugin(new_style, wrapper=True), plugin(old_style, hookwrapper=True)])
def test_a_wrapper_filters_and_adds(fresh_registry, wrapper):
    fresh_registry.add_plugin("site", wrapper)
    assert not fresh_registry.has("normalizer", "vsn") and not fresh_registry.problems
    assert [fresh_registry.get("normalizer", name).plugin for name in ("log2", "mine")] == [
        "dige_builtins",
        "site",
    ]


def exits_late():
    (yield).clear()
    sys.exit()


@pytest.mark.parametrize(
    "broken",
    [
        plugin(lambda: sys.exit()),
        plugin(exits_late, wrapper=True),
        SimpleNamespace(dige_normalizers=lambda: [mine]),
    ],
)
def test_a_fault_stays_the_plugins_own(fresh_registry, broken):
    before = names(fresh_registry)
    fresh_registry.add_plugin("broken", broken)
    assert names(fresh_registry) == before
    assert [problem.plugin for problem in fresh_registry.problems] == ["broken"]


def test_register_without_a_kind_is_refused():
    with refused("choice.unknown", "normalizer"):
        dige.register(mine)


def test_check_plugin_sees_registered_methods():
    module = ModuleType("my_lab")
    exec(
        'import dige_widgets as d\n@d.register("normalizer")\ndef half(exp):\n "Halves."\n return exp.with_values(exp.matrix / 2)',
        vars(module),
    )
    with pytest.raises(AssertionError, match="'half'"):
        dige.testing.check_plugin(module)


def test_a_reader_works_in_python_the_command_and_the_explorer(tmp_path):
    table = EXP.values.reset_index()
    (tmp_path / "a.lab").write_bytes(content := b"LAB" + table.to_json(double_precision=15).encode())
    EXP.design.to_csv(tmp_path / "design.csv")

    @dige.register("reader")
    def broken(upload):
        sys.exit()

    @dige.register("reader")
    def lab(upload):
        import io

        return pd.read_json(io.BytesIO(upload.content[3:])) if upload.content.startswith(b"LAB") else None

    exp = dige.read(tmp_path / "a.lab", tmp_path / "design.csv")
    np.testing.assert_allclose(exp.matrix, EXP.matrix)
    assert [note(exp.notes, code).values["method"] for code in ("plugin.read", "plugin.failed")] == [
        "lab",
        "broken",
    ]
    assert (
        main(
            [
                "run",
                str(tmp_path / "a.lab"),
                "--design",
                str(tmp_path / "design.csv"),
                "--out",
                str(tmp_path / "out"),
            ]
        )
        == 0
    )
    driver = Driver(dige.Explorer())
    driver.upload("volumes", a_lab=content)
    driver.upload("design", design_csv=(tmp_path / "design.csv").read_bytes())
    np.testing.assert_allclose(driver.view.result.experiment.matrix, EXP.matrix)


def test_checks_charts_and_presets_and_their_failures():
    for kind in ("check", "chart", "preset"):
        dige.register(kind, dige.method(lambda *_: 1 / 0, name=f"broken_{kind}"))
    dige.register("check", dige.method(lambda exp: ["Too warm.", dige.Note("Room 4.")], name="room"))
    dige.register("preset", dige.method(lambda exp: dige.Pipeline(test="welch_t"), name="ours"))
    chart = alt.Chart(pd.DataFrame({"x": [1]})).mark_point().encode(x="x")
    dige.register("chart", dige.method(lambda result, contrast: chart, name="dot", label="A lone dot"))
    result = dige.analyze(EXP)
    assert "Too warm." in result.cautions and "Room 4." in set(result.notes) - set(result.cautions)
    assert "plugin.failed" in codes(result.cautions)
    with pytest.warns(match="broken_preset"):
        assert {"ours", "Kultima 2006"} <= dige.presets(EXP).keys()
    page = dige.export.report(result).decode()
    assert "A lone dot" in page and "broken_chart" in page
    driver = Driver(dige.Explorer(result))
    assert driver.find(id="results.plugin.dot") and "broken_chart" in driver.words()
    driver.do("tab.Quality")
    assert "Too warm." in driver.words() and "Room 4." in driver.words()


def test_a_chain_equals_its_links_in_turn_and_survives_saving():
    second = ("unchanged_spots", {"intensity": False})
    result = dige.analyze(EXP, normalizer=dige.chain("vsn", second))
    first = dige.analyze(EXP, normalizer="vsn", test=None).normalized
    np.testing.assert_array_equal(result.values, dige.analyze(first, normalizer=second, test=None).values)
    assert (
        dige.Pipeline.from_json(result.pipeline.to_json())
        == result.pipeline
        == dige.load(dige.save(result)).pipeline
    )
    scope = {"exp": EXP}
    exec(result.pipeline.to_python(), scope)
    assert scope["result"].table.equals(result.table)
    with refused("method.needs", "raw volumes"):
        dige.analyze(EXP, normalizer=dige.chain("log2", "vsn"))


def test_a_chain_is_built_in_the_explorer():
    driver = Driver(dige.widgets.PipelineView(EXP))
    driver.do("normalizer", "vsn")
    driver.do("open.normalizer")
    assert not driver.errors
    driver.do("normalizer.then", "sc_quantile")
    assert driver.view.result.pipeline.normalizer == dige.chain("vsn", "sc_quantile").completed("normalizer")
    driver.do("normalizer.shorten")
    assert driver.view.result.pipeline.normalizer.name == "vsn"


def test_covariates_are_fitted_counted_and_saved():
    hidden = pd.DataFrame({"h": np.random.default_rng(0).normal(size=12)}, EXP.samples().channels)
    dige.register(
        "model", dige.method(lambda exp: dige.ModelFit(exp.ratios(), covariates=hidden[::-1]), name="known")
    )
    result = dige.analyze(EXP, model="known", test="linear_model")
    named = EXP.with_design(EXP.design.join(hidden))
    expected = dige.analyze(named, normalizer="log2", test=("linear_model", {"covariates": ["h"]}))
    np.testing.assert_allclose(result.table[["p", "df"]], expected.table[["p", "df"]], rtol=1e-6)
    assert dige.load(dige.save(result)).model.covariates.equals(hidden)
    for test, code in (("moderated_t", "test.covariates"), ("welch_t", "test.covariates_ignored")):
        assert code in codes(dige.analyze(EXP, model="known", test=test).notes)


def test_a_family_has_the_tested_spots_errors_and_permutations():
    seen = []

    @dige.register("adjuster")
    def spy(family, alpha: float = 0.05):
        seen.append(family)
        return dige.Adjustment(family.p)

    rows = dige.analyze(EXP, adjuster="spy", min_present=1).table.dropna(subset="p")
    (family,) = seen
    np.testing.assert_array_equal(family.se, rows["se"])
    assert family.residuals.shape == (len(rows), 12) and len(rows) < 120
    np.testing.assert_allclose(np.nansum(family.residuals, axis=1), 0, atol=1e-8)
    assert family.permuted(10).statistic.shape == (10, len(rows))


def test_a_list_of_numbers_is_not_taken_for_names():
    @dige.method
    def trimmed(exp, limits: tuple[float, ...] = (0.1, 0.9)): ...

    assert trimmed.parameters({"limits": [0, 1]}) == {"limits": (0.0, 1.0)}
