"""The sample check's view and chart."""

import json

import numpy as np
import pytest

import dige_widgets as dige
from bench_faults import FAULTS, exchanged
from dige_widgets.charts.diagnostics.samples import sample_checks
from dige_widgets.widgets.views.samples import SamplesView
from driving import Driver
from support import refused

SWAP = "samples.fix.Swap the labels of 'G02:Cy3' and 'G02:Cy5'"


@pytest.fixture
def swapped():
    exp = dige.simulate(gels=6, spots=500, noisy_samples=1)
    return exp, exchanged(exp, "G02:Cy3", "G02:Cy5")


def test_fixes_are_made_on_a_click_and_undone_in_turn(swapped):
    right, wrong = swapped
    page = Driver(SamplesView(wrong, dige.Pipeline(normalizer="log2")))
    state = page.view.state
    assert "2 probable faults" in page.words() and state.experiment is wrong
    assert all(isinstance(spec, dict) for spec in page.charts().values()) and len(page.charts()) == 2
    page.do(SWAP)
    assert state.experiment.design.equals(right.design)
    assert any("lab book" in note for note in state.result.notes)
    (noisy,) = dige.check_samples(right)["channel"]
    page.do(f"samples.fix.Leave out '{noisy}'")
    assert "nothing wrong" in page.words() and noisy not in state.experiment.channels
    page.do("undo")
    page.do("undo")
    assert state.experiment is wrong and page["undo"]["attributes"]["disabled"]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_the_chart_rings_the_channels_at_fault(fault):
    exp, channels = fault(dige.simulate(gels=6, spots=500), np.random.default_rng(0))
    (panel,) = sample_checks(exp).to_dict(validate=False)["vconcat"]
    assert all(f"'{name}'" in json.dumps(panel["title"]) for name in channels)


def test_a_clean_study_shows_all_measures_and_a_tiny_one_says_why_it_has_none():
    titles = [panel["title"]["text"] for panel in sample_checks(dige.simulate()).to_dict()["vconcat"]]
    assert titles == ["Missing values", "Duplicates", "Pools", "Labels", "Noise"]
    with refused("chart.no_data"):
        sample_checks(dige.simulate(spots=10))
    assert "too few spots" in Driver(SamplesView(dige.simulate(spots=10))).words()
