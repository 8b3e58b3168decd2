"""Identifications, in each layout. The tables are invented, in the manner of papers and search engines."""

import csv as stdlib_csv
import datetime
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets.io import Upload, preview, read_proteins, read_sets
from dige_widgets.io.guessing import guess_kind
from dige_widgets.io.proteins.cells import spot_lists
from dige_widgets.io.proteins.mascot import spot_of_search
from dige_widgets.notes import as_note, reword
from lab_files import BY_GEL, DESIGN, csv, long, noted, refusal, text, wide, xls, xlsx
from support import REAL, needs_real, refused

COLUMNS = ["spot", "accession", "name", "gene", "rank", "score", "pi", "mw", "peptides", "coverage"]
TRUTH = pd.DataFrame(
    [
        ["101", "P06733", "Alpha-enolase", "ENO1", 1, 412.0, 7.01, 47169.0, 12.0, 21.4],
        ["101", "P68104", "Elongation factor 1", "EEF1A1", 2, 58.0, 9.1, 50141.0, 2.0, 2.5],
        ["102", "P06733", "Alpha-enolase", "ENO1", 1, 230.0, 7.01, 47169.0, 6.0, 12.0],
        ["110", "P60709", "Actin, cytoplasmic", "ACTB", 1, 1655.0, 5.29, 41737.0, 19.0, 44.0],
    ],
    columns=COLUMNS,
)


def assert_is_truth(found, columns=COLUMNS):
    assert list(found) == COLUMNS
    assert found[columns].to_numpy().tolist() == TRUTH[columns].to_numpy().tolist()


def said(table, words):
    return any(words in note for note in table.attrs["notes"])


def saved(rows, delimiter=",", encoding="utf-8"):
    stdlib_csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(rows)
    return Upload("table.csv", out.getvalue().encode(encoding))


def lines(table):
    return [[cell.strip() for cell in line.split("¦")] for line in table.strip("\n").split("\n")]


HEADERS = [
    "Spots No¦Accession No¦Identified protein¦Symbol¦Rank¦Protein score¦pI (cal)¦MW(cal) (D)¦Peptide matches¦Sequence coverage (%)",
    "Spot no.a¦Acc. no.b)¦Protein namec¦Gene name¦Hit¦Scored¦pIe¦Mrf¦No. of peptides¦Cov. (%)",
    "Master No.ᵃ¦UniProtKB¦Description¦Gene¦Hit no.¦MOWSE¦Theor. p I¦Theor. M r (Da)¦# Peptides¦%Cov",
    "SSP¦NCBI gi¦Protein¦GN¦Protein rank¦Mascot score*¦Isoelectric point¦Molecular weight¦Matched masses¦SC [%]",
    "SpotID¦ProteinID¦ProteinName¦GeneSymbol¦rank¦ProteinScore¦TpI¦TMw¦PepCount¦SeqCov",
    "Spot index¦Swiss-Prot ID¦Protein identity¦Gene symbol¦Rank¦MS score¦Predicted pI¦Mol. mass¦Peptides¦Cov",
    "No.¦ID¦Name¦Genes¦Rank¦-10lgP¦calc. pI¦Avg. Mass¦Queries matched¦Coverage",
    "Spot-Nr.¦UniProt¦Proteinname¦Gen¦Hit¦Score¦pI¦Masse [Da]¦Peptide¦Sequenzabdeckung [%]",
    "Fleck¦Nummer¦Title¦Gene ID¦Rank¦Score¦PI¦Nominal mass¦Unique peptides¦% sequence covered",
]


@pytest.mark.parametrize("header", HEADERS)
def test_headers_vary_freely(header):
    assert_is_truth(read_proteins(saved([header.split("¦"), *TRUTH.to_numpy().tolist()])))


