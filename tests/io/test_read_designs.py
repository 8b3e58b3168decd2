"""Designs, their labels, and the pool."""

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from lab_files import (
    BY_GEL,
    DESIGN,
    GROUPS,
    SAMPLES,
    VOLUMES,
    assert_is_study,
    csv,
    long,
    names,
    noted,
    refusal,
    text,
    wide,
)

SAME = {
    "synonyms": DESIGN.set_axis(["Gel No.", "CyDye", " CONDITION "], axis=1),
    "other order": DESIGN.iloc[::-1, ::-1],
    "other spellings": DESIGN.assign(
        gel=DESIGN["gel"].str.replace("Gel", "gel 0"), dye=DESIGN["dye"].str.upper()
    ),
    "channel names": pd.DataFrame({"Image": names("gel{gel}_{dye}"), "Group": GROUPS}),
    "gel written once": DESIGN.assign(gel=DESIGN["gel"].mask(DESIGN["gel"].duplicated())),
    "row per gel": BY_GEL,
    "with Cy2": BY_GEL.assign(Cy2="Pool").rename(columns=lambda name: name.replace("Cy3", "Cy3 (50 µg)")),
    "blank pool": DESIGN.replace("Pool", ""),
    "NA for the pool": DESIGN.replace("Pool", "NA"),
    "units": text(DESIGN.assign(weight=20)).replace("\n", "\n,,,g\n", 1),
    "total": text(DESIGN.assign(weight=20)) + "Total,,,240\n",
    "slips": DESIGN.assign(group=[*GROUPS[:9], "Ｐｏｏｌ", "Treated.", "control"]),
}


@pytest.mark.parametrize("volumes", [wide(), long()], ids=["wide", "long"])
@pytest.mark.parametrize("how", SAME)
def test_ways_to_write_a_design(how, volumes):
    assert_is_study(dige.read(volumes, csv(SAME[how])))


def test_channel_names():
    assert dige.read(long(), DESIGN).channels[1] == "Gel1:Cy3"
    assert_is_study(dige.read(wide(), dict(zip(names(), GROUPS))))
    assert_is_study(dige.read(csv(wide("{i}")), csv(DESIGN.assign(channel=range(1, 13)))))
    assert_is_study(dige.read(wide("X{i}.a"), DESIGN.assign(channel=names("{i}-a"))))


@pytest.mark.parametrize(
    "pair",
    [
        ("1", "2"),
        ("0h", "24h"),
        ("WT-1", "WT+1"),
        ("-", "+"),
        ("None", "Treatment"),
        ("AA", "Aa"),
        ("1.1", "1.10"),
        ("01", "1"),
    ],
)
@pytest.mark.parametrize("design", [DESIGN, BY_GEL], ids=["by channel", "by gel"])
def test_labels_are_any_text(pair, design):
    renamed = dict(zip(["Control", "Treated"], pair))
    assert_is_study(dige.read(wide(), csv(design.replace(renamed))), [renamed.get(g, g) for g in GROUPS])


@pytest.mark.parametrize(
    "label", ["Internal standard", "IS", "Std", "pooled", "Pool (Cy2)", "Mix of all samples"]
)
def test_names_of_the_pool(label):
    exp = dige.read(wide(), DESIGN.replace("Pool", label))
    assert exp.pool_label == label and noted(exp, "pool=None")
    assert dige.read(wide(), DESIGN.replace("Pool", label), pool=None).pool == "absent"


def test_an_unknown_name_on_cy2_is_not_guessed():
    design = DESIGN.replace("Pool", "Everything")
    assert (exp := dige.read(wide(), design)).pool == "absent" and noted(exp, "pool='Everything'")
    assert dige.read(wide(), design, pool="Everything").pool == "present"


