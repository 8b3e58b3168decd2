"""compare, leave_one_out and trial."""

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.robustness.plasmodes import Plasmodes
from dige_widgets.robustness.scoring import score
from support import refused

EXP = dige.simulate(spots=300, gels=8, effect=0.9)


def calls(result):
    return set(result.rows().query("call != ''")["spot"])


@pytest.mark.slow
def test_a_comparison_counts_what_its_pipelines_call():
    comparison = dige.compare(
        EXP, normalizer=["sc_2d_quantile", "decyder_pool"], test=["moderated_t", "welch_t"]
    )
    alone = [dige.analyze(EXP, result.pipeline) for result in comparison.results.values()]
    assert len(alone) == 4 and list(comparison.summary["called"]) == [len(calls(one)) for one in alone]
    assert comparison.overlap().to_numpy().tolist() == [
        [len(calls(a) & calls(b)) for b in alone] for a in alone
    ]
    spots = comparison.spots.set_index("spot")
    assert list(spots["share"]) == [np.mean([spot in calls(one) for one in alone]) for spot in EXP.spots]
    changes = pd.DataFrame([one.rows()["fold_change"].to_numpy() for one in alone])
    np.testing.assert_allclose(
        spots[["fold_change_min", "fold_change_max"]].T, [changes.min(), changes.max()]
    )
    pair = comparison.pair()
    assert pair["rank_1"].idxmin() == alone[0].rows()["p"].idxmin() and set(
        pair["spot"][pair["call_2"] != ""]
    ) == calls(alone[1])
    assert "not an error rate" in comparison.notes[0] and "spoils its p-values" in comparison.notes[1]


def test_common_steps_run_once_and_plugins_are_taken_in_unasked(fresh_registry):
    runs = []
    dige.register("normalizer", dige.method(lambda exp: runs.append(1) or exp, name="mine"))
    dige.register("imputer", dige.method(lambda exp: 1 / 0, name="broken"))
    comparison = dige.compare(EXP)
    assert next(iter(comparison.results.values())).pipeline == dige.recommend(EXP).pipeline
    assert sum(name.startswith("mine") for name in comparison.results) > 1 and runs == [1]
    assert any(
        getattr(note, "code", "") == "pipeline.left_out" and "'broken'" in note for note in comparison.notes
    )


def test_a_time_course_is_compared_by_its_f_tests():
    comparison = dige.compare(dige.simulate("time_course", spots=80, effect=2))
    assert (
        comparison.contrasts[:3] == ("group", "time", "group:time") and comparison.spots["share"].max() == 1
    )
    assert (
        dige.charts.rank_plot(comparison).to_dict() and dige.charts.overlap_plot(comparison, "time").to_dict()
    )
    with refused("chart.no_data"):
        dige.charts.two_volcanoes(comparison)


@pytest.mark.parametrize(
    ("call", "code", "naming"),
    [
        (lambda: dige.compare(EXP, [{"test": "split_plot"}]), "pipeline.cannot_run", "'time'"),
        (lambda: dige.compare(EXP, test=["split_plot"]), "pipeline.cannot_run", None),
        (lambda: dige.compare(EXP, [{}], test=["welch_t"]), "argument.value", None),
        (lambda: dige.compare(EXP, ["vsn"]), "argument.type", None),
        (lambda: dige.compare(EXP, tests=["welch_t"]), "choice.unknown", "'test'"),
        (lambda: dige.trial(EXP, repeats=1), "argument.value", "2"),
        (lambda: dige.trial(dige.simulate(spots=10)), "trial.unsupported", "20"),
        (lambda: dige.leave_one_out(dige.analyze(EXP, test=None)), "result.no_test", None),
    ],
)
def test_what_cannot_be_done_gets_a_sentence(call, code, naming):
    with refused(code, naming):
        call()


@pytest.mark.parametrize("work", [dige.compare, dige.trial, dige.leave_one_out])
def test_long_work_can_be_cancelled(work):
    def cancel(label, done, total):
        if done:
            raise dige.Cancelled()

    with pytest.raises(dige.Cancelled):
        work(EXP, **({"pipelines": [{}]} if work is dige.trial else {}), progress=cancel)


@pytest.mark.slow
def test_leaving_out_a_gel_is_the_analysis_without_it_and_finds_the_bad_one():
    values = EXP.log2().matrix.copy()
    values[:, EXP.channels.get_loc("G03:Cy5")] += np.random.default_rng(0).normal(0, 0.8, 300)
    exp = EXP.with_values(values)
    result = dige.analyze(exp, normalizer="sc_2d_quantile", test="moderated_t")
    influence = dige.leave_one_out(result)
    assert "Gel G03 moves the result most" in influence.headline()
    without = {gel: calls(dige.analyze(exp.without(gels=[gel]), result.pipeline)) for gel in exp.gels}
    assert list(influence.gels["gained"]) == [len(found - calls(result)) for found in without.values()]
    for spot in influence.spots.itertuples():
        lost = [gel for gel, found in without.items() if spot.spot not in found]
        assert spot.lost_by == len(lost) and spot.hangs_on == (lost[0] if len(lost) == 1 else "")
    assert set(influence.spots["spot"]) == calls(result) and influence.spots["lost_by"].any()


