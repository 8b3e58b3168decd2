"""The design check, and its findings among a result's cautions."""

import numpy as np
import pytest

import dige_widgets as dige
from handmade import gels

SWAPS = "PAB PBA PAB PBA"


def spoiled(change):
    exp = gels(SWAPS)
    values = exp.values
    values["G1:Cy3"] = change(values["G1:Cy3"].to_numpy())
    return dige.Experiment(values, exp.design)


@pytest.mark.parametrize(
    ("exp", "words"),
    [
        (gels("PAB PAB PAB"), "Dye is confounded with group: 'A' only with Cy3; 'B' only with Cy5"),
        (gels("AB BA CD DC"), "No gel connects 'A' and 'B' with 'C' and 'D', and there is no pool"),
        (gels("PAA PBB"), "Gel is confounded with group"),
        (gels("PAB PCA"), "no replicates of 'B' and 'C'"),
        (gels("PAA PAA"), "nothing to compare"),
        (gels("PAB PBA AB"), "Gel 'G2' has no pool"),
        (gels(SWAPS, batch="12211221"), "batch is confounded with group: 'A' only with 1; 'B' only with 2"),
        (gels(SWAPS, batch="11112223"), "batch '3'"),
        (
            gels(SWAPS, subject="abcaabca"),
            "Subject is confounded with group: all samples of 'A' come from one",
        ),
        (gels(SWAPS, sample="abcaabca"), "no replicates of 'A', only reruns of one sample"),
        (gels(SWAPS, time="00006660"), "only one sample of 'A, 6' (group, time)"),
        (gels(SWAPS, diet="xyxyxyxy"), "Dye is confounded with diet"),
    ],
)
def test_a_fault_of_the_design_is_a_caution_in_plain_words(exp, words):
    (finding,) = dige.check_design(exp)
    assert words in finding.text and finding.text in dige.analyze(exp, test=None).cautions


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda v: np.where(np.arange(120) < 110, np.nan, v), "'G1:Cy3' is nearly empty"),
        (lambda v: v * 1000, "times brighter"),
        (lambda v: v[::-1], "'G1:Cy3' is unlike the rest: it correlates"),
    ],
)
def test_an_odd_channel_is_named_and_gets_one_caution(change, words):
    exp = spoiled(change)
    (finding,) = dige.check_design(exp)
    result = dige.analyze(exp, test=None)
    assert words in finding.text and finding.text in result.notes
    assert sum("G1:Cy3" in caution for caution in result.cautions) == 1


@pytest.mark.parametrize(
    ("columns", "question", "words"),
    [
        ({"sex": "FMMFFMMF"}, dige.effect("sex", "F", "M"), "sex is confounded with group"),
        ({"dose": "15511551"}, dige.slope("dose"), "dose is confounded with group"),
        ({"dose": "11111111"}, dige.slope("dose"), "all samples have the same dose"),
        (
            {"sex": "FMFFFMFF"},
            dige.effect("group", "B", "A", at={"sex": "M"}),
            "no sample has sex 'M' and group 'A'",
        ),
    ],
)
def test_a_question_with_no_answer_is_named_and_gets_no_number(columns, question, words):
    exp = gels(SWAPS, **columns)
    (finding,) = dige.check_design(exp, [question])
    result = dige.analyze(exp, contrasts=[question])
    assert words in finding.text and finding.text in result.cautions
    assert result.table["p"].isna().all() and result.table["reason"].str.startswith("The design").all()


@pytest.mark.parametrize("design", [SWAPS, "PAB PBC PCA PBA PCB PAC", "A B A B", "ABC BCA CAB"])
def test_a_sound_design_has_no_finding(design):
    assert dige.check_design(gels(design)) == []