PAPERS = {
    "two rows of header": """
Table S2. Proteins identified by MALDI-TOF/TOF, with their scores

Spot ¦ Protein ¦ Accession ¦ Experimental ¦ ¦ Theoretical ¦ ¦ Score ¦ Peptides ¦ Coverage ¦ Fold change ¦
no. ¦ ¦ ¦ pI ¦ Mr (kDa) ¦ pI ¦ Mr (kDa) ¦ ¦ ¦ (%) ¦ 6 ¦ 24
Metabolism
101 ¦ Alpha-enolase ¦ P06733 ¦ 6.5 ¦ 50 ¦ 7.01 ¦ 47.169 ¦ 412 ¦ 12 ¦ 21.4 ¦ 1.5 ¦ 2
¦ Elongation factor 1 ¦ P68104 ¦ ¦ ¦ 9.10 ¦ 50.141 ¦ 58 ¦ 2 ¦ 2.5 ¦ ¦
102* ¦ Alpha-enolase ¦ P06733* ¦ 6.2 ¦ 50 ¦ 7.01 ¦ 47.169 ¦ 230 ¦ 6 ¦ 12 ¦ 1.1 ¦ 2
Cell structure
110 ¦ Actin, cytoplasmic ¦ P60709 ¦ 5.1 ¦ 43 ¦ 5.29 ¦ 41.737 ¦ 1,655 ¦ 19 ¦ 44 ¦ -2 ¦ -3

* Also seen in 2 other gels.
a) Spot numbers ¦ as in Figure 1
""",
    "names in the lower row": """
¦ ¦ ¦ Observed ¦ ¦ Calculated ¦ ¦ Mascot ¦ ¦
Spot ID ¦ Protein name ¦ Swiss-Prot ¦ MW ¦ pI ¦ MW ¦ pI ¦ Score ¦ Matches ¦ Coverage
101 ¦ Alpha-enolase ¦ sp|P06733|ENOA_HUMAN ¦ 50,000 ¦ 6.5 ¦ 47,169 ¦ 7.01 ¦ 412 ¦ 12 ¦ 21.4%
101 ¦ Elongation factor 1 ¦ sp|P68104|EF1A1_HUMAN ¦ 50,000 ¦ 6.5 ¦ 50,141 ¦ 9.1 ¦ 58 ¦ 2 ¦ 2.5%
Spot ID ¦ Protein name ¦ Swiss-Prot ¦ MW ¦ pI ¦ MW ¦ pI ¦ Score ¦ Matches ¦ Coverage
102 ¦ Alpha-enolase ¦ sp|P06733|ENOA_HUMAN ¦ 50,000 ¦ 6.2 ¦ 47,169 ¦ 7.01 ¦ 230 ¦ 6 ¦ 12%
103 ¦ Not identified ¦ - ¦ 30,000 ¦ 4.2 ¦ - ¦ - ¦ 21 ¦ - ¦ -
110 ¦ Actin, cytoplasmic ¦ sp|P60709|ACTB_HUMAN ¦ 43,000 ¦ 5.1 ¦ 41,737 ¦ 5.29 ¦ 1655 ¦ 19 ¦ 44%
""",
    "pairs in a cell": """
No. ¦ Spot number ¦ Protein ¦ Entry name ¦ Accession ¦ Exp. pI/MW ¦ Theor. pI/MW ¦ Score/threshold ¦ Peptides (coverage)
1 ¦ Spot 101 ¦ Alpha-enolase ¦ ENOA_HUMAN ¦ P06733 ¦ 50/6.5 ¦ 47.169/7.01 ¦ 412/56 ¦ 12 (21.4%)
2 ¦ Spot 101 ¦ Elongation factor 1 ¦ EF1A1_HUMAN ¦ P68104 ¦ 50/6.5 ¦ 50.141/9.1 ¦ 58/56 ¦ 2 (2.5%)
3 ¦ Spot 102 ¦ Alpha-enolase ¦ ENOA_HUMAN ¦ P06733 ¦ 50/6.2 ¦ 47.169 / 7.01 ¦ 230/56 ¦ 6 (12%)
4 ¦ Spot 110 ¦ Actin, cytoplasmic ¦ ACTB_HUMAN ¦ P60709 ¦ 43/5.1 ¦ 41.737/5.29 ¦ 1655/56 ¦ 19 (44%)
""",
    "observed beside theoretical": """
Spot ¦ Accession ¦ Protein name (species) ¦ pI (obs./theor.) ¦ Mr, kDa theor. (exp.) ¦ Score ¦ Matched/searched peptides ¦ Coverage
101 ¦ P06733 ¦ Alpha-enolase ¦ 6,5/7,01 ¦ 47,169 (50) ¦ 412 ¦ 12/40 ¦ 0,214
101 ¦ P68104 ¦ Elongation factor 1 ¦ -/9,1 ¦ 50,141 (50) ¦ 58 ¦ 2/40 ¦ 0,025
102 ¦ P06733 ¦ Alpha-enolase ¦ 6,2/7,01 ¦ 47,169 (50) ¦ 230 ¦ 6/31 ¦ 0,12
110 ¦ P60709 ¦ Actin, cytoplasmic ¦ 5,1/5,29 ¦ 41,737 (43) ¦ 1655 ¦ 19/52 ¦ 0,44
""",
    "several spots in a cell": """
Protein ¦ Accession ¦ Spots ¦ Score ¦ pI ¦ Mass ¦ Peptides ¦ Coverage
Alpha-enolase ¦ P06733 ¦ 101, 102 ¦ 412, 230 ¦ 7.01 ¦ 47169 Da ¦ 12, 6 ¦ 21.4, 12
Elongation factor 1 ¦ P68104 ¦ 101 ¦ 58 ¦ 9.1 ¦ 50.141 kDa ¦ 2 ¦ 2.5
Actin, cytoplasmic ¦ P60709 ¦ 110 ¦ 1655 ¦ 5.29 ¦ 41 737 ¦ 19 ¦ 44
""",
    "several proteins in a cell": """
Spot ¦ Accession ¦ Protein ¦ Score ¦ pI ¦ MW ¦ Peptides ¦ Coverage
101 ¦ P06733; P68104 ¦ Alpha-enolase; Elongation factor 1 ¦ 412; 58 ¦ 7.01; 9.1 ¦ 47169; 50141 ¦ 12; 2 ¦ 21.4; 2.5
102 ¦ P06733 ¦ Alpha-enolase ¦ 230 ¦ 7.01 ¦ 47169 ¦ 6 ¦ 12
110 ¦ P60709 ¦ Actin, cytoplasmic ¦ 1655 ¦ 5.29 ¦ 41737 ¦ 19 ¦ 44
""",
    "protein written once": """
Protein ¦ Accession ¦ pI ¦ MW ¦ Spot ¦ Score ¦ Peptides ¦ Coverage
Alpha-enolase ¦ P06733 ¦ 7.01 ¦ 47169 ¦ 101 ¦ 412 ¦ 12 ¦ 21.4
¦ ¦ ¦ ¦ 102 ¦ 230 ¦ 6 ¦ 12
¦ ¦ ¦ ¦ 103 ¦ 9 ¦ ¦
Elongation factor 1 ¦ P68104 ¦ 9.1 ¦ 50141 ¦ 101 ¦ 58 ¦ 2 ¦ 2.5
Actin, cytoplasmic ¦ P60709 ¦ 5.29 ¦ 41737 ¦ 110 ¦ 1655 ¦ 19 ¦ 44
¦ ¦ ¦ ¦ 111 ¦ ¦ ¦
""",
    "a row per peptide": """
Gel Idx/Pos ¦ Spot ¦ Calc. Mass ¦ Protein Name ¦ Accession No. ¦ Protein MW ¦ Protein PI ¦ Pep. Count ¦ Ion Score ¦ Protein Score C. I. % ¦ Protein Score ¦ Cov ¦ Peptide sequence
1/A1 ¦ 101 ¦ 1425.7 ¦ Alpha-enolase OS=Homo sapiens GN=ENO1 ¦ P06733 ¦ 47169 ¦ 7.01 ¦ 12 ¦ 61 ¦ 100 ¦ 412 ¦ 21.4 ¦ AAAAK
¦ ¦ 1804.9 ¦ ¦ ¦ ¦ ¦ ¦ 74 ¦ ¦ ¦ ¦ GGGGR
¦ ¦ 1025.6 ¦ Elongation factor 1 OS=Homo sapiens ¦ P68104 ¦ 50141 ¦ 9.1 ¦ 2 ¦ 58 ¦ 99 ¦ 58 ¦ 2.5 ¦ VVVVK
2/A2 ¦ 102 ¦ 1425.7 ¦ Alpha-enolase OS=Homo sapiens GN=ENO1 ¦ P06733 ¦ 47169 ¦ 7.01 ¦ 6 ¦ 66 ¦ 100 ¦ 230 ¦ 12 ¦ AAAAK
3/A3 ¦ 110 ¦ 1790.8 ¦ Actin, cytoplasmic OS=Homo sapiens ¦ P60709 ¦ 41737 ¦ 5.29 ¦ 19 ¦ 88 ¦ 100 ¦ 1655 ¦ 44 ¦ SSSSR
¦ ¦ 976.4 ¦ ¦ ¦ ¦ ¦ ¦ 41 ¦ ¦ ¦ ¦ TTTTK
""",
    "peptides with ranks and pIs of their own": """
Spot ¦ Accession ¦ Protein ¦ Sequence ¦ Rank ¦ pI ¦ Score ¦ Score ¦ pI ¦ Mass ¦ Peptides ¦ Coverage
101 ¦ P06733 ¦ Alpha-enolase ¦ AAAAK ¦ 2 ¦ 4.1 ¦ 31 ¦ 412 ¦ 7.01 ¦ 47169 ¦ 12 ¦ 21.4
¦ ¦ ¦ GGGGR ¦ 1 ¦ 9.7 ¦ 74 ¦ ¦ ¦ ¦ ¦
¦ P68104 ¦ Elongation factor 1 ¦ VVVVK ¦ 1 ¦ 8.7 ¦ 58 ¦ 58 ¦ 9.1 ¦ 50141 ¦ 2 ¦ 2.5
102 ¦ P06733 ¦ Alpha-enolase ¦ AAAAK ¦ 1 ¦ 4.1 ¦ 66 ¦ 230 ¦ 7.01 ¦ 47169 ¦ 6 ¦ 12
110 ¦ P60709 ¦ Actin, cytoplasmic ¦ SSSSR ¦ 1 ¦ 9.5 ¦ 88 ¦ 1655 ¦ 5.29 ¦ 41737 ¦ 19 ¦ 44
""",
    "peptides in their protein's columns": """
Spot ¦ Accession ¦ Protein ¦ Rank ¦ Score ¦ Mass ¦ pI ¦ Peptides ¦ Coverage ¦ Sequence
101 ¦ P06733 ¦ Alpha-enolase ¦ ¦ 412 ¦ 47169 ¦ 7.01 ¦ 12 ¦ 21.4 ¦
¦ ¦ ¦ 1 ¦ 61 ¦ 1425.7 ¦ ¦ ¦ ¦ AAAAK
¦ ¦ ¦ 1 ¦ 74 ¦ 1804.9 ¦ ¦ ¦ ¦ GGGGR
¦ P68104 ¦ Elongation factor 1 ¦ ¦ 58 ¦ 50141 ¦ 9.1 ¦ 2 ¦ 2.5 ¦
¦ ¦ ¦ 1 ¦ 58 ¦ 1025.6 ¦ ¦ ¦ ¦ VVVVK
102 ¦ P06733 ¦ Alpha-enolase ¦ ¦ 230 ¦ 47169 ¦ 7.01 ¦ 6 ¦ 12 ¦
110 ¦ P60709 ¦ Actin, cytoplasmic ¦ ¦ 1655 ¦ 41737 ¦ 5.29 ¦ 19 ¦ 44 ¦
¦ ¦ ¦ 1 ¦ 88 ¦ 1790.8 ¦ ¦ ¦ ¦ SSSSR
¦ ¦ ¦ 1 ¦ 41 ¦ 976.4 ¦ ¦ ¦ ¦ TTTTK
""",
    "a second protein beside the first": """
Spot ¦ Protein 1 ¦ Accession 1 ¦ Score 1 ¦ pI ¦ MW ¦ Peptides ¦ Cov ¦ Protein 2 ¦ Accession 2 ¦ Score 2 ¦ pI ¦ MW ¦ Peptides ¦ Cov
101 ¦ Alpha-enolase ¦ P06733 ¦ 412 ¦ 7.01 ¦ 47169 ¦ 12 ¦ 21.4 ¦ Elongation factor 1 ¦ P68104 ¦ 58 ¦ 9.1 ¦ 50141 ¦ 2 ¦ 2.5
102 ¦ Alpha-enolase ¦ P06733 ¦ 230 ¦ 7.01 ¦ 47169 ¦ 6 ¦ 12 ¦ ¦ ¦ ¦ ¦ ¦ ¦
110 ¦ Actin, cytoplasmic ¦ P60709 ¦ 1655 ¦ 5.29 ¦ 41737 ¦ 19 ¦ 44 ¦ ¦ ¦ ¦ ¦ ¦ ¦
""",
    "two halves side by side": """
Spot ¦ Protein ¦ Accession ¦ Score ¦ pI ¦ MW ¦ Peptides ¦ Cov ¦ ¦ Spot ¦ Protein ¦ Accession ¦ Score ¦ pI ¦ MW ¦ Peptides ¦ Cov
101 ¦ Alpha-enolase ¦ P06733 ¦ 412 ¦ 7.01 ¦ 47169 ¦ 12 ¦ 21.4 ¦ ¦ 102 ¦ Alpha-enolase ¦ P06733 ¦ 230 ¦ 7.01 ¦ 47169 ¦ 6 ¦ 12
¦ Elongation factor 1 ¦ P68104 ¦ 58 ¦ 9.1 ¦ 50141 ¦ 2 ¦ 2.5 ¦ ¦ 110 ¦ Actin, cytoplasmic ¦ P60709 ¦ 1655 ¦ 5.29 ¦ 41737 ¦ 19 ¦ 44
""",
}


