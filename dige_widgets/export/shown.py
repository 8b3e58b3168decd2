"""What the workbook, the report and the command all show of a result, so that they agree."""

import pandas as pd

from .._utils.cache import memoize
from ..engine.enrichment import enrichment
from ..engine.result.names import protein_names
from ..engine.result.result import Result
from ..notes import as_note, as_notes

READ_FIRST = "Read first: this can change the conclusion"


def parted_notes(result: Result) -> tuple[list[str], list[str]]:
    """The cautions, and the other notes. Those of the proteins' tests are among them."""
    notes = as_notes([*result.notes, *result.proteins.attrs.get("notes", ())])
    cautions: list[str] = [note for note in notes if as_note(note).is_caution]
    return cautions, [note for note in notes if not as_note(note).is_caution]


def with_protein_names(table: pd.DataFrame, result: Result, position: int | None = None) -> pd.DataFrame:
    """A table with a column `spot`, and each spot's proteins at `position`, by default last."""
    names = protein_names(result.experiment).add_prefix("protein_")
    if names.empty:
        return table
    table = table.rename(columns={name: f"{name} (file)" for name in names})
    position = table.shape[1] if position is None else position
    by_row = names.loc[table["spot"]].set_axis(table.index)
    return pd.concat([table.iloc[:, :position], by_row, table.iloc[:, position:]], axis=1)


def stage_tables(result: Result) -> dict[str, dict[str, pd.DataFrame]]:
    """The tables that the normalizer and the model gave with their values, by title."""
    return {"Normalizer": result.normalized.tables, "Model": result.model.tables if result.model else {}}


@memoize
def enrichments(result: Result) -> dict[str, pd.DataFrame]:
    """By contrast, the enrichment among its changed spots, where the study allows one and any set has a hit."""
    if result.experiment.proteins.empty or not result.experiment.sets:
        return {}
    tables = {contrast: enrichment(result, contrast=contrast) for contrast in result.contrasts}
    return {contrast: table for contrast, table in tables.items() if table["hits"].any()}
