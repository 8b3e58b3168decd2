"""Arrays, tables and cells as JSON and raw bytes, and back with the same types. Nothing is pickled."""

import datetime as dt
import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

#: NumPy's kinds that are stored as raw bytes: flags, numbers, times and durations.
_RAW = "biufMm"
#: Cells that are stored as ISO text. A subclass comes before its parent.
_TIMES: dict[str, tuple[type, Callable[[str], Any]]] = {
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "duration": (pd.Timedelta, pd.Timedelta),
    "datetime": (dt.datetime, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.fromisoformat),
    "time": (dt.time, dt.time.fromisoformat),
}
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}


def texts(stored: Any) -> tuple[str, ...]:
    """A stored list that must hold only text."""
    if not isinstance(stored, list) or not all(isinstance(text, str) for text in stored):
        raise ValueError("a list of names or sentences holds something else")
    return tuple(stored)


class Packer:
    """Returns what goes into the JSON, and collects the arrays' bytes in `blobs`, each of them once."""

    def __init__(self) -> None:
        self.blobs: dict[str, bytes] = {}
        #: The types of cells that could only be kept as text.
        self.as_text: set[str] = set()

    def array(self, array: Any) -> dict[str, Any] | None:
        if array is None:
            return None
        array = np.asarray(array)
        # The layout in memory sets the order of a sum's terms, and so the last digits of a rerun.
        layout = {"by_column": True} if np.isfortran(array) else {}
        array = (array if array.dtype.kind in _RAW else array.astype(float)).copy()
        array = array.astype(array.dtype.newbyteorder("<"), copy=False)
        name = self.blob("arrays", array.tobytes())
        return {"file": name, "dtype": array.dtype.str, "shape": array.shape, **layout}

    def blob(self, folder: str, content: bytes) -> str:
        """Keep these bytes under a name that follows from them, so that equal ones are stored once."""
        name = f"{folder}/{hashlib.sha256(content).hexdigest()[:24]}"
        self.blobs[name] = content
        return name

    def cell(self, value: Any) -> Any:
        if isinstance(value, np.bool_ | np.number):
            value = value.item()
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": str(value)}
        if value is pd.NA or value is pd.NaT:
            return {"missing": "NA" if value is pd.NA else "NaT"}
        if isinstance(value, list | tuple):
            cells = [self.cell(item) for item in value]
            return cells if isinstance(value, list) else {"tuple": cells}
        for tag, (kind, _) in _TIMES.items():
            if isinstance(value, kind):
                return {tag: value.isoformat()}  # type: ignore[attr-defined]
        if isinstance(value, dt.timedelta):
            return {"timedelta": [value.days, value.seconds, value.microseconds]}
        self.as_text.add(type(value).__name__)
        return str(value)

    def mapping(self, mapping: Mapping[str, Any]) -> dict[str, Any]:
        return {str(name): self.cell(value) for name, value in mapping.items()}

    def column(self, column: pd.Series | pd.Index) -> dict[str, Any]:
        dtype = column.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            codes = self.array(column.array.codes)
            return {"codes": codes, "categories": self.index(dtype.categories), "ordered": dtype.ordered}
        if isinstance(dtype, np.dtype) and dtype.kind in _RAW:
            return {"array": self.array(column.to_numpy())}
        before = len(self.as_text)
        cells = [self.cell(value) for value in column.tolist()]
        exotic = len(self.as_text) > before or isinstance(dtype, pd.IntervalDtype | pd.PeriodDtype)
        return {"dtype": "object" if exotic else str(dtype), "cells": cells}

    def index(self, index: pd.Index) -> dict[str, Any]:
        names = [self.cell(name) for name in index.names]
        if isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))):
            return {"names": names, "count": len(index)}
        return {
            "names": names,
            "levels": [self.column(index.get_level_values(i)) for i in range(index.nlevels)],
        }

    def frames(self, frames: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        return {title: self.frame(frame) for title, frame in frames.items()}

    def frame(self, frame: pd.DataFrame) -> dict[str, Any]:
        data = [self.column(column) for _, column in frame.items()]
        return {"index": self.index(frame.index), "columns": self.index(frame.columns), "data": data}


class Unpacker:
    """The inverse of `Packer`. `read` gives a blob's bytes by its name."""

    def __init__(self, read: Callable[[str], bytes]) -> None:
        self.blob = read
        self._built: dict[str, Any] = {}

    def once(self, stored: Any, build: Callable[[Any], Any]) -> Any:
        """One object for what several stages of an analysis share, such as the picture; None for None."""
        key = repr(stored)
        if stored is not None and key not in self._built:
            self._built[key] = build(stored)
        return self._built.get(key)

    def array(self, stored: dict[str, Any] | None) -> Any:
        if stored is None:
            return None
        dtype = np.dtype(stored["dtype"])
        if dtype.kind not in _RAW:
            raise ValueError(f"an array has the type {dtype}")
        array = np.frombuffer(self.blob(stored["file"]), dtype).reshape(stored["shape"])
        return np.asfortranarray(array) if stored.get("by_column") else array

    def cell(self, stored: Any) -> Any:
        if isinstance(stored, list):
            return [self.cell(item) for item in stored]
        if not isinstance(stored, dict):
            return stored
        ((tag, value),) = stored.items()
        match tag:
            case "float":
                return float(value)
            case "missing":
                return _MISSING[value]
            case "tuple":
                return tuple(self.cell(value))
            case "timedelta":
                return dt.timedelta(*value)
        return _TIMES[tag][1](value)

    def mapping(self, stored: dict[str, Any]) -> dict[str, Any]:
        return {name: self.cell(value) for name, value in stored.items()}

    def column(self, stored: dict[str, Any]) -> pd.Series:
        if "codes" in stored:
            codes, categories = self.array(stored["codes"]).copy(), self.index(stored["categories"])
            return pd.Series(pd.Categorical.from_codes(codes, categories, stored["ordered"]))
        if "array" in stored:
            return pd.Series(self.array(stored["array"]).copy())
        return pd.Series(self.cell(stored["cells"]), dtype=stored["dtype"])

    def index(self, stored: dict[str, Any]) -> pd.Index:
        names = self.cell(stored["names"])
        if "count" in stored:
            return pd.RangeIndex(stored["count"], name=names[0])
        levels = [self.column(level) for level in stored["levels"]]
        if len(levels) > 1:
            return pd.MultiIndex.from_arrays(levels, names=names)
        return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0], tupleize_cols=False)

    def frames(self, stored: dict[str, Any]) -> dict[str, pd.DataFrame]:
        return {title: self.frame(frame) for title, frame in stored.items()}

    def frame(self, stored: dict[str, Any]) -> pd.DataFrame:
        index, data = self.index(stored["index"]), [self.column(column) for column in stored["data"]]
        if any(len(column) != len(index) for column in data):
            raise ValueError("a table's columns differ in length")
        frame = pd.DataFrame(dict(enumerate(data)), index=pd.RangeIndex(len(index)))
        return frame.set_axis(index).set_axis(self.index(stored["columns"]), axis=1)
