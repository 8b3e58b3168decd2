"""Set tests count a protein once, however many spots it lies in."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets.engine.steps.set_units import _explained
from handmade import logged, noise
from protein_studies import identified
from support import assert_close

GROUPS = {"group": ["A"] * 6 + ["B"] * 6}


def sets_of(exp, set_test, **options):
    return dige.analyze(
        exp, normalizer=None, test="student_t", set_test=set_test, permutations=300, **options
    )


@pytest.mark.parametrize("set_test", ["competitive", "gsea", "depps"])
def test_copies_of_a_spot_are_no_more_evidence_than_the_spot(set_test):
    values = noise(GROUPS, spots=80, missing=0.05).matrix.copy()
    values[0, 6:] += 1.5
    sets = {"S": [0, 1, 2], "T": [3, 4, 5, 6]}
    once = sets_of(logged(values, GROUPS).with_sets(sets), set_test)
    copies = range(80, 83)
    exp = logged(np.vstack([values, values[[0] * 3]]), GROUPS).with_sets(sets | {"S": [0, 1, 2, *copies]})
    counted = sets_of(identified(exp, {"P": [0, *copies]}), set_test)
    assert_close(counted.sets[["statistic", "p"]], once.sets[["statistic", "p"]], 1e-9)
    assert any("counted each protein once" in note for note in counted.notes)
    assert sets_of(exp, set_test).sets.at[0, "statistic"] > 1.01 * once.sets.at[0, "statistic"]


def test_proteins_of_one_spot_each_change_nothing():
    exp = noise(GROUPS, spots=40).with_sets({"S": [0, 1, 2]})
    named = sets_of(identified(exp, {"P": [0], "Q": [1], "R": [1]}), "competitive")
    pd.testing.assert_frame_equal(named.sets, sets_of(exp, "competitive").sets)


def test_a_plugin_gets_a_column_for_each_protein_and_its_own_parameters(fresh_registry):
    seen = {}

    def tally(observed, members, factor):
        seen["tally"] = members.sum(axis=1).tolist(), factor
        return lambda null: {"columns": np.array([null.evidence.shape[1] == members.shape[1]], int)}

    @dige.register("set_test")
    @dige.method(tally=tally)
    def mine(family, members, factor: float = 1.0):
        seen["family"] = dict(zip(family.spots[members[0]], family.log2_fc[members[0]]))
        return dige.SetScores(members.sum(axis=1), np.ones(len(members)))

    rows = [
        (0, "P60709", ""),
        (1, "P60709 / P63261", ""),
        (2, "P60709-2", ""),
        (3, "X", "ALB"),
        (4, "Y", "ALB"),
    ]
    values = noise(GROUPS).matrix.copy()
    values[2] = np.nan
    exp = logged(values, GROUPS).with_proteins(pd.DataFrame(rows, columns=["spot", "accession", "gene"]))
    result = sets_of(exp.with_sets({"all": range(6), "one form": [1, 5]}), ("mine", {"factor": 3}))
    change = result.table["log2_fc"]
    assert seen["tally"] == ([3, 2], 3)
    assert seen["family"] == pytest.approx({"0": change[:2].mean(), "3": change[3:5].mean(), "5": change[5]})
    assert result.sets[["size", "statistic"]].to_numpy().tolist() == [[5, 3], [2, 2]]


def test_a_second_protein_in_every_spot_of_a_set_makes_it_one_unit():
    assert _explained(range(4), [(0, 7), (0, 1, 2, 3), (1, 8)]) == [(0, 1, 2, 3)]


@given(st.sets(st.integers(0, 15)), st.lists(st.sets(st.integers(0, 15), min_size=2), max_size=6))
def test_units_part_the_spots_and_leave_no_protein_in_two_lone_spots(spots, proteins):
    units = _explained(spots, [tuple(sorted(protein)) for protein in proteins])
    assert sorted(spot for unit in units for spot in unit) == sorted(spots)
    assert all(len(unit) == 1 or any(protein >= set(unit) for protein in proteins) for unit in units)
    lone = {unit[0] for unit in units if len(unit) == 1}
    assert all(len(lone & protein) < 2 for protein in proteins)


def test_sets_of_identified_proteins_are_held_against_the_identified_proteins():
    exp, rng = dige.example("gel"), np.random.default_rng(0)
    spots = exp.proteins.groupby("accession")["spot"].agg(list)
    exp = exp.with_sets({f"S{i}": spots.sample(8, random_state=rng).sum() for i in range(300)})
    result = dige.analyze(exp, set_test="competitive")
    assert (result.sets["p"] < 0.05).mean() < 0.08
    assert any("background" in note and "identified" in note for note in result.notes)
