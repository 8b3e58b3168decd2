"""The default under what real studies have: outliers, noisy samples, unequal spreads and correlated spots."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dige_widgets as dige
from dige_widgets.stats import BlockModel
from support import REAL, needs_real


def noise(seed, controls=6, treated=6, spots=600):
    rng = np.random.default_rng(seed)
    spread = 0.25 * np.sqrt(5 / rng.chisquare(5, (spots, 1)))
    return spread * rng.normal(size=(spots, controls + treated)), rng.normal(18, 1.5, (spots, 1))


def study(values, controls=6, scale="log2"):
    channels = [f"s{i}" for i in range(values.shape[1])]
    groups = ["Control"] * controls + ["Treated"] * (len(channels) - controls)
    return dige.Experiment(
        pd.DataFrame(values, columns=channels), pd.DataFrame({"group": groups}, channels), scale=scale
    )


def called(result):
    return (result.table["call"] != "").to_numpy()


def test_a_speck_of_dust_is_named_marked_and_does_not_hide_a_change():
    errors, levels = noise(1)
    errors[0] = 0.15 * np.random.default_rng(0).normal(size=12) + np.repeat([0, 1.0], 6)
    errors[0, 2] += 4
    result = dige.analyze(study(errors + levels))
    assert result.outliers.iloc[0].tolist()[:2] == ["0", "s2"] and len(result.outliers) <= 2
    assert result.outliers["weight"].iloc[0] < 0.3 and result.table["p"][0] < 1e-3
    assert dige.analyze(result.experiment, test="linear_model").table["p"][0] > 0.05
    marked = ["outlier" in dige.charts.spot_values(result, spot).data.values for spot in "01"]
    assert marked == [True, False]
    assert dige.load(dige.save(result)).outliers.equals(result.outliers)


def test_only_a_grossly_noisy_sample_gets_less_weight():
    errors, levels = noise(2)
    clean = dige.analyze(study(errors + levels))
    plain = dige.analyze(clean.experiment, test=("linear_model", {"trend": True, "robust": True}))
    np.testing.assert_allclose(clean.table["p"], plain.table["p"])
    errors[:, -1] *= 3
    noisy = dige.analyze(study(errors + levels))
    # With its true weight of 1/9, the treated group counts as 5.1 samples; unweighted, the error would be 1.3 times.
    assert (noisy.table["se"] / clean.table["se"]).median() == pytest.approx(
        np.sqrt((1 / 6 + 1 / 5.11) / (1 / 3)), abs=0.05
    )


@pytest.mark.parametrize("share", [0.25, 1.0])
def test_a_small_group_that_varies_more_gives_no_excess_of_small_p_values(share):
    small = {"default": [], "pooled": []}
    for seed in range(4):
        errors, levels = noise(seed, 12, 4)
        errors[: int(share * len(errors)), 12:] *= 3
        exp = study(errors + levels, 12)
        small["default"] += list(dige.analyze(exp).table["p"] < 0.01)
        small["pooled"] += list(dige.analyze(exp, test="linear_model").table["p"] < 0.01)
    assert np.mean(small["default"]) < 0.02 < np.mean(small["pooled"])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(3, 8), st.integers(3, 8))
def test_a_group_with_its_own_variance_gives_welchs_statistic(seed, first, second):
    y = np.random.default_rng(seed).normal(size=(5, first + second))
    inside = np.arange(first + second) >= first
    y[:, inside] *= 3
    x = np.column_stack([~inside, inside]).astype(float)
    fit = BlockModel(y, [], [], own_variance=[inside]).fit(x, [np.array([[-1.0, 1.0]])])
    welch = stats.ttest_ind(y[:, inside], y[:, ~inside], axis=1, equal_var=False)
    larger = y[:, inside].var(axis=1, ddof=1) > y[:, ~inside].var(axis=1, ddof=1)
    np.testing.assert_allclose(
        (fit.estimate / np.sqrt(fit.s2 * fit.unscaled))[0, larger], welch.statistic[larger]
    )
    at_equal_variances = (1 / first + 1 / second) ** 2 / sum(1 / n**2 / (n - 1) for n in (first, second))
    np.testing.assert_allclose(fit.df[0], at_equal_variances)


def test_log_ratios_are_centred_but_get_no_curve_over_their_mean():
    errors, _ = noise(3)
    errors[:60, 6:] += 1.5
    result = dige.analyze(study(errors + np.random.default_rng(0).normal(0, 0.1, 12)))
    assert (
        result.pipeline.normalizer.params["intensity"] is False and not result.pipeline.test.params["trend"]
    )
    assert result.table["log2_fc"][:60].mean() == pytest.approx(1.5, abs=0.06)
    assert result.table["log2_fc"][60:].mean() == pytest.approx(0, abs=0.02)


def test_with_four_gels_the_prior_is_limited():
    result = dige.analyze(dige.simulate("dye_swap", spots=400))
    assert result.summary["df_prior"] <= result.pipeline.test.params["max_df_prior"] == 10


@needs_real
@pytest.mark.slow
def test_random_splits_of_real_patients_seldom_give_a_call_and_are_covered():
    values = pd.read_table(REAL / "prostate" / "prostate.txt").iloc[:, 16:].to_numpy()
    rng = np.random.default_rng(0)
    results = [dige.analyze(study(values[:, rng.permutation(18)[:12]])) for _ in range(120)]
    assert np.mean([called(result).any() for result in results]) < 0.08
    assert 0.94 < np.mean([(result.table["p"] > 0.05).mean() for result in results]) < 0.96
    assert (
        np.mean([(dige.check_samples(r.experiment)["problem"] == "swapped").any() for r in results]) <= 0.03
    )
