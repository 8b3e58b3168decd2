import tracemalloc
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dige_widgets as dige
from dige_widgets.engine.feasibility import contrasts_of
from dige_widgets.engine.permutation import Tested as Run
from dige_widgets.engine.permutation.schemes import scheme_for
from dige_widgets.engine.runner import Runner
from dige_widgets.engine.steps import stages
from support import assert_close, expected, study

BOTH = {"adjuster": "permutation_fdr", "set_test": "depps", "progress": False}
QUIET = {"changed": 0, "dye_bias": 0, "intensity_bias": 0, "spatial_bias": 0, "spot_dye_bias": 0}


def single_channels(subjects=None):
    design = pd.DataFrame({"gel": [f"g{i}" for i in range(12)], "dye": "", "group": ["A", "B"] * 6})
    return design.assign(subject=subjects) if subjects else design


def no_swap_time_course():
    design = dige.simulate("time_course", spots=1, gels=32).design
    sample = design["group"] != "Pool"
    return design.assign(
        dye=design["dye"].mask(sample, design["group"].map({"Control": "Cy3", "Treated": "Cy5"}))
    )


def linked_by_subjects():
    """Each subject has two samples, and neighbours share a gel all round a ring."""
    rows = [
        (f"g{i:02}", dye, "AB"[j % 2], f"s{j}")
        for i in range(12)
        for dye, j in (("Cy3", i), ("Cy5", (i + 1) % 12))
    ]
    return pd.DataFrame(rows, columns=["gel", "dye", "group", "subject"])


#: A design, a test for it, and words of the note that names its scheme.
SCHEMES = {
    "gels": ({"design": "four_groups"}, "student_t", "Whole gels were permuted."),
    "within gels": (
        {"design": "two_groups", "gels": 8},
        "paired_t",
        "swapped within gels. Dye is confounded",
    ),
    "labels": ({"design": single_channels()}, "welch_t", "labels were permuted."),
    "paired": (
        {"design": single_channels([f"s{i // 2}" for i in range(12)])},
        "paired_t",
        "samples together",
    ),
    "time course": ({"design": "time_course", "gels": 32}, "student_t", "gels were permuted, keeping"),
    "time course, no swap": ({"design": no_swap_time_course()}, "student_t", "within gels, keeping"),
    "subjects": ({"design": linked_by_subjects(), "gel_sd": 0}, "student_t", "Whole subjects"),
}


@pytest.fixture(scope="module")
def kultima():
    return dige.analyze(
        study("four_groups"),
        normalizer="sc_2d_quantile",
        test=("moderated_t", {"pool": "channel", "min_df": 11}),
        contrasts=[(group, "Ctl") for group in ("Mptp", "Ldopa", "Dysk")],
        permutations=6000,
        **BOTH,
    )


@pytest.mark.slow
def test_depps_matches_r_within_monte_carlo_error(kultima):
    both = expected("four_groups", "depps").merge(kultima.sets, on=["set", "contrast"], suffixes=("_r", ""))
    assert len(both) == len(kultima.sets) == 60
    assert_close(both["statistic"], both["statistic_r"], 1e-3)
    p = (both["p"] + both["p_r"]) / 2
    assert (abs(both["p"] - both["p_r"]) < 4 * np.sqrt(p * (1 - p) * (1 / 2000 + 1 / 6000)) + 1 / 2000).all()
    assert kultima.sets["p_standardized"].notna().all()


@pytest.mark.slow
def test_fdr_star_matches_r_within_monte_carlo_error(kultima):
    for row in expected("four_groups", "permutation_fdr").itertuples():
        rows = kultima.rows(row.contrast).dropna(subset="p").sort_values("lods")
        above, below = rows[rows["lods"] >= row.lods], rows[rows["lods"] < row.lods]
        assert len(above) == row.n
        # R's cut-off lies between two of our spots. Its n* has an error of about 4 / sqrt(2000) times its root.
        error = 0.3 * np.sqrt(row.n_null)
        assert above["p_adj"].iloc[0] * row.n <= row.n_null + error
        assert below["p_adj"].iloc[-1] * (row.n + 1) >= row.n_null - error
    assert len(kultima.cutoffs["Mptp - Ctl"]) == 3
    assert any("intervals are unadjusted" in note for note in kultima.notes)


def as_run(exp, test):
    pipeline = dige.Pipeline(test=test).completed()
    method, contrasts = pipeline.test.method("test"), contrasts_of(exp, pipeline)
    estimates = stages.estimate(method, pipeline.test.params, exp, contrasts)
    return Run(method, pipeline.test.params, exp, contrasts, estimates)


