"""Files of format version 1, which every release must open. Never write them anew: add newer ones beside them."""

from pathlib import Path

import pandas as pd

import dige_widgets as dige

STORED = Path(__file__).with_name("stored")


def test_a_saved_analysis_of_version_1():
    loaded = dige.load(STORED / "analysis-v1.dige")
    exp = loaded.experiment
    table = pd.read_csv(STORED / "results-v1.csv", dtype={"spot": str})
    pd.testing.assert_frame_equal(
        loaded.table, table.fillna({"call": "", "reason": ""}), check_dtype=False, check_exact=True
    )
    assert (exp.matrix.shape, exp.groups, exp.pool) == ((24, 15), ("Control", "Treated"), "present")
    assert exp.sets["picked"] == loaded.selection == ("2", "3", "5") and exp.picked_sets == {"picked"}
    assert "Left out: gel 'G06'." in loaded.notes
    assert loaded.model.tables and loaded.prepared.imputed.any() and len(loaded.sets) == 3
    assert loaded.provenance.versions["dige_widgets"] == "0.1.0"
    assert dige.export.excel(loaded).startswith(b"PK")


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
