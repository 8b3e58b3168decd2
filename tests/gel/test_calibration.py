import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets.imaging.calibration import Calibration
from pictures import scattered, study_at
from support import refused

SPOTS = scattered(300)
EXP = study_at(*SPOTS.T)
ACROSS, DOWN = (SPOTS / [2000, 1600]).T
#: A non-linear strip from pH 3 to 10, and a gel whose log weight bends.
PI = 3 + 7 * (0.6 * ACROSS + 0.4 * (0.5 + 4 * (ACROSS - 0.5) ** 3))
MW = 10 ** (5.2 - 1.6 * DOWN + 0.45 * DOWN**2)
FRAGMENTS, MODIFIED, INTACT = np.arange(20), np.arange(20, 35), np.arange(35, 80)


def identifications(seed=0):
    rng = np.random.default_rng(seed)
    pi, mw = PI[:80] + rng.normal(0, 0.08, 80), MW[:80] * rng.lognormal(0, 0.04, 80)
    mw[FRAGMENTS] *= rng.uniform(1.6, 4, 20)
    pi[MODIFIED] += rng.uniform(0.9, 2, 15)
    return pd.DataFrame({"spot": range(80), "accession": [f"P{i:05}" for i in range(80)], "pi": pi, "mw": mw})


def assert_true_scales(exp, pi=0.2, mw=0.06):
    seen = exp.annotations
    assert np.quantile(np.abs(seen["observed_pi"] - PI), 0.9) < pi
    assert np.quantile(np.abs(np.log(seen["observed_mw"] / MW)), 0.9) < mw


@pytest.mark.parametrize("seed", range(3))
def test_fragments_and_modified_forms_are_outvoted_and_flagged(seed):
    exp = dige.calibrate(EXP.with_proteins(identifications(seed)))
    assert_true_scales(exp)
    flags = exp.calibration.compare(exp)["flag"]
    assert set(flags[FRAGMENTS]) == {"lighter"} and set(flags[MODIFIED]) == {"more acidic"}
    assert set(flags[INTACT]) == {""}
    assert list(np.flatnonzero(exp.annotations["far_from_calculated"])) == list(range(35))


def test_a_protein_in_many_spots_counts_once():
    # Its spots lie in one band, so that they agree with each other on a wrong weight there.
    band = np.argsort(np.abs(DOWN[80:] - 0.8))[:70] + 80
    albumin = pd.DataFrame({"spot": band, "accession": "P02768", "pi": 5.9, "mw": 69367.0})
    assert_true_scales(dige.calibrate(EXP.with_proteins(pd.concat([identifications(), albumin]))))


@pytest.mark.parametrize(
    "positions", [(-SPOTS[:, 0], -SPOTS[:, 1]), SPOTS.T[::-1]], ids=["mirrored", "on its side"]
)
def test_any_way_up(positions):
    assert_true_scales(dige.calibrate(study_at(*positions).with_proteins(identifications())))


def test_another_studys_identifications_are_refused():
    with refused("calibration.too_few"):
        dige.calibrate(EXP.with_proteins(identifications().assign(spot=range(100, 180))))


def test_one_scale_is_kept_if_the_other_is_unknown():
    exp = dige.calibrate(EXP.with_proteins(identifications().drop(columns="pi")))
    assert exp.calibration.pi is None and exp.annotations["observed_pi"].isna().all()
    assert exp.annotations["observed_mw"].notna().all() and "no scale of pI" in " ".join(exp.notes)


TABLE = pd.DataFrame({"spot": range(16), "pi": PI[:16], "mw": MW[:16]})


