"""Headers of several rows, as papers print them: 'Theoretical' over 'pI' and 'Mr', and that over '(kDa)'."""

import re

import numpy as np

from dige_widgets._utils.text import as_text
from dige_widgets.data.spots.accessions import looks_like_accession

from ..proteins.headers import read_header
from .extra_rows import filled_rightwards
from .numbers import is_number

_MOST_ROWS = 3


def stacked_header(top: np.ndarray, at: int) -> tuple[int, int, np.ndarray]:
    """The first and the last row of the header that row `at` belongs to, and each column's joined name."""
    rows = [[as_text(cell) for cell in row] for row in top[: at + _MOST_ROWS]]
    first = last = at
    while last + 1 < len(rows) and _is_lower_row(rows[last + 1], rows[last]):
        last += 1
    while first and last - first + 1 < _MOST_ROWS and _is_upper_row(rows[first - 1], rows[first]):
        first -= 1
    names = rows[last]
    for row in reversed(rows[first:last]):
        # A name that spans columns is written in the first of them, and has a name below it there.
        spanning = filled_rightwards([over and (over if under else "\0") for over, under in zip(row, names)])
        uppers = [
            over or (wide if under and wide != "\0" else "")
            for over, wide, under in zip(row, spanning, names)
        ]
        names = [
            under if under.startswith(over) else f"{over} {under}".strip()
            for over, under in zip(uppers, names)
        ]
    return first, last, np.array(names, dtype=object)


def _is_lower_row(row: list[str], upper: list[str]) -> bool:
    """Whether a row has parts or units of the names above it, and no protein."""
    new = {cell for cell, over in zip(row, upper) if cell and cell != over}
    if any(map(looks_like_accession, new)):
        return False
    # Times may stand under 'Fold change'. A number under the spot or a measure is data.
    for cell, over in zip(row, map(read_header, upper)):
        if cell in new and re.search(r"\d", cell) and (over.measures or "spot" in over.labels):
            return False
    if row[0] in new and (len(new) == 1 or is_number(row[0])):  # the heading of a section
        return False
    headers = [read_header(cell) for cell in new if len(cell) < 30]
    if any(header.measures or header.origins for header in headers):
        return True
    return bool(new) and any(re.fullmatch(r"(?i)\W*(%|no|number|name|id|symbol)\W*", cell) for cell in new)


def _is_upper_row(row: list[str], lower: list[str]) -> bool:
    """Whether a row names groups of the columns below it, and is no title."""
    texts = set(row) - {""}
    start = next(at for at, (cell, under) in enumerate(zip(row, lower)) if cell or under)
    if any(len(text) > 50 or is_number(text) for text in texts) or re.match(
        r"(?i)(supp\w*\W+)?tab(le|\.)", row[start]
    ):
        return False
    headers = [read_header(text) for text in texts]
    fills_gap = any(cell and cell != row[start] and not under for cell, under in zip(row, lower))
    qualifies = any(header.origins or header.measures for header in headers) and texts != {row[start]}
    return qualifies or (len(texts) > 1 and (fills_gap or not lower[start] or row[start] == lower[start]))


def is_remark(row: np.ndarray) -> bool:
    """Whether a row is a sentence that its commas have split, and not a protein's row."""
    cells = [as_text(cell) for cell in row if cell != ""]
    return (
        len(" ".join(cells).split()) > 4
        and not any(map(is_number, cells[:3]))
        and not any(map(looks_like_accession, cells))
    )
