"""Names beside the points of a scatter plot, placed so that none covers another."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .base import GREY, layer

#: In units of the font's size. A letter's width is on the generous side, since the fonts differ between viewers.
_LETTER, _GAP, _RADIUS = 0.64, 0.6, 0.2
_LONGEST, _FONT = 22, 10
#: Where a name may stand, in order of preference: its side of the point, and its shift down in lines.
_PLACES = [(side, shift) for shift in (0, -0.7, 0.7, -1.6, 1.6, -2.6, 2.6, -3.6, 3.6) for side in (1, -1)]
#: The style of these layers, by which an export finds them and places the names anew at its own size.
STYLE = "point_labels"


def placed_labels(
    rows: pd.DataFrame, others: np.ndarray, sizes: np.ndarray, font: float, reach: float
) -> pd.DataFrame:
    """With each `text`'s `side` and `shift` in pixels, which are 0 if it has no room within `reach` lines.

    `rows` have the points' places `across` and `down`, and `others` those of all that a name should not hide, as
    shares of the plot. A name must be clear at each of the plot's `sizes`.
    """
    taken, places = np.zeros((0, 2, *sizes.shape)), np.zeros((len(rows), 2))
    space = np.array([_GAP * font, 0])  # or two names in a line would read as one
    for row, (text, *share) in enumerate(rows[["text", "across", "down"]].itertuples(index=False)):
        near = others[np.abs(others[:, 1] - share[1]) * sizes[0, 1] < (reach + 1) * font][:, None, :] * sizes
        for side, shift in (place for place in _PLACES if abs(place[1]) <= reach):
            left, right = sorted([side * _GAP, side * (_GAP + _LETTER * len(text))])
            low, high = (
                share * sizes + font * np.array(corner)
                for corner in ([left, shift - 0.5], [right, shift + 0.5])
            )
            outside = (low < [0, -font]).any() or (high > sizes).any()
            on_name = ((low < taken[:, 1] + space) & (high > taken[:, 0] - space)).all(axis=-1).any()
            if not (
                outside
                or on_name
                or ((near > low - _RADIUS * font) & (near < high + _RADIUS * font)).all(axis=-1).any()
            ):
                taken, places[row] = (
                    np.concatenate([taken, [[low, high]]]),
                    (side * _GAP * font, shift * font),
                )
                break
    return rows.assign(side=places[:, 0], shift=places[:, 1])


def point_labels(
    points: pd.DataFrame,
    shares: np.ndarray,
    others: np.ndarray,
    widths: list[int],
    height: int,
    most: int | None = 12,
) -> list[alt.Chart]:
    """Layers with the names of as many points as have room; none if there is no name.

    Parameters
    ----------
    points : DataFrame
        `x`, `y` and `name`, the most important first.
    shares, others : ndarray
        Rows of (across, down) as shares of the plot: of these points, and of all that a name should not hide.
    widths, height : int
        The plot's sizes in pixels. The browser fits its width to the room.
    most : int or None
        The most names to place. With None all are wanted, and those in a crowd get a line to their point.
    """
    texts = [name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…" for name in points["name"]]
    rows = points[["x", "y"]].assign(text=texts, across=shares[:, 0], down=shares[:, 1], wanted=most is None)
    rows = placed_labels(
        rows, others, np.array([[width, height] for width in widths]), _FONT, 4 if most is None else 1
    )
    rows = rows if most is None else rows[rows["side"] != 0].head(most)
    if rows.empty:
        return []
    text: Any = {
        "type": "text",
        "fontSize": _FONT,
        "baseline": "middle",
        "align": {"expr": "datum.side > 0 ? 'left' : 'right'"},
    }
    text |= {"dx": {"expr": "datum.side"}, "dy": {"expr": "datum.shift"}}
    leader = {
        "type": "rule",
        "color": GREY,
        "strokeWidth": 0.6,
        "x2Offset": {"expr": "datum.side"},
        "y2Offset": {"expr": "datum.shift"},
    }
    at: dict[str, Any] = {"x": alt.X("x:Q"), "y": alt.Y("y:Q")}
    return [
        layer(
            leader | {"style": ["rule", STYLE]},
            rows,
            "abs(datum.shift) > 1.5 * abs(datum.side)",
            **at,
            x2=alt.X2("x"),
            y2=alt.Y2("y"),
        ),
        layer(text | {"style": ["text", STYLE]}, rows, "datum.side != 0", **at, text=alt.Text("text:N")),
    ]
