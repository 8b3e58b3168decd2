"""Effects, slopes and the filters, wherever a contrast goes."""

import inspect
from typing import Annotated

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.engine.permutation.schemes import scheme_for
from handmade import gels
from support import assert_close, refused

PAIR = ("Treated", "Control")
QUESTIONS = [
    PAIR,
    dige.effect("genotype", "KO", "WT"),
    dige.effect("group", *PAIR, at={"genotype": "KO"}),
    dige.effect("group", *PAIR, between=("genotype", "KO", "WT")),
    dige.slope("age"),
    dige.FTest(("group", "genotype")),
]


@pytest.fixture(scope="module")
def exp():
    simulated = dige.simulate("factorial", spots=150, effect=1.2, sets=3)
    ages = np.where(
        simulated.is_pool, np.nan, np.random.default_rng(0).integers(20, 70, len(simulated.channels))
    )
    return simulated.with_design(simulated.design.assign(age=ages))


def test_json_and_code_give_the_same_result(exp):
    result = dige.analyze(exp, contrasts=QUESTIONS, min_fold=1.2, min_present=0.8)
    assert dige.Pipeline.from_json(result.pipeline.to_json()) == result.pipeline
    scope = {"exp": exp}
    exec(result.pipeline.to_python(), scope)
    assert scope["result"].table.equals(result.table) and len(result.contrasts) == 6


def test_an_f_test_of_one_row_is_the_square_of_its_t(exp):
    result = dige.analyze(exp, contrasts=QUESTIONS[3:])
    assert_close(result.rows("group:genotype")["statistic"], result.rows(QUESTIONS[3])["statistic"] ** 2)
    assert result.headline("group:genotype").startswith("Interaction of group and genotype: ")


def test_a_test_of_pairs_gets_only_pairs(exp, fresh_registry):
    seen = []

    @dige.register("test")
    def old_test(exp, contrasts):
        seen.extend(contrasts)
        return dige.Estimates(np.full((len(exp.spots), len(contrasts)), 0.5))

    dige.analyze(exp, test="old_test")
    dige.analyze(exp, test="old_test", contrasts=[dige.effect("group", *PAIR)])
    with refused("method.needs", "'slope of age'.*linear_model"):
        dige.analyze(exp, test="old_test", contrasts=[PAIR, dige.slope("age")])
    assert seen == [PAIR, PAIR]


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda: dige.effect("genotyp", "KO", "WT"), "no column 'genotyp'. Did you mean 'genotype'"),
        (lambda: dige.effect("genotype", "ko", "WT"), "no genotype 'ko' to compare. Did you mean 'KO'"),
        (lambda: dige.effect("genotype", "KO", "KO"), "with itself"),
        (lambda: dige.effect("group", *PAIR, at={"group": "Control"}), "names a column twice"),
        (lambda: dige.effect("group", *PAIR, between=("KO", "WT")), "a column and two of its levels"),
        (lambda: dige.effect("group", *PAIR, at="KO"), "give each column its level"),
        (lambda: dige.effect("gel", "G01", "G02"), "no factor to compare"),
        (lambda: dige.slope("genotype"), "A slope needs numbers"),
    ],
)
def test_a_faulty_question_is_named(exp, question, words):
    with refused("contrast.invalid", words):
        dige.analyze(exp, contrasts=[question()])


@pytest.mark.slow
def test_sets_permutations_and_robustness_take_them(exp):
    asked, names = QUESTIONS[3:5], ("Treated - Control in genotype KO versus WT", "slope of age")
    result = dige.analyze(exp, contrasts=asked, adjuster="permutation_fdr", set_test="depps", permutations=50)
    assert tuple(result.sets["contrast"].unique()) == names and result.sets["p"].notna().all()
    assert (result.rows()["call"] != "").sum() > 5
    comparison = dige.compare(exp, contrasts=asked, normalizer=["unchanged_spots", "sc_quantile"])
    assert comparison.contrasts == names and comparison.spots["share"].max() == 1
    influence = dige.leave_one_out(dige.analyze(exp, contrasts=asked))
    assert len(influence.gels) == 2 * len(exp.gels) and influence.gels["shift"].gt(0).all()
    (row,) = dige.trial(
        exp, contrasts=asked, test=["linear_model"], fold_change=3, repeats=4
    ).table.itertuples()
    assert row.found > 0.7 and row.holds and abs(row.bias) < 0.1


@pytest.mark.slow
def test_a_trial_shows_that_reruns_are_no_samples():
    table = dige.trial(
        dige.simulate("repeats", spots=500), test=["linear_model", "student_t"], repeats=6
    ).table
    false = table.set_index(table["pipeline"].str.contains("student_t"))["false_share"]
    assert false[False] < 0.08 and false[True] > 0.15