@pytest.mark.slow
def test_a_trial_ranks_pipelines_as_the_truth_does():
    pipelines = {
        "recommended": {},
        "no spatial step": {"normalizer": "decyder_pool"},
        "weak": {"normalizer": "decyder_pool", "test": "welch_t", "adjuster": "by"},
        "liberal": {"normalizer": "sc_2d_quantile", "test": ("moderated_t", {"pool": "channel"})},
    }
    studies = [dige.simulate(spots=500, gels=8, effect=0.8, seed=seed) for seed in range(9)]
    rows = [
        {"name": name, **score(dige.analyze(exp, **steps), exp.truth)}
        for exp in studies[1:]
        for name, steps in pipelines.items()
    ]
    truth = pd.DataFrame(rows).groupby("name").mean()
    table = dige.trial(studies[0], pipelines, fold_change=2**0.8).table.set_index("pipeline")
    assert list(table["found"].sort_values().index) == list(truth["found"].sort_values().index)
    assert table.index[0] == "recommended" and list(table.index[~table["holds"]]) == ["liberal"]
    assert truth["false_share"].idxmax() == "liberal" and table["bias"].abs().max() < 0.06


@pytest.mark.parametrize(
    ("design", "gels", "test"),
    [("dye_swap", 8, ("moderated_t", {"gel": "fixed"})), ("four_groups", 14, "student_t")],
)
@pytest.mark.slow
def test_a_valid_test_makes_its_due_of_false_calls_in_trials(design, gels, test):
    """Also one that, unlike the trial's own fit, takes no account of gel or dye. BH gives 0.9 x 5%."""
    studies = (
        dige.simulate(design, gels=gels, spots=700, spot_dye_bias=0.02, seed=seed) for seed in range(16)
    )
    shares = pd.Series(
        [
            dige.trial(exp, [{"test": test}], fold_change=2.5, repeats=3).table["false_share"][0]
            for exp in studies
        ]
    )
    assert abs(shares.mean() - 0.045) < 2.5 * shares.sem() < 0.025


def test_a_trial_on_four_gels_says_that_it_cannot_tell():
    few, enough = (dige.trial(dige.simulate(spots=100, gels=gels), [{}], repeats=2) for gels in (4, 10))
    assert "too small to tell" in few.headline() and "too small" not in enough.headline()


def test_a_trial_sees_noise_that_many_spots_share():
    """Samples of two kinds that no column names: some splits follow the kinds, and then give many calls at once."""
    rng, design = np.random.default_rng(0), pd.DataFrame({"group": list("AB" * 4)})
    values = rng.normal(0, 0.1, (400, 8)) + np.outer(rng.normal(0, 0.5, 400), np.arange(8) < 4)
    plasmodes = Plasmodes(
        dige.Experiment(pd.DataFrame(values), design, scale="log2"), [("B", "A")], plain=True
    )
    draws = [plasmodes.draw(rng, 0, 0.1)[0] for _ in range(100)]
    small = [(dige.analyze(exp, normalizer=None, test="student_t").table["p"] < 0.05).mean() for exp in draws]
    assert np.median(small) < 0.02 and max(small) > 0.5


@pytest.mark.parametrize("design", ["paired", "batch", "factorial", "age", "course", "repeats"])
def test_a_plasmode_of_any_design_has_just_its_planted_changes(design):
    exp = dige.simulate(design, spots=500, changed=0.3, effect=2)
    question = dige.analyze(exp, contrasts=[exp.question]).pipeline.contrasts[0]
    plasmodes, rng, small = Plasmodes(exp, [question], plain=False), np.random.default_rng(0), []
    for _ in range(4):
        planted, truth = plasmodes.draw(rng, 2, 0.1)
        (true,) = truth.values()
        rows = dige.analyze(planted, contrasts=[question]).rows().set_index("spot").loc[true.index]
        # Under other labels, a spot's gaps may leave a group without values.
        rows, true = rows[rows["p"].notna()], true[rows["p"].notna()]
        assert np.polyfit(true, rows["log2_fc"], 1)[0] == pytest.approx(1, abs=0.1)
        small.append((rows["p"][true == 0] < 0.05).mean())
    assert 0.025 < np.mean(small) < 0.075


def test_a_trial_takes_real_changes_out_and_leaves_chance_in():
    """On bare residuals no unchanged spot would reach p = 0.05; with the real changes left in, far too many."""
    exp = dige.simulate(spots=1500, gels=6, changed=0.25, effect=1, missing=0)
    unadjusted = {"normalizer": "sc_2d_quantile", "test": "paired_t", "adjuster": "none"}
    row = dige.trial(exp, [unadjusted], fold_change=4, repeats=3).table.iloc[0]
    false_positives = row["false_share"] / (1 - row["false_share"]) * 0.1 * row["found"] / 0.9
    assert 0.035 < false_positives < 0.06
    assert dige.trial(exp, [unadjusted], fold_change=4, repeats=3).table.iloc[0].equals(row)
