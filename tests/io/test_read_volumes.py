"""Layouts of volumes, and what their values are."""

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.io import ROLES, preview
from lab_files import (
    BY_GEL,
    DESIGN,
    DYES,
    GROUPS,
    IMAGES,
    PLACES,
    RATIOS,
    SAMPLES,
    SPOTS,
    VOLUMES,
    assert_is_study,
    csv,
    long,
    names,
    noted,
    one_gel,
    refusal,
    rows_of,
    text,
    wide,
    xlsx,
)
from support import REAL, needs_real

GELS = (1, 2, 3, 4)
BODY = rows_of(wide())[1:]
OVER = [f"Gel{gel}" if dye == "Cy2" else None for gel, dye in IMAGES]


@pytest.mark.parametrize(
    "pattern",
    [
        "Gel {gel} {dye}",
        "g0{gel}_{low}.gel",
        "Gel{gel}.{dye}",
        "gel{gel}{low}",
        "{dye}-{gel}",
        "{group} {dye} Gel {gel}",
        "{gel} {group} {dye}",
        "{group}_G{gel}_{dye}",
        "Exp7_G{gel}_{dye}",
        "X{gel}.{dye}",
        "Volume Gel{gel} {dye}",
        "2019-03-12_Gel{gel}_{dye}.tif",
    ],
)
def test_gel_and_dye_come_from_column_names(pattern):
    exp = dige.read(csv(wide(pattern)), csv(BY_GEL))
    assert_is_study(exp)
    assert list(exp.channels) == names(pattern)


HEADERS = {
    "gel over dye": xlsx(a=[[None, *OVER], ["Spot", *DYES * 4], *BODY]),
    "merged": xlsx(
        ["A1:A2", "B1:D1", "E1:G1", "H1:J1", "K1:M1"], a=[["Spot", *OVER], [None, *DYES * 4], *BODY]
    ),
    "labelled rows": xlsx(a=[["Gel", *OVER], ["Dye", *DYES * 4], ["Group", *GROUPS], *BODY]),
    "groups below": xlsx(a=[["spot", *names()], ["Group", *GROUPS], *BODY]),
    "bare groups below": xlsx(a=[["spot", *names()], [None, *GROUPS], *BODY]),
    "groups above": xlsx(a=[["Condition", *GROUPS], ["spot", *names()], *BODY]),
    "times below": xlsx(a=[["spot", *names()], ["Time", *[0, 0, 24] * 4], *BODY]),
    "pandas pivot": csv(long().pivot(index="spot", columns=["gel", "dye"], values="volume"), index=True),
}


@pytest.mark.parametrize("header", HEADERS)
def test_headers_of_several_rows(header):
    assert_is_study(dige.read(HEADERS[header], BY_GEL))


def test_a_file_may_carry_its_groups():
    for file in (
        HEADERS["labelled rows"],
        HEADERS["groups above"],
        long().assign(Condition=np.repeat(GROUPS, 30)),
    ):
        assert_is_study(exp := dige.read(file))
        assert noted(exp, "groups were taken from the volume file")


def test_other_numbers_are_never_channels():
    table = wide(**{"Anova (p)": PLACES / 3000, "Fold": PLACES, "Spare": PLACES, "Code": "007"})
    exp = dige.read(csv(table), DESIGN)
    assert_is_study(exp)
    assert (
        list(exp.annotations) == ["Anova (p)", "Fold", "Spare", "Code"]
        and exp.annotations["Code"].iloc[0] == "007"
    )
    assert list(dige.propose_design(table).index) == names()
    both = wide().join(wide("Norm Gel{gel} {dye}", RATIOS).drop(columns="spot"))
    assert_is_study(dige.read(both, BY_GEL))


def test_spot_ids():
    def first(table, **how):
        return dige.read(csv(table, **how), DESIGN).spots[[0, 9]].tolist()

    assert first(wide().assign(spot=[f"1.{i}" for i in range(1, 31)])) == ["1.1", "1.10"]
    assert first(wide().assign(spot=[f"{spot:04}" for spot in SPOTS])) == ["0101", "0110"]
    assert first(wide().assign(spot=[f"{10 * spot:,}" for spot in SPOTS])) == ["1010", "1100"]
    assert first(wide().rename(columns={"spot": "Fleck"})) == ["101", "110"]
    assert first(wide().rename(columns={"spot": "SpotIdent"}), index=True) == ["101", "110"]
    assert first(wide().drop(columns="spot")) == ["1", "10"]


def test_master_numbers_outrank_the_numbers_of_one_gel():
    random = np.random.default_rng(1)
    own = np.concatenate([random.permutation(SPOTS) for _ in IMAGES])
    table = long().rename(columns={"spot": "Master No."}).assign(**{"Spot No.": own})
    assert_is_study(dige.read(table, DESIGN))