@pytest.mark.parametrize("how", PAPERS)
def test_tables_as_papers_print_them(how):
    rows = lines(PAPERS[how])
    for file in (saved(rows), saved(rows, "\t", "utf-16"), xlsx(a=rows)):
        assert_is_truth(read_proteins(file), [name for name in COLUMNS if name != "gene"])
        assert guess_kind(file) == "proteins"


def test_with_only_peptides_scored_the_best_one_ranks_the_protein():
    rows = "Spot¦Accession¦Sequence¦Score\n1¦P06733¦AAK¦20\n¦¦GGK¦95\n1¦P68104¦VVK¦40"
    found = read_proteins(saved(lines(rows)))
    assert found[["accession", "score"]].to_numpy().tolist() == [["P06733", 95], ["P68104", 40]]


def test_the_lines_of_a_cell_are_no_thousands():
    rows = [
        ["Spot", "Accession", "Gene", "Protein", "Score", "MW"],
        ["1", "P06733\nP68104", "ENO1\nEEF1A1", "Enolase\nElongation factor", "412\n100", "47\n150"],
        ["2\n3", "P60709", "ACTB", "Actin", "300\n200", "41 737"],
        ["4", "P60709 / P63261", "", "Actin GN=ACTB / Actin GN=ACTG1", "1 655", "41 737"],
    ]
    for file in (saved(rows), xlsx(a=rows)):
        found = read_proteins(file)
        assert list(found["score"]) == [412, 100, 300, 200, 1655]
        assert list(found["mw"]) == [47000, 150000, 41737, 41737, 41737]
        assert list(found["gene"]) == ["ENO1", "EEF1A1", "ACTB", "ACTB", "ACTB / ACTG1"]
        assert said(found, "names several proteins")