@pytest.mark.parametrize("design", ["four_groups", "two_groups", "time_course"])
@pytest.mark.parametrize(
    "test",
    [
        "student_t",
        "welch_t",
        "paired_t",
        "moderated_t",
        ("moderated_t", {"pool": "channel", "min_df": 11}),
        ("moderated_t", {"gel": "fixed", "covariates": ["age"]}),
    ],
    ids=str,
)
def test_the_batched_path_equals_the_plain_one(design, test):
    exp = dige.simulate(design, spots=450, gels=16, missing=0.35, seed=2).log2()
    rng = np.random.default_rng(0)
    exp = exp.with_values(np.where(rng.random(exp.matrix.shape) < 0.03, np.nan, exp.matrix))
    run = as_run(exp.with_design(exp.design.assign(age=rng.integers(20, 70, 48))), test)
    orders = scheme_for(exp).draw(rng, 4)
    fast, plain = run.scorer()(orders), run.scorer(batched=False)(orders)
    assert_close(fast.evidence, plain.evidence, 1e-7)
    assert_close(fast.statistic, plain.statistic, 1e-7)


def test_fdr_star_and_depps_are_their_definitions_over_all_arrangements():
    exp = dige.simulate("dye_swap", spots=200, sets=5, missing=0.3).log2()
    steps = {"normalizer": None, "test": ("moderated_t", {"gel": "fixed"})}
    result = dige.analyze(exp, **steps, **BOTH)
    assert any("only 6 distinct arrangements" in note for note in result.notes)
    assert any("smallest possible permutation p-value" in note and "1/6" in note for note in result.notes)
    lods, null = result.table["lods"].to_numpy(), []
    for swapped in ({1, 2}, {1, 3}, {1, 4}, {2, 3}, {2, 4}, {3, 4}):
        pairs = [["Pool", *["Control", "Treated"][:: -1 if gel in swapped else 1]] for gel in (1, 2, 3, 4)]
        relabelled = exp.with_design(exp.design.assign(group=np.ravel(pairs)))
        null.append(dige.analyze(relabelled, **steps).table["lods"].to_numpy())
    tested = lods[np.isfinite(lods)]
    false = [
        np.mean([(n >= cut - 1e-9).sum() / np.isfinite(n).sum() for n in null]) * len(tested)
        for cut in tested
    ]
    rate = np.minimum(false / (tested >= tested[:, None]).sum(axis=1), 1)
    assert_close(result.table["p_adj"].dropna(), [rate[tested <= value].min() for value in tested])
    for row in result.sets.itertuples():
        inside = exp.spots.isin(exp.sets[row.set])
        assert row.statistic == pytest.approx(np.nanmean(lods[inside]))
        assert row.p == pytest.approx(np.mean([np.nanmean(n[inside]) >= row.statistic - 1e-9 for n in null]))


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.slow
def test_set_p_values_are_uniform_with_no_effect(name):
    simulated, test, words = SCHEMES[name]
    exp = dige.simulate(spots=1500, missing=0.05, variance_spread=0, seed=3, **QUIET, **simulated)
    exp = exp.with_sets({f"s{i}": exp.spots[5 * i : 5 * i + 5] for i in range(300)})
    for set_test in ("depps", "gsea", "competitive"):
        result = dige.analyze(
            exp, normalizer="log2", test=test, contrasts=[exp.groups[:2]], set_test=set_test, permutations=300
        )
        assert set_test == "competitive" or any(words in note for note in result.notes)
        assert stats.kstest(result.sets["p"], "uniform").statistic < 0.11  # the 0.1% point for 300 sets
        assert 0.015 < (result.sets["p"] <= 0.05).mean() < 0.095


@pytest.mark.parametrize("name", ["gels", "within gels", "labels"])
@pytest.mark.slow
def test_depps_on_lods_is_uniform_over_studies(name):
    """The prior moves all of one study's lods together, so each study gives only one independent p-value."""
    pipeline = dige.Pipeline(test="moderated_t", set_test="depps", permutations=40)
    p = []
    for seed in range(50):
        exp = dige.simulate(spots=60, sets=1, seed=seed, **QUIET, **SCHEMES[name][0])
        p.append(dige.analyze(exp, pipeline, contrasts=[exp.groups[:2]], seed=seed, n_jobs=1).sets["p"][0])
    assert stats.kstest(p, "uniform").pvalue > 0.01


