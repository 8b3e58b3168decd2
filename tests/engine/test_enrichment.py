import numpy as np
import pandas as pd
import pytest
from scipy.stats import hypergeom

import dige_widgets as dige
from dige_widgets.io import Upload
from driving import Driver

PROTEINS = [f"P{10000 + at}" for at in range(150)]


@pytest.fixture(scope="module")
def exp():
    """Each protein lies in two spots, and a quarter of the spots have none."""
    exp = dige.simulate(spots=400, seed=3)
    return exp.with_proteins(pd.DataFrame({"spot": exp.spots[:300], "accession": PROTEINS * 2}))


def with_file(exp, **files):
    return dige.io.read_sets(
        [Upload(name.replace("_", "."), text.encode()) for name, text in files.items()], exp
    )


def proteins_of(exp):
    owner = exp.proteins.set_index("spot")["accession"]
    return {name: set(owner[list(spots)]) for name, spots in exp.sets.items()}


def test_p_values_count_proteins_as_scipy_does(exp):
    rng = np.random.default_rng(0)
    sets = {f"set {at}": rng.choice(exp.spots, 30, replace=False) for at in range(20)}
    result = dige.analyze(exp.with_sets(sets))
    owner, rows = exp.proteins.set_index("spot")["accession"], result.rows().set_index("spot")
    background = set(owner[rows["p"].notna()[owner.index]])
    changed = set(owner[rows["call"].ne("")[owner.index]])
    table = dige.enrichment(result)
    assert len(table) == 20
    for row in table.itertuples():
        members = set(owner.reindex(sets[row.set]).dropna()) & background
        assert (row.size, row.hits) == (len(members), len(members & changed))
        assert row.p == pytest.approx(hypergeom.sf(row.hits - 1, len(background), row.size, len(changed)))


def test_random_sets_pass_at_the_stated_rate(exp):
    rng = np.random.default_rng(1)
    sets = {str(at): rng.choice(exp.spots[:150], rng.integers(10, 70), replace=False) for at in range(2000)}
    table = dige.enrichment(dige.analyze(exp.with_sets(sets)), exp.spots[:50])
    # The test is discrete, and so stays below its level.
    assert 0.015 < (table["p"] <= 0.05).mean() <= 0.055 and not (table["p_adj"] <= 0.05).any()


def test_a_list_of_nearly_all_proteins_gets_a_caution(exp):
    result = dige.analyze(exp.with_sets({"some": exp.spots[:20]}))
    assert any(note.is_caution for note in dige.enrichment(result, exp.spots[:145]).attrs["notes"])
    assert not any(note.is_caution for note in dige.enrichment(result, exp.spots[:30]).attrs["notes"])


def gaf(accession, term, qualifier="enables"):
    return f"UniProtKB\t{accession}\tG\t{qualifier}\t{term}\tPMID:1\tIDA\t\tF\tname\t\tprotein\ttaxon:9606\t20200101\tUniProt\t\t\n"


A, B = "GO:0005524", "GO:0005737"
FILES = {
    "a_gaf": "!gaf-version: 2.2\n"
    + gaf("P10000", A)
    + gaf("P10001", A)
    + gaf("P10001", B)
    + gaf("P10002", B, "NOT|enables"),
    "uniprot_tsv": f"Entry\tGene Ontology (GO)\nP10000\tATP binding [{A}]\nP10001\tATP binding [{A}]; cytoplasm [{B}]\n",
    "eggnog_annotations": f"## emapper-2.1\n#query\tseed_ortholog\tevalue\tscore\tGOs\nP10000\tx\t1e-9\t90\t{A}\nP10001\tx\t1e-9\t90\t{A},{B}\nP10002\tx\t1e-9\t90\t-\n",
    "lists_tsv": f"accession\tterms\nP10000\t{A}\nP10001\t{A},{B}\n",
}


@pytest.mark.parametrize("name", FILES)
def test_each_kind_of_file_gives_the_same_sets(exp, name):
    assert proteins_of(with_file(exp, **{name: FILES[name]})) == {A: {"P10000", "P10001"}, B: {"P10001"}}


def test_kegg_links_are_read(exp):
    read = with_file(
        exp,
        link_txt="hsa:1\tpath:hsa00010\nhsa:2\tpath:hsa00010\n",
        conv_txt="hsa:1\tup:P10000\nhsa:2\tup:P10001\n",
    )
    assert list(proteins_of(read).values()) == [{"P10000", "P10001"}]


@pytest.mark.parametrize("line", ["up:{}\tpath:hsa00010\n", "path:hsa00010\tup:{}\n"])
def test_kegg_links_of_accessions_are_read_in_either_order(exp, line):
    read = with_file(exp, link_txt=line.format("P10000") + line.format("P10001"))
    assert proteins_of(read) == {"hsa00010": {"P10000", "P10001"}}


@pytest.mark.parametrize(
    "files",
    [
        {
            "mart_csv": "UniProtKB/Swiss-Prot ID,GO term accession,GO term name\nP10000,GO:0006096,Glycolysis\n"
        },
        {
            "link_txt": "up:P10000\tpath:hsa00010\n",
            "list_txt": "hsa00010\tGlycolysis - Homo sapiens (human)\nhsa04144\tEndocytosis\n",
        },
    ],
    ids=["BioMart", "KEGG"],
)
def test_terms_get_the_names_that_the_files_give(exp, files):
    table = dige.enrichment(dige.analyze(with_file(exp, **files)))
    assert table[["name", "size"]].to_numpy().tolist() == [["Glycolysis", 1]]


def test_an_ontology_gives_names_and_parents(exp):
    obo = f"format-version: 1.2\n\n[Term]\nid: {A}\nname: ATP binding\nis_a: GO:0005488 ! binding\n\n[Term]\nid: GO:0005488\nname: binding\n"
    read = with_file(exp, a_gaf=FILES["a_gaf"], go_obo=obo)
    assert proteins_of(read)["GO:0005488"] == {"P10000", "P10001"}
    names = dige.enrichment(dige.analyze(read), exp.spots[:9], min_size=1).set_index("set")["name"]
    assert names[A] == "ATP binding"


def test_the_explorer_names_terms_and_keeps_its_menus_short(exp):
    cells = "; ".join(f"process {at} [GO:{at:07}]" for at in range(400))
    driver = Driver(dige.Explorer(with_file(exp, u_tsv=f"Entry\tGene Ontology (GO)\nP10000\t{cells}\n")))
    driver.do("tab.Sets")
    assert "process 1 " in driver.words([driver["sets.table"]]) + " "
    driver.view.state.highlight = "GO:0000399"
    driver.do("tab.Results")
    options = driver["results.set"]["children"]
    assert len(options) < 400 and "process 399 (GO:0000399)" in driver.words(options)