@pytest.mark.slow
def test_the_time_course_example_can_lose_any_gel():
    influence = dige.leave_one_out(dige.simulate("time_course", spots=100))
    assert influence.gels["gel"].nunique() == 16 and influence.gels["shift"].notna().all()


@pytest.mark.parametrize("design", ["paired", "repeats", "batch", "course"])
def test_permutations_keep_subjects_and_samples_whole_and_stay_in_their_batch(design):
    exp = dige.simulate(design, spots=10)
    reading, groups = exp.design_info, exp.labels("group")
    orders = scheme_for(exp, [exp.question], models_subjects=True).draw(np.random.default_rng(0), 200)
    assert len({tuple(groups[order]) for order in orders}) > 20
    for order in orders:
        assert (reading.batches[order] == reading.batches).all()
        for units in (reading.subjects, reading.samples):
            assert ((units[order][:, None] == units[order]) == (units[:, None] == units)).all()


def test_what_cannot_be_permuted_is_refused_by_name():
    exp = gels("PAB PBA PAB PBA", batch="12211221")
    with refused("permutation.impossible", "'group'"):
        dige.analyze(exp, adjuster="permutation_fdr")


def test_min_fold_takes_calls_away_and_leaves_p_alone(exp):
    plain, filtered = (dige.analyze(exp, contrasts=[PAIR], min_fold=fold) for fold in (None, 2))
    assert plain.table[["p", "p_adj"]].equals(filtered.table[["p", "p_adj"]])
    wanted = plain.table["call"].where(plain.table["log2_fc"].abs() >= 1, "")
    assert (
        filtered.table["call"].tolist() == wanted.tolist()
        and 0 < wanted.ne("").sum() < plain.table["call"].ne("").sum()
    )
    assert "by 2-fold or more" in filtered.headline()


@pytest.mark.parametrize("test", ["linear_model", "overall_model"])
def test_min_present_leaves_spots_out_before_the_adjustment(test):
    exp = dige.simulate("dye_swap", gels=10, spots=120, missing=0.3)
    rare = (exp.samples().values.count(axis=1) < 14).to_numpy()
    plain, table = (dige.analyze(exp, test=test, min_present=share).table for share in (None, 0.7))
    assert (
        20 < rare.sum() < 100
        and table["p"][rare].isna().all()
        and table["reason"][rare].str.contains("70%").all()
    )
    assert_close(table["p_adj"][~rare], dige.stats.fdr_adjust(plain["p"][~rare]))


@pytest.mark.parametrize("test", ["linear_model", "overall_model"])
def test_spots_that_min_present_left_out_stay_out_of_the_permutations(test, fresh_registry):
    def counter(observed, members):
        return lambda scores: {"tested": np.isfinite(scores.evidence).sum(axis=0)}

    @dige.register("adjuster")
    @dige.method(tally=counter)
    def probe(family, alpha: float = 0.05):
        assert np.count_nonzero(family.null.sums["tested"]) == len(family.p) < 100
        return dige.Adjustment(family.p)

    exp = dige.simulate("dye_swap", gels=10, spots=120, missing=0.3)
    assert (
        dige.analyze(exp, test=test, adjuster="probe", permutations=8, min_present=0.7)
        .table["p"]
        .notna()
        .any()
    )


def test_a_plugin_gets_ids_and_intensities_and_gives_tables_and_cautions(exp, fresh_registry):
    @dige.register("normalizer")
    @dige.method(label="Shift")
    def shift(exp, by: Annotated[float, dige.Param("How far.")] = 1):
        """Moves everything."""
        return exp.with_values(exp.matrix + by, "Caution: moved.", "Plain.").with_tables(
            {"Shifts": pd.DataFrame({"by": [by]})}
        )

    @dige.register("adjuster")
    def probe(family, alpha: float = 0.05):
        assert_close(family.intensity, exp.log2().values.mean(axis=1)[family.spots] + 1)
        return dige.Adjustment(family.p)

    result = dige.analyze(exp, normalizer="shift", adjuster="probe")
    assert result.cautions == ["Caution: moved."] and {"Caution: moved.", "Plain."} <= set(result.notes)
    assert result.normalized.tables["Shifts"]["by"].tolist() == [1]
    assert shift.__doc__ == "Moves everything." and list(inspect.signature(shift).parameters) == ["exp", "by"]


def test_one_subject_with_a_gel_to_itself_does_not_keep_the_others_from_being_permuted():
    result = dige.analyze(dige.example("paired"), adjuster="permutation_fdr")
    assert any("256 distinct arrangements" in note for note in result.notes)
    assert (result.table["call"] != "").sum() > 30