@pytest.mark.parametrize("name", SCHEMES)
def test_arrangements_keep_pools_and_subjects_whole(name):
    exp = dige.simulate(spots=1, **SCHEMES[name][0])
    for order in scheme_for(exp).draw(np.random.default_rng(0), 20):
        moved = exp.relabelled(order)
        assert sorted(order) == list(range(len(order)))
        assert ((moved.labels("group") == "Pool") == exp.is_pool).all()
        if "subject" in exp.design:
            assert (pd.factorize(moved.labels("subject"))[0] == pd.factorize(exp.labels("subject"))[0]).all()


def test_gsea_is_the_running_sum():
    exp = dige.simulate("four_groups", spots=200, sets=6, missing=0.4)
    result = dige.analyze(exp, normalizer="log2", test="welch_t", set_test="gsea", permutations=20)
    for row in result.sets.itertuples():
        ranked = result.rows(row.contrast).dropna(subset="p").sort_values("statistic", ascending=False)
        hit = ranked["spot"].isin(exp.sets[row.set]).to_numpy()
        climb = ranked["statistic"].abs().to_numpy() * hit
        walk = np.cumsum(climb / climb.sum() - ~hit / (~hit).sum())
        assert row.statistic == pytest.approx(walk[np.abs(walk).argmax()])


@pytest.mark.parametrize("set_test", ["depps", "competitive", "gsea"])
def test_set_tests_find_a_changed_set(set_test):
    exp = dige.simulate("two_groups", spots=300, gels=12)
    exp = exp.with_sets({"raised": exp.spots[exp.truth["Treated"] > 0], "nothing": ["unknown"]})
    result = dige.analyze(exp, set_test=set_test, permutations=500)
    assert result.sets["p"][0] < 0.01
    assert result.sets["size"][1] == 0
    assert np.isnan(result.sets["p"][1])
    assert any("1 member ('unknown')" in note for note in result.notes)


@pytest.fixture(scope="module")
def small():
    exp = dige.simulate("four_groups", spots=120, sets=4).log2()
    return exp, dige.analyze(exp, normalizer=None, test="moderated_t", permutations=700, n_jobs=1, **BOTH)


def assert_same(result, other):
    pd.testing.assert_frame_equal(result.table, other.table, check_exact=True)
    pd.testing.assert_frame_equal(result.sets, other.sets, check_exact=True)


def test_a_seed_gives_the_same_result_on_any_number_of_workers(small):
    exp, result = small
    assert_same(result, dige.analyze(exp, result.pipeline, n_jobs=3))
    assert not dige.analyze(exp, result.pipeline, seed=1).sets["p"].equals(result.sets["p"])


def test_the_order_of_the_design_does_not_change_what_a_seed_draws(small):
    exp, result = small
    pairs = [name.split(" - ") for name in result.contrasts]
    shuffled = exp.with_design(exp.design.sample(frac=1, random_state=0))
    assert_close(dige.analyze(shuffled, result.pipeline, contrasts=pairs).sets["p"], result.sets["p"])


@pytest.mark.slow
def test_the_same_call_runs_on_a_dask_cluster(small):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    exp, result = small
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"), distributed.get_task_stream(client) as stream:
            assert_same(result, dige.analyze(exp, result.pipeline))
        assert len(stream.data) == 3


def test_a_plugins_test_is_permuted_once_for_adjuster_and_sets(fresh_registry, small):
    exp, calls = small[0], []
    welch = fresh_registry.get("test", "welch_t")

    @dige.register("test")
    def counted(exp, contrasts):
        calls.append(1)
        return replace(welch(exp, contrasts), evidence=None)

    runner = Runner(exp)
    pipeline = dige.Pipeline(test="counted", adjuster="permutation_fdr", set_test="depps", permutations=20)
    result = runner.run(pipeline)
    runner.run(pipeline.replace(adjuster=("permutation_fdr", {"alpha": 0.3})))
    assert len(calls) == 21
    assert_close(
        result.sets["statistic"], runner.run(pipeline.replace(test="welch_t")).sets["statistic"], 0.01
    )


def test_progress_is_reported_and_can_cancel(small):
    exp, result = small
    seen = []

    def stop(label, done, total):
        if label == "Permutations":
            seen.append((done, total))
            if done:
                raise dige.Cancelled

    with pytest.raises(dige.Cancelled):
        dige.analyze(exp, result.pipeline, permutations=10**9, progress=stop)
    assert seen == [(0, 10**9), (256, 10**9)]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_permutations(small):
    exp, result = small
    peaks = []
    for permutations in (512, 5120):
        tracemalloc.start()

        def measure(label, done, total):
            if done == total > 1:
                peaks.append(tracemalloc.get_traced_memory()[0])

        dige.analyze(exp, result.pipeline, permutations=permutations, n_jobs=1, progress=measure)
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