def test_merged_cells_and_numbers_of_a_workbook():
    rows = [
        ["Identified proteins"],
        ["Spot", "Protein", "Accession", "Theoretical", None, "Observed", None, "Coverage"],
        [None, None, None, "pI", "kDa", "pI", "kDa"],
        ["Glycolysis"],
        [101, "Alpha-enolase", "P06733", 7.01, 47.169, 6.5, 50, 0.214],
        [None, "Elongation factor 1", "P68104", 9.1, 50.141, 6.5, 50, 0.025],
        [102, "Alpha-enolase", "P06733", 7.01, 47.169, 6.2, 50, 0.12],
        [103, "no hit"],
        [110, "Actin, cytoplasmic", "P60709", 5.29, 41.737, 5.1, 43, 0.44],
    ]
    merged = ["A1:H1", "A2:A3", "B2:B3", "C2:C3", "D2:E2", "F2:G2", "H2:H3", "A4:H4", "A5:A6", "B8:H8"]
    found = read_proteins(xlsx(merged, a=rows))
    assert_is_truth(found, ["spot", "accession", "name", "rank", "pi", "mw", "coverage"])
    assert said(found, "no protein for 1 spot ('103')") and said(found, "'Glycolysis'")


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp949", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["α-enolase", "Factor Ⅷ（fragment）"])
def test_east_asian_keyboards(encoding, name):
    table = TRUTH.rename(columns={"mw": "Mass（Da）"}).replace("Alpha-enolase", name)
    found = read_proteins(csv(table, encoding=encoding))
    assert found["name"][0] == name and found["mw"][0] == 47169


