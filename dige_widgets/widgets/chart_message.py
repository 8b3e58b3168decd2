"""A chart as the browser gets it: its specification, and its tables column by column. `static/tables.js` reads it."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def chart_message(make: Callable[[], Any]) -> bytes:
    """The length of a JSON text in four bytes, that text, and then all numbers as doubles."""
    from ..charts._tables import spec_and_tables

    spec, frames = spec_and_tables(make)
    numbers: list[np.ndarray] = []
    tables = {
        name: {"rows": len(frame), "columns": [_column(column, numbers) for _, column in frame.items()]}
        for name, frame in frames.items()
    }
    text = json.dumps({"spec": spec, "tables": tables}).encode()
    return b"".join([len(text).to_bytes(4, "little"), text, *(array.tobytes() for array in numbers)])


def _column(column: pd.Series, numbers: list[np.ndarray]) -> dict[str, Any]:
    """The same cells as `charts.base.inline` writes. Numbers and flags are added to `numbers`."""
    flags = pd.api.types.is_bool_dtype(column)
    if not pd.api.types.is_numeric_dtype(column):
        cells = column.to_numpy(object, na_value="").tolist()
        return {"name": column.name, "kind": "text", "cells": list(map(str, cells))}
    values = column.to_numpy("<f8", na_value=np.nan)
    numbers.append(_rounded(values) if pd.api.types.is_float_dtype(column) else values)
    return {"name": column.name, "kind": "flag" if flags else "number"}


def _rounded(values: np.ndarray) -> np.ndarray:
    """To six significant digits, so that a tooltip with no format shows no more."""
    with np.errstate(all="ignore"):
        factor = 10 ** (5 - np.floor(np.log10(np.abs(values))))
        rounded = np.round(values * factor) / factor
    return np.where(np.isfinite(rounded), rounded, values).astype("<f8")  # zero has no logarithm
