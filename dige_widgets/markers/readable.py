"""A panel's and a replication's tables under plain headers, for the Explorer and the report."""

import pandas as pd

from ..engine.result.readable import fold_text, with_names
from ..engine.result.result import Result
from .records import MarkerPanel, Replication


def panel_rows(result: Result, panel: MarkerPanel) -> pd.DataFrame:
    table = panel.table[panel.table["spot"].isin(result.experiment.spots)]
    return with_names(
        result,
        pd.DataFrame(
            {
                "Spot": table["spot"],
                "In the panel": table["in_panel"],
                "Chosen in % of the training sets": 100 * table["chosen"],
            }
        ),
    )


def prediction_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(
        columns={
            "sample": "Sample",
            "group": "True group",
            "predicted": "Predicted group",
            "score": "Score",
            "missing": "Missing spots of the panel",
        }
    )


def replication_rows(result: Result, found: Replication) -> pd.DataFrame:
    table = found.table[found.table["spot"].isin(result.experiment.spots)]
    folds = {
        f"Fold change, {which}": table[f"fold_change_{which}"].map(fold_text) for which in ("first", "second")
    }
    return with_names(
        result,
        pd.DataFrame(
            {
                "Spot": table["spot"],
                **folds,
                "One-sided p": table["p"],
                "Adjusted p": table["p_adj"],
                "Confirmed": table["confirmed"],
            }
        ),
    )
