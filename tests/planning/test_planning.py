import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.power import TTestIndPower, TTestPower

import dige_widgets as dige
from dige_widgets.stats.power import t_power
from handmade import logged, noise, on_gels
from support import assert_close, refused

WITHIN_GELS = ("moderated_t", {"gel": "fixed"})


def analysed(exp, test="paired_t", adjuster="bh"):
    return dige.analyze(exp, normalizer=None, test=test, adjuster=adjuster)


def unchanged(gels, seed=0, spots=2000):
    biases = dict.fromkeys(["dye_bias", "intensity_bias", "spatial_bias", "variance_spread"], 0)
    return dige.simulate(spots=spots, gels=gels, changed=0, seed=seed, **biases).log2()


@pytest.fixture(scope="module")
def pilot():
    return analysed(unchanged(6, spots=500))


@pytest.mark.parametrize("level", [0.05, 1e-5])
@pytest.mark.parametrize("n", [3, 8, 30])
def test_t_power_matches_statsmodels(level, n):
    assert_close(t_power(0.9 * n**0.5, n - 1, level), TTestPower().power(0.9, n, level))
    assert_close(t_power(0.9 * (n / 2) ** 0.5, 2 * n - 2, level), TTestIndPower().power(0.9, n, level))


def test_t_power_runs_from_the_level_to_one():
    power = t_power(np.r_[0, np.geomspace(0.1, 1e4, 300)], np.array([[1], [5], [900]]), 1e-3)
    assert_close(power[:, 0], [1e-3] * 3)
    assert_close(power[:, -1], [1] * 3)
    assert (np.diff(power) > -1e-12).all()


@pytest.mark.parametrize("ratio", [0.3, 1, 3])
def test_moderated_power_matches_simulated_statistics(ratio):
    rng = np.random.default_rng(0)
    t = rng.normal(4.5, size=100_000) / np.sqrt((rng.chisquare(4, 100_000) + 6 * ratio) / 10)
    simulated = np.mean(np.abs(t) > stats.t.isf(0.001, 10))
    assert t_power(4.5, 4, 0.002, df_prior=6, prior_ratio=ratio) == pytest.approx(simulated, abs=0.01)


@pytest.mark.parametrize("paired", [True, False])
def test_spots_of_one_variance_get_the_textbook_answer(paired):
    design = on_gels(*["AB"] * 40) if paired else {"group": ["A", "B"] * 40}
    rows = np.random.default_rng(0).normal(size=(200, 40))
    rows = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, ddof=1, keepdims=True) * 0.4
    values = np.dstack([rows, -rows]).reshape(200, 80) / (2**0.5 if paired else 1)
    plan = dige.plan(analysed(logged(values, design), "student_t", "bonferroni"), fold_change=2)
    oracle, effect = (TTestPower(), 1 / (0.4 * 2**0.5)) if paired else (TTestIndPower(), 1 / 0.4)
    needed = next(n for n in range(2, 99) if oracle.power(effect, n, 0.05 / 200) >= 0.8)
    assert plan.gels_needed == needed * (1 if paired else 2)
    row = plan.table.query("fold_change == 2 and samples == @needed").iloc[0]
    assert row["level"] == 0.05 / 200
    assert row["power"] == pytest.approx(oracle.power(effect, needed, 0.05 / 200), abs=0.005)
    half = stats.t.isf(0.05 / 400, (needed - 1) * (1 if paired else 2)) * 0.4 * (2 / needed) ** 0.5
    assert row["length"] == pytest.approx(2 * half, rel=0.01)


@pytest.mark.parametrize(
    ("test", "adjuster", "paired", "gels"),
    [(WITHIN_GELS, "bh", None, 6), ("paired_t", "holm", None, 18), ("student_t", "by", False, 11)],
)
def test_the_plan_foretells_simulated_studies(test, adjuster, paired, gels):
    plan = dige.plan(analysed(unchanged(10), test, adjuster), paired=paired, gels=[gels])
    row = plan.table.query("fold_change == 1.5 and gels == @gels").iloc[0]
    found, lengths = [], []
    for seed in range(1, 6):
        exp = unchanged(gels, seed)
        change = np.outer(np.arange(2000) < 200, exp.labels("group") == "Treated") * np.log2(1.5)
        table = analysed(exp.with_values(exp.matrix + change), test, adjuster).table
        found.append((table["call"][:200] == "up").mean())
        lengths.append(np.log2(table["ci_high"] / table["ci_low"]).median())
    assert 0.3 < row["power"] < 0.8
    assert row["power"] == pytest.approx(np.mean(found), abs=0.05)
    if adjuster != "holm":  # its intervals are unadjusted
        assert row["length"] == pytest.approx(np.mean(lengths), rel=0.06)


