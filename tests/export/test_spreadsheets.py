import csv
import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets import export
from dige_widgets.export import spreadsheets
from dige_widgets.export.wording import printed


def rows(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def test_csv_keeps_every_digit(result):
    # Through text, since older pandas drops a number's last digit as it reads.
    read = pd.read_csv(io.BytesIO(export.csv(result)), dtype=object).fillna({"call": "", "reason": ""})
    read = read.astype(result.table.dtypes)
    pd.testing.assert_frame_equal(read, result.table, check_exact=True, check_dtype=False)
    assert (read["log2_fc"] < 0).any()


def test_csv_of_other_tables_has_their_labels(result):
    assert rows(export.csv(result.values))[0] == ["spot", *result.values.columns]
    assert rows(export.csv(result.rows("Mptp - Ctl")))[0] == list(result.table.columns)
    assert len(rows(export.csv(result.sets.iloc[:0]))) == 1


def test_csv_has_no_formula(hostile):
    before, content = hostile.table.copy(), export.csv(hostile)
    header, *body = rows(content)
    cells = [row[header.index("'=3+3")] for row in body[:10]]
    assert cells[1:5] == ["'=1+1", "'+A1", "'-A1", "'@SUM(1)"]
    assert cells[5:] == ["<r><t>x</t></r>", "{=1+1}", "-1.5", '"""\n\\ µ', "-"]
    assert (body[0][0], body[0][-1]) == ("'=2+2", "-1.25")
    assert "apostrophe" in content.notes[0] and content.startswith(b"\xef\xbb\xbf")
    pd.testing.assert_frame_equal(hostile.table, before)


def test_defused_labels_are_read_back_as_they_were(hostile):
    exp = hostile.experiment
    values = exp.values.rename(index={"3": "'=4"})
    read = dige.read(export.csv(values), export.csv(exp.design))
    assert list(read.spots) == list(values.index) and read.groups == exp.groups


@given(st.text('=+-@ \t\r\n",1.eA', min_size=1, max_size=6))
def test_any_text_stays_one_harmless_cell(text):
    (header, _), (cell, number) = rows(export.csv(pd.DataFrame({text: [text], "n": [-2.5]})))
    assert cell == header and cell in (text, f"'{text}") and number == "-2.5"
    looks_computed = cell.strip()[:1] in tuple("=+-@") and cell.strip() not in "+-"
    assert not looks_computed or np.isfinite(float(cell.replace(",", ".")))


def test_excel_holds_the_analysis(result):
    sheets = pd.read_excel(io.BytesIO(export.excel(result)), None, engine="openpyxl", dtype={"spot": str})
    spots = sheets["Spots"].fillna({"call": "", "reason": ""})
    pd.testing.assert_frame_equal(spots, result.table, check_dtype=False, rtol=1e-14)
    pd.testing.assert_frame_equal(sheets["Sets"], result.sets, check_dtype=False)
    np.testing.assert_allclose(sheets["Log2 values"].set_index("spot"), result.values, rtol=1e-14)
    assert sheets["Design"]["channel"].tolist() == list(result.experiment.channels)
    assert {*map(printed, result.notes), result.headline()} <= set(sheets["Notes"]["text"])
    assert sheets["Presence"]["spot"].tolist() == result.presence["spot"].tolist() != []
    assert any(name.startswith("Model") for name in sheets)


def test_the_workbook_opens_on_its_cautions_and_names_the_proteins(identified):
    content = export.excel(identified)
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert (book.sheetnames[0], book.active.title) == ("Spots", "Cautions")
    assert [cell.value for cell in book.active["A"][1:]] == identified.cautions
    assert "f" not in {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}
    sheets = pd.read_excel(io.BytesIO(content), None, engine="calamine", dtype={"spot": str, "spots": str})
    proteins = identified.experiment.proteins
    shared = proteins[proteins["spot"] == proteins["spot"][proteins["spot"].duplicated()].iloc[0]]
    from_csv = pd.read_csv(io.BytesIO(export.csv(identified)), dtype={"spot": str})
    for table in (sheets["Spots"], from_csv):
        row = table.set_index("spot").loc[shared["spot"].iloc[0]]
        assert row["protein_accession"] == "; ".join(shared["accession"])
    assert row["protein_name"].startswith("'=1+1")
    assert sheets["Proteins"]["spots"].tolist() == [
        "; ".join(spots) for spots in identified.proteins["spots"]
    ]
    assert len(sheets["Identifications"]) == len(proteins)
    assert sheets["Normalizer 1 bFactors"]["factor"].tolist() == [1.5, 2.5]


def test_excel_has_no_formula(hostile):
    book = openpyxl.load_workbook(io.BytesIO(export.excel(hostile)))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"} and not any(cell.hyperlink for cell in cells)
    columns = {name: values for name, *values in book["Spots"].iter_cols(values_only=True)}
    assert columns["=3+3"] == hostile.table["=3+3"].tolist() and columns["mass"][0] == -1.25


def test_excel_at_its_limits(hostile, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MAX_ROWS", 25)
    content = export.excel(replace(hostile, table=hostile.table.assign(ci_high=np.inf, long="x" * 40_000)))
    sheets = pd.read_excel(io.BytesIO(content), None, engine="openpyxl")
    assert (len(sheets["Spots"]), len(sheets["Spots 2"])) == (25, 15)
    assert np.isinf(sheets["Spots"]["ci_high"]).all() and "'long' was cut" in content.notes[0]


@pytest.mark.parametrize("function", [export.csv, export.excel, export.python])
def test_a_path_gets_the_same_bytes_and_a_notebook_a_short_line(result, tmp_path, function):
    content = function(result, tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == content and "bytes, written to" in repr(content)


@pytest.mark.slow
def test_altair_waits_for_a_figure():
    code = "import sys, dige_widgets.export, dige_widgets.cli; print({'altair', 'vl_convert'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
