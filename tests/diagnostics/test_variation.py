import numpy as np
import pytest

import dige_widgets as dige
from batched import study, tables
from support import codes, note, refused

GELS = ["AB", "BA"] * 6


def cv(*sds):
    return np.sqrt(np.expm1(np.sum(np.square(sds)) * np.log(2) ** 2))


def test_planted_cvs_come_back():
    table = dige.variation(study(GELS, changed=60, pools=["Pool 1"] * 6 + ["Pool 2"] * 6, shift=0.5))
    assert table["within_group_cv"].median() == pytest.approx(cv(0.3, 0.08, 0.08), rel=0.1)
    assert table["between_gels_cv"].median() == pytest.approx(cv(0.3, 0.08), rel=0.1)
    assert table["technical_cv"].isna().all()


def test_reruns_give_the_technical_cv():
    values, design = tables(GELS, sd=0)
    table = dige.variation(dige.read(values, design.assign(sample=design.index // 6)))
    assert table["technical_cv"].median() == pytest.approx(cv(0.08, 0.08), rel=0.1)


def test_the_planner_starts_from_a_cv():
    result = dige.analyze(study(GELS))
    own, low, high = (dige.plan(result, cv=given).gels_needed for given in (dige.variation(result), 0.1, 0.5))
    assert low < own < high and abs(own - dige.plan(result, paired=False).gels_needed) <= 1


def test_the_page_for_a_client_is_whole():
    page = dige.export.quality_report(dige.analyze(dige.example("repeats")))
    assert not page.notes and b"technical replicates" in page and b"Correlation of the pool" in page


def on_references(exp, spots):
    return dige.analyze(exp, normalizer=("reference_spots", {"spots": spots}))


def test_reference_spots_keep_a_change_of_most_spots():
    exp = study(GELS[:6], changed=450)
    result = on_references(exp, list(range(571, 601)))
    assert result.rows()["log2_fc"][:450].median() == pytest.approx(1, abs=0.1) and not result.cautions
    by_set = on_references(exp.with_sets({"spiked": range(571, 601)}), "spiked")
    np.testing.assert_array_equal(by_set.values, result.values)
    assert dige.charts.reference_plot(result).to_dict()


def test_few_differing_or_unknown_reference_spots():
    exp = study(GELS, changed=100)
    assert "reference.few" in codes(on_references(exp, [598, 599, 600]).notes)
    assert note(on_references(exp, [1, 2, *range(581, 601)]).notes, "reference.differ").values["spots"] == [
        "1",
        "2",
    ]
    assert "reference.shifted" in codes(on_references(exp, list(range(1, 21))).notes)
    with refused("method.needs"):
        on_references(exp, ["none such"])
