"""Simulated gels with a known bias: what each normalizer takes out, and what the scores say."""

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets import stats
from dige_widgets.diagnostics.bias import chance_scores
from gel_studies import EIGHT, m_values, normalized, planted, rebuilt
from support import assert_close, refused

BOTH = ("loess2d_scale", {"intensity": True})


def share_left(normalizer, bias, **others):
    """The slope of the normalized M on the planted bias: 1 if it all stays, 0 if it is gone."""
    biased, without = planted(**{bias: 0.3}, **others), planted(**others)
    truth = m_values(biased) - m_values(without)
    left = m_values(normalized(biased, normalizer)) - m_values(planted())
    return (left * truth).sum().sum() / (truth**2).sum().sum()


def scores(exp, normalizer):
    return dige.bias_scores(dige.analyze(exp, normalizer=normalizer, test=None)).mean()


@pytest.mark.parametrize(
    "normalizer", [*EIGHT, "vsn", ("decyder_pool", {"center": "peak"}), ("fodor", {"center": "peak"})]
)
def test_every_normalizer_removes_a_dye_bias_and_keeps_the_size_of_changes(normalizer):
    exp = planted(dye_bias=0.5)
    m, truth = m_values(normalized(exp, normalizer)), exp.truth["Treated"]
    assert m_values(exp).median().abs().max() > 0.5 and m.median().abs().max() < 0.06
    change = m @ [1, 1, -1, -1] / 4
    assert change @ truth / (truth @ truth) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("normalizer", EIGHT)
def test_of_kultimas_eight_only_the_two_spatial_ones_remove_spatial_bias(normalizer):
    left, score = share_left(normalizer, "spatial_bias"), scores(planted(spatial_bias=0.3), normalizer)
    if normalizer in ("loess2d_scale", "sc_2d_quantile"):
        assert abs(left) < 0.1 and score["spatial"] < score["noise"] / 5
    else:
        assert left > 0.8 and score["spatial"] > score["noise"] / 2


@pytest.mark.parametrize("normalizer", ["fodor", "loess_scale", "sc_quantile", "sc_2d_quantile", BOTH])
def test_intensity_bias_is_removed(normalizer):
    assert abs(share_left(normalizer, "intensity_bias")) < 0.25


def test_an_independent_intensity_bias_outlasts_the_surface_unless_asked():
    assert share_left("loess2d_scale", "intensity_bias", spatial_bias=0.3) > 0.7
    assert abs(share_left(BOTH, "intensity_bias", spatial_bias=0.3)) < 0.2
    assert abs(share_left(BOTH, "spatial_bias", intensity_bias=0.3)) < 0.1


def test_an_intensity_bias_that_comes_from_the_place_goes_with_it():
    exp = planted()
    down = exp.y[:, [0]] / 1600 - 0.5
    exp = rebuilt(exp, exp.values * 2 ** (8 * down + down * (exp.labels("dye") == "Cy5")))
    assert scores(exp, "loess2d_scale")["intensity"] < scores(exp, "log2")["intensity"] / 4


@pytest.mark.parametrize(
    ("normalizer", "spread"),
    [
        ("fodor", lambda m: m.quantile(0.75) - m.quantile(0.25)),
        ("kreil", lambda m: m.abs().median()),
        ("loess_scale", lambda m: m.abs().median()),
    ],
)
def test_gels_get_the_geometric_mean_of_their_spreads(normalizer, spread):
    exp = planted(variance_spread=0.5, changed=0)
    before, after = spread(m_values(exp)), spread(m_values(normalized(exp, normalizer)))
    assert before.max() > 1.3 * before.min() and np.ptp(after) < 1e-9
    centred = m_values(normalized(exp, "vsn" if normalizer == "kreil" else "decyder_pool"))
    assert after.iloc[0] == pytest.approx(np.exp(np.log(spread(centred)).mean()), rel=0.1)


@pytest.mark.parametrize("normalizer", ["loess_scale", "loess2d_scale"])
def test_the_mean_of_the_two_dyes_is_kept(normalizer):
    exp = dige.simulate(spots=300)
    before, after = exp.log2().samples().matrix, normalized(exp, normalizer).matrix
    assert_close(after[:, ::2] + after[:, 1::2], before[:, ::2] + before[:, 1::2])