def test_a_code_page_in_doubt_does_not_stop_identifications():
    found = read_proteins(csv(TRUTH.replace("Alpha-enolase", "Енолаза"), encoding="cp1251"))
    assert_is_truth(found, ["spot", "accession", "score"])
    assert said(found, "is not UTF-8")


@pytest.mark.parametrize(
    ("cells", "spots"),
    [
        (["12; 13 and 15", "7"], ["12", "13", "15"]),
        (["12–14", "7", "8"], ["12", "13", "14"]),
        (["1-12", "1-13"], ["1-12"]),
        (["1-3", "12-1", "7", "8"], ["1-3"]),
        (["1,234", "7"], ["1234"]),
        (["1,234", "1500"], ["1", "234"]),
        (["101,102", "7"], ["101", "102"]),
        (["U12a", "D3"], ["U12a"]),
        (["12b)", "7"], ["12"]),
        (["#12 (up)", "7"], ["12"]),
        (["Up in 2 groups", "7"], []),
    ],
)
def test_spots_in_a_cell(cells, spots):
    assert spot_lists(cells)[cells[0]] == spots


def test_what_cannot_be_read_is_named():
    found = read_proteins(csv(TRUTH.assign(pi=[7.01, 91, 7.01, 5.29], score=[412, 58, "high", 1655])))
    assert np.isnan(found["pi"][1]) and said(
        found, "row 3 (spot '101'), column 'pi': '91.0' gives no possible pi"
    )
    assert np.isnan(found["score"][2]) and said(found, "'high' gives no score")
    assert said(
        read_proteins(csv(TRUTH.assign(spot=[101, 101, "n/a", 110]))), "has no spot in row 4 ('P06733')"
    )
    observed = read_proteins(TRUTH.rename(columns={"pi": "Observed pI"}))
    assert observed["pi"].isna().all() and said(observed, "Not used: 'Observed pI'")
    with refused("column.missing"):
        read_proteins(csv(TRUTH.iloc[:, 1:], "Table 1.csv"))
    with refused("column.missing"):
        read_proteins(long())


