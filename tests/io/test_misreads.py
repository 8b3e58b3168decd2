"""Inputs that could be misread in silence. Each cell is used, or named in a note or a refusal."""

import datetime
import io
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets.io import Upload, read_image, read_proteins
from support import codes, note, refused

EXP = dige.simulate("dye_swap", spots=40, gels=4)


def mascot(name, rows, columns="prot_hit_num,prot_acc,prot_desc,prot_score", title=""):
    return Upload(name, f'Search title,"{title}"\nMascot version,2.6\n\n{columns}\n{rows}\n'.encode())


@pytest.mark.parametrize("title", ["2D gel digest", "liver 3", "HEK293 lysate", "pH 4-7"])
def test_a_digit_in_a_title_names_no_spot(title):
    with refused("proteins.no_spot", "F012345"):
        read_proteins(mascot("F012345.csv", "1,P06733,Enolase,400", title=title))


def test_a_hit_under_its_threshold_is_no_identification():
    columns = "prot_hit_num,prot_acc,prot_score,prot_thresh"
    assert read_proteins(mascot("spot 1.csv", "1,P06733,80,56\n2,P60709,31,56", columns))[
        "accession"
    ].tolist() == ["P06733"]
    exp = EXP.with_proteins(read_proteins(mascot("spot 1.csv", "1,P60709,31,56", columns)))
    assert exp.proteins.empty and note(exp.notes, "proteins.not_significant").is_caution


def test_same_set_hits_are_one_protein_and_sub_sets_none():
    rows = "1,1,P60709,500\n1,1,P63261,500\n1,1,Q562R1,60\n1,2,P68133,300"
    table = read_proteins(mascot("spot 1.csv", rows, "prot_hit_num,prot_family_member,prot_acc,prot_score"))
    assert table[["accession", "rank"]].to_numpy().tolist() == [["P60709 / P63261", 1], ["P68133", 2]]
    assert "Q562R1" in note(table.attrs["notes"], "proteins.subset")


@pytest.mark.parametrize(
    "decoy",
    ["DECOY_sp|P06733|ENOA_HUMAN", "REV__P06733", "rev_sp|P06733|ENOA_HUMAN", "sp|REV_P06733|ENOA_HUMAN", "###REV###P06733",
     "Reverse_P06733", "P06733_REVERSED", "XXX_P06733", "RRRRRsp|P06733|ENOA_HUMAN", "random_P06733", "P06733-DECOY"],
)  # fmt: skip
def test_a_decoy_is_no_protein(decoy):
    table = read_proteins(f"spot,accession\n1,{decoy}\n2,REV_HV1H2\n3,REV1_HUMAN\n4,CON__P02768\n".encode())
    assert table["spot"].tolist() == ["2", "3", "4"] and table["name"].tolist() == ["", "", "(contaminant)"]
    assert {"proteins.decoy", "proteins.contaminant"} <= set(codes(EXP.with_proteins(table).notes))


def test_genes_ranks_and_errors_stay_as_the_file_has_them():
    rows = [
        '1,1,Q00001,"A kinase, GN=KIN1, PE=1",310',
        "1,1,Q00002,Beta,310",
        "2,1,Q00003,Gamma,120",
        "2,2,Q00004,Delta protein,150",
    ]
    rows += ["3,1,Q00005,Enolase,200", "3,2,Q00005,Enolase,200", "4,1,Q00006,Ferritin,#DIV/0!"]
    table = read_proteins("\n".join(["Spot,Rank,Accession,Description,Score", *rows]).encode())
    assert table["rank"].tolist() == [1, 1, 1, 2, 1, 1] and table["accession"][2] == "Q00003"
    assert table["gene"][0] == "KIN1" and np.isnan(table["score"].iloc[-1])
    assert any("#DIV/0!" in text for text in table.attrs["notes"])


def test_the_numbering_that_matches_the_study_is_taken():
    exp = dige.Experiment(EXP.values.rename(index=lambda spot: f"SSP {int(spot) * 3:04}"), EXP.design)
    table = read_proteins(
        b"Software id;Spot;Accession\nSSP 0009;3;Q00001\nSSP 0030;6;Q00002\nSSP 0060;17;Q00003\n"
    )
    assert exp.with_proteins(table).proteins["spot"].tolist() == ["SSP 0009", "SSP 0030", "SSP 0060"]
    counted = read_proteins(b"No.;Spot;Accession\n1;30;Q00001\n2;600;Q00002\n3;700;Q00003\n")
    named = EXP.with_proteins(counted)
    assert (
        named.proteins["spot"].tolist() == ["30"] and note(named.notes, "proteins.unknown_spots").is_caution
    )


