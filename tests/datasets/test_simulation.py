"""Simulated studies hold what they say that they hold."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis

import dige_widgets as dige
from dige_widgets.datasets.designs import LAB_DESIGNS
from support import refused

NO_BIAS = {"dye_bias": 0, "intensity_bias": 0, "spatial_bias": 0, "spot_dye_bias": 0, "missing": 0}
EXACT = NO_BIAS | {"biological_sd": 0, "technical_sd": 0, "noise": "even", "spots": 60, "changed": 0.5}


def mean_where(exp, **levels):
    ratios = exp.ratios()
    inside = np.all([ratios.labels(column) == level for column, level in levels.items()], axis=0)
    return ratios.matrix[:, inside].mean(axis=1)


def assert_same(measured, true):
    assert (true != 0).sum() >= 10
    np.testing.assert_allclose(measured, true, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "volumes", "changes"),
    [
        ("dye_swap", 200120464.09, 3.6393768661),
        ("two_groups", 1069959541.1, 3.6393768661),
        ("four_groups", 652075493.1, 5.8070985015),
        ("time_course", 657919342.36, 3.6393768661),
    ],
)
def test_a_seed_gives_the_study_that_the_first_release_gave(name, volumes, changes):
    exp = dige.simulate(name, spots=50, seed=7, sets=2, on_off=0.1, background=0.01)
    assert np.nansum(exp.matrix) == pytest.approx(volumes, rel=1e-9)
    assert exp.truth.abs().sum().sum() == pytest.approx(changes, rel=1e-9)


@pytest.mark.parametrize(("name", "channels"), list(zip(LAB_DESIGNS, [16, 20, 16, 20, 20, 29, 12, 12, 12])))
def test_each_design_has_its_size_and_a_question_with_true_changes(name, channels):
    exp = dige.simulate(name, spots=400)
    assert len(exp.samples().channels) == channels and exp.pool == "present"
    change = exp.true_change()
    assert (change != 0).mean() == pytest.approx(0.3 if name == "lopsided" else 0.1, abs=0.05)
    assert (change < 0).any() == (name != "lopsided")
    assert not exp.design.equals(dige.simulate(name, spots=5, seed=1).design)
    assert len(dige.simulate(name, spots=5, gels=12).gels) == 12


def test_an_argument_wins_over_the_designs_own_value_even_if_it_is_the_default():
    exp = dige.simulate("lopsided", changed=0.1, up=0.5, noise="even")
    assert (exp.true_change() != 0).sum() == 100 and (exp.true_change() < 0).sum() > 30


def test_the_truth_of_a_factorial_study_is_in_its_values():
    exp = dige.simulate("factorial", **EXACT)
    cell = {(g, k): mean_where(exp, group=g, genotype=k) for g in exp.groups for k in ("KO", "WT")}
    in_ko, in_wt = (cell["Treated", k] - cell["Control", k] for k in ("KO", "WT"))
    assert_same(in_ko - in_wt, exp.true_change())
    assert_same(in_ko, exp.true_change(dige.effect("group", "Treated", "Control", at={"Genotype": "KO"})))
    assert_same((in_ko + in_wt) / 2, exp.true_change(("Treated", "Control")))
    assert_same((in_ko + in_wt) / 2, exp.truth["Treated"])
    genotypes = mean_where(exp, genotype="KO") - mean_where(exp, genotype="WT")
    assert_same(genotypes, exp.true_change(dige.effect("genotype", "KO", "WT")))


def test_the_truth_of_a_course_is_in_its_values():
    exp = dige.simulate("course", **EXACT)
    treated = [mean_where(exp, group="Treated", time=time) for time in ("0", "6", "24")]
    assert_same(treated[2] - mean_where(exp, group="Control", time="24"), exp.true_change())
    line = np.polyfit([0, 6, 24], treated, 1)[0]
    assert_same(line, exp.true_change(dige.slope("time", at={"group": "Treated"})))


def test_a_tables_own_columns_change_spots_of_their_own():
    rng = np.random.default_rng(0)
    design = dige.simulate(gels=10, spots=1).design
    design = design.assign(
        Dose=rng.integers(0, 50, 30), sex=rng.choice(["F", "M"], 30), Run=rng.integers(2, size=30)
    )
    exp = dige.simulate(design, **EXACT)
    samples = exp.samples().design
    terms = [samples["Dose"], samples["sex"] == "M", samples["Run"], samples["group"] == "Treated"]
    fit = np.linalg.lstsq(np.array([*terms, np.ones(20)], float).T, exp.ratios().matrix.T, rcond=None)[0]
    asked = [dige.slope("Dose"), dige.effect("sex", "M", "F"), dige.effect("Run", 1, 0), None]
    for measured, contrast in zip(fit, asked):
        assert_same(measured, exp.true_change(contrast))
    assert (exp.true_change(asked[2]) != 0).all()
    low, high = samples["Dose"].min(), samples["Dose"].max()
    assert_same((high - low) * fit[0], exp.true_change(dige.effect("Dose", high, low)))


def test_technical_replicates_differ_by_technical_noise_alone():
    ratios = dige.simulate("repeats", spots=30, technical_sd=0, **NO_BIAS).ratios()
    spread = ratios.values.T.groupby(ratios.labels("sample")).std()
    # A few spots prefer one dye.
    assert (spread.max() < 1e-4).mean() > 0.8 and ratios.values.std(axis=1).min() > 0.03


def test_uneven_noise_is_like_that_of_real_gels():
    exp = dige.simulate(
        "small", gels=45, spots=1500, changed=0, biological_sd=0, variance_spread=0, **NO_BIAS
    )
    ratios = exp.ratios().values.loc[:, exp.samples().labels("dye") == "Cy3"]
    spread = ratios.std(axis=1)
    by_fifth = spread.groupby(pd.qcut(exp.intensity, 5, labels=False)).median()
    assert by_fifth.is_monotonic_decreasing and by_fifth[0] > 2 * by_fifth[4]
    assert np.mean(kurtosis(ratios, axis=1)) > 0.4
    assert 0.02 < (ratios.mean(axis=1).abs() > 0.15).mean() < 0.07


def test_the_spots_of_a_train_lie_change_and_vary_together():
    exp = dige.simulate("paired", changed=0.5, **NO_BIAS)
    follows = np.linalg.norm(np.diff(exp.coordinates(), axis=0), axis=1) < 25
    assert 0.3 < follows.mean() < 0.4
    assert (np.diff(exp.true_change())[follows] == 0).all()
    before = exp.ratios().values.loc[:, exp.samples().labels("group") == "Before"]
    with_next = before.corrwith(before.shift(-1), axis=1).to_numpy()[:-1]
    assert with_next[follows].mean() > with_next[~follows].mean() + 0.15


@pytest.mark.parametrize(
    ("call", "code", "naming"),
    [
        (lambda: dige.simulate("pared"), "choice.unknown", "'paired'"),
        (lambda: dige.simulate(noise="real"), "choice.unknown", "'real'"),
        (lambda: dige.simulate("course", gels=7), "simulation.gels", "3"),
        (lambda: dige.simulate("factorial", gels=2), "simulation.gels", "4"),
        (lambda: dige.simulate(noisy_samples=9), "argument.value", "8"),
        (lambda: dige.simulate(up=2), "argument.value", "up"),
        (lambda: dige.simulate(["Control"]), "argument.value", "name or a table"),
        (lambda: dige.simulate(spots=5).true_change(("Treated", "Sham")), "choice.unknown", "'Sham'"),
        (lambda: dige.simulate(spots=5).true_change(dige.FTest("group")), "contrast.invalid", None),
        (
            lambda: dige.simulate(spots=5).true_change(dige.effect("dye", "Cy3", "Cy5")),
            "choice.unknown",
            "'dye'",
        ),
    ],
)
def test_bad_arguments_are_named(call, code, naming):
    with refused(code, naming):
        call()
