"""Every returned object has an HTML form, in which users' text stays text."""

import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets._utils import html

TRAP = "<img src=x onerror=1>"
_PLAIN = dige.simulate(spots=80, gels=6, effect=2, missing=0.1)
EXP = dige.Experiment(
    _PLAIN.values.rename(index={"1": TRAP}),
    _PLAIN.design.replace({"Treated": TRAP, "G01": TRAP}),
    name=TRAP,
    notes=[TRAP],
)
QUICK = dige.Pipeline(normalizer="log2", test="welch_t", adjuster="bh", contrasts=[(TRAP, "Control")])
RESULT = dige.analyze(EXP, QUICK)
RETURNED = {
    "Experiment": lambda: EXP,
    "Result": lambda: RESULT,
    "SavedResult": lambda: dige.load(dige.save(RESULT)),
    "Pipeline": lambda: QUICK,
    "Recommendation": lambda: dige.recommend(EXP),
    "Method": lambda: dige.method(lambda exp: exp, name="mine", label=TRAP),
    "ModelFit": lambda: dige.analyze(EXP, QUICK, model="m1").model,
    "Comparison": lambda: dige.compare(EXP, {TRAP: QUICK, "other": QUICK.replace(test="student_t")}),
    "Influence": lambda: dige.leave_one_out(RESULT),
    "Plan": lambda: dige.plan(RESULT, fold_change=2),
    "Evaluation": lambda: dige.evaluate_imputation(RESULT, "knn"),
    "Clustering": lambda: dige.cluster(RESULT, 2),
    "Preview": lambda: dige.io.preview(dige.io.Upload(f"{TRAP}.csv", EXP.values.to_csv().encode())),
}


@pytest.mark.parametrize("name", RETURNED)
def test_a_returned_object(name):
    page = RETURNED[name]()._repr_html_()
    assert "<img" not in page and "<b>" in page and len(page) < 20_000


def test_every_part_is_escaped_and_a_long_table_is_cut():
    table = pd.DataFrame({TRAP: [TRAP] * 500}).rename_axis(TRAP)
    page = html.summary(TRAP, facts={TRAP: TRAP}, tables={TRAP: table}, notes=[f"{TRAP}."], cautions=[TRAP])
    assert "<img" not in page and page.count("&lt;img") == 18 and "the first 10 of 500 rows" in page
