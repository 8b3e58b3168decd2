import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from support import REAL, assert_close, assert_table_matches, codes, expected, needs_real, refused, study

GROUPS = ["Ctl", "Mptp", "Ldopa", "Dysk"]
PAIRS = [(later, earlier) for i, earlier in enumerate(GROUPS) for later in GROUPS[i + 1 :]]
WITHIN_GELS = ("moderated_t", {"gel": "fixed"})


def kultima(pool, **parameters):
    return dige.analyze(
        study("four_groups"),
        normalizer="sc_2d_quantile",
        test=("moderated_t", {"pool": pool, "min_df": 11, **parameters}),
        contrasts=PAIRS if pool == "channel" else PAIRS[:3],
    )


@pytest.mark.parametrize("pool", ["channel", "ratio"])
def test_matches_limma_with_a_random_gel(pool):
    prior = expected("four_groups", "moderated_t_priors").set_index("pool").loc[pool]
    result = kultima(pool, correlation=prior["correlation"])
    assert_table_matches(result.table, expected("four_groups", f"moderated_t_{pool}"))
    assert_close([result.summary[name] for name in prior.index], prior)
    assert kultima(pool).summary["correlation"] == pytest.approx(prior["correlation"], abs=0.005)
    assert ("test.pool_as_sample" in codes(result.notes)) == (pool == "channel")


def test_matches_limma_within_gels():
    result = dige.analyze(study("dye_swap"), normalizer="loess2d_scale", test=WITHIN_GELS)
    assert_table_matches(result.table, expected("dye_swap", "moderated_t_within_gel"))
    assert (result.table["p"].isna() == (result.table["reason"] != "")).all()


@needs_real
@pytest.mark.parametrize(
    ("folder", "file", "scale", "normalizer", "test", "contrast"),
    [
        ("swirl", "volumes.csv", None, "loess2d_scale", WITHIN_GELS, "swirl - wild type"),
        ("prostate", "prostate.txt", "log2", None, "moderated_t", "G5 - BPH"),
        ("pecten", "volumes.csv", None, "sc_quantile", "moderated_t", "25C - 15C"),
    ],
)
def test_matches_limma_on_real_data(folder, file, scale, normalizer, test, contrast):
    exp = dige.read(REAL / folder / file, design=REAL / folder / "design.csv", scale=scale)
    result = dige.analyze(exp, normalizer=normalizer, test=test)
    assert result.contrasts == (contrast,)
    assert_table_matches(result.table, pd.read_csv(REAL / folder / "expected.csv.gz", dtype={"spot": str}))


def test_a_contrast_with_a_missing_group_is_untested_and_the_others_are_not():
    exp = dige.simulate("four_groups", spots=150, missing=0, seed=1).log2()
    values = exp.matrix.copy()
    values[0, exp.labels("group") == "Ctl"] = np.nan
    table = dige.analyze(exp.with_values(values), normalizer=None, test="moderated_t").table.query(
        "spot == '1'"
    )
    with_control = table["contrast"].str.contains("Ctl")
    assert (table["reason"][with_control] == "No value in 'Ctl'.").all()
    assert table["log2_fc"][with_control].isna().all()
    assert table["p"][~with_control].notna().all()


def test_a_confounded_dye_is_left_out_with_a_note():
    exp = dige.simulate("two_groups", spots=100, gels=5)
    result = dige.analyze(exp, normalizer="log2", test=WITHIN_GELS)
    without = dige.analyze(exp, normalizer="log2", test=("moderated_t", {"gel": "fixed", "dye": False}))
    pd.testing.assert_frame_equal(result.table, without.table)
    assert any("dye term was left out" in note for note in result.notes)


@pytest.mark.parametrize("values", [["a", "b", "c", "a"], [1.5, 7, 3, 4]])
def test_a_covariate_is_allowed_for(values):
    exp = dige.simulate("dye_swap", spots=100, gels=8, missing=0).log2()
    column = pd.Series(np.resize(values, len(exp.channels)), index=exp.channels).where(~exp.is_pool)
    exp = exp.with_design(exp.design.assign(batch=column))
    shift = column.map({"a": 0, "b": 2, "c": -1} if "a" in values else float).fillna(0).to_numpy(dtype=float)
    steps = {"normalizer": None, "test": ("moderated_t", {"covariates": ["batch"]})}
    plain, shifted = (dige.analyze(e, **steps).table for e in (exp, exp.with_values(exp.matrix + shift)))
    assert_close(shifted[["log2_fc", "p"]], plain[["log2_fc", "p"]])


def test_an_impossible_correlation_is_refused():
    with refused("parameter.invalid", r"3.*0\.5"):
        kultima("channel", correlation=-0.6)


@needs_real
def test_the_mutated_gene_of_swirl_comes_first():
    exp = dige.read(REAL / "swirl" / "volumes.csv", REAL / "swirl" / "design.csv")
    table = dige.analyze(exp, normalizer=("loess2d_scale", {"intensity": True}), test=WITHIN_GELS).table
    assert table.nsmallest(1, "p")[["name", "call"]].to_numpy().tolist() == [["BMP2", "down"]]


def test_numbered_batches_are_labels_unless_their_cells_are_to_decide():
    exp = dige.simulate("dye_swap", spots=60, gels=8).log2()
    numbers = pd.Series(np.resize([1, 2, 3, 5], len(exp.channels)), index=exp.channels)
    exp = exp.with_design(exp.design.assign(batch=numbers, dose=numbers, lot="b" + numbers.astype(str)))

    def p(**parameters):
        return dige.analyze(exp, normalizer=None, test=("moderated_t", parameters)).table["p"]

    assert_close(p(covariates=["batch"]), p(covariates=["lot"]))
    assert_close(p(covariates=["batch"], by_cells=["batch"]), p(covariates=["dose"]))
    assert not np.allclose(p(covariates=["dose"]), p(covariates=["lot"]), equal_nan=True)