def test_any_column_can_be_mapped():
    table = long().set_axis(["a", "b", "c", "d"], axis=1)
    mapped = dict(zip(long(), table))
    assert_is_study(dige.read(csv(table), DESIGN, columns=mapped))
    assert refusal(table, DESIGN, columns=mapped | {"volume": "e"}).code == "column.missing"
    assert "Did you mean 'volume'" in refusal(table, DESIGN, columns={"volumen": "d"})
    colours = dict(zip(DYES, ["blue", "green", "red"]))
    table = pd.concat([one_gel(gel).assign(Gel=gel) for gel in GELS]).rename(columns=colours)
    assert_is_study(dige.read(csv(table), DESIGN, columns=colours))


PER_GEL = {
    "dyes": [csv(one_gel(gel), f"Gel{gel}.csv") for gel in GELS[::-1]],
    "long names": [csv(one_gel(gel), f"2020_gel{gel}_export.csv") for gel in GELS],
    "dict": {f"Gel{gel}": one_gel(gel).iloc[::-1] for gel in GELS},
    "areas too": {
        gel: one_gel(gel, "{} Volume").assign(**{"Cy3 Area": 1, "Cy5 Peak Height": 2}) for gel in GELS
    },
    "ratios too": {gel: one_gel(gel).assign(**{"Cy5/Cy3": 1, "Cy3 normalized": 2}) for gel in GELS},
    "long": [csv(rows.drop(columns="gel"), f"{gel}.txt") for gel, rows in long().groupby("gel")],
    "wide": [wide().filter(regex=f"spot|Gel{gel}") for gel in GELS],
    "per image": [
        csv(rows[["spot", "volume"]], f"{g}_{d}.txt") for (g, d), rows in long().groupby(["gel", "dye"])
    ],
    "stacked": pd.concat([one_gel(gel).assign(Gel=gel) for gel in GELS]),
}


@pytest.mark.parametrize("files", PER_GEL)
def test_one_table_per_gel(files):
    assert_is_study(dige.read(PER_GEL[files], BY_GEL))


def test_one_sheet_per_gel():
    book = xlsx(**{f"Gel{gel}": one_gel(gel) for gel in GELS})
    assert refusal(book, BY_GEL).code == "sheet.ambiguous"
    assert_is_study(dige.read(book, BY_GEL, sheet=[0, 1, 2, 3]))


def test_files_are_joined_by_id():
    exp = dige.read({gel: one_gel(gel).drop(index=gel) for gel in GELS}, BY_GEL)
    assert np.argwhere(np.isnan(exp.matrix)).tolist() == [[gel, i] for i, (gel, _) in enumerate(IMAGES)]
    assert (
        refusal({g: one_gel(g).assign(Spot=SPOTS + 100 * g) for g in GELS}, BY_GEL).code
        == "values.no_common_spots"
    )
    assert refusal([csv(wide(), "a.csv"), csv(wide(), "b.csv")], BY_GEL).code == "values.repeated"


def test_pdquest_columns():
    rows, noise = long(), np.arange(360) / 7
    table = pd.DataFrame({"SSP": rows["spot"], "Gel Name": rows["gel"] + " " + rows["dye"]})
    table[["Center X (mm)", "Center Y (mm)"]] = np.tile([PLACES, PLACES[::-1]], 12).T
    table[["Size X (mm)", "Size Y (mm)", "Peak Val", "Quantity", "Quality"]] = np.c_[
        noise, noise, noise, rows["volume"], noise
    ]
    assert_is_study(exp := dige.read(csv(table, sep="\t"), BY_GEL))
    np.testing.assert_array_equal(exp.coordinates(), np.c_[PLACES, PLACES[::-1]])
    table["Gel Name"] = np.repeat(names("scan {i}"), 30)
    assert_is_study(dige.read(csv(table), csv(DESIGN.assign(**{"Gel Name": names("scan {i}")}))))


def test_volumes_of_quality_0_are_named_and_can_be_left_out():
    quality = np.full(VOLUMES.shape, 80)
    quality[[2, 5], 4], quality[0, 0] = 0, 30
    file = csv(long().assign(Quality=quality.T.ravel()))
    assert_is_study(exp := dige.read(file, DESIGN))
    assert noted(exp, "2 of 360 rows with a volume have a 'Quality' of 0") and noted(exp, "min_quality=1")
    for least in (1, 50):
        exp = dige.read(file, DESIGN, min_quality=least)
        np.testing.assert_array_equal(exp.matrix, np.where(quality < least, np.nan, VOLUMES))
        assert noted(exp, f"below {least}, and counted as missing")
    assert not noted(dige.read(file, DESIGN.drop(4)), "Quality")
    assert refusal(wide(), DESIGN, min_quality=1).code == "column.missing"
    assert refusal(file, DESIGN, min_quality="good").code == "argument.value"


