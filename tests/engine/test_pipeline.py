"""Pipelines as data, the checks of their parameters, and the shape of a result."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige

EXP = dige.simulate("four_groups", spots=60, on_off=0.1)


@given(
    contrasts=st.none() | st.lists(st.tuples(st.text(), st.text()), min_size=1, max_size=3),
    alpha=st.floats(1e-12, 0.999),
    covariates=st.lists(st.text(), max_size=2),
    seed=st.integers(0, 2**70),
)
def test_json_and_python_code_give_the_pipeline_back(contrasts, alpha, covariates, seed):
    steps = {"test": ("moderated_t", {"covariates": covariates}), "adjuster": ("by", {"alpha": alpha})}
    pipeline = dige.Pipeline(normalizer="vsn", **steps, contrasts=contrasts, seed=seed).completed()
    assert dige.Pipeline.from_json(pipeline.to_json()) == pipeline
    names = {"exp": None, "again": lambda exp, **arguments: dige.Pipeline(**arguments).completed()}
    exec(pipeline.to_python().replace("dige.analyze(", "again(", 1), names)
    assert names["result"] == pipeline


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99}, "Upgrade"),
        ({"version": "1"}, "plain number"),
        ({"format": "other"}, 'lacks "format"'),
        ({"sed": 1}, "Did you mean 'seed'"),
        ({"steps": {"test": "welch_t"}}, "where an object"),
        ({"steps": {"test": {"parameters": {}}}}, 'needs a "method"'),
        ({"permutations": 0}, "at least 1"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, change, words):
    (path := tmp_path / "mine.json").write_text(json.dumps(json.loads(dige.Pipeline().to_json()) | change))
    with pytest.raises(dige.DigeError, match=f"mine.json.*{words}"):
        dige.Pipeline.from_json(path)


@pytest.mark.parametrize(
    ("arguments", "words", "stage"),
    [
        ({"normalizer": "sc_quantil"}, "Did you mean 'sc_quantile'", "normalizer"),
        ({"test": ("welch_t", {"minn": 3})}, "Did you mean 'min_n'", "test"),
        ({"test": ("welch_t", {"min_n": 2.5})}, "must be a whole number", "test"),
        ({"test": ("moderated_t", {"dye": "yes"})}, "True or False", "test"),
        ({"adjuster": ("bh", {"alpha": 5})}, "below 1", "adjuster"),
        ({"adjuster": ("bh", {"alpha": float("nan")})}, "not nan", "adjuster"),
        ({"imputer": 3}, "a method's name", "imputer"),
        ({"normalizer": "kreil", "model": "m4"}, "an earlier step removed it", "model"),
        ({"set_test": "depps"}, "needs protein sets", "set_test"),
        ({"contrasts": ("Mptp", "Ctl")}, "list of pairs", "contrasts"),
        ({"contrasts": [("mptp", "Ctl")]}, "Did you mean 'Mptp'", "contrasts"),
        ({"contrasts": [("Ctl", "Ctl")]}, "with itself", "contrasts"),
        ({"n_jobs": 0}, "number of workers", None),
    ],
)
def test_a_wrong_choice_names_its_cause_and_its_stage(arguments, words, stage):
    with pytest.raises(dige.DigeError, match=words) as caught:
        dige.analyze(EXP, **arguments)
    assert caught.value.stage == stage


def test_the_result_has_the_promised_shape():
    result = dige.analyze(EXP)
    columns = (
        "spot contrast log2_fc fold_change se df statistic p lods p_adj ci_low ci_high call n reason protein"
    )
    assert list(result.table) == columns.split() and len(result.table) == 60 * 6
    assert result.contrasts[:3] == ("Ldopa - Ctl", "Dysk - Ctl", "Mptp - Ctl")
    assert result.values.shape == (60, 42) and dige.analyze(EXP, normalizer="decyder_pool").values.shape == (
        60,
        28,
    )
    gone = EXP.values.loc[:, EXP.labels("group") == "Mptp"].isna().all(axis=1)
    assert set(result.absent.query("absent_from == 'Mptp'")["spot"]) == set(gone.index[gone]) != set()
    assert dige.analyze(EXP, test=None).table.empty


def test_an_experiment_cannot_be_changed_and_zero_is_missing():
    exp = dige.Experiment(
        pd.DataFrame({"a": [0, -4, 8], "b": [1, 2, 4]}), pd.DataFrame({"group": {"a": "A", "b": "B"}})
    )
    np.testing.assert_array_equal(exp.matrix[:, 0], [np.nan, -4, 8])
    np.testing.assert_array_equal(exp.log2().matrix[:, 0], [np.nan, np.nan, 3])
    assert len(exp.log2().notes) == 2
    with pytest.raises(ValueError, match="read-only"):
        exp.matrix[0, 0] = 1
    with pytest.raises(AttributeError):
        exp.name = "other"


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("dye_swap", (4, 1550, 2, 0)),
        ("two_groups", (20, 3359, 2, 0)),
        ("four_groups", (14, 1211, 4, 47)),
        ("time_course", (16, 1000, 2, 0)),
    ],
)
def test_the_examples_have_the_papers_sizes(name, shape):
    exp = dige.example(name)
    assert (len(exp.gels), len(exp.spots), len(exp.groups), len(exp.sets)) == shape
    assert exp.notes == ("These data are simulated.",) and exp.values.equals(dige.example(name).values)


def test_a_simulation_plants_its_truth_and_its_gaps():
    exp = dige.simulate(gels=30, missing=0.2)
    change = dige.analyze(exp).rows()["log2_fc"].to_numpy()
    assert (
        np.nanmedian(np.abs(change - exp.truth["Treated"])) < 0.06
        and (exp.truth["Treated"] != 0).sum() == 100
    )
    gaps = exp.values.isna().mean(axis=1)
    assert gaps.mean() == pytest.approx(0.2, abs=0.01) and gaps.corr(exp.log2().values.mean(axis=1)) < -0.3
