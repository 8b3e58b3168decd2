"""From files to an Experiment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.advice import DRAFT_DESIGN, Advice
from ..data.design import as_text
from ..data.experiment import SCALES, Experiment
from ..errors import DigeError, choices_hint
from .design_file import read_design, tidy_labels, without_gaps
from .opening import open_tables
from .options import is_per_file, options_for
from .pool import settle_pool
from .scale import settle_scale
from .sets import add_sets
from .sources import load
from .table import check_mapped
from .volumes import Volumes


def read(
    volumes: Any,
    design: Any = None,
    sets: Any = None,
    *,
    scale: str | None = None,
    standardized: bool = False,
    pool: str | None = "auto",
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = None,
) -> Experiment:
    """Read spot volumes with their design and, if given, protein sets.

    Each is a path, a DataFrame, bytes, an open file or an `io.Upload`, in CSV, TSV, text, xlsx or xls.
    What was assumed or left out is in the experiment's `notes`.

    volumes: long (spot, gel, dye, volume, x, y) or wide (a column per channel). A list, or {gel: file},
        holds one file per gel.
    design: a row per channel, a row per gel with Cy3 and Cy5 columns, or {channel: group}. Not needed
        if the volumes carry their groups. `propose_design` drafts one.
    sets: see `io.read_sets`.
    scale: 'volume', 'ratio', 'log2', 'log10' or 'ln'. Volumes and ratios are told apart without it.
    standardized: logged values were already divided by the pool.
    pool: the group that is the internal standard, or None if there is none. 'auto' knows its usual names.
    sheet: a workbook's sheet, or a list with one sheet per gel.
    columns: {role: column name} for names that are not recognised; the roles are in `io.ROLES`.
    decimal: '.' or ','.
    encoding: a text file's encoding, such as 'cp1250'.
    missing: a further text or number that marks a missing value, or a list of them.

    `sheet`, `columns`, `decimal` and `encoding` can differ by file: {'volumes': ..., 'design': ...}.
    """
    if scale is not None and scale not in SCALES:
        raise DigeError(f"'{scale}' is not a scale. {choices_hint(scale, SCALES)}")
    sources = {"volumes": load(volumes, "volumes")}
    if design is not None:
        sources["design"] = load(_as_table(design), "design")
    if sheet is not None and not isinstance(sheet, Mapping):
        books = (kind for kind, found in sources.items() if any(source.is_workbook for source in found))
        sheet = {next(books, "sets"): sheet}
    elif sheet and not is_per_file(sheet):
        raise DigeError(
            f"sheet= takes a name, or one for each of 'volumes', 'design' and 'sets', not {sheet}."
        )
    options = {kind: options_for(kind, sheet, columns, decimal, encoding) for kind in (*sources, "sets")}
    options["volumes"] = replace(
        options_for("volumes", sheet, columns, decimal, encoding, missing),
        logged=scale not in (None, "volume", "ratio"),
    )
    tables = {kind: open_tables(found, options[kind]) for kind, found in sources.items()}
    opened = [table for found in tables.values() for table in found]
    check_mapped(opened)

    notes: list[str] = []
    data = Volumes(tables["volumes"])
    if design is None:
        plan = _own_design(data, notes)
    else:
        plan = read_design(tables["design"], data, pool not in (None, False), notes)
    plan, label = settle_pool(tidy_labels(plan, notes), pool, notes)
    plan = without_gaps(plan, label, notes)
    values = data.values(list(plan.index))
    matrix, scale = settle_scale(data.label, values.matrix.to_numpy(), scale, notes)
    pooled = matrix[:, (plan["group"] == label).to_numpy()]
    if scale not in ("volume", "ratio") and np.unique(pooled[np.isfinite(pooled)]).tolist() == [0]:
        standardized = True
        notes.append("The pool is 0 throughout, so the values were taken as already divided by it.")
    exp = Experiment(
        pd.DataFrame(matrix, values.matrix.index, values.matrix.columns),
        plan,
        scale=scale,
        pool=label,
        standardized=standardized,
        x=values.x,
        y=values.y,
        annotations=values.annotations,
        notes=dict.fromkeys([*(note for table in opened for note in table.notes), *notes]),
        name=sources["volumes"][0].stem if len(sources["volumes"]) == 1 else "",
    )
    return exp if sets is None else add_sets(sets, exp, options["sets"])


def _as_table(design: Any) -> Any:
    """{channel: group}, or a Series of groups, as a DataFrame."""
    if isinstance(design, Mapping) and not all(map(pd.api.types.is_scalar, design.values())):
        raise DigeError("A dict as the design maps each channel to its group. For more, pass a DataFrame.")
    if isinstance(design, Mapping | pd.Series):
        return pd.DataFrame(list(design.items()), columns=["channel", "group"])
    return design


def _own_design(data: Volumes, notes: list[str]) -> pd.DataFrame:
    proposal = data.proposal()
    if "group" in data.samples and any(map(as_text, proposal["group"])):
        notes.append("The groups were taken from the volume file.")
        return proposal
    shown = proposal[["gel", "dye", "group"]].replace({"group": {"": "?"}}).reset_index()
    more = f"\n... and {len(shown) - 12:,} more" if len(shown) > 12 else ""
    raise DigeError(
        Advice(
            f"{data.label} does not say which group each channel holds, so a design is needed. The names suggest:\n\n"
            f"{shown.head(12).to_string(index=False)}{more}\n\n",
            DRAFT_DESIGN,
            ". Check the groups that the names suggest.",
        )
    )


def propose_design(
    volumes: Any,
    *,
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = None,
) -> pd.DataFrame:
    """A draft design to correct and pass to `read`: a row per channel, with gel, dye and group.

    Groups come from the file if it has them, and otherwise from the channels' names; '' where these
    suggest none. The arguments are those of `read`.
    """
    options = options_for("volumes", sheet, columns, decimal, encoding, missing)
    tables = open_tables(load(volumes, "volumes"), options)
    check_mapped(tables)
    return Volumes(tables).proposal()


def read_sets(
    source: Any, exp: Experiment, *, sheet: Any = None, columns: Any = None, encoding: Any = None
) -> Experiment:
    """`exp` with more protein sets.

    source: a table with a row per set and member or a column per set, a GMT file, the name of an annotation column, or
        {set: members}. A member is a spot, or a protein in an annotation column, which brings all its spots.
    columns: {'set': ..., 'member': ...} names the table's columns. {'key': ...} says what the members are:
        'spot', or an annotation column.
    """
    if not isinstance(exp, Experiment):
        raise DigeError("read_sets takes the sets first and then the experiment: read_sets('sets.csv', exp).")
    return add_sets(source, exp, options_for("sets", sheet, columns, None, encoding))