BY_SPOT = pd.DataFrame(VOLUMES.T, columns=SPOTS)
TURNED = {
    "with gel and dye": csv(DESIGN[["gel", "dye"]].join(BY_SPOT)),
    "named rows": csv(BY_SPOT.set_axis(names()).rename_axis("Sample"), index=True),
    "no corner": csv(wide(x=PLACES, y=PLACES).set_index("spot").T, index=True),
    "turned in a spreadsheet": xlsx(a=[list(row) for row in zip(*rows_of(wide(protein="Actin")))]),
    "formatted ids": csv(DESIGN.join(BY_SPOT.rename(columns={101: "1.01E+02"}))),
    "frame": wide().set_index("spot").T,
    "title and decimal commas": csv("Liver\n\n" + text(DESIGN.join(BY_SPOT), sep=";", decimal=",")),
}


@pytest.mark.parametrize("how", TURNED)
def test_a_column_per_spot(how):
    assert_is_study(exp := dige.read(TURNED[how], DESIGN))
    assert noted(exp, "a column for each spot") and preview(TURNED[how]).layout == "column per spot"


def test_rows_of_channels_may_carry_their_design():
    table = DESIGN.assign(sample=list("-ab-cd-ab-cd"), age=range(40, 52)).join(BY_SPOT)
    assert_is_study(exp := dige.read(csv(table.assign(sample=list("-ab-ba-cd-dc")))))
    assert list(exp.design["age"]) == list(range(40, 52)) and exp.design_info.structure["sample"] == "sample"
    plain = dige.read(csv(DESIGN[["group"]].join(BY_SPOT.add_prefix("Spot ")).iloc[SAMPLES]))
    assert (plain.spots[0], plain.channels[2], len(plain.gels)) == ("Spot 101", "Treated 2", 8)
    np.testing.assert_array_equal(dige.read(TURNED["no corner"], DESIGN).coordinates()[:, 0], PLACES)


def test_faults_in_a_column_per_spot_are_placed_as_in_the_file():
    table = DESIGN.join(BY_SPOT).astype(object)
    assert "row 14 repeats the channel 'Gel1:Cy2'" in refusal(csv(pd.concat([table, table.head(1)])))
    assert "repeats the spot '101'" in refusal(csv(text(table).replace(",102,", ",101,")))
    table.loc[4, 103] = "sat."
    assert "row 6 ('Gel2:Cy3'), column '103' holds 'sat.'" in refusal(csv(table))


SHARES = np.round(100 * VOLUMES / VOLUMES.sum(axis=0), 3) + 1


@pytest.mark.parametrize(("sign", "mark"), [("%", "."), (" %", ",")])
def test_values_with_percent_signs(sign, mark):
    written = np.char.add(np.char.replace(np.char.mod("%.3f", SHARES), ".", mark), sign)
    by_spot = DESIGN.join(pd.DataFrame(written.T, columns=SPOTS))
    for table in (
        wide("Gel{gel} {dye} %Vol", written),
        long(written).rename(columns={"volume": "%Vol"}),
        by_spot,
    ):
        exp = dige.read(csv(table, sep=";"), DESIGN)
        np.testing.assert_allclose(exp.matrix, SHARES)
        assert exp.scale == "volume" and noted(exp, "percent signs")


def test_percent_signs_on_some_values_are_refused():
    table = wide(values=np.char.mod("%.3f%%", SHARES), coverage="21%")
    assert dige.read(table, DESIGN).annotations["coverage"].iloc[0] == "21%"
    assert "those of 'Gel1 Cy3' have none" in refusal(table.assign(**{"Gel1 Cy3": SHARES[:, 1]}), DESIGN)
    table.loc[3, "Gel2 Cy3"] = "0.02"
    assert "(spot '104'), column 'Gel2 Cy3' holds '0.02', where" in refusal(csv(table), DESIGN)


def test_positions_of_each_gel():
    places = {f"Gel{gel} {axis}": PLACES + gel * (axis == "X") for gel in GELS for axis in "XY"}
    rows = long().assign(x=np.tile(PLACES, 12) + np.repeat(GELS, 90), y=np.tile(PLACES, 12))
    for table in (wide(**places), rows):
        assert_is_study(exp := dige.read(csv(table), DESIGN))
        np.testing.assert_array_equal(exp.coordinates("Gel3"), np.c_[PLACES + 3, PLACES])
        assert exp.annotations.empty


def test_repeats_are_refused():
    assert "spot '101' in rows 2 and 32" in refusal(csv(pd.concat([wide(), wide().head(1)])), DESIGN)
    assert "'101' of 'Gel1:Cy2' in rows 2 and 362" in refusal(
        csv(pd.concat([long(), long().head(1)])), DESIGN
    )
    assert "repeats the column 'Gel1 Cy3'" in refusal(
        csv(text(wide()).replace("Gel1 Cy5", "Gel1 Cy3")), DESIGN
    )


