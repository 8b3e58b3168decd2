"""Protein sets, in each layout and under each key."""

import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.io import read_sets
from lab_files import DESIGN, SPOTS, csv, noted, wide, xlsx
from support import refused

SETS = {"Glycolysis": ("101", "102", "103", "104"), "Stress": ("103", "104")}
PROTEINS = [f"P{i // 2}" for i in range(30)]


@pytest.fixture(scope="module")
def exp():
    pathways = ["Glycolysis"] * 2 + ["Glycolysis; Stress"] * 2 + ["NA", ""] * 13
    return dige.read(wide(protein=PROTEINS, pathway=pathways, peptides=SPOTS[::-1]), DESIGN)


PAIRS = [(name, spot) for name, spots in SETS.items() for spot in spots]
ROWS = "".join(f"{name},{spot}\n" for name, spot in PAIRS)
SOURCES = {
    "table": csv(f"set,spot\n{ROWS}"),
    "no header": csv(ROWS),
    "unknown header": csv(f"Weg,Fleck\n{ROWS}"),
    "members first": csv("".join(f"{spot};{name}\n" for name, spot in PAIRS)),
    "workbook": xlsx(a=[["Pathway", "Master No."], *([name, int(spot)] for name, spot in PAIRS)]),
    "frame": pd.DataFrame(PAIRS, columns=["set", "member"]).astype({"member": float}),
    "by protein": csv("Pathway,Accession\nGlycolysis,P0\nGlycolysis,p1\nStress,P1\nNA,P2\n"),
    "lists": csv('set,spots\nGlycolysis,"101,102,103,104"\nStress,103 104\n'),
    "unquoted lists": csv("set,spots\nGlycolysis,101,102,103,104\nStress,103,104\n"),
    "lists of sets": csv("protein,pathway\nP0,Glycolysis\nP1,Glycolysis; Stress\nP2,\n"),
    "name written once": csv("set,spot\nGlycolysis,101\n,102\n,103\n,104\nStress,103\n,104\n"),
    "slip of case": csv("set,spot\n" + ROWS.replace("Gly", "gly", 1)),
    "column per set": csv("Glycolysis,Stress\n101,103\n102,104\n103,\n104,\n"),
    "ticks": csv("spot,Glycolysis,Stress\n101,1,0\n102,1,0\n103,1,1\n104,x,x\n105,0,\n"),
    "gmt": csv("Glycolysis\tsugar\tP0\tP1\r\nStress\t\tP1\t\r\n", "a.gmt", "utf-16"),
    "gmt as txt": csv("Glycolysis\tna\tP0\tP1\nStress\tna\tP1\n", "a.txt"),
    "annotation": "Pathway",
    "dict": {"Glycolysis": [101, 102.0, "103", 104], "Stress": [104, 103]},
}


@pytest.mark.parametrize("layout", SOURCES)
def test_layouts_of_sets(exp, layout):
    assert read_sets(SOURCES[layout], exp).sets == SETS


def test_columns_between_tabs_are_no_gmt_file(exp):
    found = read_sets(csv("a\tb\tc\n101\t103\t105\n102\t104\t106\n", "sets.txt"), exp).sets
    assert found == {"a": ("101", "102"), "b": ("103", "104"), "c": ("105", "106")}


def test_unknown_members_are_counted(exp):
    found = read_sets(csv("set,protein\na,P1\na,P98\nb,P99\n"), exp)
    assert found.sets == {"a": ("103", "104")}
    assert noted(found, "2 members of 3") and noted(found, "1 set ('b')")


def test_a_dict_of_sets_may_name_proteins_or_spots():
    study = dige.example("gel")
    protein = study.proteins["accession"].iloc[0]
    sets = study.with_sets({"by protein": [protein, "P99999"], "by spot": [1, 2]}).sets
    assert set(sets["by protein"]) == set(study.proteins["spot"][study.proteins["accession"] == protein])
    assert sets["by spot"] == ("1", "2")


def test_a_name_with_a_comma_is_one_protein():
    exp = dige.read(wide(protein=["Actin, cytoplasmic 1", "P1; P2", *PROTEINS[2:]]), DESIGN)
    found = read_sets({"a": ["Actin, cytoplasmic 1"], "b": ["P2"]}, exp).sets
    assert found == {"a": ("101",), "b": ("102", "105", "106")}


def test_numbers_of_genes_are_not_numbers_of_spots():
    exp = dige.read(wide(**{"Entrez": SPOTS[::-1]}), DESIGN)
    assert read_sets(csv("set,gene id\na,101\n"), exp).sets == {"a": ("130",)}
    with refused("sets.layout", "'spot'.*'Entrez'"):
        read_sets({"a": [101]}, exp)
    assert read_sets({"a": [101]}, exp, columns={"key": "spot"}).sets == {"a": ("101",)}


@pytest.mark.parametrize(
    ("source", "code", "naming"),
    [
        (csv("set,spot\n"), "sets.none", None),
        (csv("set,spot\na,999\n"), "sets.unmatched", None),
        (csv("a,101\n", "a.gmt"), "sets.layout", None),
        ("pathways", "file.not_found", "'pathway'"),
    ],
)
def test_sets_that_cannot_be_used(exp, source, code, naming):
    with refused(code, naming):
        read_sets(source, exp)