@pytest.mark.parametrize(
    "landmarks",
    [
        TABLE,
        TABLE.set_index("spot"),
        TABLE.to_dict("records"),
        TABLE.to_numpy().tolist(),
        TABLE.assign(mw=MW[:16] / 1000).set_axis(["Spot No", "pI", "MW (kDa)"], axis=1),
        TABLE.drop(columns="spot").assign(x=SPOTS[:16, 0], y=SPOTS[:16, 1]),
        {spot: (pi, mw) for spot, pi, mw in TABLE.itertuples(index=False)},
        TABLE.set_index("spot").to_dict("index"),
    ],
)
def test_landmarks_in_any_form(landmarks):
    exp = dige.calibrate(EXP, landmarks)
    assert_true_scales(exp)
    pd.testing.assert_frame_equal(exp.annotations, dige.calibrate(EXP, TABLE).annotations)


def test_a_wrong_landmark_is_outvoted_by_name():
    exp = dige.calibrate(EXP, TABLE.assign(mw=MW[:16] * np.where(np.arange(16) == 3, 2, 1)))
    assert_true_scales(exp)
    assert exp.calibration.mw.outvoted == ("3",) and "Outvoted: '3'" in exp.notes[-1]


def test_the_strips_ends_and_two_bands_of_a_marker():
    ends = [{"x": 0, "pi": 4}, {"x": 2000, "pi": 7}, {"y": 400, "mw": 100}, {"y": 800, "mw": 50}]
    seen = dige.calibrate(EXP, ends).annotations
    np.testing.assert_allclose(seen["observed_pi"], 4 + 3 * ACROSS, atol=0.0051)
    np.testing.assert_allclose(seen["observed_mw"], 200_000 / 2 ** (4 * DOWN), atol=5.1)


@given(st.lists(st.tuples(st.integers(0, 20), st.floats(3, 11)), min_size=2, max_size=9))
def test_a_scale_never_turns_back(points):
    try:
        exp = dige.calibrate(EXP, [{"x": 100 * x, "pi": pi} for x, pi in points])
    except dige.DigeError as error:
        assert "There is no scale of pI" in str(error)
    else:
        steps = np.diff(exp.calibration.pi.at(np.linspace(-100, 2100, 200)))
        assert (steps >= -1e-9).all() or (steps <= 1e-9).all()


def test_new_identifications_renew_the_flags_and_notes():
    exp = dige.calibrate(EXP.with_proteins(identifications()))
    again = exp.with_proteins(identifications().iloc[INTACT])
    assert not again.annotations["far_from_calculated"].any()
    assert ["Far from" in " ".join(one.notes) for one in (exp, again)] == [True, False]
    bare = exp.with_proteins(None)
    assert bare.calibration is None and bare.annotations.empty and "was removed" in bare.notes[-1]
    assert (
        dige.calibrate(exp, TABLE).with_proteins(None).calibration == dige.calibrate(EXP, TABLE).calibration
    )


def test_it_survives_json():
    calibration = dige.calibrate(EXP, [*TABLE.to_dict("records"), {"y": 5.0, "mw": 900_000}]).calibration
    assert (
        Calibration.from_dict(json.loads(json.dumps(calibration.to_dict(), allow_nan=False))) == calibration
    )


@pytest.mark.parametrize(
    ("landmarks", "code", "naming"),
    [
        (None, "calibration.too_few", "identified proteins or landmarks"),
        ("ladder.csv", "landmark.invalid", "cannot be understood"),
        ({0: 5}, "landmark.invalid", "cannot be understood"),
        ({"x9": (5, 50)}, "landmark.unknown_spot", "'x9'"),
        ({0: (5, 50)}, "calibration.too_few", "two or more landmarks"),
        ({0: (50, 5), 1: (6, 20)}, "landmark.invalid", "'0'.*0.*14.*'50'"),
        ({0: (5, "heavy")}, "landmark.invalid", "0.*'heavy'"),
        (
            [{"x": x, "pi": pi} for x, pi in ((0, 4), (900, 9), (1800, 5))],
            "calibration.too_few",
            "contradict each other",
        ),
    ],
)
def test_refusals(landmarks, code, naming):
    with refused(code, naming):
        dige.calibrate(EXP, landmarks)
