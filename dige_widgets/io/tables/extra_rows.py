"""Rows inside or around a table that hold no spot: units, descriptions of the columns, totals and remarks."""

import re
from collections.abc import Sequence

import numpy as np

from dige_widgets._utils.text import as_text
from dige_widgets.errors import listing

from ..names import role_rank
from .grid import Grid
from .numbers import Kind, is_number, kind_of

_SUMMARY = re.compile(
    r"(?i)((grand|sub|column)[ -]?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|sd|stdev"
    r"|std\.? ?dev\.?|standard deviation|sem|cv|min|max|minimum|maximum|count|n|number of spots)"
    r"(?P<more> .*)?:?"
)
_COMMENT = re.compile(r"#+\s*[^\W\d]|//")
_UNIT = re.compile(
    r"(?i)[-–—%]|[\[(][^\d]*[\])]|units?|px|pixels?|[cm]m|a\.? ?u\.?|ppm|counts?|k?da|od|h|min|[kmµ]?g|years?"
)
_OF_A_COLUMN = ("gel", "dye", "group", "time", "subject", "batch")


def labelled_rows(top: np.ndarray) -> dict[str, int]:
    """Among a wide table's first rows, those like 'Group, Control, Control, Treated': role -> row."""
    found: dict[str, int] = {}
    for i, row in enumerate(top[:12]):
        at = int(np.argmax(row != ""))
        label, rest = str(row[at]), [str(cell) for cell in row[at + 1 :] if cell != ""]
        role = next((role for role in _OF_A_COLUMN if role_rank(label, role) is not None), None)
        if role is None or role in found or len(rest) < 2 or (top[:, at] == label).sum() > 1:
            continue
        if (4 if role == "gel" else 2) * len(rest) < (top[-1] != "").sum() - 4:
            continue  # a remark such as 'Time:, 14:30, CET'
        is_header = any(
            role_rank(cell, other) is not None for cell in rest[:200] for other in ("spot", "volume", "dye")
        )
        if not is_header and (i or len(set(rest)) < len(row) - at - 1):
            found[role] = i
    return found


def names_row(top: np.ndarray, labelled: dict[str, int]) -> int | None:
    """The row beside the labelled ones that names the columns, or at least that of the spots."""
    rows = labelled.values()
    fitting = []
    for i in set(range(max(0, min(rows) - 1), min(len(top), max(rows) + 2))).difference(rows):
        texts = {cell for cell in top[i] if kind_of(cell) == Kind.TEXT}
        if any(role_rank(text, role) is not None for text in texts for role in ("volume", "gel", "dye")):
            continue  # a long table's header
        all_text = 2 * len(texts) > top.shape[1] and not any(map(is_number, top[i]))
        if all_text or any(role_rank(text, "spot") is not None for text in texts):
            fitting.append((len(texts), i))
    return max(fitting)[1] if fitting else None


def filled_rightwards(row: Sequence[object] | np.ndarray) -> list[str]:
    """A header row in which a name stands for the empty cells after it too."""
    names = [""]
    for cell in row:
        names.append(as_text(cell) or names[-1])
    return names[1:]


def data_rows(
    grid: Grid, filled: np.ndarray, header: np.ndarray, body: np.ndarray, kind: str, notes: list[str]
) -> np.ndarray:
    """`body` without a row of units, repeats of the header, comments, and a footer."""
    cells, named = grid.cells, np.flatnonzero(header != "")
    repeats = body
    for column in named:
        repeats = repeats[cells[repeats, column] == header[column]]
    if len(repeats) and len(named):
        notes.append(f"{grid.label}: the header is repeated in {rows_text(repeats)}, which was skipped.")
        body = np.setdiff1d(body, repeats)
    if len(body) > 1 and all(_UNIT.fullmatch(str(cell)) for cell in cells[body[0], filled[body[0]]]):
        notes.append(f"{grid.label}: {rows_text(body[:1])} was skipped as a row of units.")
        body = body[1:]
    if not len(body):
        return body
    filled = filled[body]
    first, alone = cells[body, filled.argmax(axis=1)], filled.sum(axis=1) == 1
    extra = np.zeros(len(body), bool)
    extra[alone] = [bool(_COMMENT.match(str(cell))) for cell in first[alone]]
    numbered = is_number(first[0]) and bool(filled[0, np.argmax(filled.any(axis=0))])
    if kind != "sets":
        extra |= _summaries(first, filled, numbered, kind)
    else:  # a set may well be called 'Mean' or 'Total protein'
        extra[-1] |= (
            bool(re.fullmatch(r"(?i)(grand )?total:?", str(first[-1]))) and (first == first[-1]).sum() == 1
        )
    for i in range(len(body) - 1, 0, -1):
        worded = numbered or re.search(r"\s\S+\s|: |^\W|^(?i:end)\b", str(first[i]))
        if not (extra[i] or (alone[i] and worded and not is_number(first[i]))):
            break
        extra[i] = True
    if extra.any():
        notes.append(
            f"{grid.label}: {rows_text(body[extra])} was skipped as a summary or a remark "
            f"({listing((str(cell)[:40] for cell in dict.fromkeys(first[extra])), 3)})."
        )
    return body[~extra]


def may_be_extra(first_cell: str) -> bool:
    """Whether `data_rows` could skip a row inside a table for starting with this cell."""
    return bool(_SUMMARY.fullmatch(first_cell) or _COMMENT.match(first_cell))


def _summaries(first: np.ndarray, filled: np.ndarray, numbered: bool, kind: str) -> np.ndarray:
    """Rows such as 'Total' and 'Mean'. A group may be called 'SD' and a protein 'MAX', so the name is not enough."""
    found = np.zeros(len(first), bool)
    for label in set(first):
        if not isinstance(label, str) or label[0].isdigit() or not (match := _SUMMARY.fullmatch(label)):
            continue
        rows = first == label
        once, is_total = rows.sum() == 1, "total" in label.lower() and not match["more"]
        lacks_cells = (filled[~rows].all(axis=0) & ~filled[rows].any(axis=0)).any()
        if kind != "volumes":
            skipped = is_total and once and lacks_cells
        elif numbered:
            skipped = once or is_total or rows.mean() < 0.05
        elif is_total:
            skipped = once or (lacks_cells and rows.mean() < 0.2)
        else:
            closes = once and all(_SUMMARY.fullmatch(str(cell)) for cell in first[np.argmax(rows) :])
            skipped = closes and not match["more"]
        found |= rows & skipped
    return found


def rows_text(rows: np.ndarray) -> str:
    """'row 5 (and 2 more)' for rows counted from 0."""
    return f"row {rows[0] + 1}" + (f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else "")
