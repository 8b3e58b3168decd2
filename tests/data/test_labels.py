"""Which group is the baseline."""

import pytest

from dige_widgets.data.design.labels import ordered


@pytest.mark.parametrize("control", ["DMSO", "0.1% DMSO", "Vehicle", "PBS", "siCtrl", "Empty vector"])
def test_a_usual_control_is_the_baseline(control):
    assert ordered(["Cisplatin", control, "Aspirin"])[0] == control


def test_a_group_named_control_comes_before_a_solvent():
    assert ordered(["Drug", "DMSO", "Control"]) == ("Control", "DMSO", "Drug")
