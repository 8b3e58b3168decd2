"""The views of proteins and of patterns."""

import pytest

import dige_widgets as dige
from dige_widgets.widgets.views.patterns import PatternsView
from dige_widgets.widgets.views.proteins import ProteinsView
from driving import Driver
from handmade import logged, noise
from protein_studies import identified

GROUPS = {"group": ["A"] * 5 + ["B"] * 5}


@pytest.fixture(scope="module")
def result():
    values = 0.2 * noise(GROUPS, spots=40, seed=1).matrix
    values[:6, 5:] += [[3], [-3], [2], [2], [2], [-2]]
    exp = identified(logged(values, GROUPS), {"SHIFT": [0, 1], "WHOLE": [2, 3], "RIDER": [3], "QUIET": [9]})
    return dige.analyze(exp, normalizer=None, test="moderated_t", adjuster="bonferroni")


def shown(page):
    return page.words(page.find(tag="h3"))


def test_a_protein_is_chosen_by_its_row_or_by_a_selected_spot(result):
    page = Driver(view := ProteinsView(result))
    page.do("proteins.table.row.SHIFT", False)
    assert shown(page) == "SHIFT" and "opposite directions: 1 up and 1 down" in page.words()
    page.do("proteins.table.row.RIDER", False)
    assert (shown(page), view.selection) == ("RIDER", ("3",)) and "shares 1 spot with 'WHOLE'" in page.words()
    view.selection = ["9"]
    assert shown(page) == "QUIET"
    assert [type(chart) for chart in page.charts().values()] == [dict, dict]
    page.do("proteins.flagged", True)
    assert page.find(id="proteins.table.row.SHIFT") and not page.find(id="proteins.table.row.WHOLE")


def test_identifications_can_arrive_after_the_analysis(result):
    page = Driver(view := ProteinsView(result.with_experiment(result.experiment.with_proteins(None))))
    assert "No spot is identified yet" in page.words() and not page.errors
    view.state.annotate(result.experiment)
    page.settle()
    assert "2 of 4 tested proteins changed" in page.words()


def test_clusters_can_be_selected_and_a_selection_clustered(result):
    page = Driver(view := PatternsView(result))
    assert "by construction" in page.words()
    assert [type(chart) for chart in page.charts().values()] == [dict] * 4
    selections = set()
    for number in (1, 2):
        page.do(f"patterns.select.{number}")
        selections.add(view.selection)
    assert selections == {("0", "2", "3", "4"), ("1", "5")}
    page.do("patterns.spots", "all")
    assert "by construction" not in page.words()
    view.selection = ["1", "2", "30"]
    page.do("patterns.take")
    page.do("patterns.loadings", {"spots": ["7"]})
    assert view.selection == ("7",) and "From the selection (3)" in page.words()
    page.do("patterns.k", "4")
    assert "from 1 to 3" in page.errors


def test_with_no_change_all_spots_are_clustered():
    page = Driver(PatternsView(dige.analyze(noise(GROUPS), normalizer=None)))
    assert page["patterns.spots"]["attributes"]["value"] == "all" and page.find(id="patterns.map")
