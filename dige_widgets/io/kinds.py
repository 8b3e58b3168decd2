"""Tells which kind of table a table is, by its header and its first rows."""

from dataclasses import replace

from .names import DYES, is_statistic, parse_image
from .proteins.columns import ProteinColumns
from .proteins.headers import is_about_the_search
from .tables.options import options_for
from .tables.table import Table
from .volumes.transposed import spot_columns

#: Fewer columns of numbers than this are no study's channels.
_FEWEST_CHANNELS = 4


def kind_of_table(table: Table) -> str | None:
    """'volumes', 'design', 'sets' or 'proteins'; None if it looks like none of them."""
    numeric = sum(table.column(at).mostly_numbers for at in range(len(table.names)))
    if holds_proteins(table):
        return "proteins"
    if (table.has("volume") and numeric) or spot_columns(table):
        return "volumes"
    if table.has("group", *DYES) and not table.has("spot") and 2 * numeric <= len(table.names):
        return "design"
    if table.has("set") and table.has("member") and numeric < 2:
        return "sets"
    return "volumes" if numeric >= 2 else None


def holds_proteins(table: Table) -> bool:
    """Whether a table identifies spots and does nothing else. Volumes may name their spots' proteins too."""
    if table.search_title is not None:
        return True
    options = table.options if table.options.kind == "proteins" else options_for("proteins")
    trial = replace(table, options=options, roles={})
    columns = ProteinColumns(trial)
    if not columns.names_proteins or (table.has("gel", "dye", "channel") and table.has("volume", "dye")):
        return False
    if not columns.measures and ("spot" not in columns.labels or table.has("set")):
        return False
    unexplained = [
        name
        for at in trial.others()
        if table.column(at).mostly_numbers
        and not is_statistic(name := table.names[at])
        and not is_about_the_search(name)
    ]
    if any(parse_image(name).dye for name in unexplained):
        return False
    # Volumes have each spot once, while a spot may have many proteins and peptides.
    repeats = "spot" in columns.labels and len(table.column(columns.labels["spot"]).distinct) < len(
        table.rows
    )
    few = len(unexplained) < min(_FEWEST_CHANNELS, len(trial.roles) - 1)
    return few or (repeats and len(columns.measures) > 1)
