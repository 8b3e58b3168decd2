"""Finds the table in a grid: its header, and the cells under each name."""

import re

import numpy as np

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, plural

from ..names import role_rank
from .extra_rows import data_rows, filled_rightwards, labelled_rows, names_row, rows_text
from .grid import Grid, column_letters
from .numbers import Kind, is_number, kind_of
from .options import Options
from .stacked_header import is_remark, stacked_header
from .table import Table

#: The header is looked for among so many rows.
HEADER_ROWS = 120


def find_table(grid: Grid, options: Options, *, has_header: bool = False) -> Table:
    """`has_header` says that the first row is known to be the header, as in a DataFrame."""
    filled = grid.cells != ""
    used = np.flatnonzero(filled.any(axis=1) | (has_header & (np.arange(len(filled)) == 0)))
    if not filled.any():
        raise DigeError(
            f"{grid.label} is empty. Check that it is the right file, and export it again.", code="file.empty"
        )
    top = grid.cells[used[:HEADER_ROWS]]
    described = _described_header(top, has_header) if options.kind == "volumes" else None
    if described:
        at, header, labelled = described
        before, body = used[:0], used[max(at, *labelled.values()) + 1 :]
    elif options.kind == "proteins":
        first, at, header = stacked_header(top, _header_row(top, options))
        before, body, labelled = used[:first], used[at + 1 :], {}
    else:
        at = 0 if has_header else _header_row(top, options)
        header, labelled = top[at].copy(), {}
        before, body = used[:at], used[at + 1 :]
    at = used[at]
    header[[bool(re.fullmatch(r"Unnamed: \d+|\.\.\.\d+", str(cell))) for cell in header]] = ""
    notes = list(grid.notes)
    if described and body.size:
        notes.append(f"{grid.label}: the rows above row {body[0] + 1} were read as describing the columns.")
    body = data_rows(grid, filled, header, body, options.kind, notes)
    if not len(body) and options.kind not in ("sets", "proteins"):
        raise DigeError(
            f"{grid.label} has a header but no rows below it. Export the table again.", code="file.empty"
        )
    if grid.lengths is not None and len(body) and options.kind != "sets":
        header = _aligned(grid, grid.lengths, filled, header, at, body, options, notes)
    columns = np.flatnonzero((header != "") | filled[body].any(axis=0))
    above = grid.cells[np.ix_(before[-2:], columns)]
    names = [as_text(cell) for cell in header[columns]]
    for i, name in enumerate(names):
        over = str(above[-1, i]) if len(above) else ""
        if (
            not name
            and over
            and options.kind != "proteins"
            and (i or role_rank(over, "spot") is not None)
            and len(set(above[-1])) > 2
        ):
            names[i] = over
        elif not name and i:
            names[i] = f"column {column_letters(columns[i])}"
    if options.kind == "volumes" and not has_header and all(map(is_number, names)):
        raise DigeError(
            f"{grid.label} starts with numbers. Add a first row that names the columns.",
            code="table.no_header",
        )
    if len(before):
        notes.append(f"{grid.label}: the column names were taken from row {at + 1}.")
    cells, rows = grid.cells.T[np.ix_(columns, body)].T, body + (not has_header)
    table = Table(grid.label, names, cells, rows, above, options, grid.point_is_usual, notes)
    if grid.merged is not None:
        table.merged = grid.merged[np.ix_(body, columns)]
    for role, row in labelled.items():
        labels = _labels(top[row], fill=role == "gel")
        table.described[role] = [labels[column] for column in columns]
    return table


def _described_header(top: np.ndarray, has_header: bool) -> tuple[int, np.ndarray, dict[str, int]] | None:
    """For a header with rows labelled 'Gel', 'Dye' or 'Group': its row of names, the names, and those rows."""
    labelled = {role: row for role, row in labelled_rows(top).items() if row or not has_header}
    if not labelled:
        return None
    at = names_row(top, labelled)
    header = np.full(top.shape[1], "", dtype=object) if at is None else top[at].copy()
    if "gel" in labelled and "dye" in labelled:
        pairs = zip(_labels(top[labelled["gel"]], fill=True), _labels(top[labelled["dye"]]))
        header[:] = [name or (dye and f"{gel} {dye}") for name, (gel, dye) in zip(header, pairs)]
    elif 2 * (header != "").sum() <= len(header):
        return None
    rows = {*labelled.values(), *([] if at is None else [at])}
    if max(rows) - min(rows) >= len(rows):
        return None
    return min(rows) if at is None else at, header, labelled


