"""The points that a calibration rests on, from the user's landmarks or from the identified proteins.

Both give one table: `standard` (the protein's or landmark's name), `x`, `y`, `pi` and `mw` in daltons, with NaN
for what is unknown.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, noun_listing
from dige_widgets.imaging.calibration import placed_proteins

from ...imaging.picture import Spots
from .proteins import protein_ids

#: No protein on a gel weighs less than this in daltons, or more in kilodaltons.
_KILO = 1000
_COLUMNS = {
    "spot": r"spot( ?(id|no|number))?|id",
    "x": r"x",
    "y": r"y",
    "pi": r"pi|ph|isoelectric point",
    "mw": r"(mw|mr|mass|molecular (weight|mass))( k?da)?|kda",
}
_FORMS = (
    "Give {spot: (pI, molecular weight), ...}, or a table with the columns 'pi' and 'mw', "
    "and either 'spot' or 'x' and 'y'."
)


def from_proteins(exp: Spots) -> pd.DataFrame:
    """A row for each identified spot and protein."""
    return placed_proteins(exp).assign(standard=protein_ids(exp.proteins))


def from_landmarks(exp: Spots, landmarks: Any) -> tuple[pd.DataFrame, list[str]]:
    """A row for each landmark, which also keeps its `spot` ('' if it has none), and notes on what was assumed."""
    given = _table(landmarks)
    spots = given["spot"].astype(object).map(as_text)
    if unknown := [spot for spot in spots if spot and spot not in exp.spots]:
        raise DigeError(
            f"The {noun_listing('landmark', unknown, verb='is')} not among the study's spots. Use the results table's ids.",
            code="landmark.unknown_spot",
        )
    names = [spot or f"no. {row}" for row, spot in enumerate(spots, 1)]
    table = pd.DataFrame({"standard": names, "spot": spots})
    for column in ("x", "y", "pi", "mw"):
        table[column] = [_number(cell, column, name) for cell, name in zip(given[column], names)]
    named = (spots != "").to_numpy()
    table.loc[named, ["x", "y"]] = exp.coordinates()[exp.spots.get_indexer(spots[named])]
    if unplaced := list(table["standard"][table["x"].isna() & table["y"].isna()]):
        raise DigeError(
            f"The {noun_listing('landmark', unplaced, verb='has')} no position. Choose a spot that has an x and a y.",
            code="spots.no_positions",
        )
    in_kilodaltons = table["mw"] < _KILO
    table.loc[in_kilodaltons, "mw"] *= _KILO
    notes = [f"The landmarks' weights below {_KILO:,} were taken as kDa."] if in_kilodaltons.any() else []
    return table, notes


def _table(landmarks: Any) -> pd.DataFrame:
    """Any of the accepted forms, as a table with all of `_COLUMNS`."""
    try:
        if isinstance(landmarks, Mapping) and not any(_column(name) in ("pi", "mw") for name in landmarks):
            landmarks = [
                {
                    "spot": spot,
                    **(pair if isinstance(pair, Mapping) else dict(zip(("pi", "mw"), pair, strict=True))),
                }
                for spot, pair in landmarks.items()
            ]
        table = pd.DataFrame(landmarks)
    except (TypeError, ValueError):
        raise DigeError(f"The landmarks cannot be understood. {_FORMS}", code="landmark.invalid") from None
    if isinstance(table.columns, pd.RangeIndex) and table.shape[1] in (3, 4):
        table.columns = ["spot", "pi", "mw"] if table.shape[1] == 3 else ["x", "y", "pi", "mw"]
    table = table.rename(columns=_column)
    if not {"spot", "x", "y"} & set(table) and (
        table.index.name or not isinstance(table.index, pd.RangeIndex)
    ):
        table = table.rename_axis("spot").reset_index()
    table = table.loc[:, table.columns.isin(list(_COLUMNS))]
    if table.columns.has_duplicates or not {"pi", "mw"} & set(table) or not {"spot", "x", "y"} & set(table):
        raise DigeError(f"The landmarks cannot be understood. {_FORMS}", code="landmark.invalid")
    return table.reindex(columns=list(_COLUMNS)).reset_index(drop=True)


def _column(name: object) -> str:
    words = " ".join(re.findall(r"[a-z]+", str(name).casefold()))
    return next((column for column, pattern in _COLUMNS.items() if re.fullmatch(pattern, words)), "")


def _number(cell: Any, column: str, landmark: str) -> float:
    if not as_text(cell):
        return np.nan
    low, high = {"pi": (0, 14), "mw": (0, np.inf)}.get(column, (-np.inf, np.inf))
    try:
        number = float(cell)
    except (TypeError, ValueError):
        number = np.nan
    if not low < number < high:
        wanted = {"pi": "pI between 0 and 14", "mw": "molecular weight above 0"}.get(
            column, f"number as its {column}"
        )
        raise DigeError(
            f"The landmark '{landmark}' needs a {wanted}, not '{cell}'. Correct it, or leave it empty.",
            code="landmark.invalid",
        )
    return number
