import re

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.export import pick_list
from support import REAL, needs_real, refused

MARKERS = [(100, 700), (2300.4, 750)]
DESIGN = pd.DataFrame({"gel": ["A", "B"], "group": ["a", "b"]}, index=["A", "B"])


def placed(ids, x, y, values=1000.0):
    exp = dige.Experiment(pd.DataFrame(values, ids, ["A", "B"]), DESIGN, x=x, y=y)
    return dige.analyze(exp, normalizer="log2", test=None)


@needs_real
def test_a_real_list_is_written_again_byte_for_byte():
    real = (REAL / "picklist" / "sample-picklist.txt").read_bytes()
    rows = np.array(re.findall(rb"(\d+)\t(\d+) , (\d+)", real), dtype=int)
    ids, x, y = rows[2:][::-1].T
    assert pick_list(placed(ids, x, y), spots=ids, markers=rows[:2, 1:]) == real


def test_only_measured_positions_of_the_chosen_gel_are_given():
    x = [[500, 510.6], [600, np.nan], [700, 710], [800, -1]]
    result = placed([10, 9, 8, 7], x, [900] * 4, [[1, 1], [1, 1], [1, np.nan], [1, 1]])
    picked = pick_list(result, spots=[7, 8, 9, 10], gel="B", markers=MARKERS)
    assert picked == (
        b"Spot\tCoords (Pixels)\tComment\r\r\n0\t100 , 700\tIR1\r\r\n0\t2300 , 750\tIR2\r\r\n10\t511 , 900\t\r\r\n"
    )
    assert "on gel 'B': 3 spots ('7', '8' and '9')" in picked.notes[1]


def test_by_default_the_changed_spots(result):
    called = result.table.loc[result.table["call"] != "", "spot"]
    seen = result.experiment.values["G01:Cy2"].dropna().index
    numbers = re.findall(r"^(\d+)\t", pick_list(result, gel="G01").decode(), re.M)
    assert numbers and numbers == sorted(set(called) & set(seen), key=int)


def test_markers_are_never_made_up(tmp_path):
    with pytest.warns(UserWarning, match="no reference markers"):
        picked = pick_list(placed([1], [50.5], [60]), tmp_path / "picks.txt", spots=1)
    assert b"IR" not in picked
    assert all(words in repr(picked) for words in ("millimetres", "one position a spot"))


def test_ids_that_are_not_numbers_go_into_the_comments():
    ids = ["0", "IR1", "=1+1", "a\tb\nµ"]
    lines = pick_list(placed(ids, [500] * 4, [600] * 4), spots=ids).decode("ascii").split("\r\r\n")[1:-1]
    assert [line.split("\t")[::2] for line in lines] == [
        ["1", "id 0"],
        ["2", "id IR1"],
        ["3", "id =1+1"],
        ["4", r"id a\tb\n\xb5"],
    ]


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({}, "differ from gel to gel.*'G01'"),
        ({"gel": "G1"}, "no gel 'G1'"),
        ({"gel": "G01", "spots": []}, "no spot to pick"),
        ({"gel": "G01", "spots": ["x"]}, "no spot 'x'"),
        *(
            ({"gel": "G01", "markers": bad}, "two different")
            for bad in ([(1, 2)], [(1, 2)] * 2, "a", [(1, 2), (3, None)])
        ),
    ],
)
def test_refusals(result, options, sentence):
    with pytest.raises(dige.DigeError, match=sentence):
        pick_list(result, **options)


def test_no_coordinates():
    with refused("spots.no_positions"):
        pick_list(placed([1], None, None), spots=[1])


SPOTS = np.random.default_rng(0).uniform(100, 1900, (200, 2))
SCATTERED = placed(range(1, 201), *SPOTS.T)


def carried(truth, landmarks, noise=0.0):
    """The distance of the picks from their true places, and the error that the notes state."""
    clicked = truth + np.random.default_rng(1).normal(0, noise, truth.shape)
    marks = {row + 1: clicked[row] for row in range(landmarks)}
    picked = pick_list(SCATTERED, spots=range(1, 201), markers=MARKERS, landmarks=marks)
    at = np.array(re.findall(rb"\t(\d+) , (\d+)", picked)[2:], dtype=float)
    stated = float(re.search(r"residual error is ([\d.]+) pixels", " ".join(picked.notes))[1])
    return np.linalg.norm(at - truth, axis=1)[landmarks:], stated, " ".join(picked.notes)


def test_a_preparative_gel_that_is_turned_and_scaled():
    missed, stated, notes = carried(SPOTS @ [[1.2, 0.05], [-0.05, 1.1]] + 200, 4)
    assert missed.max() < 0.71 and stated == 0
    assert "affine" in notes and "Outside the landmarks" in notes and "neighbour" not in notes


@pytest.mark.parametrize(("bend", "kind"), [(0, "an affine map"), (40, "a smooth warp")])
def test_the_stated_error_is_that_of_the_other_spots(bend, kind):
    missed, stated, notes = carried(SPOTS + bend * np.sin(SPOTS[:, ::-1] / 600) + 50, 25, noise=2)
    actual = np.sqrt(np.mean(missed**2))
    assert kind in notes and actual < 5 and 0.7 * actual < stated < 2 * np.hypot(actual, 2)


def test_the_stated_error_leaves_each_landmark_out():
    target = SPOTS[:6] + np.random.default_rng(2).normal(0, 30, (6, 2))
    plane = np.column_stack([SPOTS[:6], np.ones(6)])
    others = [np.arange(6) != row for row in range(6)]
    guesses = [plane[~rest][0] @ np.linalg.lstsq(plane[rest], target[rest])[0] for rest in others]
    picked = pick_list(SCATTERED, spots=range(1, 99), landmarks=dict(enumerate(target, 1)))
    assert f"is {np.sqrt(np.sum((guesses - target) ** 2) / 6):.1f} pixels" in picked.notes[-2]
    assert "on a neighbour" in picked.notes[1]


@pytest.mark.parametrize("marks", [{1: (1, 1), 2: (9, 5), 3: (4, 9)}, {i: (i, 2 * i) for i in range(1, 6)}])
def test_too_few_landmarks_or_all_on_a_line(marks):
    with refused("landmark.too_few", "4"):
        pick_list(SCATTERED, spots=[9], landmarks=marks)
