"""Shows how a file is understood, so that a user can correct it before reading."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .._utils import html
from .._utils.text import as_text
from ..errors import DigeError
from .design.layouts import design_rows
from .guessing import naming_identifications, refuse_identifications
from .proteins.columns import ProteinColumns
from .proteins.identifications import read_identifications
from .sets.layouts import gmt_pairs
from .sets.terms import read_annotations
from .sources import load
from .tables.opening import open_tables
from .tables.options import options_for
from .tables.table import Table, check_mapped
from .tables.workbook import Workbook
from .volumes.joining import layout_of
from .volumes.layout import distinct_names


@dataclass(frozen=True)
class Preview:
    """As much of a file as could be understood.

    Attributes
    ----------
    name : str
        The file's name.
    sheets : tuple of str
        A workbook's sheets.
    sheet : str or None
        The sheet that is shown.
    layout : str
        'long', 'wide', 'SameSpots', 'column per spot', 'row per channel', 'row per gel', 'table', 'GMT', 'annotations' or 'Mascot'.
    rows : pandas.DataFrame
        The first rows as text, under the header, indexed by their numbers in the file.
    n_rows : int
        How many rows there are in all.
    roles : dict
        For each column one of `ROLES`, 'values' (a column of volumes in a wide file) or 'annotation'.
    notes : tuple of str
        What was assumed or skipped.
    problem : str or None
        What stopped the reading, if anything did.
    """

    name: str = ""
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    layout: str = ""
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    n_rows: int = 0
    roles: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    problem: str | None = None

    def _repr_html_(self) -> str:
        return html.summary(
            self.name,
            facts={"Sheet": self.sheet, "Layout": self.layout, "Rows": self.n_rows},
            tables={"The first rows": self.rows},
            notes=self.notes,
            cautions=[self.problem] if self.problem else [],
        )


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
    """Show how a file would be read.

    Parameters
    ----------
    source : table, list or dict
        As for `read`. Of several files, the first is shown.
    kind : {'volumes', 'design', 'sets', 'proteins'}
        What to read it as.
    rows : int
        How many rows to show.
    sheet, columns, decimal, encoding, missing : optional
        As for `read`.

    Returns
    -------
    Preview
        A fault in the file is not raised: it is the preview's `problem`.

    Examples
    --------
    >>> dige.io.preview("design.xlsx", kind="design").roles  # doctest: +SKIP
    {'Gel No.': 'gel', 'CyDye': 'dye', 'Condition': 'group'}
    """
    options = options_for(kind, sheet, columns, decimal, encoding, missing)
    shown, table, problem = Preview(), None, None
    channels: list[int] = []
    try:
        first, *others = load(source, kind)
        shown = replace(shown, name=first.label.strip("'"))
        if isinstance(first.content, bytes) and first.is_workbook:
            shown = replace(shown, sheets=Workbook(first.label, first.content).sheets)
        if kind == "sets" and (found := read_annotations(first, options)):
            entries: Any = found.pairs or [*found.ontology.aliases.items(), *found.ontology.names.items()]
            listed = pd.DataFrame(entries[:rows], columns=["set", "member"]).map(
                as_text if found.pairs else str
            )
            return replace(
                shown, layout="annotations", rows=listed, n_rows=len(entries), roles={n: n for n in listed}
            )
        if kind == "sets" and (pairs := gmt_pairs(first, options, [])):
            listed = pd.DataFrame(pairs[:rows], columns=["set", "member"])
            return replace(shown, layout="GMT", rows=listed, n_rows=len(pairs), roles={n: n for n in listed})
        with naming_identifications([] if kind == "proteins" else [first], options):
            table, *sheets = open_tables([first], options)
            if kind == "volumes":
                layout = layout_of(table, bool(others or sheets))
                shown, channels = replace(shown, layout=layout.name), layout.volume_columns()
                refuse_identifications([first, *others], options)
                if likely := list(layout.channels.index[layout.channels["likely"]]):
                    layout.values(likely)
            else:
                shown = replace(shown, layout=_layout_name(table))
            if kind == "proteins":
                _try_proteins(table, alone=not (others or sheets))
            check_mapped([table])
    except DigeError as error:
        problem = str(error)
    return replace(shown if table is None else _with_table(shown, table, rows, channels), problem=problem)


def _layout_name(table: Table) -> str:
    """The layout of a design, of sets or of identifications. Finding it gives the table its roles."""
    if table.options.kind == "design":
        return "row per gel" if design_rows(table)[1] else "row per channel"
    if table.options.kind == "sets":
        table.find("set")
        table.find("member")
    return "table" if table.search_title is None else "Mascot"


def _try_proteins(table: Table, alone: bool) -> None:
    """Of several files, one may have no protein, and its name may show its spot only beside the others'."""
    if alone:
        read_identifications([table])
    else:
        ProteinColumns(table)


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
