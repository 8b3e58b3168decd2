"""Tables of identifications that put several proteins in one row: side by side, or on the lines of a cell."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dige_widgets.data.spots.accessions import looks_like_accession

from ..tables.numbers import is_number
from ..tables.table import Table
from .cells import spot_lists
from .columns import ProteinColumns

#: What tells the headers of one block from those of the next: 'Accession 2', 'Score.1', '2nd protein'.
_BLOCK_MARK = re.compile(r"(?i)\d+(st|nd|rd|th)?|\b(first|second|third)\b|[\W_]")


def one_block(table: Table, columns: ProteinColumns) -> Table:
    """The table with the blocks that repeat its columns, such as 'Accession 2' and 'Score 2', as further rows."""
    plain = [_BLOCK_MARK.sub("", name).casefold() for name in table.names]
    repeats = {
        at: [other for other in table.others() if other > at and plain[other] == plain[at] != ""]
        for at in table.roles.values()
    }
    spot = columns.labels.get("spot")
    protein = columns.labels.get("accession", columns.labels.get("name"))
    if protein is None:
        return table
    # One repeated header alone is rather the same protein in another database.
    others = [len(later) for at, later in repeats.items() if at != protein]
    count = min(len(repeats[protein]), max(others, default=0))
    if not count:
        return table
    cells, rows = [table.cells], [table.rows]
    for block in range(count):
        own = np.full_like(table.cells, "")
        for at, later in repeats.items():
            if block < len(later):
                own[:, at] = table.cells[:, later[block]]
        filled = (own != "").any(axis=1)
        if spot is not None and not repeats[spot]:
            written = pd.Series(table.labels(spot), dtype=object)
            own[:, spot] = written.mask(written == "").ffill().fillna("")
        cells.append(own[filled])
        rows.append(table.rows[filled])
    moved = {other for later in repeats.values() for other in later[:count]}
    kept = [at for at in range(len(table.names)) if at not in moved]
    table.notes.append(
        f"{table.label} has {count + 1} blocks of proteins side by side, the second under "
        f"'{table.names[repeats[protein][0]]}'. All were read."
    )
    names = [table.names[at] for at in kept]
    stacked = np.concatenate(cells)[:, kept]
    return replace(table, names=names, cells=stacked, rows=np.concatenate(rows), roles={}, _parsed={})


def separate_lines(table: Table, columns: ProteinColumns) -> None:
    """Put ';' between the values of a cell that has a line for each of its row's accessions or spots.

    Lines arrive joined by spaces, so that the scores 412 and 100 would pass for 412,100.
    """
    measures = {role: field.at for role, field in columns.measures.items() if field.parts == 1}
    if (at := columns.labels.get("accession")) is not None:
        words = [cell.split() for cell in table.labels(at)]
        counts = [len(own) if all(map(looks_like_accession, own)) else 1 for own in words]
        rows = _separate(table, counts, measures)
        for row in rows if "gene" in columns.labels else ():
            _separate_cell(table, row, columns.labels["gene"], counts[row])
        if rows and "name" in columns.labels:
            table.notes.append(
                f"{table.where(rows[0], columns.labels['name'])} names several proteins, and each got the whole "
                "text. For its own name, give each protein a row."
            )
    if (at := columns.labels.get("spot")) is not None:
        cells = table.labels(at)
        lists = spot_lists(list(dict.fromkeys(cells)))
        counts = [len(cell.split()) if cell.split() == lists.get(cell) else 1 for cell in cells]
        measures.pop("mw", None)  # a protein has one mass for all its spots, and '41 737' is that one
        _separate(table, counts, measures)


def _separate(table: Table, counts: list[int], measures: dict[str, int]) -> list[int]:
    """Separate the numbers in the rows that have one for each line, and return those rows."""
    rows = []
    for row in np.flatnonzero(np.array(counts) > 1).tolist():
        numbers = [at for at in measures.values() if all(map(is_number, str(table.cells[row, at]).split()))]
        separated = [_separate_cell(table, row, at, counts[row]) for at in numbers]
        if any(separated):
            rows.append(row)
    return rows


def _separate_cell(table: Table, row: int, at: int, count: int) -> bool:
    words = str(table.cells[row, at]).split()
    if len(words) == count:
        table.set_cells(at, row, "; ".join(words))
    return len(words) == count
