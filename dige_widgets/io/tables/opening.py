"""The one way from a source to tables, for volumes, designs, sets and identifications alike."""

import re
from itertools import islice

import pandas as pd

from dige_widgets.errors import DigeError, choices_hint, listing
from dige_widgets.notes import Note, setting

from ...notes import Action
from ..kinds import kind_of_table
from ..limits import LIMITS, check_limit
from ..names import key
from ..proteins.mascot import hits_of
from ..sources import Source
from ..volumes.joining import is_long
from ..volumes.transposed import spot_columns
from . import bulk
from .delimited import text_grid
from .grid import Grid, frame_grid
from .header import find_table
from .options import Options
from .table import Table
from .workbook import Workbook


def open_tables(sources: list[Source], options: Options) -> list[Table]:
    """A table for each file, or for each of the sheets that were asked for."""
    tables = []
    for source in sources:
        opened = _open(source, options)
        opened[0].notes[:0] = source.notes
        tables += opened
    return tables


def _open(source: Source, options: Options) -> list[Table]:
    if isinstance(source.content, pd.DataFrame):
        table = _table_in(frame_grid(source.label, source.content), options, has_header=True)
    elif not source.is_workbook:
        table = _text_table(source.label, source.content, options)
    else:
        book = Workbook(source.label, source.content)
        if isinstance(options.sheet, list | tuple) and options.sheet:
            return [_sheet(book, _sheet_name(book, sheet), options) for sheet in options.sheet]
        if options.sheet is None:
            table = _fitting_sheet(book, options)
        else:
            table = _sheet(book, _sheet_name(book, options.sheet), options)
    table.stem, table.stem_is_given = source.stem, source.stem_is_given
    return [table]


def _text_table(label: str, content: bytes, options: Options) -> Table:
    if options.kind == "volumes" and len(content) > bulk.HEAD:
        _check_start(label, content, options)
        if table := bulk.bulk_table(label, content, options):
            return table
    return _table_in(text_grid(label, content, options), options)


def _table_in(grid: Grid, options: Options, has_header: bool = False) -> Table:
    hits = hits_of(grid) if options.kind == "proteins" else None
    if hits is None:
        return find_table(grid, options, has_header=has_header)
    table = find_table(hits[0], options, has_header=has_header)
    table.search_title = hits[1]
    return table


def _check_start(label: str, content: bytes, options: Options) -> None:
    """Refuse a wide file with too many spots or channels from its first lines, without reading the rest."""
    start = bulk.head_of(content)
    if len(start) == len(content):
        return
    try:
        table = find_table(text_grid(label, start, options), options)
        if is_long(table, one_of_several=True) or spot_columns(table):
            return
    except DigeError:
        return  # the whole file will show whether it is a fault
    check_limit(label, len(table.names), "channels")
    spare = 1000  # for lines that hold no spot
    lines = islice(re.finditer(rb"\d[^\n]*", content), LIMITS["spots"] + spare + 1)
    check_limit(label, sum(1 for _ in lines) - spare, "spots")


def _sheet(book: Workbook, name: str, options: Options) -> Table:
    table = _table_in(book.grid(name), options)
    table.sheet = table.stem = name
    return table


def _sheet_name(book: Workbook, given: object) -> str:
    if isinstance(given, int) and 0 <= given < len(book.sheets):
        return book.sheets[given]
    alike = [name for name in book.sheets if key(name) == key(str(given))]
    if given in book.sheets or len(alike) == 1:
        return str(given) if given in book.sheets else alike[0]
    raise DigeError(
        f"{book.label} has no sheet '{given}'. {choices_hint(given, book.sheets)}", code="sheet.unknown"
    )


def _fitting_sheet(book: Workbook, options: Options) -> Table:
    """The only visible sheet that can hold this kind of table."""
    grids = {name: grid for name in book.visible if ((grid := book.grid(name)).cells != "").any()}
    if not grids:
        raise DigeError(f"{book.label} is empty. Its sheets are {listing(book.sheets)}.", code="file.empty")
    tables = {}
    for name, grid in grids.items():
        try:
            tables[name] = _table_in(grid, options)
            tables[name].sheet = name
        except DigeError:
            if len(grids) == 1:
                raise
    fitting = [
        name for name, table in tables.items() if len(grids) == 1 or kind_of_table(table) == options.kind
    ]
    if len(fitting) != 1:
        name = (fitting or list(grids))[0]
        of_volumes = options.kind == "volumes"
        raise DigeError(
            Note(
                f"{book.label} has several sheets: {listing(grids, 20)}. Say which holds the {options.kind}: for the first that fits, ",
                Action("sheet", (name,), kind="" if of_volumes else options.kind),
                ". With a sheet for each gel, give a list." if of_volumes and fitting else ".",
            ),
            code="sheet.ambiguous",
        )
    if len(book.sheets) > 1:
        tables[fitting[0]].notes.append(
            Note(
                f"{book.label}: the sheet '{fitting[0]}' was read for the {options.kind}. For another, ",
                setting("sheet"),
                ".",
            )
        )
    return tables[fitting[0]]
