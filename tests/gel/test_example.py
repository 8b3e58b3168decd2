"""The example with a drawn gel shows what it is meant to show."""

import numpy as np

import dige_widgets as dige


def test_it_is_a_clean_study_whose_changes_are_found():
    exp = dige.example("gel")
    result = dige.analyze(exp)
    called, changed = result.rows()["call"].to_numpy() != "", exp.true_change().to_numpy() != 0
    assert result.cautions == [] and "simulated" in exp.notes[0]
    assert called[changed].mean() > 0.85 and changed[called].mean() > 0.85
    assert {"observed_pi", "observed_mw", "far_from_calculated"} <= set(result.table)


def test_it_has_trains_shared_spots_shifts_and_fragments():
    exp = dige.example("gel")
    proteins = exp.proteins
    assert proteins["accession"].str.startswith("SIM").all()
    assert proteins["spot"].duplicated().sum() > 20 and proteins["accession"].value_counts().max() >= 6
    best = proteins[proteins["rank"] == 1]
    changes = exp.true_change()[best["spot"]].groupby(best["accession"].to_numpy())
    assert ((changes.min() < 0) & (changes.max() > 0)).sum() == 2
    assert (exp.calibration.compare(exp)["flag"] == "lighter").sum() >= 4


def test_the_picture_and_the_calibration_are_true():
    exp = dige.example("gel")
    x, y = exp.coordinates().T
    np.testing.assert_array_equal(exp.image.to_pixels(x, y), (x, y))
    true_pi = 4 + 3 * (x / exp.image.width - 0.03) / 0.94
    assert np.abs(exp.annotations["observed_pi"] - true_pi).max() < 0.12
