import numpy as np

import dige_widgets as dige
from handmade import logged

GAP = np.nan


def test_spots_that_one_group_lacks_are_listed_and_neither_filled_nor_tested():
    values = np.random.default_rng(0).normal(size=(30, 6))
    values[:3] = [[1, 2, GAP, GAP, GAP, GAP], [GAP, GAP, GAP, 1, 2, 3], [1, GAP, GAP, GAP, GAP, GAP]]
    exp = logged(values, {"group": list("AAABBB")})
    result = dige.analyze(exp, normalizer=None, imputer=("knn", {"max_missing": 1}), test="student_t")
    listed = result.absent[["spot", "seen_in", "n_seen", "absent_from"]]
    assert listed.to_numpy().tolist() == [["1", "B", 3, "A"], ["0", "A", 2, "B"]]
    assert list(result.table["reason"][:2]) == ["No value in 'B'.", "No value in 'A'."]
