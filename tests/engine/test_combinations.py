"""Every combination of built-in steps, on every kind of experiment, runs or is refused before any work.

The whole product would be some 50,000 pipelines for each kind, but a step sees only the state of what reaches
it: the pool, the variances, imputed cells. So each step meets each state that the steps before it can leave.
Adjusters and set tests meet the tests in rotation.
"""

from itertools import cycle, islice, product

import numpy as np
import pytest

import dige_widgets as dige
from dige_widgets.engine.feasibility import refusals
from dige_widgets.engine.runner import Runner
from kinds import KINDS, kind
from support import refused

OPTIONS = {
    "normalizer": [None, ("log2", {"standardize": True}), ("loess2d_scale", {"intensity": True})],
    "model": [None, ("m6", {"gel": "fixed"})],
    "imputer": [None],
    "test": [
        *(("moderated_t", options) for options in ({"pool": "channel"}, {"gel": "fixed"})),
        ("protein_model", {"weights": True, "dye": True, "gel": "fixed"}),
        ("anova", {"second_factor": "dye"}),
    ],
    "adjuster": [None],
    "set_test": [],
}
UNTESTABLE = ("one group", "no replicates")


def steps(stage):
    return [*OPTIONS[stage], *dige.methods().query("kind == @stage and plugin == 'dige_builtins'")["name"]]


def outcome(runner, pipeline):
    """The result, or None if the pipeline is refused, for the reason that was foreseen and before any step."""
    if not (reasons := refusals(runner.experiment, pipeline)):
        return runner.run(pipeline, n_jobs=1)
    with pytest.raises(dige.DigeError, match=" needs ") as refusal:
        runner.run(pipeline, progress=lambda *_: pytest.fail(f"{pipeline} began to run"))
    assert str(refusal.value) == next(iter(reasons.values()))
    return None


def assert_sound(result):
    table = result.table
    p, p_adj = table["p"].to_numpy(float), table["p_adj"].to_numpy(float)
    assert len(table) == len(result.experiment.spots) * len(result.contrasts) > 0
    assert (np.isnan(p) == (table["reason"].to_numpy() != "")).all(), result.pipeline
    assert (np.isnan(p) == np.isnan(p_adj)).all() and not (np.abs(np.r_[p, p_adj] - 0.5) > 0.5).any()
    assert ((table["call"].to_numpy() != "") == (p_adj <= result.alpha)).all()
    assert not any(np.isinf(table[name].to_numpy()).any() for name in ("log2_fc", "se", "statistic", "lods"))


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_every_combination_runs_or_is_refused_up_front(name):
    runner, states = Runner(kind(name), keep=64), [dige.Pipeline(permutations=10)]
    for stage in ("normalizer", "model", "imputer"):
        results = [
            outcome(runner, before.replace(**{stage: step})) for before in states for step in steps(stage)
        ]
        results = list(filter(None, results))
        assert len(results) >= len(states)  # leaving a stage out is never refused
        assert all(np.isfinite(result.prepared.matrix).mean() > 0.6 for result in results)
        by_state = {(r.prepared.pool, bool(r.pipeline.model), bool(r.pipeline.imputer)): r for r in results}
        states = [result.pipeline for result in by_state.values()]
    tests = {}
    for pipeline, test in product(states, steps("test")):
        if result := outcome(runner, pipeline.replace(test=test, adjuster="bh")):
            assert_sound(result)
            if result.table["p"].notna().any():
                tests.setdefault(str(test), result.pipeline)
    assert bool(tests) == (name not in UNTESTABLE)
    late = [(stage, step) for stage in ("adjuster", "set_test") for step in steps(stage)]
    rotation, ran = islice(cycle(tests.values()), list(KINDS).index(name), None), []
    for (stage, step), pipeline in zip(late, rotation):
        result = outcome(runner, pipeline.replace(**{stage: step}))
        assert result, f"{step} was refused after {pipeline}"
        assert_sound(result)
        assert len(result.sets) == (stage == "set_test") * len(result.experiment.sets) * len(result.contrasts)
        p = result.sets["p"].dropna()
        assert p.between(0, 1).all() and (len(p) > 0) == (stage == "set_test")
        ran.append(step)
    assert len(ran) == (0 if name in UNTESTABLE else len(late))


@pytest.mark.parametrize(
    "test", ["student_t", "welch_t", "anova", "protein_model", "overall_model", "moderated_t"]
)
def test_one_sample_a_group_is_told_that_replicates_are_needed(test):
    with refused("method.needs"):
        dige.analyze(kind("no replicates"), test=test)