def test_columns_can_be_named():
    table = TRUTH.rename(columns={"name": "Eiweiß", "score": "Punkte"}).iloc[:, ::-1]
    assert_is_truth(read_proteins(csv(table), columns={"name": "Eiweiß", "score": "Punkte"}))
    assert (read_proteins(TRUTH, columns={"gene": None})["gene"] == "").all()
    assert preview(csv(table), kind="proteins").roles["pi"] == "pi"


def mascot(title, *proteins):
    head = f'\n"Header","-----"\n\nSearch title,"{title}"\nMascot version,"2.6"\n\n"Protein hits","-----"\n\n'
    head += (
        "prot_hit_num,prot_acc,prot_desc,prot_score,prot_mass,prot_matches,prot_sequences,prot_cover,prot_pi,"
    )
    head += "pep_calc_mr,pep_score,pep_seq\n"
    for _, row in TRUTH.iloc[list(proteins)].iterrows():
        head += f'{row["rank"]},"2::{row.accession}","{row["name"]} OS=Homo sapiens GN={row.gene} PE=1",'
        head += f"{row.score},{row.mw},99,{row.peptides},{row.coverage},{row.pi},900.4,35,AAAK,emPAI,0.5\n"
        head += f'{row["rank"]},"2::{row.accession}",,,,,,,,1200.6,41,GGGR\n'
    return (
        head + '\n"Peptide matches not assigned to protein hits","-----"\n\n,,,,,,,,,800.1,9,LLLK\n'
    ).encode()


