"""The layouts of a sets file, each read as pairs of a set and a cell of members."""

import re

from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.accessions import looks_like_accession
from dige_widgets.data.spots.proteins import spots_by_key, spots_of
from dige_widgets.errors import DigeError, listing, plural

from ..sources import Source
from ..tables.delimited import clean_field, text_lines
from ..tables.numbers import is_gap, is_number
from ..tables.options import Options
from ..tables.table import Table
from .members import find, lookups_of, split

Pairs = list[tuple[str, str]]
_TICKS = {"1", "x", "yes", "y", "true"}
_BLANKS = {"", "0", "no", "n", "false", "na", "-"}


def gmt_pairs(source: Source, options: Options, notes: list[str]) -> Pairs | None:
    """Each line is a set, a description and the members, between tabs. None if this is no GMT file."""
    if not isinstance(source.content, bytes) or source.is_workbook:
        return None
    lines, found = text_lines(source.label, source.content, options)
    rows = [[clean_field(_unquoted(cell)) for cell in line.split("\t")] for line in lines]
    rows = [row for row in rows if any(row) and not row[0].startswith("#")]
    full = [row for row in rows if any(row[2:])]
    if not re.search(r"(?i)\.gmt(\.gz)?'$", source.label):
        if 2 * len(full) <= len(rows) or len({row[0] for row in full}) < len(full):
            return None
        undescribed = all(is_gap(row[1]) or row[1].startswith("http") for row in full)
        is_table = len(set(map(len, rows))) == 1 or any(options.header_score(row) for row in rows[:10])
        if not undescribed and (is_table or any(is_number(row[1]) for row in full)):
            return None
    elif not full:
        raise DigeError(
            f"{source.label} is not in GMT format: each line needs a set's name, a description and its members, "
            "with tabs between them. If it is a table of two columns, name it .csv or .txt.",
            code="sets.layout",
        )
    notes += found
    if bare := [row[0] for row in rows if not any(row[2:])]:
        notes.append(f"{source.label}: lines without members were skipped ({listing(bare, 3)}).")
    return [(row[0], member) for row in full for member in row[2:] if member]


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def table_pairs(table: Table, exp: Experiment) -> tuple[Pairs, str]:
    """The pairs, and the name of the members' column."""
    name, member = table.find("set"), table.find("member")
    free = [at for at in table.others() if table.names[at] or len(table.names) == 2]
    if name is None and member is None:
        return _by_content(table, free, exp), ""
    if name is None and member is not None and (pairs := _ticked(table, member, free)):
        return pairs, table.names[member]
    if len(free) == 1 and (name is None or member is None):
        name, member = (free[0], member) if name is None else (name, free[0])
    if name is None or member is None:
        raise table.lacks("set" if name is None else "member")
    return _listed(table, name, member), table.names[member]


def _listed(table: Table, name: int, member: int) -> Pairs:
    """A row per set and member. The last column may run on into cells that have no header."""
    if name < member and len(table.rows):
        table.fill_down(name)
    names, members = table.labels(name), table.labels(member, ids=True)
    cells = list(zip(names, members))
    if blank := sum(is_gap(one) or not other for one, other in cells):
        table.notes.append(f"{table.label}: skipped {plural(blank, 'row')} without a set or a member.")
    unnamed = range(max(name, member) + 1, len(table.names))
    if all(re.fullmatch(r"column [A-Z]+", table.names[at]) for at in unnamed):
        for at in unnamed:
            more = table.labels(at, ids=True)
            cells += zip(names, more) if name < member else zip(more, members)
    # In a table by member, a cell may list the member's sets.
    pairs = [(one, cell) for text, cell in cells for one in (split(text) if member < name else [text])]
    gaps = set(filter(is_gap, {one for one, _ in pairs}))
    return [(one, cell) for one, cell in pairs if cell and one not in gaps]


def _ticked(table: Table, member: int, free: list[int]) -> Pairs:
    """A row per member and a column per set, with 1, x or yes where it belongs."""
    marks = {at: [cell.casefold() for cell in table.labels(at, ids=True)] for at in free}
    members = table.labels(member, ids=True)
    sets = {at: cells for at, cells in marks.items() if set(cells) <= _TICKS | _BLANKS}
    if 2 * len(sets) < len(free) or not sets:
        return []
    table.notes.append(
        f"{table.label}: each column of ticks was read as a set ({listing(table.names[at] for at in sets)})."
    )
    return [(table.names[at], one) for at in sets for one, mark in zip(members, sets[at]) if mark in _TICKS]


def _by_content(table: Table, free: list[int], exp: Experiment) -> Pairs:
    """No name is a usual one: either a column per set, or two columns with or without a header."""
    columns = {at: set(table.labels(at, ids=True)) - {""} for at in free}
    by_key, cells = spots_by_key(exp.proteins), set(table.names).union(*columns.values())
    proteins = {cell: {0} for cell in cells if looks_like_accession(cell) or spots_of(cell, by_key)}
    lookups = [*lookups_of(exp).values(), proteins]  # here it only counts whether a cell is found
    known = [{at: sum(bool(find(lookup, cell)) for cell in columns[at]) for at in free} for lookup in lookups]

    best, lookup = max(zip(known, lookups), key=lambda pair: sum(pair[0].values()))

    def is_member(cell: str) -> bool:
        return is_number(cell) or bool(find(lookup, cell))

    headed = all(table.names[at] not in columns[at] and not is_member(table.names[at]) for at in free)
    distinct = all(len(columns[at]) == (table.cells[:, at] != "").sum() for at in free)
    if free and headed and distinct and sum(map(bool, best.values())) >= min(2, len(free)):
        table.notes.append(f"{table.label}: each column was read as a set, under its name.")
        return [(table.names[at], cell) for at in free for cell in columns[at]]
    counts = [(max(counts[at] for counts in known), known[0][at]) for at in free]  # spot ids break a tie
    if len(free) != 2 or counts[0] == counts[1]:
        raise DigeError(
            f"{table.label}: which of {listing(table.names)} holds the sets cannot be told. Give the table "
            "a row per member, under the header 'set' and 'spot' or 'protein'.",
            code="sets.layout",
        )
    name, member = free if counts[1] > counts[0] else free[::-1]
    top = table.names[name], table.names[member]
    is_row = is_member(top[1]) or top[0] in columns[name]
    table.notes.append(f"{table.label}: the first row was read as {'a member' if is_row else 'the header'}.")
    return [top] * is_row + _listed(table, name, member)
