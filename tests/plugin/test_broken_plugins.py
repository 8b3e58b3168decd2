"""A broken plugin is reported by name, and everything else keeps working."""

import sys
from importlib import import_module

import pytest

import dige_widgets as dige
from dige_widgets.cli import main
from dige_widgets.export.provenance import provenance_of
from dige_widgets.plugin.registry import registry
from support import refused

EXP = dige.simulate(spots=60)
HOOK = "import dige_widgets as dige\n@dige.hookimpl\ndef {hook}():\n    return {methods}\n"


def normalizer(body, name="mine"):
    return f"def {name}(exp):\n    {body}\n" + HOOK.format(hook="dige_normalizers", methods=f"[{name}]")


@pytest.fixture
def install(tmp_path, monkeypatch, fresh_registry):
    """Installs a module as the plugin 'acme' the way that pip would, or with None takes it away."""

    def install(source, entry_point=True):
        info = tmp_path / "acme-1.2.dist-info"
        info.mkdir(exist_ok=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(
            "[dige_widgets]\nacme = acme\n" if source and entry_point else ""
        )
        (info / "top_level.txt").write_text("acme\n" if source else "")
        (tmp_path / "acme.py").write_text(source or "")
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    monkeypatch.setattr("dige_widgets.plugin.registry._DECLARED", {})
    yield install
    sys.modules.pop("acme", None)


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("import not_installed", "could not be imported: ModuleNotFoundError"),
        ("def (", "could not be imported: SyntaxError"),
        ("raise SystemExit(3)", "could not be imported: SystemExit"),
        ("x = 1", "has no hook"),
        (HOOK.format(hook="dige_normalisers", methods=[]), "Did you mean 'dige_normalizers'"),
        (HOOK.format(hook="dige_normalizers", methods="1 / 0"), "failed in dige_normalizers: ZeroDivision"),
        (HOOK.format(hook="dige_normalizers", methods=[7]), "7 is not a normalizer"),
        (HOOK.format(hook="dige_protein_tests", methods="[lambda exp: 0]"), "is not a test"),
        (normalizer("return None", "sc_quantile"), "'sc_quantile' is in use by 'dige_builtins'"),
    ],
    ids=range(9),
)
def test_a_plugin_that_cannot_load(install, capsys, source, complaint):
    before = dige.methods()
    install(source)
    assert dige.methods().equals(before)
    assert dige.analyze(EXP, normalizer="sc_quantile").table["p"].notna().any()
    assert main(["methods"]) == 0
    error = capsys.readouterr().err
    assert "The plugin 'acme'" in error and complaint in error
    assert main(["doctor"]) == 1 and complaint in capsys.readouterr().out


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("raise KeyError('oops')", "KeyError: 'oops'"),
        ("raise SystemExit(1)", "SystemExit"),
        ("return exp.with_values(exp.matrix.T)", "shape"),
        ("return exp.values", "returned DataFrame"),
        ("exp.matrix[0] = 0", "read-only"),
    ],
)
def test_a_method_that_fails(install, body, complaint):
    install(normalizer(body))
    with pytest.raises(dige.DigeError, match=f"'mine' of the plugin 'acme' failed.*{complaint}") as caught:
        dige.analyze(EXP, normalizer="mine")
    assert caught.value.stage == "normalizer"
    assert dige.analyze(EXP).table["p"].notna().any()


def test_what_works_of_a_plugin_is_kept(install):
    install(normalizer("return exp") + HOOK.format(hook="dige_imputers", methods="1 / 0"))
    assert dige.analyze(EXP, normalizer="mine").pipeline.normalizer.plugin == "acme"
    assert len(registry().problems) == 1


def test_a_saved_pipeline_names_its_missing_plugin(install):
    install(normalizer("return exp"))
    saved = dige.analyze(EXP, normalizer="mine").pipeline.to_json()
    install(None)
    with refused("method.unknown", "'mine'.*'acme'"):
        dige.analyze(EXP, dige.Pipeline.from_json(saved))


REGISTERING = "import dige_widgets as dige\n@dige.register('normalizer')\ndef mine(exp):\n    return exp\n"


@pytest.mark.parametrize("imported_first", [False, True])
@pytest.mark.parametrize(
    "hook", ["", HOOK.format(hook="dige_normalizers", methods="[mine]")], ids=["bare", "hook"]
)
def test_register_in_a_plugin_gives_the_method_the_plugins_name(install, imported_first, hook):
    install(REGISTERING + hook)
    if imported_first:
        import_module("acme")
    for _ in range(2):
        result = dige.analyze(EXP, normalizer="mine")
        assert result.pipeline.normalizer.plugin == "acme" and not registry().problems
        assert provenance_of(result).versions["acme"] == "1.2"
        registry.cache_clear()


def test_register_in_a_package_with_no_entry_point(install, monkeypatch):
    install(REGISTERING, entry_point=False)
    import_module("acme")
    result = dige.analyze(EXP, normalizer="mine")
    assert result.pipeline.normalizer.plugin == "acme" and provenance_of(result).versions["acme"] == "1.2"
    script = dige.export.python(result)
    assert b"\nimport acme\n" in script and not script.notes
    monkeypatch.setattr("dige_widgets.plugin.registry._DECLARED", {})  # as in a new process
    registry.cache_clear()
    with refused("method.unknown"):
        dige.analyze(EXP, result.pipeline)
