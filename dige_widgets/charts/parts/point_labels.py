"""Names beside the points of a scatter plot, placed so that none covers another."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .base import layer

#: In pixels. A letter's width is on the generous side, since the fonts differ between viewers.
_LETTER, _LINE, _GAP, _RADIUS = 6.4, 10, 6, 2
_LONGEST = 22
#: Where a name may stand, in order of preference: its side of the point, and its shift down.
_PLACES = [(side, shift) for shift in (0, -7, 7) for side in (1, -1)]


def point_labels(
    points: pd.DataFrame,
    shares: np.ndarray,
    others: np.ndarray,
    widths: list[int],
    height: int,
    most: int = 12,
) -> list[alt.Chart]:
    """A layer with the names of as many points as have room; none if there is no name.

    Parameters
    ----------
    points : DataFrame
        `x`, `y` and `name`, the most important first.
    shares, others : ndarray
        Rows of (across, down) as shares of the plot: of these points, and of all that a name should not hide.
    widths, height : int
        The plot's sizes in pixels. The browser fits its width to the room.
    most : int
        The most names to place.
    """
    sizes = np.array([[width, height] for width in widths])
    # Every array of pixels has an axis for the sizes, since a name must be clear at each of them.
    taken, placed = np.zeros((0, 2, *sizes.shape)), []
    for point, share in zip(points.itertuples(), shares):
        text = point.name if len(point.name) <= _LONGEST else point.name[: _LONGEST - 1] + "…"
        near = others[np.abs(others[:, 1] - share[1]) * height < 2 * _LINE][:, None, :] * sizes
        for side, shift in _PLACES:
            left, right = sorted([side * _GAP, side * (_GAP + _LETTER * len(text))])
            low = share * sizes + [left, shift - _LINE / 2]
            high = share * sizes + [right, shift + _LINE / 2]
            outside = (low < [0, -_LINE]).any() or (high > sizes).any()
            on_name = ((low < taken[:, 1]) & (high > taken[:, 0])).all(axis=-1).any()
            if outside or on_name:
                continue
            if not ((near > low - _RADIUS) & (near < high + _RADIUS)).all(axis=-1).any():
                taken = np.concatenate([taken, [[low, high]]])
                placed.append((point.x, point.y, text, side, shift))
                break
        if len(placed) == most:
            break
    if not placed:
        return []
    mark: Any = {
        "type": "text",
        "fontSize": 10,
        "baseline": "middle",
        "align": {"expr": "datum.side > 0 ? 'left' : 'right'"},
        "dx": {"expr": f"datum.side * {_GAP}"},
        "dy": {"expr": "datum.shift"},
    }
    rows = pd.DataFrame(placed, columns=["x", "y", "text", "side", "shift"])
    return [layer(mark, rows, x=alt.X("x:Q"), y=alt.Y("y:Q"), text=alt.Text("text:N"))]
