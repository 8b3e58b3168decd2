"""The recommended normalizer, on simulated gels with known changes."""

import numpy as np
import pytest

import dige_widgets as dige
from support import REAL, assert_close, needs_real


def errors(exp, **steps):
    """Each spot's error in its log2 fold change, and whether it truly changed."""
    rows, true = dige.analyze(exp, **steps).rows().set_index("spot"), exp.true_change()
    return rows["log2_fc"] - true, true


@pytest.mark.parametrize("design", ["lopsided", "dye_swap", "paired"])
def test_changes_that_go_one_way_do_not_push_the_others_down(design):
    studies = [dige.simulate(design, changed=0.3, up=1, seed=seed) for seed in range(4)]
    assert abs(np.mean([error[true == 0].median() for error, true in map(errors, studies)])) < 0.03
    error, true = errors(studies[2], normalizer="sc_2d_quantile")
    assert error[true == 0].median() < -0.1


def test_the_values_show_the_same_changes_as_the_table_and_a_note_says_what_was_assumed():
    result = dige.analyze(dige.simulate("lopsided", missing=0), test="student_t")
    ratios = result.normalized.ratios()
    means = ratios.values.T.groupby(ratios.labels("group")).mean().T
    assert_close(result.table["log2_fc"], means["Treated"] - means["Control"])
    assert result.cautions == [] and any("Most changes go one way" in note for note in result.notes)


def test_a_change_keeps_its_size():
    exp = dige.simulate(
        "dye_swap", gels=6, spots=600, effect=2, changed=0.2, biological_sd=0.05, intensity_bias=0
    )
    error, true = errors(exp)
    assert abs((error * np.sign(true))[true != 0].mean()) < 0.02


@pytest.mark.parametrize("changed", [0.5, 0.7])
def test_a_caution_when_the_unchanged_spots_cannot_be_told(changed):
    cautions = dige.analyze(dige.simulate("lopsided", changed=changed, seed=1)).cautions
    assert any("unchanged ones cannot be identified" in caution for caution in cautions)


def test_a_caution_when_most_spots_rise_by_much_the_same():
    """The risen spots then form the highest peak, which only its width gives away."""
    exp = dige.simulate("dye_swap", gels=6, spots=600, changed=0, missing=0)
    rise = np.random.default_rng(0).uniform(0.6, 1.4, 600) * (np.arange(600) < 420)
    risen = exp.with_values(exp.log2().matrix + np.outer(rise, exp.labels("group") == "Treated"))
    assert any("unchanged ones cannot be identified" in caution for caution in dige.analyze(risen).cautions)


def test_planted_bias_goes_whatever_the_gaps():
    options = {"gels": 6, "changed": 0, "missing": 0.4, "biological_sd": 0.05, "seed": 3}
    biased = dige.simulate("dye_swap", spatial_bias=0.4, intensity_bias=0.3, **options)
    clean = dige.simulate("dye_swap", spatial_bias=0, intensity_bias=0, dye_bias=0, **options)
    planted, ours, papers = (
        np.nanstd(
            dige.analyze(biased, normalizer=name, test=None).normalized.ratios().matrix
            - clean.ratios().matrix
        )
        for name in ("log2", "unchanged_spots", "sc_2d_quantile")
    )
    assert ours < papers < planted / 5


def test_a_few_spots_are_only_shifted():
    exp = dige.simulate("dye_swap", spots=25, missing=0)
    result = dige.analyze(exp, test=None)
    assert np.ptp(result.normalized.matrix - exp.log2().matrix, axis=0).max() < 1e-9
    assert any("only shifted" in note for note in result.notes)


@needs_real
def test_the_default_puts_the_mutated_gene_of_swirl_first():
    result = dige.analyze(dige.read(REAL / "swirl" / "volumes.csv", REAL / "swirl" / "design.csv"))
    assert result.table.nsmallest(1, "p")[["name", "call"]].to_numpy().tolist() == [["BMP2", "down"]]
    assert result.cautions == []
