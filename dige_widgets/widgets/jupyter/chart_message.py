"""A chart as the browser gets it: its specification, and its tables column by column. `static/tables.js` reads it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class _Column:
    """The same cells as `charts.base.inline` writes: numbers as doubles, and all else as codes into `levels`."""

    kind: str
    cells: bytes
    levels: list[Any] | None = None


class ChartMessage:
    """One version of a chart."""

    def __init__(self, make: Callable[[], Any], version: int) -> None:
        from dige_widgets.charts.parts.tables import spec_and_tables

        self.version = version
        self._spec, frames = spec_and_tables(make)
        self._rows = {name: len(frame) for name, frame in frames.items()}
        self._columns = {
            (table, name): _column(cells) for table, frame in frames.items() for name, cells in frame.items()
        }

    def content(self, before: "ChartMessage | None" = None) -> bytes:
        """The length of a JSON text in four bytes, that text, and then the columns' cells.

        Cells and levels that are the same `before` are left out, for a browser that has that version.
        """
        tables: dict[str, Any] = {name: {"rows": rows, "columns": []} for name, rows in self._rows.items()}
        arrays = []
        for (table, name), column in self._columns.items():
            described: dict[str, Any] = {"name": name, "kind": column.kind}
            old = before._columns.get((table, name)) if before else None
            if old and (old.kind, old.cells) == (column.kind, column.cells):
                described["cells"] = "same"
            else:
                arrays.append(column.cells)
            if column.levels is not None:
                described["levels"] = "same" if old and old.levels == column.levels else column.levels
            tables[table]["columns"].append(described)
        whole = {"spec": self._spec, "tables": tables, "after": before and before.version}
        text = json.dumps(whole, separators=(",", ":")).encode()
        return b"".join([len(text).to_bytes(4, "little"), text, *arrays])


def _column(column: pd.Series) -> _Column:
    if column.dtype == bool:
        return _Column("byte", column.to_numpy(np.uint8).tobytes(), [False, True])
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy("<f8", na_value=np.nan)
        return _Column(
            "double", (_rounded(values) if pd.api.types.is_float_dtype(column) else values).tobytes()
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = (
            column.array.codes.astype(int) + 1,
            ["", *column.dtype.categories.tolist()],
        )  # a gap has the code -1
    else:
        codes, levels = np.arange(len(column)), np.asarray(column.array, dtype=object).tolist()
    if set(map(type, levels)) - {str}:
        levels = ["" if pd.isna(level) is True else str(level) for level in levels]
    few = isinstance(column.dtype, pd.CategoricalDtype) and len(levels) < 128
    return _Column("byte" if few else "integer", codes.astype("u1" if few else "<i4").tobytes(), levels)


def _rounded(values: np.ndarray) -> np.ndarray:
    """To six significant digits, so that a tooltip with no format shows no more."""
    with np.errstate(all="ignore"):
        factor = 10 ** (5 - np.floor(np.log10(np.abs(values))))
        rounded = np.round(values * factor) / factor
    return np.where(np.isfinite(rounded), rounded, values).astype("<f8")  # zero has no logarithm
