"""Files of each format version, which every release must open. Never write them anew: add newer ones beside them."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

import dige_widgets as dige
from dige_widgets.export.methods_section import methods_paragraph
from dige_widgets.export.saved import contents
from dige_widgets.notes import as_note
from dige_widgets.widgets.session.storing import described, load_document

STORED = Path(__file__).with_name("stored")


def assert_holds(table, name):
    """Every digit of a stored CSV. It is read as text, since older pandas drops a number's last digit."""
    stored = pd.read_csv(STORED / name, dtype=object).fillna({"call": "", "reason": ""})
    stored = stored.map(lambda cell: {"True": True, "False": False}.get(cell, cell)).astype(
        table.dtypes[stored.columns]
    )
    pd.testing.assert_frame_equal(table[stored.columns], stored, check_exact=True)


def test_a_saved_analysis_of_version_1():
    loaded = dige.load(STORED / "analysis-v1.dige")
    exp = loaded.experiment
    assert_holds(loaded.table, "results-v1.csv")
    assert (exp.matrix.shape, exp.groups, exp.pool) == ((24, 15), ("Control", "Treated"), "present")
    assert exp.sets["picked"] == loaded.selection == ("2", "3", "5") and exp.picked_sets == {"picked"}
    assert "Left out: gel 'G06'." in loaded.notes
    assert loaded.model.tables and loaded.prepared.imputed.any() and len(loaded.sets) == 3
    assert loaded.provenance.versions["dige_widgets"] == "0.1.0"
    assert dige.export.excel(loaded).startswith(b"PK")
    assert "statsmodels" not in methods_paragraph(loaded)[0]
    pd.testing.assert_frame_equal(dige.load(dige.save(loaded)).table, loaded.table)


def test_the_cautions_of_version_1_are_cautions():
    """Its design has several faults, and a channel that was only worth a look."""
    loaded = dige.load(STORED / "cautions-v1.dige")
    starts = [
        "There are no replicates",
        "Dye is confounded",
        "No gel connects",
        "The channel 'G0:Cy3' is nearly",
    ]
    starts.append("Caution, too liberal")
    assert [caution[: len(start)] for caution, start in zip(loaded.cautions, starts, strict=True)] == starts
    assert any("is unlike the rest" in note for note in loaded.notes)


def test_a_table_that_has_gained_columns_since(monkeypatch):
    before = dige.load(STORED / "analysis-v1.dige").table
    spot, *rest = contents.TABLE_COLUMNS
    monkeypatch.setattr(contents, "TABLE_COLUMNS", (spot, "new", *rest, "protein"))
    monkeypatch.setattr(contents, "SET_COLUMNS", (*contents.SET_COLUMNS, "new"))
    loaded = dige.load(STORED / "analysis-v1.dige")
    assert list(loaded.table) == [*contents.TABLE_COLUMNS, "protein (file)"] and "new" in loaded.sets
    assert loaded.table[["new", "protein"]].isna().all(axis=None)
    assert loaded.table["protein (file)"].equals(before["protein"]) and loaded.table["p"].equals(before["p"])


def test_a_pipeline_of_version_1_runs_to_the_stored_table():
    loaded, pipeline = (
        dige.load(STORED / "analysis-v1.dige"),
        dige.Pipeline.from_json(STORED / "pipeline-v1.json"),
    )
    assert pipeline == loaded.pipeline and len(pipeline.steps) == 6
    again = dige.analyze(loaded.experiment, pipeline)
    pd.testing.assert_frame_equal(
        again.table[loaded.table.columns], loaded.table, check_dtype=False, rtol=1e-6
    )


def test_a_saved_analysis_of_version_2():
    loaded = dige.load(STORED / "analysis-v2.dige")
    exp = loaded.experiment
    assert_holds(loaded.table, "results-v2.csv")
    assert loaded.cautions == ["Caution: a stored caution."] and loaded.selection == ("2",)
    assert loaded.question("slope of age") == dige.slope("age") and loaded.question("genotype") is None
    assert (len(exp.proteins), len(loaded.proteins)) == (14, 11 * 5) and exp.calibration
    assert exp.image.pixels.shape == (100, 120) and len(exp.image.placement.landmarks) == 6
    assert loaded.prepared.pool == "subtracted" and loaded.prepared.intensity.shape == (40,)
    assert "contrasts" in {way.option for note in loaded.notes for way in as_note(note).actions}
    assert dige.export.gel_figure(loaded).startswith(b"<svg")


def test_a_pipeline_of_version_2_runs_to_the_stored_table():
    loaded = dige.load(STORED / "analysis-v2.dige")
    pipeline = dige.Pipeline.from_json(STORED / "pipeline-v2.json")
    assert pipeline == loaded.pipeline and (pipeline.min_fold, pipeline.min_present) == (1.2, 0.7)
    again = dige.analyze(loaded.experiment, pipeline)
    pd.testing.assert_frame_equal(
        again.table[loaded.table.columns], loaded.table, check_dtype=False, rtol=1e-5
    )


def test_a_saved_analysis_of_version_3():
    loaded = dige.load(STORED / "analysis-v3.dige")
    assert_holds(loaded.table, "results-v3.csv")
    assert (
        loaded.description == {"title": "A simulated study"}
        and loaded.experiment.design_info.pools.max() == 1
    )
    assert (
        loaded.panel.spots == ["6", "7", "8", "3", "1", "5", "2", "4", "13", "12"]
        and loaded.replication.table["confirmed"].sum() == 8
    )
    assert list(loaded.panel.predict(loaded.experiment)["predicted"]) == list(
        loaded.panel.predictions["group"]
    )
    again = dige.analyze(loaded.experiment, loaded.pipeline)
    pd.testing.assert_series_equal(again.table["p"], loaded.table["p"], rtol=1e-5)
    document, result = load_document(STORED / "analysis-v3.dige")
    assert described(document, replace(result, panel=None)).panel.auc == loaded.panel.auc
