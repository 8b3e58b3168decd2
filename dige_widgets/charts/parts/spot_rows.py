"""What the charts of a result table share: its rows as they are drawn, their colours and their axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets._utils.cache import memoize
from dige_widgets.engine.result.names import spot_labels
from dige_widgets.engine.result.readable import change_title, slope_column
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, listing, require_known

from .base import CHANGED, DOWN, GREY, UP, layer

CALLS = {"up": UP, "down": DOWN, "changed": CHANGED, "not changed": GREY, "not tested": GREY}
_CALL = pd.CategoricalDtype(list(CALLS))
HIGHLIGHT = "#009E73"
_NUMBERS = ("log2_fc", "statistic", "p", "p_adj", "lods", "ci_low", "ci_high")


@dataclass(frozen=True)
class ChangeScale:
    """How a contrast's log2 change is shown: as a signed fold change, or for a slope as it is."""

    title: str = "Fold change"
    per_unit: bool = False

    @classmethod
    def of(cls, result: Result, contrast: str | None) -> "ChangeScale":
        return cls(change_title(result, contrast), slope_column(result, contrast) is not None)

    def shown(self, log2: np.ndarray) -> np.ndarray:
        """The numbers for a tooltip. A fold change of 0.5 is -2."""
        if self.per_unit:
            return log2
        return np.exp2(np.minimum(np.abs(log2), 1000)) * np.where(log2 < 0, -1, 1)

    def tooltip(self, field: str, title: str = "") -> alt.Tooltip:
        if self.per_unit:
            return alt.Tooltip(f"{field}:Q", title=title or "log2 per unit", format=".3~g")
        return alt.Tooltip(f"{field}:Q", title=title or "Fold change", format=".2f")

    def reach(self, log2: Any) -> float:
        """How far to either side an axis must go to hold these changes."""
        sizes = np.abs(np.asarray(log2, dtype=float))
        largest = float(sizes[np.isfinite(sizes)].max(initial=0))
        return (largest or 1.0) if self.per_unit else max(largest, 0.3)

    def axis(self, field: str, reach: float) -> alt.X:
        """An axis of log2 changes, from -reach to reach."""
        reach *= 1.05
        ticks = {"tickCount": 7, "format": "~g"} if self.per_unit else _fold_ticks(reach)
        scale = {"domain": [-reach, reach], "nice": False}
        return alt.X(f"{field}:Q", scale=scale, axis={"title": self.title, **ticks})


def _fold_ticks(reach: float) -> dict[str, Any]:
    """Ticks at round fold changes, labelled with their signs."""
    if reach < 0.55:
        steps = np.log2([1.1, 1.2, 1.3, 1.4])
    elif reach < 2:
        steps = np.log2([1.2, 1.5] if reach < 0.9 else [1.5, 2] if reach < 1.6 else [2, 3])
    else:
        steps = np.arange(1, 5) * np.ceil(reach / 5)
    ticks = [float(step) for step in steps if step <= reach]
    label = "(datum.value < 0 ? '−' : '') + format(pow(2, abs(datum.value)), '.4~g')"
    return {"values": sorted([0, *ticks, *(-tick for tick in ticks)]), "labelExpr": label}


@memoize
def drawn_rows(result: Result, contrast: str | None) -> pd.DataFrame:
    """One contrast's rows in the order of the spots, with a `label`, a `call` in words, and `fold` as it is shown."""
    rows, exp = result.rows(contrast), result.experiment
    numbers = {name: rows[name].to_numpy() for name in _NUMBERS}
    # Plain objects and categories, since pandas' own text type looks for gaps at every step.
    said, untested = np.asarray(rows["call"].array), np.isnan(numbers["p"])
    kinds = [said == "up", said == "down", said == "changed", ~untested, untested]  # in the order of CALLS
    return pd.DataFrame(
        {
            "spot": pd.Series(np.asarray(exp.spots.array), dtype=object),
            "contrast": pd.Categorical.from_codes(np.zeros(len(rows), int), [rows["contrast"].iloc[0]]),
            **numbers,
            "call": pd.Categorical.from_codes(np.argmax(kinds, axis=0), dtype=_CALL),
            "label": pd.Series(spot_labels(exp).to_numpy(), dtype=object),
            "fold": ChangeScale.of(result, contrast).shown(numbers["log2_fc"]),
        },
        copy=False,
    )


def leading(rows: pd.DataFrame, spots: Sequence[str] | None, top: int) -> pd.DataFrame:
    """The rows of `spots`, or of the `top` tested spots, with the smallest p first."""
    if spots is not None:
        if unknown := set(map(str, spots)).difference(rows["spot"]):
            raise DigeError(
                f"There is no spot {listing(sorted(unknown))}. Use the ids in result.table.",
                code="spot.unknown",
            )
        rows = rows[rows["spot"].isin(list(map(str, spots)))].sort_values("p", kind="stable")
    else:
        p = rows["p"].to_numpy()
        near = np.flatnonzero(p <= np.fmax.reduce(np.sort(p)[:top], initial=0))  # spares a stable sort of all
        rows = rows.take(near[np.argsort(p[near], kind="stable")][:top])
    if rows.empty:
        raise DigeError(
            "There is no tested spot to draw. The table of spots gives the reason for each.",
            code="chart.no_data",
        )
    return rows


def members(result: Result, rows: pd.DataFrame, highlight: str | None) -> np.ndarray:
    """Which rows are in the set that is named `highlight`."""
    if highlight is None:
        return np.zeros(len(rows), bool)
    sets = result.experiment.sets
    require_known("set", highlight, sets)
    return rows["spot"].isin(sets[highlight]).to_numpy()


def title(text: str, *lines: str, highlight: str | None = None) -> dict[str, Any]:
    """A chart's title, with the lines that are not empty under it."""
    marked = [] if highlight is None else [f"Green diamonds: the set {highlight}"]
    return {"text": text, "subtitle": [*filter(None, lines), *marked], "anchor": "start"}


def diamonds(rows: pd.DataFrame | None = None, **channels: Any) -> alt.Chart:
    """The layer that marks the rows whose `member` is true."""
    look = {"type": "point", "shape": "diamond", "size": 130, "strokeWidth": 1.8, "opacity": 1}
    return layer(look | {"color": HIGHLIGHT}, rows, "datum.member", **channels)


def call_colour(rows: pd.DataFrame) -> alt.Color:
    """The colour of each `call`, with a legend of those that occur."""
    present = set(rows["call"].unique())
    shown = [call for call in CALLS if call in present]
    scale = {"domain": shown, "range": [CALLS[call] for call in shown]}
    return alt.Color("call:N", scale=scale, legend={"title": None, "orient": "bottom", "symbolOpacity": 1})


def spot_tooltip(rows: pd.DataFrame, scale: ChangeScale) -> list[alt.Tooltip]:
    """The tooltip of `drawn_rows`."""
    return [
        alt.Tooltip("label:N", title="Spot"),
        *([scale.tooltip("fold")] if rows["fold"].notna().any() else []),
        alt.Tooltip("p:Q", title="p", format=".2~g"),
        alt.Tooltip("p_adj:Q", title="Adjusted p", format=".2~g"),
        alt.Tooltip("call:N", title="Call"),
    ]