def test_the_peak_withstands_changes_in_one_direction():
    exp = planted(changed=0, spots=2000)
    raised = np.outer(np.arange(2000) < 500, exp.labels("group") == "Treated")
    exp = rebuilt(exp, exp.values * 2 ** (1.5 * raised))
    median, peak = (
        m_values(normalized(exp, ("decyder_pool", {"center": center})))[500:].mean().abs().mean()
        for center in ("median", "peak")
    )
    assert peak < median / 2


@pytest.mark.parametrize("channels_a_gel", [3, 1])
def test_vsn_recovers_offsets_and_gains_and_steadies_faint_spots(channels_a_gel):
    rng = np.random.default_rng(0)
    true, gain, offset = np.sort(2 ** rng.uniform(4, 16, (3000, 1)), axis=0), [1, 2, 0.5], [0, 300, -80]
    noisy = true * np.exp(rng.normal(0, 0.1, (3000, 3))) + rng.normal(0, 60, (3000, 3))
    design = planted(gels=1, spots=1).design
    design = design.assign(gel=list("abc")) if channels_a_gel == 1 else design
    volumes = planted(gels=1, spots=3000).values * 0 + noisy * gain + offset
    values = normalized(dige.Experiment(volumes, design), ("vsn", {"standardize": False})).matrix
    fifths = (values[:, 1] - values[:, 2]).reshape(5, -1)
    assert np.abs(fifths.mean(axis=1)).max() < 0.03
    assert_close(fifths.std(axis=1), [0.1 * 2**0.5 / np.log(2)] * 5, 0.03)


@pytest.mark.parametrize("seed", range(6))
def test_vsn_of_bright_spots_is_no_less_likely_than_a_scaled_logarithm(seed):
    exp = dige.simulate(gels=1, spots=400, missing=0, seed=seed)
    fit = stats.fit_vsn(exp.matrix)
    v = exp.matrix[fit.kept]

    def loglik(h, slope):
        return np.log(slope).sum() - h.size / 2 * np.log(np.square(h - h.mean(axis=1, keepdims=True)).sum())

    plain = loglik(np.log2(v) - np.log2(v).mean(axis=0), 1 / v)
    assert loglik(fit(v), 1 / np.hypot(np.exp(-fit.log_gain), v + fit.offset)) >= plain - 1e-6
    assert any("vsn" in note for note in normalized(exp, "vsn").notes)


@pytest.mark.parametrize("kind", ["dye", "intensity", "spatial"])
def test_each_score_measures_its_own_bias(kind):
    exp = planted(**{f"{kind}_bias": 0.2}, spots=3000, gel_sd=0)
    found = np.log2(1 + dige.bias_scores(exp) / 100)
    bias = m_values(exp) - m_values(planted(spots=3000, gel_sd=0))
    assert found[kind].mean() == pytest.approx(np.sqrt((bias**2).mean()).mean(), rel=0.15)
    assert (found.drop(columns=[kind, "noise"]).mean() < found["noise"].mean() / 5).all()


@pytest.mark.parametrize("spots", [200, 2000])
def test_noise_alone_seldom_scores_above_chance(spots):
    result = dige.analyze(planted(spots=spots, gels=20), normalizer="log2", test=None)
    relative = (dige.bias_scores(result) / chance_scores(result)).drop(columns="noise")
    assert (relative > 1).mean().max() <= 0.1 and relative.max().min() > 0.5


def test_overfitting_lowers_the_scatter_but_raises_the_spatial_score():
    exp = planted(spatial_bias=0.2)
    found = pd.DataFrame(scores(exp, ("loess2d_scale", {"neighbors": n})) for n in (100, 50, 20, 10))
    assert found["noise"].is_monotonic_decreasing and found["spatial"].is_monotonic_increasing


@pytest.mark.parametrize(("share", "least"), [(0.3, 0.999), (0, 1)])
def test_shrinking_the_ratios_earns_no_better_spatial_score(fresh_registry, share, least):
    @dige.register("normalizer")
    def shrink(exp):
        return exp.with_values(share * exp.matrix)

    exp = planted(spatial_bias=0.2)
    assert scores(exp, "shrink")["spatial"] > least * scores(exp, "log2")["spatial"]


def test_a_score_is_missing_where_the_data_cannot_give_it():
    exp = planted(spots=200)
    lacking = {
        ("spatial",): rebuilt(exp, x=None),
        ("intensity",): exp.ratios(),
        ("intensity", "spatial"): planted(spots=20),
    }
    for kinds, data in lacking.items():
        assert tuple(dige.bias_scores(data).columns[dige.bias_scores(data).isna().any()]) == kinds
    with refused("argument.type"):
        dige.bias_scores(exp.values)
