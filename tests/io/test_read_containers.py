"""Text files, workbooks and DataFrames, before any meaning is given to their columns."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.io import Upload, limits
from dige_widgets.io.tables import delimited
from lab_files import (
    BY_GEL,
    DESIGN,
    SPOTS,
    VOLUMES,
    assert_is_study,
    csv,
    long,
    noted,
    refusal,
    rows_of,
    text,
    wide,
    xls,
    xlsx,
)

WIDE = text(wide())
HEAD, BODY = WIDE.split("\n", 1)


def with_cell(cell, row=3, column="Gel2 Cy3"):
    table = wide().astype(object)
    table.loc[row, column] = cell
    return table


def test_every_kind_of_source(tmp_path):
    (path := tmp_path / "my données.CSV").write_text(WIDE)
    content = WIDE.encode()
    sources = [path, str(path), content, io.BytesIO(content), io.StringIO(WIDE), gzip.compress(content)]
    for source in [*sources, wide(), xls(a=wide()), xlsx(a=wide())]:
        assert_is_study(dige.read(source, DESIGN))


def test_sources_that_are_no_table(tmp_path):
    (tmp_path / "volumes.csv").write_text(WIDE)
    assert "Did you mean 'volumes.csv'" in refusal(tmp_path / "volume.csv")
    assert refusal(tmp_path).code == "file.is_folder"
    assert "StringIO" in refusal(WIDE)
    assert refusal(b"").code == "file.empty"
    assert refusal(csv(HEAD)).code == "file.empty"
    assert refusal(b"II*\x00\x08\x00\x00\x00" + bytes(range(256))).code == "file.wrong_kind"
    assert refusal(b"<html><table></table></html>").code == "file.wrong_kind"
    assert refusal(xlsx(a=wide()).content[:900]).code == "file.damaged"
    assert refusal(csv(BODY)).code == "table.no_header"


SAVED = {
    "title": f"Liver study, March\n\n{WIDE}",
    "export details": f"Date:,2020-03-01\nOperator:,AB\n\n{WIDE}",
    "details named like roles": f"Time:,14:30,CET\n{WIDE}",
    "details above a long table": "Group:,Proteomics,Room 2\n" + text(long()),
    "sep line": "sep=;\n" + text(wide(), sep=";"),
    "empty rows and columns": ",,\n" + "".join(f",{line},,\n,,\n" for line in WIDE.splitlines()),
    "spaces": WIDE.replace(",", " , "),
    "units": f"{HEAD}\n-{',a.u.' * 12}\n{BODY}",
    "header again": WIDE.replace("\n110,", f"\n{HEAD}\n110,"),
    "totals": f"{WIDE}\nMean{',5' * 12}\nn detected{',30' * 12}\nExported by the imaging lab\n",
    "unnamed sum": WIDE + "," + ",".join(map(str, VOLUMES.sum(axis=0))),
    "NUL and end-of-file marks": WIDE.replace("101,", "101\x00,") + "\x1a",
    "wide digits": WIDE.replace("\n101,", "\n１０１,"),
    "ids as 101.0": text(wide().astype(float)),
    "ids as 1.01E+02": text(wide().assign(spot=[f"{spot:.2E}" for spot in SPOTS])),
    "R write.csv": text(wide().set_index("spot").rename_axis(None), index=True, quoting=2),
    "R write.table": text(wide().set_index("spot"), index=True, index_label=False, sep=" ", quoting=2),
    "R row numbers": text(long().set_axis(range(1, 361)), index=True),
    "aligned": long().to_string(index=False),
    "long with units": text(long()).replace("\n", "\n-,,,(counts)\n", 1),
    "long with subtotals": text(long()).replace("\n101,", "\nTotal,,,1\n101,"),
}


@pytest.mark.parametrize("how", SAVED)
def test_ways_to_save_text(how):
    assert_is_study(dige.read(csv(SAVED[how]), DESIGN))


def test_labels_that_look_like_summaries_are_data():
    groups = DESIGN["group"].replace("Control", "SD")
    table = long().assign(group=groups.repeat(30).to_numpy())
    table["dose"] = np.where(table["group"] == "SD", np.nan, 1)
    assert_is_study(dige.read(csv(table[["group", *long(), "dose"]])), list(groups))
    assert_is_study(dige.read(csv(long().assign(fraction="Total").iloc[:, ::-1]), DESIGN))


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("cp1252", "Contrôle"),
        ("cp1252", "37 °C"),
        ("cp1251", "Контрольная группа"),
        ("cp1250", "Łódź"),
        ("utf-16-le", "对照"),
        ("gbk", "对照"),
    ],
)
def test_encodings_without_a_mark(encoding, label):
    design = DESIGN.replace("Control", label)
    assert_is_study(dige.read(wide(), csv(design, encoding=encoding)), list(design["group"]))


def test_utf_16_is_named_for_files_with_no_mark():
    assert_is_study(dige.read(csv(wide(), encoding="utf-16-be"), DESIGN, encoding="utf-16"))
    assert refusal(csv(text(wide()) * 2), DESIGN, encoding="utf-16").code == "file.encoding"


def test_an_encoding_in_doubt_is_asked_for():
    design = csv(DESIGN.replace("Control", "Контроль"), encoding="cp1251")
    assert "encoding='cp1251' gives 'Контроль'" in refusal(wide(), design)
    assert "Контроль" in dige.read(wide(), design, encoding="cp1251").groups
    mixed = text(DESIGN.replace("Control", "Contrôle")).encode().replace(b"Treated", b"Trait\xe9", 1)
    assert "line 4 has a letter in another encoding" in refusal(wide(), mixed)


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "-", "n.d.", "#N/A", "#DIV/0!", "0", "NULL"])
def test_spellings_of_missing(gap):
    for file in (csv(with_cell(gap)), xlsx(a=with_cell(gap))):
        assert np.argwhere(np.isnan(dige.read(file, DESIGN).matrix)).tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("cell", "way_out"),
    [("sat.", "missing='sat.'"), ("01-Mai", "a date"), ("####", "too narrow"), ("2%", "percent")],
)
def test_text_in_a_volume_is_placed(cell, way_out):
    message = refusal(csv(with_cell(cell)), DESIGN)
    assert "'table.csv', row 5 (spot '104'), column 'Gel2 Cy3'" in message and way_out in message
    assert np.isnan(dige.read(csv(with_cell(cell)), DESIGN, missing=cell).matrix[3, 4])


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_a_mark_that_could_be_either_is_asked_for(mark, other):
    whole = (VOLUMES % 800_000 + 1000).round()
    file = csv(wide(values=np.vectorize(lambda v: f"{v:,.0f}".replace(",", mark))(whole)), sep="\t")
    assert f"decimal='{mark}'" in refusal(file, DESIGN)
    np.testing.assert_array_equal(dige.read(file, DESIGN, decimal=other).matrix, whole)
    np.testing.assert_allclose(dige.read(file, DESIGN, decimal=mark).matrix, whole / 1000)


def test_mixed_decimal_marks_are_refused():
    assert "holds '12,5'" in refusal(csv(with_cell("12,5"), sep=";"), DESIGN)


def test_rows_that_slipped_are_refused():
    assert "row 5 has 14 cells" in refusal(csv(text(with_cell("12@5")).replace("@", ",")), DESIGN)
    assert "row 5 has 12 cells" in refusal(csv(text(with_cell("@")).replace("@,", "")), DESIGN)
    assert refusal(csv(WIDE[:-30]), DESIGN).code == "table.ragged"
    assert refusal(csv(WIDE.replace("\n104,", '\n"104,')), DESIGN).code == "file.damaged"


def test_gaps_between_spaces_do_not_shift_values():
    table = wide("Gel{gel}_{dye}")
    table.iloc[[3, 8], 2] = np.nan
    assert "row 5 has 12 cells" in refusal(csv(table.to_string(index=False, na_rep="")), DESIGN)


def test_rows_may_leave_out_their_last_empty_cells():
    table = wide()
    table.iloc[[3, 8], -1] = np.nan
    exp = dige.read(csv(text(table).replace(",\n", "\n")), DESIGN)
    np.testing.assert_array_equal(exp.matrix, table.iloc[:, 1:])
    assert noted(exp, "ends early")


@pytest.mark.parametrize("save", [xlsx, xls])
def test_one_workbook_holds_everything(save):
    book = save(Notes=[["Read me"]], Plan=BY_GEL, Data=wide(), Sets=[["set", "spot"], ["a", 102]])
    exp = dige.read(book, book, book)
    assert_is_study(exp)
    assert exp.sets == {"a": ("102",)} and noted(exp, "the sheet 'Data' was read")


def test_of_two_sheets_of_volumes_neither_is_guessed():
    book = xlsx(Doubled=wide(values=2 * VOLUMES), Raw=wide())
    assert "sheet='Doubled'" in refusal(book, DESIGN)
    assert "Did you mean 'Raw'" in refusal(book, DESIGN, sheet="Rav")
    for sheet in ("raw", 1, {"volumes": "Raw"}):
        assert_is_study(dige.read(book, DESIGN, sheet=sheet))


def test_workbook_cells():
    assert_is_study(dige.read(xlsx(a=wide().astype(str)), DESIGN))
    assert_is_study(
        dige.read(xlsx(["B1:N1"], a=[[None, "Title"], *([None, *r] for r in rows_of(wide()))]), DESIGN)
    )
    assert_is_study(dige.read(wide(), xlsx(["A2:A4", "A5:A7", "A8:A10", "A11:A13"], a=DESIGN)))
    assert refusal(xlsx(a=with_cell("=B2*2")), DESIGN).code == "cell.invalid"


def test_frames_with_any_index():
    columns = pd.MultiIndex.from_frame(DESIGN[["gel", "dye"]])
    for frame in (
        wide().set_index("spot"),
        wide().set_axis(SPOTS * 2),
        pd.DataFrame(VOLUMES, SPOTS, columns),
        long().set_index(["gel", "dye"]).convert_dtypes(),
        wide().melt("spot"),
    ):
        before = frame.copy()
        assert_is_study(dige.read(frame, DESIGN.set_index(["gel", "dye"])))
        pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("what", "limit"), [("bytes", 1000), ("cells", 300), ("spots", 29), ("channels", 11)]
)
@pytest.mark.parametrize("table", [wide(), long()], ids=["wide", "long"])
def test_limits(monkeypatch, what, limit, table):
    monkeypatch.setitem(limits.LIMITS, what, limit)
    for file in (csv(table), xlsx(a=table), gzip.compress(csv(table).content)):
        assert f"{what}, and the limit is {limit:,}" in refusal(file, DESIGN)


def test_one_endless_line_is_refused():
    assert refusal(csv("a " * 100_000)).code == "file.too_large"


def test_a_large_wide_file_is_refused_from_its_start(monkeypatch):
    split, sizes = delimited._block, []
    monkeypatch.setattr(
        delimited, "_block", lambda rows, width: sizes.append(len(rows)) or split(rows, width)
    )
    assert refusal(csv("spot,a,b\n" + "123456,123456.5,123456.5\n" * 400_000)).code == "file.too_large"
    assert sum(sizes) < 50_000


def test_workbooks_that_would_fill_the_memory(monkeypatch):
    source = zipfile.ZipFile(io.BytesIO(xlsx(a=[["spot", "a"], [1, 2]]).content))
    with zipfile.ZipFile(far := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'r="B2"', b'r="XFD1000000"'))
    assert refusal(Upload("far.xlsx", far.getvalue())).code == "file.too_large"
    monkeypatch.setitem(limits.LIMITS, "bytes when unpacked", 10_000)
    assert refusal(xlsx(a=long())).code == "file.too_large"
