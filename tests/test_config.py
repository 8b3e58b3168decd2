"""An admin's settings, from the file to their effect."""

import threading

import numpy as np
import pytest

import dige_widgets as dige
from dige_widgets.cli import main
from dige_widgets.config import DigeWidgets, settings
from dige_widgets.plugin.registry import registry
from support import ROOT, refused

EXP = dige.simulate("four_groups", spots=40, sets=2)


@pytest.fixture
def configure(tmp_path, monkeypatch, fresh_registry):
    """Writes lines of `c.DigeWidgets.<line>` into the admin's or the user's folder."""
    monkeypatch.setenv("JUPYTER_CONFIG_PATH", str(tmp_path / "admin"))
    monkeypatch.setenv("JUPYTER_CONFIG_DIR", str(tmp_path / "user"))

    def configure(*lines, whose="admin"):
        (tmp_path / whose).mkdir(exist_ok=True)
        (tmp_path / whose / "jupyter_dige_config.py").write_text(
            "".join(f"c.DigeWidgets.{x}\n" for x in lines)
        )
        settings.cache_clear()
        registry.cache_clear()

    return configure


def test_defaults_replace_the_recommendation_where_the_design_allows(configure):
    configure("defaults = {'adjuster': ('by', {'alpha': 0.01}), 'test': 'split_plot'}", "permutations = 77")
    result = dige.analyze(EXP)
    assert (result.pipeline.adjuster.name, result.alpha, result.pipeline.permutations) == ("by", 0.01, 77)
    assert result.pipeline.test.name == "linear_model" and "site's configuration" in result.notes[0]
    assert dige.analyze(EXP, adjuster="holm").pipeline.adjuster.name == "holm"


def test_a_disabled_plugin_is_not_loaded(configure):
    pipeline = dige.recommend(EXP).pipeline
    configure("disabled_plugins = ['dige_builtins']")
    assert "dige_builtins" not in set(dige.methods()["plugin"])
    with refused("method.unknown", "'dige_builtins'"):
        dige.analyze(EXP, pipeline)


def test_permutations_are_capped_with_a_note(configure):
    configure("max_permutations = 19")
    result = dige.analyze(EXP, set_test="depps", permutations=1000)
    assert result.pipeline.permutations == 19 and any("limits permutations to 19" in n for n in result.notes)
    np.testing.assert_allclose(result.sets["p"] * 20, (result.sets["p"] * 20).round())


@pytest.mark.parametrize("cap", [1, 2])
def test_threads_are_capped(configure, cap):
    configure(f"max_threads = {cap}")
    threads = set()

    @dige.register("test")
    def spy(exp, contrasts):
        threads.add(threading.get_ident())
        return dige.Estimates(np.full((len(exp.spots), len(contrasts)), 0.5))

    dige.analyze(EXP, test="spy", adjuster="permutation_fdr", permutations=300, n_jobs=8)
    assert threads and len(threads - {threading.get_ident()}) <= cap
    assert settings().workers(8) == cap


def test_the_admins_folder_comes_before_the_users(configure):
    configure("max_threads = 64", "permutations = 5", whose="user")
    configure("max_threads = 3")
    assert (settings().max_threads, settings().permutations) == (3, 5)


@pytest.mark.parametrize(
    ("line", "sentence"),
    [
        ("max_threads = 0", "max_threads"),
        ("max_threads = (", "jupyter_dige_config.py cannot be read"),
        ("max_thread = 2", "max_threads"),
        ("defaults = {'ajuster': 'by'}", "ajuster"),
        ("defaults = {'adjuster': 'bhh'}", "no adjuster 'bhh'"),
    ],
)
@pytest.mark.filterwarnings("ignore:Config option")
def test_doctor_names_a_bad_setting(configure, capsys, line, sentence):
    configure(line)
    assert main(["doctor"]) == 1
    assert any("PROBLEM" in said and sentence in said for said in capsys.readouterr().out.splitlines())


@pytest.mark.parametrize("line", ["import only_in_the_hub", "token = {}['HUB_TOKEN']"])
def test_what_only_the_server_has_gives_a_warning(configure, tmp_path, capsys, line):
    configure("max_threads = 3")
    shared = f"c.DigeWidgets.permutations = 77\n{line}\nc.DigeWidgets.max_permutations = 5\n"
    (tmp_path / "admin" / "jupyter_config.py").write_text(shared)
    with pytest.warns(UserWarning, match=r"jupyter_config\.py cannot be read to its end.*not in force"):
        assert dige.analyze(EXP).pipeline.permutations == 77
    assert (settings().max_threads, settings().max_permutations) == (3, None)
    assert main(["doctor"]) == 0 and "Caution: The configuration file" in capsys.readouterr().out


def test_the_hub_example_sets_every_setting(configure, monkeypatch):
    monkeypatch.setenv("JUPYTER_CONFIG_PATH", str(ROOT / "examples" / "jupyterhub" / "users"))
    configure()
    assert set(settings().config.DigeWidgets) == set(DigeWidgets.class_trait_names(config=True))
    assert main(["doctor"]) == 0
