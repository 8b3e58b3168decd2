"""Methods that are written in a notebook's cell."""

import numpy as np
import pytest

import dige_widgets as dige
from dige_widgets.engine.runner import Runner
from dige_widgets.plugin.registry import registry
from support import refused

pytestmark = pytest.mark.usefixtures("fresh_registry")
EXP = dige.simulate(spots=60)


def run_cell(sign):
    @dige.register("normalizer")
    def shifted(exp, by: float = 1.0):
        """Adds a constant."""
        return exp.with_values(exp.matrix + sign * by)


def test_running_the_cell_again_replaces_the_method_and_its_kept_results():
    runner, pipeline = Runner(EXP), dige.Pipeline(normalizer=("shifted", {"by": 2}))
    for sign in (1, -1):
        run_cell(sign)
        np.testing.assert_allclose(runner.run(pipeline).values, EXP.log2().matrix + 2 * sign)
    listed = dige.methods().query("name == 'shifted'").to_numpy().tolist()
    assert listed == [["normalizer", "shifted", "notebook", "Adds a constant."]]


def test_a_new_kernel_is_told_to_run_the_cell():
    run_cell(1)
    saved = dige.analyze(EXP, normalizer="shifted").pipeline.to_json()
    registry.cache_clear()
    with refused("method.unknown"):
        dige.analyze(EXP, dige.Pipeline.from_json(saved))


@pytest.mark.parametrize(
    ("kind", "function", "code", "naming"),
    [
        ("normaliser", lambda exp: exp, "choice.unknown", "'normalizer'"),
        ("test", lambda exp: exp, "plugin.invalid", r"function of \(exp, contrasts\)"),
        ("normalizer", lambda exp, weights=[1]: exp, "plugin.invalid", "'weights' must be annotated"),
        ("adjuster", lambda family: family, "plugin.invalid", "'alpha'"),
        ("normalizer", dige.method(lambda exp: exp, name="log2"), "plugin.name_in_use", "'dige_builtins'"),
    ],
)
def test_a_mistake_gets_a_sentence_and_registers_nothing(kind, function, code, naming):
    before = dige.methods()
    with refused(code, naming):
        dige.register(kind, function)
    assert dige.methods().equals(before)
