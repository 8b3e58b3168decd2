"""Designs, their labels, and the pool."""

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.io import preview
from lab_files import (
    BY_GEL,
    DESIGN,
    GROUPS,
    IMAGES,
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
from support import refused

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
    assert refusal(wide(), DESIGN.drop(columns="dye")).code == "design.no_dyes"
    assert "no group for 'Gel4 Cy5'" in refusal(wide(), DESIGN.assign(group=[*GROUPS[:-1], ""]))


def test_groups_in_names_are_proposed_and_never_assumed():
    table = wide("Gel{gel} {dye} {group}")
    assert "propose_design" in refusal(table)
    assert_is_study(dige.read(table, csv(dige.propose_design(table), index=True)))
    assert list(dige.propose_design(wide())["group"]) == ["Pool", "", ""] * 4


def drafted(pattern, samples):
    columns = [pattern.format(gel=gel, dye=dye, sample=sample) for (gel, dye), sample in zip(IMAGES, samples)]
    return list(dige.propose_design(wide().set_axis(["spot", *columns], axis=1))["group"])


def test_a_draft_takes_cy2_for_the_pool_unless_its_name_shows_a_sample():
    patients = [f"Patient{i}" for i in range(12)]
    assert drafted("Gel{gel} {dye} {sample}", patients) == [""] * 12
    assert (
        drafted("{sample}_{dye}", [f"{'ABC'[i % 3]}ko_{i}" for i in range(12)]) == ["Ako", "Bko", "Cko"] * 4
    )
    assert (
        drafted("Gel{gel} {dye} {sample}", ["Control", "Low", "High"] * 4) == ["Control", "Low", "High"] * 4
    )
    for pool in ("", "Pool", "IS", "Mix of all", "520nm"):
        samples = [pool if i % 3 == 0 else name for i, name in enumerate(patients)]
        assert drafted("Gel{gel} {dye} {sample}", samples) == ["Pool", "", ""] * 4
    assert drafted("Gel{gel} {dye} Liver", patients) == ["Pool", "", ""] * 4
    assert "Pool" not in set(dige.propose_design(long().assign(Sample=np.repeat(patients, 30)))["group"])


RUNS = ["", "1.1", "2", "-", "2", "1.1", "NA", "1.10", "3", "", "3", "1.10"]


@pytest.mark.parametrize("name", ["sample", "Sample ID", "SAMPLE", "Biological replicate"])
def test_beside_gel_and_dye_a_sample_is_the_biological_one(name):
    design = csv(DESIGN.assign(**{name: RUNS}))
    assert_is_study(exp := dige.read(long(), design))
    assert exp.design_info.column("sample") == name
    assert list(exp.design_info.samples[SAMPLES]) == list(exp.design_info.samples[[1, 2, 2, 1, 7, 8, 8, 7]])
    assert len(set(exp.design_info.samples[SAMPLES])) == 4
    assert preview(design, kind="design").roles[name] == "sample"


def test_a_sample_column_still_names_the_channels():
    for design in (DESIGN, DESIGN[["group"]]):
        exp = dige.read(wide("S{i}"), csv(design.assign(Sample=names("S{i}")).iloc[::-1]), pool=None)
        assert list(exp.design["group"]) == GROUPS and "sample" not in exp.design_info.structure.values()


def test_further_columns_arrive_whole():
    ages = ["pool", "35,5", ">77", *["", "40,25", "50"] * 3]
    design = DESIGN.assign(Run=["", "first", "", "", "First", "first", *["late"] * 6], age=ages, dose="5%")
    exp = dige.read(wide(), csv(design, sep=";"))
    assert list(exp.design["Run"].iloc[SAMPLES]) == ["first"] * 4 + ["late"] * 4
    assert exp.design_info.column("batch") == "Run" and set(exp.design["dose"]) == {"5%"}
    with refused("design.not_a_number", "'Gel1 Cy5'.*'>77'"):
        exp.design_info.numbers("age")
    assert list(exp.without(channels=["Gel1 Cy5"]).design_info.numbers("age")[[1, 3]]) == [35.5, 40.25]


def test_columns_gives_and_takes_the_roles_of_further_columns():
    design = DESIGN.assign(Day=[1] * 6 + [2] * 6, Run="a")
    assert dige.read(wide(), design, columns={"batch": "Day"}).design_info.structure == {"batch": "batch"}
    exp = dige.read(wide(), design, columns={"time": None, "batch": None})
    assert exp.design_info.column("time") is None and exp.design_info.column("batch") is None


def test_a_row_per_gel_may_name_each_dye_s_sample():
    design = BY_GEL.assign(**{"Cy3 sample": list("abab"), "Cy5 Sample": list("baba")})
    assert list(dige.read(wide(), design).design["sample"]) == ["", "a", "b", "", "b", "a"] * 2
