"""Gaps that an export wrote as a constant."""

import numpy as np
import pytest

import dige_widgets as dige
from dige_widgets.notes import as_note

EXP = dige.simulate("rough", spots=300, missing=0, noisy_samples=0, effect=1.5)
GAPS = np.random.default_rng(0).random(EXP.matrix.shape) < 0.05


def floors(exp):
    return [
        setting.values
        for note in exp.notes
        for setting in as_note(note).actions
        if setting.option == "missing"
    ]


@pytest.mark.parametrize("floor", [1, 0.01, 10])
def test_a_floor_is_named_and_one_option_treats_it_as_missing(floor):
    table = EXP.values.mask(GAPS, floor)
    assert floors(dige.read(table, design=EXP.design)) == [(floor,)]
    mended = dige.read(table, design=EXP.design, missing=floor)
    np.testing.assert_array_equal(np.isnan(mended.matrix), GAPS)
    assert floors(mended) == []


def test_a_floor_is_found_among_logarithms():
    assert floors(dige.Experiment(np.log2(EXP.values.mask(GAPS, 1)), EXP.design, scale="log2")) == [(0,)]


def test_a_floor_that_was_normalized_with_its_channel_is_a_caution():
    exp = dige.Experiment(EXP.values.mask(GAPS, 1) * np.linspace(0.8, 1.2, 18), EXP.design)
    assert len(dige.analyze(exp, test=None).cautions) >= 1 and len(exp.notes) == 1


def test_rounded_values_and_a_limit_of_detection_are_no_floor():
    for table in (
        (EXP.values / 2000).round().clip(lower=1),
        EXP.values.clip(lower=np.quantile(EXP.matrix, 0.03)),
    ):
        assert dige.Experiment(table, EXP.design).notes == ()


def test_a_constant_channel_is_no_floor():
    values = EXP.values.assign(**{EXP.channels[1]: 5000.0})
    assert not any(note.is_caution for note in dige.Experiment(values, EXP.design).notes)
