"""A rectangle of cells, before anything is known about its header."""

import datetime
import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from ..limits import check_limit

#: Invisible characters go, and the wide letters and digits of East Asian keyboards become the usual ones.
_PLAIN = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00")) | {
    code + 0xFEE0: code for code in range(33, 127) if chr(code).isalnum() or chr(code) == "."
}


@dataclass
class Grid:
    """A file's or a sheet's cells.

    Attributes
    ----------
    cells : numpy.ndarray
        Each is trimmed text, '' if empty, or a number where the container holds numbers as such.
    lengths : numpy.ndarray or None
        In a text file, how many cells each line had.
    open_end : bool
        Whether the last line has no line end, as in a file that was cut short.
    merged : numpy.ndarray or None
        In a workbook, the cells that only repeat the merged cell that they are part of.
    point_is_usual : bool
        Whether 1.234 is a decimal number unless the table shows otherwise.
    """

    label: str
    cells: np.ndarray
    lengths: np.ndarray | None = None
    open_end: bool = False
    point_is_usual: bool = False
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""
    merged: np.ndarray | None = None


def clean_text(text: str) -> str:
    """Trimmed, on one line, without invisible characters."""
    if not text.isascii() or not text.isprintable():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
        text = re.sub(r"\s*[\r\n]\s*|[\xa0\u202f\u2009]", " ", text)
    return text.strip()


def clean_cell(value: object) -> object:
    """A workbook's or DataFrame's value as a cell."""
    if type(value) is float:
        return value if value == value else ""
    if isinstance(value, str):
        return clean_text(str(value))
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, Decimal):
        return clean_cell(float(value))
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(hours=1):.6g} h"
    if isinstance(value, Real):
        return "" if value != value else value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return clean_text(str(value))


clean_cells = np.frompyfunc(clean_cell, 1, 1)


def frame_grid(label: str, frame: pd.DataFrame) -> Grid:
    """The column names, then the rows. An index that says something comes first."""
    check_limit(label, frame.size, "cells")
    index = frame.index
    columns = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    if any(index.names) or not index.equals(pd.RangeIndex(len(index))):
        levels = [(name, index.get_level_values(i)) for i, name in enumerate(index.names)]
        columns = [level for level in levels if level[0] is None or level[0] not in list(frame)] + columns
    cells = np.empty((len(frame) + 1, len(columns)), dtype=object)
    for i, (name, values) in enumerate(columns):
        parts = [str(clean_cell(part)) for part in (name if isinstance(name, tuple) else [name])]
        cells[0, i] = " ".join(part for part in parts if part and not part.startswith("Unnamed: "))
        with np.errstate(invalid="ignore"):
            cells[1:, i] = clean_cells(values.to_numpy(dtype=object))
    return Grid(label, cells, point_is_usual=True)


def column_letters(index: int) -> str:
    """0 is 'A' and 26 is 'AA', as in a spreadsheet."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)