def test_mascot_exports(tmp_path):
    files = {
        "gel2_spot_0101.csv": mascot("human_20ppm", 0, 1),
        "F004711.csv": mascot("Spot 102, trypsin", 2),
        "103.csv": mascot(""),
        "study7_110.csv": mascot("", 3),
    }
    with refused("proteins.no_spot", r"'study7_110\.csv'"):
        read_proteins([Upload(*file) for file in files.items()])
    files["110_F004713.csv"] = files.pop("study7_110.csv")
    assert_is_truth(found := read_proteins([Upload(*file) for file in files.items()]))
    assert said(found, "No protein was found in 1 file: '103.csv'")
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert sorted(read_proteins(tmp_path)["spot"]) == list(TRUTH["spot"])
    assert list(read_proteins({"7b": mascot("", 3)})["spot"]) == ["7b"]
    clash = dige.read(wide(), DESIGN, proteins=Upload("spot 101.csv", mascot("spot 102", 0)))
    assert noted(clash, "its search title says spot 102")


@pytest.mark.parametrize(
    ("stem", "title", "spot"),
    [
        ("search", "SwissProt_Human_20ppm_0.05Da", None),
        ("F012345", "412", "412"),
        ("1", "Spot #412", "412"),
        ("2021-03-04_gel2_412", "", "412"),
        ("study7_412", "", "412"),
        ("search", "Submitted by Mascot Daemon on PC1 (D:/2019/412.mgf)", "412"),
        ("search (1)", "plate 3, A12", None),
    ],
)
def test_the_spot_of_a_search(stem, title, spot):
    assert spot_of_search(stem, title, ["study7_9"]) == spot


def test_identifications_given_as_another_file_are_named():
    for file in (csv(TRUTH, "ids.csv"), Upload("ids.csv", mascot("", 0))):
        for files in ([[wide(), file], DESIGN], [wide(), file], [file], [wide(), DESIGN, file]):
            assert "'ids.csv' looks like a table of protein identifications" in refusal(*files)
        problem = preview(file).problem
        assert [setting.option for setting in as_note(problem).actions] == ["proteins"]
        assert reword(problem, lambda setting: "drop it there").endswith("To use it, drop it there.")
    annotated = wide(protein="Actin", accession="P60709", score=1, pI=5.3)
    assert refusal(annotated, DESIGN.replace("Gel4", "Gel5")).code == "design.unmatched"


def test_the_kind_of_a_dropped_file():
    files = {
        "volumes": [csv(wide(accession="P60709", score=50)), csv(long()), xlsx(a=long())],
        "design": [csv(DESIGN), xls(a=BY_GEL)],
        "sets": [csv("pathway,accession\na,P60709\n"), csv("a\tna\t1\t2\n", "a.gmt")],
        "proteins": [csv(TRUTH[["spot", "accession"]]), csv(pd.concat([TRUTH] * 500), encoding="utf-16")],
        "image": [b"\x89PNG\r\n\x1a\n"],
        None: [b"", b"\x01\x02", xlsx(a=wide(), b=DESIGN)],
    }
    for kind, examples in files.items():
        assert [guess_kind(file) for file in examples] == [kind] * len(examples)


def test_one_workbook_holds_the_identifications_too():
    book = xlsx(Data=wide(), Plan=DESIGN, Hits=TRUTH)
    assert_is_truth(dige.read(book, book, proteins=book).proteins)


FORMS = pd.DataFrame(
    {
        "Spot": ["0101", 102, 103, 104, 105, 106, 5000],
        "Accession": [
            "P06733",
            "P06733-2",
            "sp|P06733|ENOA_HUMAN",
            "P60709 / P63261",
            "Q15019",
            "gi|4503571",
            "P02768",
        ],
        "Gene": ["ENO1", "ENO1", "ENO1", "ACTB / ACTG1", datetime.datetime(2020, 9, 2), "", "ALB"],
    }
)
SETS = {
    "plain": (["P06733"], ("101", "102", "103")),
    "isoform": (["p06733-2", "Q99999"], ("101", "102", "103")),
    "fasta": (["sp|P63261|ACTG_HUMAN"], ("104",)),
    "genes": (["Actg1", "SEPTIN2"], ("104", "105")),
    "either": (["Q15019 / Q99999", "GI:4503571"], ("105", "106")),
}