def _labels(row: np.ndarray, fill: bool = False) -> list[str]:
    """A labelled row without its label."""
    start = int(np.argmax(row != "")) + 1
    return [""] * start + (
        filled_rightwards(row[start:]) if fill else [as_text(cell) for cell in row[start:]]
    )


def _header_row(top: np.ndarray, options: Options) -> int:
    """Of the rows that span the table, the one that names most roles; then the last line of that header."""
    counts = (top != "").sum(axis=1)
    usual = np.median(counts[len(top) // 2 :])
    # Rows are ranked by their roles, then by their width, then by coming first. Three rows of numbers end the search.
    best, run = (0, 0, 0), 0
    for i, row in enumerate(top):
        score, names = options.header_score(row), set(row) - {""}
        spans = counts[i] + (row[0] == "") >= max(2, 0.6 * usual) and (len(names) > 1 or counts[i] == 1)
        if (spans and (score or len(names) > 1)) or score > 1:
            best = max(best, (score + 1, counts[i] if score else 0, -i))
        run = run + 1 if counts[i] >= usual and any(map(is_number, row[:200])) else 0
        if run >= 3 and best[0] and usual > 2:
            break
    at = -best[2]
    if options.kind != "volumes":
        return at
    # A row below it that has names over the columns of numbers is the header's next line.
    kinds = np.array(
        [[kind_of(as_text(cell).rstrip("% ")) for cell in row[:200]] for row in top[at : at + 20]]
    )
    numeric = (kinds[1:] >= Kind.PLAIN).sum(axis=0) > (kinds[1:] == Kind.TEXT).sum(axis=0)
    for row in kinds[1:4]:
        texts = top[at + 1, :200][numeric & (row == Kind.TEXT)]
        if (row >= Kind.PLAIN).any() or len(set(texts)) < 2 or 2 * len(texts) <= numeric.sum():
            break
        at += 1
    return at


def _aligned(
    grid: Grid,
    lengths: np.ndarray,
    filled: np.ndarray,
    header: np.ndarray,
    at: int,
    body: np.ndarray,
    options: Options,
    notes: list[str],
) -> np.ndarray:
    """The header over the right cells. A row of another length may have slipped, and is refused."""
    width = np.flatnonzero(header != "").max(initial=0) + 1
    own, lengths = max(lengths[at], width), lengths[body]
    beyond = np.asarray(filled[body, width:].any(axis=1))
    # R's write.table names no column for its row names, so each row has one cell more than the header.
    row_names = (lengths == own + 1).all() and beyond.any() and len(set(grid.cells[body, 0])) == len(body)
    if row_names and header[0] != "" and role_rank(str(header[0]), "spot") is not None:
        row_names = not all(map(is_number, grid.cells[body[:50], 0])) or _counts_up(grid.cells[body, 0])
    if row_names:
        notes.append(f"{grid.label}: the first column has no name, as R writes row names.")
        return np.roll(header, 1)

    def refuse(rows: np.ndarray, cause: str) -> DigeError:
        i = np.argmax(rows)
        return DigeError(
            f"{grid.label}, row {body[i] + 1} has {plural(lengths[i], 'cell')} where the header has {own}. {cause}",
            code="table.ragged",
        )

    if options.kind == "proteins":  # a footnote may have any number of commas
        beyond = np.array([long and not is_remark(grid.cells[row]) for row, long in zip(body, beyond)])
    if (long := (lengths > own) & beyond).any():
        raise refuse(long, "Look for a separator inside a number or a name, and put that cell in quotes.")
    if grid.delimiter == " " and (short := lengths < own).any():
        raise refuse(
            short,
            "Between spaces, an empty cell or a name with a space shifts the others. Save it as CSV or with tabs.",
        )
    if options.kind != "volumes":
        return header
    if 0 < (long := lengths > own).sum() < len(body) / 2:
        notes.append(
            f"{grid.label}: {rows_text(body[long])} has more cells than the header, but they are empty."
        )
    if (short := lengths < width).any():
        # Some programs leave out the empty cells that end a row: all of them, or in blocks of 16 rows.
        trims = filled[body, lengths - 1].all() and (
            short.sum() > 1 or not filled[body[~short], :width].all()
        )
        cut = short[-1] and short.sum() == 1 and grid.open_end
        if cut or not (trims or short.sum() >= 16):
            raise refuse(short, "If the file was cut short, export it again; otherwise add the empty cells.")
        notes.append(f"{grid.label}: {rows_text(body[short])} ends early. The cells it lacks count as empty.")
    return header


def _counts_up(cells: np.ndarray) -> bool:
    return all(cell == str(i) for i, cell in enumerate(cells, 1))
