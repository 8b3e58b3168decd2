"""Notices an export that wrote a small constant where a spot was missing."""

import numpy as np

from ..errors import plural
from ..notes import Note, setting
from ..stats.quantiles import column_quantiles

#: The lowest value is a floor if this many cells hold it, and they lie this far below their spots' other values,
#: in log2. A limit of detection that only catches the faint values of faint spots does little harm.
_FEWEST_CELLS, _DEPTH = 5, 2.0
#: It must also be this many times as common as the next value, which it is not among small whole numbers.
_PEAK = 4


def floor_cautions(values: np.ndarray, log2_factor: float | None) -> list[Note]:
    """A caution if many of the spots x channels `values` hold one constant far below the rest.

    `log2_factor` turns values that are logarithms into log2, and is None for others.
    """
    if log2_factor is None:
        values = np.where(values > 0, values, np.nan)
    # A channel with nothing but one value is another fault, which the sample checks name.
    values = np.where(np.fmin.reduce(values) < np.fmax.reduce(values), values, np.nan)
    logs = np.log2(values) if log2_factor is None else values * log2_factor
    lowest = np.fmin.reduce(values, axis=None)
    harm = "Such values hide real changes."
    if count := _deep_cells(
        logs, values == lowest, np.fmin.reduce(values[values > lowest], initial=np.inf) == values
    ):
        floor = int(lowest) if lowest.is_integer() else float(lowest)
        return [
            Note(
                f"{count:,} values ({count / values.size:.1%}) are exactly {floor}, far below their spots' "
                f"other values. {harm} If the export wrote {floor} for a missing value, ",
                setting("missing", floor),
                ".",
                level="caution",
            )
        ]
    # Normalizing after the gaps were filled gives each channel a floor of its own.
    at_floor = values == np.fmin.reduce(values)
    at_floor &= at_floor.sum(axis=0) >= _FEWEST_CELLS
    following = np.fmin.reduce(np.where(at_floor, np.nan, values)) == values
    if count := _deep_cells(logs, at_floor, following & at_floor.any(axis=0)):
        return [
            Note(
                f"In {plural(int(at_floor.any(axis=0).sum()), 'channel')}, {count:,} values equal the "
                f"channel's lowest, far below their spots' other values. {harm} If the export wrote them for "
                "missing values, empty those cells, or export the volumes before normalization.",
                level="caution",
            )
        ]
    return []


def _deep_cells(logs: np.ndarray, at_floor: np.ndarray, following: np.ndarray) -> int:
    """How many cells are `at_floor`, if it is one. `following` marks those with the next higher value."""
    count = int(at_floor.sum())
    if count < max(_FEWEST_CELLS, _PEAK * following.sum()):
        return 0
    rows, columns = np.nonzero(at_floor)
    others = column_quantiles(np.where(at_floor, np.nan, logs).T, 0.5)
    depth = column_quantiles((others[rows] - logs[rows, columns])[:, None], 0.5)[0]
    return count if depth > _DEPTH else 0
