"""What must hold for any data: intervals agree with calls, and neither direction nor order matters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dige_widgets as dige
from support import assert_close

SEEDS = st.integers(0, 10_000)
PAIRWISE = [
    *("student_t", "welch_t", "paired_t", "overall_model", "protein_model", "moderated_t"),
    ("protein_model", {"dye": True, "gel": "fixed"}),
    ("moderated_t", {"pool": "channel"}),
    ("moderated_t", {"gel": "fixed"}),
]
NAMES = dige.methods().query("plugin == 'dige_builtins'").groupby("kind")["name"].agg(list)
FIGURES = ["log2_fc", "se", "df", "statistic", "p", "lods", "p_adj", "ci_low", "ci_high", "n"]


def simulated(design, seed, **options):
    return dige.simulate(design, spots=120, gels=8, seed=seed, on_off=0.03, **{"changed": 0.3} | options)


def figures(table):
    """With one degree of freedom, a limit can be beyond what a float holds."""
    return table[FIGURES].clip(upper=1e100)


def shuffled(exp, seed):
    """The spots, the columns and the design's rows, each in another order."""
    rng = np.random.default_rng(seed)
    rows, columns, listed = (rng.permutation(size) for size in (*exp.matrix.shape, len(exp.channels)))
    x, y = (axis[np.ix_(rows, columns)] for axis in (exp.x, exp.y))
    return dige.Experiment(exp.values.iloc[rows, columns], exp.design.iloc[listed], x=x, y=y)


@pytest.mark.parametrize("adjuster", ["none", "bonferroni", "holm", "bh", "by", "storey"])
@settings(max_examples=8)
@given(SEEDS, st.sampled_from(PAIRWISE), st.floats(0.001, 0.5), st.sampled_from([0, 0.05, 0.6]))
def test_an_interval_excludes_one_exactly_when_the_spot_is_called(adjuster, seed, test, alpha, changed):
    exp = simulated("four_groups", seed, changed=changed)
    result = dige.analyze(exp, normalizer="sc_quantile", test=test, adjuster=(adjuster, {"alpha": alpha}))
    assert result.table["p"].notna().any()
    for contrast in result.contrasts:
        rows = result.rows(contrast)
        side = np.select([rows["ci_low"] > 1, rows["ci_high"] < 1], ["up", "down"], "")
        if result.levels.get(contrast) is None:  # such intervals are labelled as unadjusted
            assert adjuster not in ("bonferroni", "bh", "by") or rows["p"].isna().all()
            assert list(side != "") == list(rows["p"] < alpha)
        else:
            assert list(side) == list(rows["call"])


@pytest.mark.parametrize("test", PAIRWISE, ids=str)
@settings(max_examples=4)
@given(SEEDS, st.sampled_from(NAMES["adjuster"]))
def test_reversing_a_contrast_only_flips_signs(test, seed, adjuster):
    exp, steps = simulated("four_groups", seed), {"test": test, "adjuster": adjuster, "permutations": 20}
    there, back = (
        dige.analyze(exp, normalizer="sc_quantile", contrasts=[pair], **steps).table
        for pair in (("Mptp", "Ctl"), ("Ctl", "Mptp"))
    )
    assert there["p"].notna().any()
    flipped = back.assign(
        log2_fc=-back["log2_fc"],
        statistic=-back["statistic"],
        ci_low=1 / back["ci_high"],
        ci_high=1 / back["ci_low"],
    )
    assert_close(figures(flipped), figures(there), 1e-9)
    assert list(back["call"].replace({"up": "down", "down": "up"})) == list(there["call"])
    assert list(back["reason"] == "") == list(there["reason"] == "")


@pytest.mark.parametrize(
    "steps",
    [
        *({"normalizer": name} for name in NAMES["normalizer"] if name != "reference_spots"),
        {"normalizer": ("reference_spots", {"spots": list(range(1, 21))})},
        *({"model": name, "test": ("protein_model", {"weights": True})} for name in NAMES["model"]),
        *({"test": test} for test in [*PAIRWISE, "anova", ("anova", {"second_factor": "time"})]),
        {"imputer": "knn", "test": "split_plot"},
        *({"adjuster": name} for name in NAMES["adjuster"]),
    ],
    ids=str,
)
@settings(max_examples=2)
@given(SEEDS, st.sampled_from([0, 0.05]))
@pytest.mark.slow
def test_the_order_of_spots_gels_and_design_rows_changes_nothing(steps, seed, background):
    exp = simulated("time_course", seed, background=background)
    steps = {"normalizer": "log2", "test": "student_t", "permutations": 20} | steps
    one, other = (dige.analyze(data, **steps) for data in (exp, shuffled(exp, seed)))
    assert_close(other.values.loc[one.values.index, one.values.columns], one.values)
    first, second = (result.table.set_index(["spot", "contrast"]).sort_index() for result in (one, other))
    assert first["p"].notna().any()
    assert_close(figures(second), figures(first))
    pd.testing.assert_frame_equal(second[["call", "reason"]], first[["call", "reason"]])
