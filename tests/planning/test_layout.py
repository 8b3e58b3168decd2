from collections import Counter

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from handmade import followed
from support import refused


def samples_of(layout):
    return layout[layout["group"] != "Pool"]


def meetings(layout, column="group"):
    return Counter(samples_of(layout).groupby("gel")[column].agg(lambda own: "".join(sorted(map(str, own)))))


def imbalance(layout, *columns):
    samples = samples_of(layout)
    return (
        samples["dye"]
        .map({"Cy3": 1, "Cy5": -1})
        .groupby([samples[name] for name in columns])
        .sum()
        .abs()
        .max()
    )


@given(st.lists(st.integers(1, 9), min_size=2, max_size=6), st.integers(0, 99))
def test_every_sample_gets_one_place_and_the_dyes_are_balanced(sizes, seed):
    sizes = dict(zip("ABCDEF", sizes))
    layout, total = dige.gel_layout(sizes, seed=seed), sum(sizes.values())
    samples = samples_of(layout)
    assert Counter(samples["group"]) == sizes and samples["sample"].is_unique
    assert not layout.duplicated(["gel", "dye"]).any()
    assert list(layout.loc[layout["group"] == "Pool", "dye"]) == ["Cy2"] * ((total + 1) // 2)
    assert imbalance(layout, "group") <= 1
    mixed = sum(count for pair, count in meetings(layout).items() if len(set(pair)) == 2)
    assert mixed == min(total // 2, total - max(sizes.values()))


def test_two_groups_make_a_dye_swap():
    gels = samples_of(dige.gel_layout({"A": 4, "B": 4})).groupby("gel")["group"].agg("".join)
    assert Counter(gels) == {"AB": 2, "BA": 2}


def test_all_pairs_meet_equally_often():
    assert meetings(dige.gel_layout(dict.fromkeys("ABCD", 6))) == dict.fromkeys(
        ["AB", "AC", "AD", "BC", "BD", "CD"], 2
    )


def test_wanted_comparisons_come_first():
    layout = dige.gel_layout({"A": 6, "B": 3, "C": 3}, contrasts=[("B", "A"), ("C", "A")])
    assert meetings(layout) == {"AB": 3, "AC": 3}
    chain = dige.gel_layout(dict.fromkeys("ABCD", 3), contrasts=[("A", "B"), ("B", "C"), ("C", "D")])
    assert {"AB", "BC", "CD"} <= set(meetings(chain))


def test_a_group_faces_itself_only_so_that_a_named_pair_can_meet():
    sizes = {"A": 2, "B": 2, "C": 4}
    assert meetings(dige.gel_layout(sizes)) == {"AC": 2, "BC": 2}
    named = dige.gel_layout(sizes, contrasts=[("A", "B"), ("A", "C"), ("B", "C")])
    assert set(meetings(named)) == {"AB", "AC", "BC", "CC"}


@pytest.mark.parametrize("groups", [6, 7, 9])
def test_many_small_groups_stay_linked_without_a_pool(groups):
    layout = dige.gel_layout(dict.fromkeys("ABCDEFGHI"[:groups], 2), pool=False)
    assert dige.check_design(dige.simulate(layout, spots=30, missing=0)) == []


@pytest.mark.parametrize("groups", ["AB", "ABC"])
@pytest.mark.parametrize("seed", range(3))
def test_a_time_course_compares_groups_at_one_time_with_balanced_dyes(groups, seed):
    layout = dige.gel_layout(followed(dict.fromkeys(groups, 4)), seed=seed)
    assert set(meetings(layout, "time")) == {"00", "22", "66"}
    assert all(len(set(pair)) == 2 for pair in meetings(layout))
    assert imbalance(layout, "group", "time") == 0


def test_one_group_compares_times():
    assert meetings(dige.gel_layout(followed({"A": 4})), "time") == {"02": 2, "06": 2, "26": 2}


def test_a_subjects_samples_share_a_gel():
    samples = pd.DataFrame({"Group": ["before", "after"] * 5, "Subject": list("aabbccddee"), "Sex": "f"})
    layout = dige.gel_layout(samples)
    assert set(meetings(layout, "subject")) == {"aa", "bb", "cc", "dd", "ee"}
    assert list(layout.columns) == ["gel", "dye", "group", "subject", "Sex", "sample"]


@pytest.mark.parametrize("pool", [True, False])
def test_read_takes_the_layout_of_an_odd_number_as_a_file(tmp_path, pool):
    layout = dige.gel_layout({"Control": ["m1", "m2", "m3"], "Treated": 4}, pool=pool)
    layout.to_csv(tmp_path / "design.csv", index=False)
    simulated = dige.simulate(layout, spots=150)
    volumes = (
        simulated.values.stack()
        .rename("volume")
        .reset_index()
        .join(simulated.design[["gel", "dye"]], on="channel")
    )
    exp = dige.read(volumes.drop(columns="channel"), design=tmp_path / "design.csv")
    assert len(exp.gels) == 4 and exp.pool == ("present" if pool else "absent")
    assert {"m1", "Treated 4"} <= set(exp.design["sample"])
    assert dige.analyze(exp).table["p"].notna().any()


def test_the_seed_decides_the_rest():
    first, again, other = (dige.gel_layout({"A": 5, "B": 5}, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize(
    ("samples", "options", "code", "naming"),
    [
        (["A", "B"], {}, "argument.type", None),
        ({"A": 1}, {}, "layout.size", "takes 2 to"),
        ({}, {}, "layout.size", "takes 2 to"),
        ({"A": 2.5, "B": 2}, {}, "layout.size", "'A'"),
        ({"A": 2, "Pool": 2}, {}, "design.pool", "'Pool'"),
        (pd.DataFrame({"condition": ["A", "B"]}), {}, "design.no_column", "'group'"),
        (pd.DataFrame({"group": ["A", None]}), {}, "design.empty_cell", "2"),
        ({"Ctl": 2, "B": 2}, {"contrasts": [("B", "ctl")]}, "contrast.unknown_level", "'Ctl'"),
        ({"A": 2, "B": 2}, {"contrasts": [("B", "B")]}, "contrast.invalid", None),
    ],
)
def test_bad_input_is_explained(samples, options, code, naming):
    with refused(code, naming):
        dige.gel_layout(samples, **options)


@given(st.lists(st.integers(2, 7), min_size=2, max_size=3), st.integers(1, 3), st.integers(0, 99))
def test_technical_replicates_get_other_gels_and_both_dyes(sizes, replicates, seed):
    layout = dige.gel_layout(dict(zip("ABC", sizes)), replicates=replicates, seed=seed)
    samples = samples_of(layout)
    assert set(samples["sample"].value_counts()) == {replicates}
    assert not samples.duplicated(["gel", "sample"]).any()
    assert imbalance(layout, "sample") == replicates % 2 and imbalance(layout, "group") <= 1


@given(st.lists(st.integers(4, 12), min_size=2, max_size=4), st.integers(2, 4), st.integers(0, 99))
def test_batches_share_out_every_group_and_waste_no_gel(sizes, batches, seed):
    layout = dige.gel_layout(dict(zip("ABCD", sizes)), batches=batches, seed=seed)
    samples = samples_of(layout)
    assert (samples.groupby("gel")["batch"].nunique() == 1).all() and samples["batch"].is_monotonic_increasing
    assert layout["gel"].nunique() == (sum(sizes) + 1) // 2 and imbalance(layout, "group") <= 1
    shares = pd.crosstab(samples["batch"], samples["group"])
    assert len(shares) == batches and ((shares - shares.mean()).abs() < 2).all(axis=None)


def test_a_subject_keeps_one_gel_and_one_batch_under_any_usual_name():
    table = pd.DataFrame({"Patient ID": list("aabbccddeeffgghh"), "group": ["Before", "After"] * 8})
    layout = dige.gel_layout(table, batches=2, contrasts=[dige.effect("group", "After", "Before")])
    assert (samples_of(layout).groupby("Patient ID")[["gel", "batch"]].nunique() == 1).all(axis=None)
    assert imbalance(layout, "group", "batch") == 0
    assert dige.simulate(layout, spots=5).design_info.structure == {"Patient ID": "subject", "batch": "batch"}


def test_given_batches_get_their_own_gels_and_a_warning_if_they_are_the_groups():
    table = pd.DataFrame({"group": list("AAABBBAB"), "Run": [2, 2, 10, 2, 10, 10, 1, 2]})
    runs = samples_of(dige.gel_layout(table)).groupby("gel")["Run"].agg(set)
    assert list(runs) == [{1}, {2}, {2}, {10}, {10}]
    with pytest.warns(UserWarning, match="single group"):
        dige.gel_layout(table.assign(Run=table["group"]))
    with refused("design.repeated", "'Run'"):
        dige.gel_layout(table, batches=2)
    with refused("layout.size"):
        dige.gel_layout({"A": 2, "B": 2}, batches=3)
