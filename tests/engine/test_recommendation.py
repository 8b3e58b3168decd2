"""The pipeline that a design gets, what it says of it, and whether it is right."""

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.data.design.contrasts import contrast_name
from dige_widgets.robustness.scoring import score
from handmade import gels
from support import codes

SWAPS, LOOP = "PAB PBA PAB PBA", "PAB PBC PCA PBA PCB PAC"
ALLOWANCES = "noisy_samples=True, unequal_variances=True, outliers=True"
MODEL = f"linear_model(trend=True, robust=True, {ALLOWANCES}, max_df_prior=10.0) → bh"
SMALL = "linear_model(trend=True, max_df_prior=10.0) → bh"
WITHIN = "moderated_t(gel=fixed, trend=True) → bh"


@pytest.mark.parametrize(
    ("exp", "named", "pipeline"),
    [
        (gels(SWAPS), {}, f"unchanged_spots → {MODEL}"),
        (gels(SWAPS).ratios(), {}, f"unchanged_spots → {MODEL}"),
        (
            gels("PAB PBA " * 3),
            {},
            f"unchanged_spots → linear_model(trend=True, robust=True, {ALLOWANCES}) → bh",
        ),
        (gels(SWAPS), {"model": "m6"}, f"log2 → m6 → {WITHIN}"),
        (gels(SWAPS), {"test": "paired_t"}, "unchanged_spots → paired_t → bh"),
        (gels(SWAPS), {"test": None}, "unchanged_spots"),
        (gels("PAB PBA PAB"), {}, f"unchanged_spots → {SMALL}"),
        (gels("AB BA AB BA"), {}, f"unchanged_spots(scale=True) → {SMALL}"),
        (gels("AB BA AB BA", batch="11221122"), {}, f"unchanged_spots → {SMALL}"),
        (gels(LOOP), {"normalizer": "kreil"}, f"kreil → {WITHIN}"),
        (gels("ABC BCA CAB"), {}, f"unchanged_spots → {SMALL}"),
        (gels("A B A B A B"), {}, f"unchanged_spots → {MODEL}"),
    ],
)
def test_the_recommendation_and_its_reason(exp, named, pipeline):
    result = dige.analyze(exp, **named)
    assert str(result.pipeline) == pipeline and result.notes[0] == dige.recommend(exp, **named).reason != ""
    assert result.cautions == []


AT = "Treated - Control at time"


@pytest.mark.parametrize(
    ("design", "words", "contrasts"),
    [
        ("paired", "allows for subject, because subjects gave several samples", ("Post - Before",)),
        ("repeats", "allows for sample, because samples were run more than once", ("Treated - Control",)),
        ("batch", "allows for batch", ("Treated - Control",)),
        (
            "factorial",
            "of group and genotype",
            ("Treated - Control", "genotype KO - WT", "Treated - Control in genotype KO versus WT"),
        ),
        ("course", "of group and time", ("group", "time", "group:time", f"{AT} 0", f"{AT} 6", f"{AT} 24")),
    ],
)
def test_the_default_reads_the_design(design, words, contrasts):
    exp = dige.simulate(design, spots=150)
    result = dige.analyze(exp)
    assert words in result.notes[0] and words in dige.recommend(exp).model
    assert result.contrasts == contrasts and result.cautions == []
    signed = result.table["log2_fc"].notna().groupby(result.table["contrast"]).any()
    assert all(signed[name] == (result.question(name) is not None) for name in contrasts)


def test_a_column_that_nothing_used_is_named_with_the_way_to_use_it():
    exp = dige.simulate("age", spots=60)
    assert any(
        "'age' was not used" in note and "dige.slope('age')" in note for note in dige.analyze(exp).notes
    )
    assert not any("not used" in note for note in dige.analyze(exp, contrasts=[exp.question]).notes)


@pytest.mark.parametrize(
    ("design", "test", "words"),
    [
        ("repeats", "student_t", "technical replicates"),
        ("batch", "moderated_t", "batches"),
        ("paired", "welch_t", "subject's samples"),
        ("factorial", "student_t", "second factor 'genotype'"),
        ("course", ("anova", {"second_factor": "time"}), "subject's samples"),
        ("paired", "paired_t", None),
        ("batch", ("moderated_t", {"covariates": ["batch"]}), None),
    ],
)
def test_a_named_test_that_ignores_a_column_gets_a_caution(design, test, words):
    result = dige.analyze(dige.simulate(design, spots=200, effect=1.2), test=test)
    assert [words in caution and "linear_model" in caution for caution in result.cautions] == [True] * bool(
        words
    )