@given(
    dtype=st.sampled_from(["u1", "u2", "i2", "u4", "f4"]),
    order=st.sampled_from("<>"),
    compression=st.sampled_from([None, "lzw", "zlib", "packbits"]),
    photometric=st.sampled_from(["minisblack", "miniswhite", "rgb"]),
    orientation=st.integers(1, 8),
    thumbnail=st.booleans(),
)
def test_a_tiff_gives_its_pixels_however_it_stores_them(
    dtype, order, compression, photometric, orientation, thumbnail
):
    picture, file = np.arange(1, 49).reshape(6, 8).astype(dtype), io.BytesIO()
    with tifffile.TiffWriter(file, byteorder=order) as tiff:
        if thumbnail:
            tiff.write(picture[:2, :2], subfiletype=orientation % 2)
        stored = np.dstack([picture] * 3) if photometric == "rgb" else picture
        tiff.write(
            stored, photometric=photometric, compression=compression, extratags=[(274, "H", 1, orientation)]
        )
    np.testing.assert_array_equal(read_image(file.getvalue()).pixels, picture, strict=True)


def workbook(table, change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


@given(row=st.integers(0, 11), typo=st.sampled_from(["Cy33", "Cv3", "C3", "Cy4"]), in_name=st.booleans())
def test_a_mistyped_dye_in_a_row_is_named(row, typo, in_name):
    table = EXP.design[["gel", "dye", "group"]].join(EXP.values.T.add_prefix("Spot ")).reset_index(drop=True)
    table.loc[row, "dye"] = typo
    if in_name:
        table.insert(0, "image", table.pop("gel") + " " + table.pop("dye"))
    with refused("design.unknown_dye", typo):
        dige.read(table.to_csv(index=False).encode())


def test_durations_are_numbers_with_a_unit():
    hours = [48, 2, 12, 0.5] * 3
    design = EXP.design.reset_index().assign(
        time=pd.Series([datetime.timedelta(hours=h) for h in hours], dtype=object)
    )
    assert dige.read(EXP.values, workbook(design)).levels("time") == ("0.5 h", "2 h", "12 h", "48 h")


@given(top=st.integers(2, 38), rows=st.integers(1, 3))
def test_a_merged_volume_is_not_copied(top, rows):
    full = EXP.values.fillna(5000.0)
    exp = dige.read(
        workbook(full.reset_index(), lambda sheet: sheet.merge_cells(f"C{top}:C{top + rows}")), EXP.design
    )
    full.iloc[top - 1 : top - 1 + rows, 1] = np.nan
    np.testing.assert_allclose(exp.matrix, full)
    assert note(exp.notes, "cell.merged").is_caution


def test_a_workbook_with_backslashes_is_read():
    source, file = zipfile.ZipFile(io.BytesIO(workbook(EXP.values.reset_index()))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as renamed:
        for name in source.namelist():
            renamed.writestr(name.replace("/", "\\"), source.read(name))
    np.testing.assert_allclose(dige.read(file.getvalue(), EXP.design).matrix, EXP.matrix)


def test_decomposed_file_names_match_the_design():
    files = [
        Upload(
            unicodedata.normalize("NFD", f"Müller {i}.csv"),
            EXP.values.iloc[:, on].set_axis(["Cy2", "Cy3", "Cy5"], axis=1).to_csv().encode(),
        )
        for i, on in enumerate(EXP.gels.values())
    ]
    design = EXP.design.reset_index(drop=True).replace({gel: f"Müller {i}" for i, gel in enumerate(EXP.gels)})
    assert list(dige.read(files, design).gels) == [f"Müller {i}" for i in range(4)]


@pytest.mark.parametrize(("last", "sets"), [("Total", ["A"]), ("Total protein", ["A", "Total protein"])])
def test_a_closing_total_is_no_set(last, sets):
    table = dige.io.Upload("sets.csv", f"set,spot\nA,1\nA,2\nA,4\n{last},3\n".encode())
    assert list(dige.io.read_sets(table, dige.simulate(spots=10)).sets) == sets
