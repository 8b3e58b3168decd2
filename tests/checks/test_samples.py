"""The sample check names planted mistakes, mends them on request, and is silent on clean studies."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from bench_faults import FAULTS, exchanged, gel_twice, noisy_sample, pool_swapped, rebuilt, swap_on_gel
from dige_widgets.checks.samples import apply_fix, checked, sample_cautions
from dige_widgets.datasets.designs import LAB_DESIGNS
from dige_widgets.datasets.examples import EXAMPLES
from kinds import KINDS, kind
from support import REAL, needs_real, refused

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def clean(seed=0, **options):
    return dige.simulate("rough", noisy_samples=0, seed=seed, **options)


def found(exp):
    rows = dige.check_samples(exp)
    return set(zip(rows["channel"], rows["problem"]))


def first_fix(exp):
    (fault,) = checked(exp).faults
    return apply_fix(exp, fault.actions[0])


def channel(exp, **labels):
    return exp.channels[np.all([exp.labels(column) == label for column, label in labels.items()], axis=0)][0]


STUDIES = {
    "four gels": lambda: dige.simulate("dye_swap"),
    "factorial": lambda: dige.simulate("factorial"),
    "repeats": lambda: dige.simulate("repeats"),
    "no pool": lambda: clean().samples(),
    "ratios": lambda: clean().ratios(),
}


@pytest.mark.parametrize("study", STUDIES)
def test_each_mistake_is_named_and_no_other_channel(study):
    exp, rng = STUDIES[study](), np.random.default_rng(1)
    planted = {fault: made for fault in FAULTS if (made := fault(exp, rng))}
    assert len(planted) >= 7
    for fault, (faulty, channels) in planted.items():
        assert found(faulty) == {(name, FAULTS[fault]) for name in channels}, fault.__name__


@pytest.mark.parametrize("name", [*EXAMPLES, *(name for name in LAB_DESIGNS if name != "rough")])
def test_clean_examples_give_no_rows(name):
    rows = dige.check_samples(dige.example(name))
    assert rows.empty and list(rows) == ["channel", "problem", "message"]


@pytest.mark.slow
def test_studies_without_any_change_give_no_rows():
    assert not any(found(clean(seed, changed=0, spots=400)) for seed in range(15))


@pytest.mark.slow
def test_proteins_that_vary_together_seldom_look_like_a_swap_among_many_groups():
    alarms = 0
    for seed in range(15):
        exp, rng = dige.simulate("course", spots=600, seed=seed), np.random.default_rng(seed)
        patterns = rng.normal(0, 0.3, (600, 3)) * (rng.random((600, 3)) < 0.3)
        amounts = rng.normal(size=(3, len(exp.channels))) * ~exp.is_pool
        varied = rebuilt(exp, exp.values * 2 ** (patterns @ amounts))
        alarms += "swapped" in set(dige.check_samples(varied)["problem"])
    assert alarms <= 1


@pytest.mark.parametrize("name", KINDS)
def test_any_kind_of_experiment_can_be_checked(name):
    assert found(kind(name)) == set()


@given(
    st.integers(0, 10_000),
    st.sampled_from(["small", "paired", "repeats"]),
    st.floats(0, 0.9),
    st.integers(1, 60),
)
def test_scraps_of_data_raise_nothing(seed, name, gaps, spots):
    rng = np.random.default_rng(seed)
    exp = dige.simulate(name, spots=spots, seed=seed)
    exp = rebuilt(exp, exp.values.mask(rng.random(exp.matrix.shape) < gaps * rng.random(len(exp.channels))))
    exp = exp.without(channels=exp.channels[2:][rng.random(len(exp.channels) - 2) < rng.random()])
    assert set(dige.check_samples(exp)["channel"]) <= set(exp.channels)


def test_the_order_and_the_units_of_channels_do_not_matter():
    exp, _ = swap_on_gel(dige.simulate("rough"), np.random.default_rng(0))
    scaled = exp.values * np.linspace(0.2, 9, len(exp.channels))
    assert len(found(exp)) == 3
    assert found(dige.Experiment(scaled, exp.design.iloc[::-1])) == found(exp)


def test_a_swap_is_mended_and_noted_and_the_data_given_is_left_alone():
    exp = clean()
    swapped, (first, second) = swap_on_gel(exp, np.random.default_rng(0))
    (caution,) = sample_cautions(swapped)
    assert first in caution and second in caution and "lab book" in caution
    fixed = first_fix(swapped)
    assert fixed.design.equals(exp.design) and not swapped.design.equals(exp.design)
    assert fixed.values.equals(exp.values) and not found(fixed)
    assert f"'{first}' now has group '{exp.design.loc[first, 'group']}'" in fixed.notes[-1]


def test_two_swapped_gels_are_both_found():
    exp = dige.simulate("dye_swap", gels=8, noise="uneven")
    twice = exchanged(exchanged(exp, "G01:Cy3", "G01:Cy5"), "G06:Cy3", "G06:Cy5")
    assert {fault.channels for fault in checked(twice).faults} == {
        ("G01:Cy3", "G01:Cy5"),
        ("G06:Cy3", "G06:Cy5"),
    }


def test_a_swap_is_found_where_each_group_has_its_own_dye():
    swapped = exchanged(dige.simulate("two_groups", gels=10), "G01:Cy3", "G04:Cy5")
    assert found(swapped) == {("G01:Cy3", "swapped"), ("G04:Cy5", "swapped")}


def test_subjects_swapped_within_a_group_are_found():
    exp = dige.simulate("course", changed=0)
    first, second = (channel(exp, subject=subject, time="6") for subject in ("C1", "C2"))
    assert first_fix(exchanged(exp, first, second)).design.equals(exp.design)


def test_a_slip_in_the_group_column_alone_is_mended_there_alone():
    exp = dige.simulate("paired")
    pair = [channel(exp, subject="P1", group="Before"), channel(exp, subject="P2", group="Post")]
    design = exp.design
    design.loc[pair, "group"] = ["Post", "Before"]
    assert first_fix(rebuilt(exp, design=design)).design.equals(exp.design)


def test_a_wrong_group_shows_by_its_subject_even_where_the_groups_do_not_differ():
    exp = dige.simulate("course", changed=0)
    design = exp.design
    design.loc[channel(exp, subject="C1", time="0"), "group"] = "Treated"
    assert first_fix(rebuilt(exp, design=design)).design.equals(exp.design)


def test_a_pool_in_the_wrong_dye_is_mended():
    exp = clean()
    swapped, _ = pool_swapped(exp, np.random.default_rng(0))
    fixed = first_fix(swapped)
    np.testing.assert_array_equal(np.sort(fixed.ratios().matrix), np.sort(exp.ratios().matrix))
    mislabelled = exchanged(exp, "G02:Cy2", "G02:Cy5")
    assert first_fix(mislabelled).design.equals(exp.design)


def test_either_copy_of_a_gel_can_be_left_out():
    twice, channels = gel_twice(clean(), np.random.default_rng(0))
    (fault,) = checked(twice).faults
    left_out = {gel for fix in fault.actions for gel in twice.gels.keys() - apply_fix(twice, fix).gels.keys()}
    assert left_out == {name.split(":")[0] for name in channels}


def test_close_technical_replicates_are_no_duplicates_but_their_copies_are():
    exp = dige.simulate("repeats", technical_sd=0.01, gel_sd=0, spatial_bias=0, spot_dye_bias=0, noise="even")
    assert not [problem for name, problem in found(exp.samples()) if problem == "duplicate"]
    first, second = exp.channels[exp.labels("sample") == "S1"][:2]
    values = exp.values
    values[second] = values[first]
    assert {(first, "duplicate"), (second, "duplicate")} <= found(rebuilt(exp, values))


def test_a_pool_of_ones_is_neither_a_duplicate_nor_a_bad_pool():
    exp = clean()
    standardized = rebuilt(exp, exp.values / exp.pool_values())
    assert not found(standardized)
    assert len(found(noisy_sample(standardized, np.random.default_rng(0))[0])) == 1


def test_what_a_whole_group_has_is_biology():
    exp = dige.simulate("small", gels=9)
    values, treated = exp.values, exp.labels("group") == "Treated"
    values.loc[:, treated] *= 2 ** np.random.default_rng(0).normal(0, 0.6, (1000, 6))
    values.iloc[:400, treated] = np.nan
    assert not found(rebuilt(exp, values))


def test_many_faults_of_a_kind_share_one_caution():
    exp = dige.simulate("rough", gels=12, noisy_samples=4)
    (caution,) = sample_cautions(exp)
    assert len(found(exp)) == 4 and all(name in caution for name, _ in found(exp))


def test_a_result_is_refused_with_the_way_out():
    with refused("argument.type", "DataFrame"):
        dige.check_samples(pd.DataFrame())


@needs_real
def test_the_swapped_gel_and_the_noisy_sample_of_a_study_from_another_simulator():
    exp = dige.read(REAL.parent / "studies/rough/volumes.csv.gz", REAL.parent / "cases/swapped_labels.csv")
    assert found(exp) == {("G02:Cy3", "swapped"), ("G02:Cy5", "swapped"), ("G04:Cy5", "noisy")}


@needs_real
@pytest.mark.parametrize("file", ["swirl/volumes.csv", "pecten/volumes.csv", "prostate/prostate.txt"])
def test_real_studies_are_clean_until_a_sample_is_spoilt(file):
    exp = dige.read(
        REAL / file, (REAL / file).with_name("design.csv"), scale="log2" if "txt" in file else None
    )
    assert not found(exp)
    spoilt, (name,) = noisy_sample(exp, np.random.default_rng(0))
    assert found(spoilt) == {(name, "noisy")}


def test_a_channel_whose_values_are_all_the_same_is_named():
    exp = clean()
    name = exp.samples().channels[3]
    rows = dige.check_samples(exp.with_values(np.log2(exp.values.assign(**{name: 500.0}))))
    assert rows[["channel", "problem"]].to_numpy().tolist() == [[name, "constant"]]


def test_small_groups_with_many_gaps_seldom_look_mislabelled():
    design, alarms = pd.DataFrame({"group": np.repeat(list("ABCDEFGH"), 3)}), 0
    for seed in range(20):
        exp = dige.simulate(design, spots=300, missing=0.5, seed=seed)
        alarms += (dige.check_samples(exp)["problem"] == "swapped").any()
    assert alarms <= 1
