"""Shows how a file is understood, so that a user can correct it before reading."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..data.design import as_text
from ..errors import DigeError
from .design_file import design_rows
from .layout import distinct_names
from .opening import open_tables
from .options import options_for
from .set_tables import gmt_pairs
from .sources import load
from .table import Table, check_mapped
from .volumes import layout_of
from .wide import Wide
from .workbook import Workbook


@dataclass(frozen=True)
class Preview:
    """As much of a file as could be understood. `problem` says what stopped it, if anything did."""

    name: str = ""
    #: A workbook's sheets, and the one that is shown.
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    #: 'long', 'wide', 'SameSpots', 'row per channel', 'row per gel', 'table' or 'GMT'.
    layout: str = ""
    #: The first rows as text, under the header, indexed by their numbers in the file.
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    n_rows: int = 0
    #: For each column one of `ROLES`, 'values' (a channel of a wide file) or 'annotation'.
    roles: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    problem: str | None = None


def preview(
    source: Any,
    *,
    kind: str = "volumes",
    rows: int = 8,
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = None,
) -> Preview:
    """How a file of 'volumes', a 'design' or 'sets' would be read; of several files, the first.

    A fault in the file is not raised: it is the preview's `problem`. The other arguments are those of `read`.
    """
    options = options_for(kind, sheet, columns, decimal, encoding, missing)
    shown, table, problem = Preview(), None, None
    channels: list[int] = []
    try:
        first, *others = load(source, kind)
        shown = replace(shown, name=first.label.strip("'"))
        if isinstance(first.content, bytes) and first.is_workbook:
            shown = replace(shown, sheets=Workbook(first.label, first.content).sheets)
        if kind == "sets" and (pairs := gmt_pairs(first, options, [])):
            listed = pd.DataFrame(pairs[:rows], columns=["set", "member"])
            return replace(shown, layout="GMT", rows=listed, n_rows=len(pairs), roles={n: n for n in listed})
        table, *sheets = open_tables([first], options)
        if kind == "volumes":
            layout = layout_of(table, bool(others or sheets))
            shown = replace(shown, layout=layout.name)
            likely = list(layout.channels.index[layout.channels["likely"]])
            channels = [layout.columns[name] for name in likely] if isinstance(layout, Wide) else []
            if likely:
                layout.values(likely)
        elif kind == "design":
            shown = replace(shown, layout="row per gel" if design_rows(table)[1] else "row per channel")
        else:
            shown = replace(shown, layout="table")
            table.find("set")
            table.find("member")
        check_mapped([table])
    except DigeError as error:
        problem = str(error)
    return replace(shown if table is None else _with_table(shown, table, rows, channels), problem=problem)


def _with_table(shown: Preview, table: Table, rows: int, channels: list[int]) -> Preview:
    names = distinct_names(table.names)
    roles = dict.fromkeys(channels, "values") | {at: role for role, at in table.roles.items()}
    cells = [[as_text(cell) for cell in row] for row in table.cells[:rows]]
    return replace(
        shown,
        sheet=table.sheet,
        rows=pd.DataFrame(cells, index=table.rows[:rows], columns=names),
        n_rows=len(table.rows),
        roles={name: roles.get(at, "annotation") for at, name in enumerate(names)},
        notes=tuple(dict.fromkeys(table.notes)),
    )
