import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.data.design.contrasts import FTest

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="session")
def result():
    """A small analysis that uses every stage, on data that was edited after it was read."""
    exp = dige.simulate("four_groups", spots=120, sets=4, effect=1.5, on_off=0.03, seed=3)
    design = exp.design.assign(age=range(len(exp.channels)))
    design.loc["G02:Cy3", "group"] = "Mptp"
    exp = exp.with_design(design).without(gels=["G05"]).with_sets({"mine": ["1", "2", "3"]}, picked=True)
    return dige.analyze(
        exp,
        normalizer="sc_quantile",
        model="m3",
        imputer=("knn", {"k": 3}),
        adjuster=("by", {"alpha": 0.1}),
        set_test="depps",
        contrasts=[("Dysk", "Ctl"), ("Mptp", "Ctl"), ("Ldopa", "Ctl")],
        permutations=50,
        seed=7,
    )


@pytest.fixture(scope="session")
def hostile():
    """Markup and formulas in every place where a user's text can stand."""
    exp = dige.simulate("dye_swap", spots=40, effect=3, changed=0.3, missing=0)
    design = exp.design.replace({"Control": "=1+1", "Treated": MARKUP, "G01": "@gel"})
    texts = [MARKUP, "=1+1", "+A1", "-A1", "@SUM(1)", "<r><t>x</t></r>", "{=1+1}", "-1.5", '"""\n\\ µ', "-"]
    values = exp.values.rename(index={"1": "=2+2", "2": MARKUP})
    annotations = exp.annotations.assign(**{"=3+3": texts * 4, "mass": -1.25}).set_axis(values.index)
    exp = dige.Experiment(
        values, design, x=exp.x, y=exp.y, annotations=annotations, name=MARKUP, notes=[MARKUP]
    )
    exp = exp.with_sets({MARKUP: exp.spots[:9], "=1+1": exp.spots[9:20]})
    return dige.analyze(exp, normalizer="log2", set_test="competitive", permutations=20)


@pytest.fixture(scope="session")
def questioned():
    """Every kind of question, and a filter, in a design whose labels hold markup."""
    exp = dige.simulate("factorial", spots=60, effect=2, changed=0.3, on_off=0.1)
    exp = exp.with_design(exp.design.replace({"KO": MARKUP}).assign(age=range(len(exp.channels))))
    contrasts = [
        dige.effect("group", "Treated", "Control", between=("genotype", MARKUP, "WT")),
        dige.effect("group", "Treated", "Control", at={"genotype": MARKUP}),
        dige.slope("age"),
        FTest(("genotype",)),
    ]
    return dige.analyze(exp, normalizer="sc_quantile", test="linear_model", contrasts=contrasts, min_fold=1.2)


@pytest.fixture(scope="session")
def identified():
    """The example with a picture, a calibration and proteins, whose names hold markup and formulas."""
    exp = dige.example("gel")
    proteins = exp.proteins
    proteins["name"] = "=1+1" + MARKUP + proteins["name"]
    exp = exp.with_proteins(proteins).with_notes("Caution: mine.")
    exp = exp.with_tables({"<b>Factors": pd.DataFrame({"factor": [1.5, 2.5]})})
    return dige.analyze(exp, normalizer="decyder_pool", test="moderated_t")
