"""The methods in examples/dige-extras give the right numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import fdrcorrection, fdrcorrection_twostage

import dige_widgets as dige
from dige_widgets.hookspecs import STAGES
from support import ROOT

EXP = dige.simulate("four_groups", spots=150, sets=5, changed=0.4, effect=1.5, dye_bias=1)


@pytest.fixture(autouse=True)
def extras(fresh_registry, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "dige-extras")
    import dige_extras

    fresh_registry.add_plugin("dige_extras", dige_extras)
    return dige_extras


def test_a_method_for_each_hook_and_each_keeps_its_contract(extras):
    assert tuple(dige.methods().query("plugin == 'dige_extras'")["kind"].unique()) == STAGES
    dige.testing.check_plugin(extras)


def test_weighted_bh_favours_bright_spots_and_copes_with_ratios():
    steps = {"test": "student_t", "adjuster": "weighted_bh", "contrasts": [("Dysk", "Ctl")]}
    result = dige.analyze(EXP, normalizer="sc_quantile", **steps)
    tested = result.table["p"].notna().to_numpy()
    weights = 1 + 2 * stats.rankdata(result.prepared.intensity[tested]) / tested.sum()
    expected = fdrcorrection(result.table["p"][tested] * weights.mean() / weights)[1]
    np.testing.assert_allclose(result.table["p_adj"][tested], expected)
    ratios = dige.Experiment(EXP.ratios().values, EXP.samples().design, scale="log2", standardized=True)
    plain = dige.analyze(ratios, normalizer=None, **steps)
    np.testing.assert_allclose(plain.table["p_adj"], dige.stats.fdr_adjust(plain.table["p"]))
    assert any("weighted alike" in note for note in plain.notes)


def test_total_volume_equalizes_the_shared_spots():
    values = dige.analyze(EXP, normalizer=("total_volume", {"trim": 0}), test=None).values.dropna()
    totals = (2**values).sum()
    np.testing.assert_allclose(totals, totals.iloc[0])


def test_median_polish_removes_any_shift_of_a_channel():
    shifted = EXP.with_values(EXP.log2().matrix + np.arange(len(EXP.channels)) % 5)
    plain, moved = (
        dige.analyze(exp, model=("median_polish", {"rounds": 30}), test=None).values for exp in (EXP, shifted)
    )
    assert np.nanstd(plain - moved) < 0.01


def test_below_detection_fills_with_faint_values():
    result = dige.analyze(EXP, normalizer="sc_quantile", imputer="below_detection", test=None)
    seen, filled = result.normalized.matrix, result.prepared.matrix[result.prepared.imputed]
    assert len(filled) == np.isnan(seen).sum()
    assert (filled.mean() - np.nanmean(seen)) / np.nanstd(seen) == pytest.approx(-1.8, abs=0.1)


def test_rank_sum_two_stage_and_over_representation():
    ratios = EXP.ratios()
    rounded = ratios.with_values(ratios.matrix.round(2))  # so that some spots have ties
    steps = {"test": "rank_sum", "adjuster": "two_stage_bh", "set_test": "over_representation"}
    result = dige.analyze(rounded, normalizer=None, contrasts=[("Dysk", "Ctl")], **steps)
    table, groups = result.table.dropna(subset="p").set_index("spot"), rounded.labels("group")
    for spot, row in result.values.loc[table.index].iterrows():
        expected = stats.mannwhitneyu(row[groups == "Dysk"].dropna(), row[groups == "Ctl"].dropna())
        assert table.loc[spot, "p"] == pytest.approx(expected.pvalue)
    np.testing.assert_allclose(table["p_adj"], fdrcorrection_twostage(table["p"], method="bky")[1])
    inside, hits = table.index.isin(EXP.sets["set01"]), table["p"] <= 0.05
    counts = [[(a & b).sum() for b in (hits, ~hits)] for a in (inside, ~inside)]
    assert result.sets["p"][0] == pytest.approx(stats.fisher_exact(counts, alternative="greater").pvalue)


def error_rates(result, changed):
    called = result.table["call"].to_numpy() != ""
    return (called & ~changed).sum() / max(called.sum(), 1), called[changed].mean()


def noise(seed, hidden=0.0, shared=0.0):
    """Eight samples against eight, with a change in the first 60 of 600 spots."""
    rng = np.random.default_rng(seed)
    treated, changed = np.arange(16) >= 8, np.arange(600) < 60
    factor = rng.normal(size=16) + treated
    values = rng.normal(0, 0.3, (600, 16)) + np.outer(changed * rng.choice([-0.8, 0.8], 600), treated)
    values += hidden * np.outer(rng.normal(size=600), factor)
    values[100:130] += shared * rng.normal(size=16)
    design = pd.DataFrame({"group": np.where(treated, "B", "A")}, [f"c{i}" for i in range(16)])
    return dige.Experiment(pd.DataFrame(values, range(600), design.index), design, scale="log2"), changed


def test_sva_finds_what_a_hidden_factor_hides():
    studies = [noise(seed, hidden=0.4) for seed in range(6)]
    plain, adjusted = (
        np.mean([error_rates(dige.analyze(exp, model=model), changed) for exp, changed in studies], axis=0)
        for model in (None, "sva")
    )
    assert adjusted[0] < 0.08 and adjusted[1] > 0.85 and adjusted[1] > plain[1] + 0.1


def test_sam_holds_the_false_discovery_rate():
    rates = [
        error_rates(dige.analyze(exp, test="sam", permutations=100), changed)
        for exp, changed in map(noise, range(6))
    ]
    false, found = np.mean(rates, axis=0)
    assert false < 0.06 and found > 0.85


def test_least_squares_is_students_t_for_two_plain_groups():
    exp, _ = noise(0)
    table = dige.analyze(exp, normalizer=None, test="least_squares").table
    np.testing.assert_allclose(
        table["p"], stats.ttest_ind(exp.matrix[:, 8:], exp.matrix[:, :8], axis=1).pvalue
    )


def test_camera_matches_limma():
    exp = noise(0, shared=0.3)[0].with_sets({"a": range(30), "b": range(100, 130), "c": range(200, 210)})
    result = dige.analyze(exp, normalizer=None, test="moderated_t", set_test="camera")
    # From limma 3.54.1, camera(inter.gene.cor = NA). limma approximates the z-scores.
    np.testing.assert_allclose(result.sets["p"], [0.1710935, 0.5657954, 0.4885704], rtol=2e-3)
