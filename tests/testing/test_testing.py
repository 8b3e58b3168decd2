"""Every built-in keeps its contract, and the checks catch methods that do not."""

from dataclasses import replace

import numpy as np
import pytest

import dige_widgets as dige
from dige_widgets.plugin.registry import registry
from dige_widgets.testing import check, check_plugin

BUILT_IN = dige.methods().query("plugin == 'dige_builtins'")[["kind", "name"]].to_numpy().tolist()


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_built_ins_keep_their_contracts(kind, name):
    check(kind, name, {"spots": list(range(1, 400, 5))} if name == "reference_spots" else None)


def scribbles(exp):
    exp.matrix.flags.writeable = True
    exp.matrix[0] += 1
    return exp


def filled(exp, value):
    return exp.with_values(np.where(np.isnan(exp.matrix), value, exp.matrix))


def student(change):
    def test(exp, contrasts):
        estimates = registry().get("test", "student_t")(exp, contrasts)
        return replace(estimates, evidence=None, **change(estimates))

    return test


def any_question(change):
    """A test of effects and slopes whose answers to them are changed."""

    def test(exp, contrasts):
        estimates = registry().get("test", "linear_model")(exp, contrasts)
        return estimates if isinstance(contrasts[0], tuple) else replace(estimates, **change(estimates))

    return dige.method(test, contrasts="any", needs=[dige.needs.TWO_GROUPS])


def weighted(p_adj):
    return lambda family, alpha=0.05: dige.Adjustment(
        p_adj(family.p * family.intensity.mean() / family.intensity)
    )


def wrong_batch(exp, contrasts):
    return lambda orders: dige.Scores(*np.ones((2, len(contrasts), len(orders), len(exp.spots))))


def adjuster(change, **options):
    return lambda family, alpha=0.05: dige.Adjustment(change(family.p), **options)


def set_test(p):
    return lambda family, members: dige.SetScores(members.sum(axis=1), p(members @ family.statistic))


fdr, unseeded = dige.stats.fdr_adjust, np.random.default_rng
BROKEN = [
    ("normalizer", lambda exp: exp, "no summary"),
    ("normalizer", lambda exp: exp.matrix, "returned ndarray"),
    ("normalizer", lambda exp: exp.with_values(exp.matrix[1:]), r"line \d+ of test_testing.py.*shape"),
    ("normalizer", lambda exp: exp.ratios(), "declares pool="),
    ("normalizer", lambda exp: filled(exp, 0), "filled gaps"),
    ("normalizer", lambda exp: exp.with_values(exp.matrix - exp.matrix.mean(axis=0)), "spreads gaps"),
    (
        "normalizer",
        lambda exp: exp.with_values(exp.matrix + 0 * np.nanmean(exp.matrix, 1)[:, None]),
        "empty slice",
    ),
    ("normalizer", lambda exp: exp.with_values(-exp.matrix), "reverses real changes"),
    ("normalizer", scribbles, "changes its input"),
    ("normalizer", dige.method(lambda exp: exp, name="n", needs=[dige.needs.SETS]), "could not be checked"),
    ("model", lambda exp: dige.ModelFit(exp), "returned the channels"),
    ("imputer", lambda exp: exp, "fills no gap"),
    ("imputer", lambda exp: filled(exp.with_values(exp.matrix + 1), 0), "changed observed values"),
    ("imputer", lambda exp: filled(exp, unseeded().normal()), "another answer each time"),
    ("test", student(lambda e: {"p": e.p / 2}), "not uniform.*too small"),
    ("test", student(lambda e: {"p": e.p**0.3}), "not uniform.*too large"),
    ("test", student(lambda e: {"p": np.roll(e.p, 100, axis=0)}), "misses changes"),
    ("test", student(lambda e: {"p": np.nan_to_num(e.p, nan=1)}), "has no values"),
    ("test", student(lambda e: {"p": e.p.T}), "shape"),
    ("test", student(lambda e: {"log2_fc": -e.log2_fc}), "wrong sign"),
    ("test", dige.method(student(lambda e: {}), batch=wrong_batch), "batch gives another"),
    ("test", any_question(lambda e: {"log2_fc": e.log2_fc * 10}), r"true one is 0.03. \(With dige.slope"),
    ("test", dige.method(student(lambda e: {}), allows_for=["sample"]), "too small.*'sample' column"),
    ("adjuster", weighted(lambda p: np.sort(fdr(p)).clip(max=1)), "Return p_adj in the order"),
    (
        "adjuster",
        weighted(lambda p: fdr(p).clip(max=1)),
        "^[^\n]*\n[^\n]*summary[^\n]*\n[^\n]*intensity None[^\n]*$",
    ),
    ("adjuster", adjuster(lambda p: np.sort(fdr(p))), "order of family.p"),
    ("adjuster", adjuster(lambda p: fdr(p) / 4), "false calls"),
    ("adjuster", adjuster(lambda p: p * len(p)), "between 0 and 1"),
    ("adjuster", adjuster(fdr, level=0.05), "level does not part"),
    ("set_test", set_test(lambda z: np.exp(-(z**2))), "too small"),
    ("set_test", set_test(lambda z: np.linspace(1, 0, len(z))), "misses a set"),
]


@pytest.mark.parametrize(("kind", "method", "fault"), BROKEN, ids=[fault for *_, fault in BROKEN])
def test_a_broken_method_is_caught(kind, method, fault):
    with pytest.raises(AssertionError, match=fault):
        check(kind, method)


def test_parameters_a_design_of_ones_own_and_no_calibration():
    def liberal(exp, contrasts, factor=1.0):
        """Divides its p-values."""
        return student(lambda e: {"p": e.p / factor})(exp, contrasts)

    own = dige.simulate("four_groups", spots=5)
    check("test", liberal, exp=own)
    with pytest.raises(AssertionError, match=r"too small.*the given design"):
        check("test", liberal, {"factor": 3}, exp=own)
    check("test", liberal, {"factor": 3}, exp=own, calibrated=False)
    assert not registry().has("test", "liberal")


def test_a_whole_plugin():
    class Plugin:
        @dige.hookimpl
        def dige_normalizers(self):
            return [scribbles]

        @dige.hookimpl
        def dige_imputer(self):
            return []

    with pytest.raises(
        AssertionError, match=r"(?s)unknown hook 'dige_imputer'.*'scribbles': It changes its input"
    ):
        check_plugin(Plugin())