def planted(exp, shares, fold_change):
    """The first tenth of the spots change, by each channel's share of the fold change."""
    signs = np.r_[[1, -1] * 50, np.zeros(900)]
    return exp.with_values(exp.log2().matrix + np.outer(signs, np.nan_to_num(shares)) * np.log2(fold_change))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "gels", "fold_change", "shares"),
    [
        ("paired", 16, 1.3, lambda exp: exp.labels("group") == "Post"),
        ("repeats", 20, 1.4, lambda exp: exp.labels("group") == "Treated"),
        (
            "factorial",
            20,
            1.6,
            lambda exp: (exp.labels("group") == "Treated") & (exp.labels("genotype") == "KO"),
        ),
        ("age", 20, 1.5, lambda exp: exp.design_info.numbers("age") / 50),
    ],
    ids=["paired", "repeats", "factorial", "age"],
)
def test_a_pilots_own_design_is_planned_larger(design, gels, fold_change, shares):
    def simulated(**options):
        return dige.simulate(design, changed=0, intensity_bias=0, spatial_bias=0, dye_bias=0, **options)

    steps = {"normalizer": "log2", "test": "linear_model", "contrasts": [simulated(spots=1).question]}
    pilot = dige.analyze(simulated(), **steps)
    # A slope's change is planned over the pilot's own range.
    scale = np.ptp(shares(pilot.experiment.samples()).astype(float))
    plan = dige.plan(pilot, fold_change=fold_change**scale, gels=[gels])
    power = plan.table.query("fold_change == @plan.fold_change and gels == @gels")["power"].item()
    studies = [simulated(gels=gels, seed=seed) for seed in range(1, 5)]
    results = [dige.analyze(planted(exp, shares(exp), fold_change), **steps) for exp in studies]
    assert 0.3 < power < 0.85
    assert power == pytest.approx(np.mean([result.table["call"][:100] != "" for result in results]), abs=0.08)


def test_the_contrast_to_plan_is_chosen_and_an_f_test_is_refused_by_name():
    pilot = dige.analyze(dige.simulate("course", spots=200), normalizer="log2", test="linear_model")
    within_subjects = dige.effect("time", 24, 0)
    both = dige.analyze(pilot.experiment, pilot.pipeline, contrasts=[("Treated", "Control"), within_subjects])
    assert "'Treated - Control at time 0'" in dige.plan(pilot, gels=15).notes[0]
    assert "'time 24 - 0'" in dige.plan(both, contrast=within_subjects, gels=15).notes[0]
    assert "each combination of 'group' and 'time'" in dige.plan(both, gels=15).headline()
    with refused("planning.unsupported", "'group:time'"):
        dige.plan(pilot, contrast="group:time")
    with refused("planning.unsupported", "'time 24 - 0'"):
        dige.plan(both, contrast=within_subjects, paired=True)


def test_a_pilot_whose_test_ignored_technical_replicates_gets_a_caution():
    plan = dige.plan(analysed(dige.simulate("repeats", spots=100), "student_t"), gels=8)
    assert "no account of the column 'sample'" in plan.notes[0]


def test_gels_needed_are_the_fewest_that_reach_the_power(pilot):
    needed = dige.plan(pilot, power=0.9).gels_needed
    table = dige.plan(pilot, power=0.9, gels=[needed - 1]).table.query("fold_change == 1.5")
    assert list(table["gels"]) == [needed - 1, needed]
    assert table["power"].iloc[0] < 0.9 <= table["power"].iloc[1]


def test_a_halving_needs_as_many_gels_as_a_doubling(pilot):
    assert len({dige.plan(pilot, fold_change=change, gels=4).headline() for change in (2, 0.5, -2)}) == 1


def test_a_change_out_of_reach_says_so(pilot):
    plan = dige.plan(pilot, fold_change=1.001, gels=4)
    assert plan.gels_needed is None and "larger change" in plan.headline()


@pytest.mark.parametrize("test", ["split_plot", "linear_model"])
def test_imputed_values_do_not_flatter_the_plan(test):
    exp = dige.simulate("time_course", spots=200)
    plain, imputed = (
        dige.analyze(exp, normalizer="log2", test=test, imputer=imputer) for imputer in (None, "knn")
    )
    assert_close(dige.plan(imputed, gels=8).table, dige.plan(plain, gels=8).table, 0)


def test_an_adjuster_that_permutes_is_planned_as_a_false_discovery_rate(pilot):
    permuted = dige.analyze(pilot.experiment, pilot.pipeline, adjuster="permutation_fdr", permutations=20)
    plan = dige.plan(permuted, gels=8)
    assert_close(plan.table, dige.plan(pilot, gels=8).table)
    assert "Benjamini-Hochberg" in plan.notes[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fold_change": 1}, "no plan for a fold change of 1"),
        ({"fold_change": 0}, "no plan for a fold change of 0"),
        ({"power": 80}, "power must be"),
        ({"gels": [1]}, "each of gels must be"),
    ],
)
def test_bad_choices_are_explained(pilot, options, words):
    with refused("argument.value", words):
        dige.plan(pilot, **options)


def test_unfit_pilots_are_explained():
    with refused("argument.type"):
        dige.plan(noise(on_gels("AB")))
    with refused("planning.no_replicates"):
        dige.plan(analysed(noise(on_gels("AB")), None, None))
    with refused("planning.unsupported"):
        dige.plan(analysed(noise({"group": list("AABB")}), "student_t"), paired=True)
