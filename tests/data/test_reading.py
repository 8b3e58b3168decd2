"""What a design's columns mean, and the experiment's own small guarantees."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige

GROUPS = ["Control"] * 6 + ["Treated"] * 6


def study(**columns):
    design = pd.DataFrame({"group": GROUPS} | columns)
    values = np.random.default_rng(0).normal(size=(30, len(design)))
    return dige.Experiment(pd.DataFrame(values), design, scale="log2")


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [
        ("Patient ID", list("abcdef") * 2, "subject"),
        ("mouseID", list("abcdef") * 2, "subject"),
        ("SAMPLE", list("aabbccddeeff"), "sample"),
        ("Batch no.", [1, 2] * 6, "batch"),
        ("Time (h)", [0, 6, 24] * 4, "time"),
        ("genotype", ["WT", "KO"] * 6, "factor"),
        ("temperature", [15, 20, 25] * 4, "factor"),
        ("genotype", ["WT"] * 5 + ["KO"] * 6 + ["WT"], "other"),
        ("sex", list("FFFFMMFFFMMM"), "other"),
        ("replicate", [1, 2] * 6, "other"),
        ("age", range(30, 42), "other"),
    ],
)
def test_a_columns_role(name, cells, role):
    reading = study(**{name: cells}).design_info
    assert reading.roles[name] == role and reading.meaning(name).endswith(".")
    assert reading.structure == ({} if role == "other" else {name: role})


def test_a_label_that_recurs_in_another_group():
    assert len(set(study(sample=[1, 1, 2, 2, 3, 3] * 2).design_info.samples)) == 6
    assert len(set(study(subject=[1, 2, 3, 4, 5, 6] * 2).design_info.subjects)) == 6
    course = study(subject=[1, 1, 2, 2, 3, 3] * 2, time=[0, 6] * 6)
    assert len(set(course.design_info.subjects)) == 6
    assert any("taken as different subjects" in note for note in dige.analyze(course).notes)


def test_before_and_after_stay_pairs_when_a_time_column_repeats_the_groups():
    assert study(subject=[1, 2, 3, 4, 5, 6] * 2, time=[0] * 6 + [24] * 6).design_info.structure == {
        "subject": "subject"
    }


@given(st.permutations(range(12)))
def test_the_order_of_the_rows_changes_nothing(order):
    exp = study(subject=list("aabbccddeeff"), diet=["fat", "lean"] * 6, batch=[1, 1, 2] * 4)
    shuffled = dige.Experiment(exp.values, exp.design.iloc[order], scale="log2").design_info
    assert shuffled.roles == exp.design_info.roles
    same = exp.design_info.subjects[order]
    assert ((shuffled.subjects[:, None] == shuffled.subjects) == (same[:, None] == same)).all()


ASKING = [
    {"contrasts": [dige.slope("age")]},
    {"test": ("moderated_t", {"covariates": ["age"]})},
    {"test": ("linear_model", {"covariates": ["age"]})},
    {"model": ("custom", {"formula": "group + age", "gel": "none"})},
]


@pytest.mark.parametrize("asking", ASKING)
def test_text_among_numbers_is_an_error_that_names_the_cell_for_every_method(asking):
    with pytest.raises(dige.DigeError, match=r"column 'age' .* channel '3' holds '>77'"):
        dige.analyze(study(age=[31, 45, 52, ">77", 38, 60, 29, 71, 44, 58, 66, 35]), **asking)


@pytest.mark.parametrize("asking", ASKING)
def test_numbers_written_as_text_are_numbers_for_every_method(asking):
    ages = [31.5, 45, 52, 77, 38, 60, 29, 71, 44, 58, 66, 35]
    plain = dige.analyze(study(age=ages), **asking).table
    text = dige.analyze(study(age=[str(age).replace(".", ",") for age in ages]), **asking).table
    assert plain["p"].notna().all() and plain.equals(text)


def test_a_version_1_pipeline_keeps_its_line_over_numbered_batches():
    exp = study(batch=[1, 2, 3] * 4, line=[1, 2, 3] * 4)
    today = dige.Pipeline(test=("moderated_t", {"covariates": ("batch",)}))
    old = dige.Pipeline.from_json(today.to_json().replace('"version": 2', '"version": 1'))
    as_line = dige.analyze(exp, today.replace(test=("moderated_t", {"covariates": ("line",)}))).table["p"]
    assert dige.analyze(exp, old).table["p"].equals(as_line)
    assert not np.allclose(dige.analyze(exp, today).table["p"], as_line)


def test_with_design_keeps_a_pool_of_another_name():
    simulated = dige.simulate(spots=20)
    exp = dige.Experiment(simulated.values, simulated.design.replace("Pool", "IS"), pool="IS")
    edited = exp.with_design(exp.design.assign(sex="F"))
    assert edited.pool_label == "IS" and edited.groups == ("Control", "Treated")
    assert "IS" in exp.with_design(exp.design, pool=None).groups


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_with_values_does_not_take_volumes_for_logarithms(unit):
    simulated = dige.simulate(spots=20)
    exp = dige.Experiment(simulated.values * unit, simulated.design)
    doubled = exp.with_values(exp.matrix * 2)
    assert doubled.scale == "volume" and "kept as volumes" in doubled.notes[-1]
    assert exp.with_values(np.log2(exp.matrix)).scale == "log2"


def test_intensities_outlast_the_pool_and_a_model():
    exp = dige.simulate(spots=100)
    wanted = exp.log2().values.mean(axis=1)
    for later in (exp.ratios(), dige.analyze(exp, model="m6").prepared):
        assert later.intensity == pytest.approx(wanted)
    assert (
        dige.Experiment(exp.ratios().values, exp.samples().design, scale="log2", standardized=True).intensity
        is None
    )