def test_a_paired_test_gets_a_normalizer_that_keeps_the_pool_which_ties_its_pairs():
    exp = dige.simulate("paired", spots=400, effect=1.2)
    assert score(dige.analyze(exp, test="paired_t"), exp.truth)["found"] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", ["paired", "repeats", "batch", "factorial", "age", "course", "small", "rough", "lopsided"]
)
def test_the_default_holds_its_rate_and_its_intervals_in_labs_designs(design):
    scores = []
    for seed in range(6):
        exp = dige.simulate(design, spots=600, seed=seed)
        scores.append(
            score(
                dige.analyze(exp, contrasts=[exp.question]), {contrast_name(exp.question): exp.true_change()}
            )
        )
    scores = pd.DataFrame(scores)
    assert scores["false_share"].mean() <= 0.05 + 2.5 * scores["false_share"].sem()
    assert 0.035 < scores["false_positive_rate"].mean() < 0.065
    assert scores["coverage"].mean() > 0.92 and scores["found"].mean() > 0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "rival"),
    [
        (SWAPS, {"normalizer": "log2", "model": "m6", "test": "protein_model"}),
        (LOOP, {"normalizer": "sc_2d_quantile", "test": "moderated_t"}),
        ("AB BC CA BA CB AC " * 2, {"normalizer": "loess_scale", "test": ("moderated_t", {"gel": "fixed"})}),
        ("A B " * 6, {"normalizer": "sc_quantile", "test": "welch_t"}),
        ("time_course", {"normalizer": "vsn", "imputer": "knn", "test": "split_plot"}),
    ],
)
def test_the_default_holds_its_rate_and_beats_the_papers_in_their_designs(design, rival):
    def study(seed):
        options = {"effect": 1.1, "seed": seed}
        return (
            dige.simulate(design, spots=500, **options)
            if design == "time_course"
            else gels(design, 500, options)
        )

    studies = [study(seed) for seed in range(10)]
    ours = pd.DataFrame([score(dige.analyze(exp), exp.truth) for exp in studies])
    assert ours["false_share"].mean() <= 0.05 + 2.5 * ours["false_share"].sem()
    theirs = [score(dige.analyze(exp, **rival), exp.truth)["found"] for exp in studies[:3]]
    assert ours["found"].min() > 0.25 and ours["found"][:3].mean() > np.mean(theirs)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ({"test": ("moderated_t", {"pool": "channel"})}, "test.pool_as_sample"),
        ({"normalizer": "loess_scale", "test": "moderated_t"}, "test.gels_left_in"),
    ],
)
def test_a_liberal_pipeline_says_so(steps, cause):
    assert cause in codes(dige.analyze(gels(LOOP), **steps).cautions)


def as_ratios(shift):
    ratios = dige.analyze(dige.simulate("dye_swap", gels=10, spots=400), test=None).normalized.ratios()
    shifted = ratios.values + shift * (ratios.labels("group") == "Treated")
    return dige.Experiment(2**shifted, ratios.design, scale="ratio")


@pytest.mark.parametrize(
    "named", [{}, {"normalizer": "sc_quantile"}, {"adjuster": "permutation_fdr", "permutations": 20}]
)
def test_a_shifted_group_in_normalized_values_gets_both_readings(named):
    (caution,) = dige.analyze(as_ratios(0.9), **named).cautions
    given, centred = (
        dige.analyze(as_ratios(0.9), normalizer=step).table["call"]
        for step in (None, named.get("normalizer", "unchanged_spots"))
    )
    assert f"As given, {(given == 'up').sum()} spots are up" in caution and (given == "up").sum() > 300
    assert (
        f"after centring, {(centred == 'up').sum()} spots are up" in caution and "normalizer=None" in caution
    )


def test_normalized_values_without_a_shift_are_centred_without_a_caution():
    result = dige.analyze(as_ratios(0))
    assert result.pipeline.normalizer.params["intensity"] is False and result.cautions == []


def test_a_sample_without_a_subject_and_a_spot_without_a_pool_are_named():
    exp = dige.simulate("paired", spots=60, missing=0)
    design, values = exp.design, exp.values
    design.loc["G02:Cy3", "subject"] = ""
    values.iloc[0, exp.is_pool] = np.nan
    result = dige.analyze(dige.Experiment(values, design))
    assert any("no subject for 'G02:Cy3'" in note for note in result.notes)
    assert result.table["reason"][0].startswith("The pool lacks this spot")