@pytest.mark.parametrize(
    "values", [RATIOS, np.where(RATIOS < 1, -1 / RATIOS, RATIOS)], ids=["plain", "signed"]
)
@pytest.mark.parametrize("kept", ["spot|Cy", "spot|Cy[35]"])
def test_ratios_are_recognised(values, kept):
    exp = dige.read(csv(wide(values=values).filter(regex=kept)), BY_GEL)
    np.testing.assert_allclose(exp.matrix, np.log2(RATIOS[:, SAMPLES]), atol=1e-12)
    assert exp.pool == "subtracted" and noted(exp, "ratios to the pool")


@pytest.mark.parametrize("total", [1, 100, 1e6])
def test_shares_of_the_total_are_volumes(total):
    exp = dige.read(wide(values=total * VOLUMES / VOLUMES.sum(axis=0)), DESIGN)
    assert (exp.scale, exp.pool) == ("volume", "present")


@pytest.mark.parametrize(("scale", "log"), [("log2", np.log2), ("log10", np.log10), ("ln", np.log)])
def test_logarithms_need_their_base(scale, log):
    assert "Pass scale=" in refusal(wide(values=log(VOLUMES)), DESIGN)
    assert "Pass scale=" in refusal(wide(values=log(RATIOS)), DESIGN)
    assert refusal(wide(), DESIGN, scale=scale).code == "values.scale"
    exp = dige.read(csv(wide(values=log(VOLUMES)), sep="\t", float_format="%.3f"), DESIGN, scale=scale)
    np.testing.assert_allclose(exp.matrix, np.log2(VOLUMES), atol=0.002)
    exp = dige.read(
        wide(values=log(RATIOS)).filter(regex="spot|Cy[35]"), BY_GEL, scale=scale, standardized=True
    )
    np.testing.assert_allclose(exp.matrix, np.log2(RATIOS[:, SAMPLES]))
    assert exp.pool == "subtracted"


def test_negative_volumes_are_kept_until_a_logarithm():
    values = VOLUMES.copy()
    values[0, :2] = -12.5, 0
    exp = dige.read(csv(long(values)), DESIGN)
    assert exp.matrix[0, 0] == -12.5 and np.isnan(exp.matrix[0, 1]) and np.isnan(exp.log2().matrix[0, 0])


def test_preview():
    shown = preview(xlsx(Notes=[["a"]], Data=wide(x=PLACES, y=PLACES, protein="P")), rows=3)
    assert (shown.layout, shown.sheet, shown.n_rows, shown.problem) == ("wide", "Data", 30, None)
    assert list(shown.roles.values()) == ["spot", "x", "y", "annotation", *["values"] * 12]
    assert list(shown.rows.index) == [2, 3, 4]
    assert set(preview(PER_GEL["dyes"]).roles.values()) <= set(ROLES["volumes"])
    assert preview(csv(BY_GEL), kind="design").layout == "row per gel"
    assert preview(csv("a\tna\t1\t2\n", "a.gmt"), kind="sets").n_rows == 2
    unclear = preview(csv(long().rename(columns={"volume": "v"})))
    assert "no volume column" in unclear.problem and list(unclear.rows) == ["spot", "gel", "dye", "v"]


@needs_real
def test_samespots_export():
    path = REAL / "samespots" / "SameSpots.csv"
    plain = pd.read_csv(path, sep=";", decimal=",", skiprows=2, index_col=0)
    exp = dige.read(path)
    np.testing.assert_array_equal(exp.matrix, plain.iloc[:, 6:10])
    assert list(exp.design["group"]) == ["Health Pool"] * 2 + ["Bladder Cancer Patients (VF3)"] * 2
    assert list(exp.spots) == list(map(str, plain.index)) and list(exp.annotations) == ["Anova (p)", "Fold"]
    np.testing.assert_allclose(
        dige.read(path, columns={"volume": "Normalized Volume"}).matrix, plain.iloc[:, 2:6]
    )


@needs_real
@pytest.mark.parametrize(
    ("file", "scale", "gels"),
    [("swirl/volumes.csv", None, 4), ("pecten/volumes.csv", None, 12), ("prostate/prostate.txt", "log2", 32)],
)
def test_real_tables(file, scale, gels):
    path = REAL / file
    exp = dige.read(path, path.with_name("design.csv"), scale=scale)
    plain = pd.read_csv(path, sep="\t" if scale else ",")[exp.channels]
    np.testing.assert_allclose(exp.matrix, plain if scale else plain.mask(plain == 0))
    assert len(exp.gels) == gels and len(exp.groups) == 2