KINDS = {
    "two dyes, no pool": (DESIGN.iloc[SAMPLES], "absent", 4),
    "two dyes with a pool": (DESIGN.iloc[SAMPLES].assign(group=["Pool", "A", "Pool", "B"] * 2), "present", 4),
    "three samples": (
        DESIGN.assign(group=["Standard", "Fat", "Sugar", "Fat", "Sugar", "Standard"] * 2),
        "absent",
        4,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_experiment(kind):
    design, pool, gels = KINDS[kind]
    for volumes in (wide().iloc[:, [0, *design.index + 1]], long().merge(design[["gel", "dye"]])):
        exp = dige.read(csv(volumes), csv(design))
        np.testing.assert_array_equal(exp.matrix, VOLUMES[:, design.index])
        assert (exp.pool, len(exp.gels), list(exp.design["group"])) == (pool, gels, list(design["group"]))


def test_one_channel_a_gel():
    design = pd.DataFrame({"gel": names("S{i}"), "group": ["Pool", "Single"] * 6})
    for volumes in (wide("S{i}"), wide("S{i}").melt("spot", var_name="gel", value_name="volume")):
        exp = dige.read(csv(volumes), csv(design))
        np.testing.assert_array_equal(exp.matrix, VOLUMES)
        assert (exp.pool, len(exp.gels), exp.groups) == ("absent", 12, ("Pool", "Single"))


def test_times_subjects_and_covariates():
    times = ["", "24h", "2 h", "", "0h", "2h"] * 2
    design = DESIGN.assign(**{"Time point": times, "Mouse": ["NA", "01", "02"] * 4, "weight": 20.5})
    exp = dige.read(wide(), csv(design, sep=";", decimal=","))
    assert exp.levels("time") == ("0h", "2h", "24h") and exp.levels("subject") == ("01", "02")
    assert (exp.design["weight"] == 20.5).all() and noted(exp, "'Mouse' was taken as the subject")
    assert "time" not in dige.read(wide(), DESIGN.assign(Day="Monday"), columns={"time": None}).design


def test_a_row_per_gel_with_more_columns():
    design = dige.read(
        wide(), BY_GEL.assign(batch=list("aabb"), **{"Cy3 subject": "p", "Cy5 subject": "q"})
    ).design
    assert list(design["batch"]) == list("aaaaaabbbbbb") and list(design["subject"]) == ["", "p", "q"] * 4


def test_what_is_left_out_or_doubtful_is_noted():
    assert noted(dige.read(wide(), DESIGN.iloc[SAMPLES]), "If Cy2 is the pool")
    assert noted(dige.read(wide(), DESIGN.iloc[:-1]), "not analysed: 'Gel4 Cy5'")
    assert noted(
        dige.read(wide(), csv(DESIGN.assign(group=[*GROUPS[:-1], "NA"]))), "'NA' was read as a group"
    )
    assert noted(dige.read(wide(), DESIGN.assign(channel=names()[::-1])), "whose name says another")
    crossed = DESIGN.assign(channel=names(), gel=np.array(DESIGN["gel"])[[3, 1, 2, 0, *range(4, 12)]])
    assert noted(dige.read(wide(), crossed), "on different gels")


def test_a_design_that_does_not_fit():
    message = refusal(wide("Liver {i}"), DESIGN.assign(channel=[*names("Liver {i}")[:-1], "Livre 12"]))
    assert "'Livre 12' (nearest: 'Liver 12')" in message and "Only in the volumes: 'Liver 12'" in message
    assert "repeats the channel 'Gel4 Cy5'" in refusal(wide(), pd.concat([DESIGN, DESIGN.tail(1)]))
    assert "columns={'group': ...}" in refusal(wide(), DESIGN.rename(columns={"group": "diet"}))
    assert "no dyes" in refusal(wide(), DESIGN.drop(columns="dye"))
    assert "no group for 'Gel4 Cy5'" in refusal(wide(), DESIGN.assign(group=[*GROUPS[:-1], ""]))


def test_groups_in_names_are_proposed_and_never_assumed():
    table = wide("Gel{gel} {dye} {group}")
    assert "propose_design" in refusal(table)
    assert_is_study(dige.read(table, csv(dige.propose_design(table), index=True)))
    assert list(dige.propose_design(wide())["group"]) == ["Pool", "", ""] * 4