def test_sets_match_through_identifications_whichever_come_first():
    members, spots = ({name: pair[i] for name, pair in SETS.items()} for i in (0, 1))
    listed = csv("set,protein\n" + "".join(f"{name},{one}\n" for name in members for one in members[name]))
    first = dige.read(wide(), DESIGN, listed, proteins=xlsx(a=FORMS))
    waiting = read_sets(members, dige.read(wide(), DESIGN))
    assert waiting.sets == {} and noted(waiting, "once the identifications are added")
    later = waiting.with_proteins(read_proteins(xlsx(a=FORMS)))
    assert first.sets == later.sets == spots and not noted(later, "once the identifications")
    assert noted(later, "1 member of 8 ('Q99999')")
    with refused("sets.unmatched"):
        read_sets({"a": ["Q99999"]}, first)


def test_notes_reach_the_result_and_follow_the_identifications():
    exp = dige.read(wide(), DESIGN)
    named = exp.with_proteins(read_proteins(xlsx(a=FORMS)))
    assert list(named.proteins["spot"]) == ["101", "102", "103", "104", "105", "106"]
    result = dige.analyze(exp, normalizer="log2").with_experiment(named)
    for words in (
        "'2-Sep' in spot 105 (probably SEPT2)",
        "'5000'",
        "several spots: 1 of 4",
        "'0101'",
    ):
        assert noted(result, words)
    assert not noted(named.with_proteins(TRUTH), "5000") and named.with_proteins(None).notes == exp.notes
    with refused("proteins.unmatched"):
        exp.with_proteins(TRUTH.assign(spot="9"))


@pytest.mark.parametrize(
    "date", ["2-Sep", "02. Sep", "Sep-02", "2020-09-02", "9/2/2020", "02.09.2020", "9月2日", "44076"]
)
def test_genes_that_became_dates(date):
    assert read_proteins(csv(TRUTH.assign(gene=["ENO1", "EEF1A1", "MARCH1", date])))["gene"][3] == "2-Sep"


@needs_real
def test_real_identifications():
    by_spot = read_proteins(REAL / "mascot" / "by_spot.csv")
    assert by_spot.iloc[1, :8].tolist() == ["1", "ALBU_HUMAN", "Serum albumin", "", 2, 193, 5.88, 71317]
    search = read_proteins({"12": REAL / "mascot" / "search.csv"})
    assert search.iloc[0].tolist() == [
        "12",
        "ALBU_HUMAN",
        "Serum albumin",
        "ALB",
        1,
        5390,
        5.92,
        71317,
        36,
        70.3,
    ]
    assert list(search["gene"]) == ["ALB", "A2M", "SERPINA1"]
    case = read_proteins(REAL.parent / "cases" / "identifications.csv")
    assert list(case["spot"]) == ["12", "12", "13", "14", "40", "77", "5000"] and said(case, "cp932")
    assert list(case["accession"][2:5]) == ["P06733-2", "P06733", "P60709 / P63261"]


PIECES = ["", ",", "\n", '"', "/", ";", " ", "(", "-", "spot", "pI", "1e999", "#N/A", "0", "²", "no hit"]


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.sampled_from(
        [
            text(TRUTH),
            mascot("spot 1", 0).decode(),
            *(saved(lines(t)).content.decode() for t in PAPERS.values()),
        ]
    ),
    st.lists(
        st.tuples(st.integers(0, 900), st.sampled_from([0, 1, 4, 30, 1000]), st.sampled_from(PIECES)),
        max_size=4,
    ),
)
def test_damage_gives_a_table_or_a_message(content, changes):
    for at, length, piece in changes:
        at %= len(content) + 1
        content = content[:at] + piece + content[at + length :]
    assert guess_kind(csv(content)) in ("proteins", "volumes", "design", "sets", None)
    try:
        found = read_proteins(csv(content))
    except dige.DigeError as error:
        assert "'table.csv'" in str(error)
    else:
        assert len(found) and all(re.search(r"\w", spot) for spot in found["spot"])
        assert not found.duplicated(["spot", "accession", "name", "gene"]).any()
