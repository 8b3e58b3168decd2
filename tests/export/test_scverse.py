"""The result as an AnnData."""

import datetime
import sys

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from protein_studies import identified
from support import assert_close

anndata = pytest.importorskip("anndata")


@pytest.fixture(scope="module")
def result():
    study = dige.simulate("age", spots=40, missing=0.2)
    awkward = {
        "a/b": ["x", None, 3, datetime.date(2020, 1, 2)] * 10,
        "spot": pd.array([1, None] * 20, "Int64"),
        "x": pd.Timestamp("2021-03-04"),
        "kind": pd.Categorical(["p", "q"] * 20),
    }
    design = study.design.replace({"Treated": "mg/kg"}).assign(remark=["", "ok", None] * 10)
    exp = dige.Experiment(study.values, design, x=study.x, y=study.y, annotations=pd.DataFrame(awkward))
    exp = identified(exp, {"P1": [1, 2], "P2": [2]}).with_sets({"S": [1, 2, 3]})
    steps = {"normalizer": "sc_quantile", "imputer": "knn", "test": "moderated_t", "set_test": "competitive"}
    return dige.analyze(exp, **steps, permutations=20)


def test_it_holds_the_samples_values_design_and_results_and_survives_a_file(result, tmp_path):
    dige.to_anndata(result).write_h5ad(tmp_path / "study.h5ad")
    adata, exp = anndata.read_h5ad(tmp_path / "study.h5ad"), result.prepared.ratios()
    assert (list(adata.obs_names), list(adata.var_names)) == (list(exp.channels), list(exp.spots))
    assert_close(adata.X, exp.matrix.T, 0)
    assert exp.imputed.any() and np.array_equal(adata.layers["imputed"], exp.imputed.T)
    assert list(adata.obs["group"].cat.categories) == ["Control", "mg/kg"]
    assert_close(adata.obs["age"], exp.design_info.numbers("age"), 0)
    assert_close(adata.varm["p_adj"]["mg∕kg - Control"], result.table["p_adj"], 0)
    assert adata.var.at["2", "accession"] == "P1; P2" and adata.var.at["4", "a∕b"] == "2020-01-02"
    about = adata.uns["dige"]
    assert dige.Pipeline.from_json(about["pipeline"]) == result.pipeline
    assert list(about["notes"]) == result.notes and list(about["proteins"]["spots"]) == ["1; 2", "2"]
    assert_close(about["sets"]["p"], result.sets["p"], 0)


def test_a_result_without_a_test_is_written_too(tmp_path):
    adata = dige.to_anndata(dige.analyze(dige.simulate(spots=30), normalizer="log2", test=None))
    adata.X[0, 0] = 0
    adata.write_h5ad(tmp_path / "study.h5ad")
    assert anndata.read_h5ad(tmp_path / "study.h5ad").shape == (len(adata.obs), 30) and not adata.varm


def test_without_anndata_the_error_names_the_extra(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata", None)
    with pytest.raises(dige.DigeError, match=r"dige-widgets\[anndata\]"):
        dige.to_anndata(result)
