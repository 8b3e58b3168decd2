"""What the charts of a result table share: its rows as they are drawn, their colours and their axes."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..engine.result import Result
from ..errors import DigeError, listing, require_known
from .base import CHANGED, DOWN, GREY, UP

CALLS = {"up": UP, "down": DOWN, "changed": CHANGED, "not changed": GREY, "not tested": GREY}
HIGHLIGHT = "#009E73"


def drawn_rows(result: Result, contrast: str | None) -> pd.DataFrame:
    """One contrast's rows in the order of the experiment's spots, with a `label` and a `call` in words."""
    rows = result.rows(contrast).reset_index(drop=True)
    call = rows["call"].where(rows["call"] != "", "not changed").where(rows["p"].notna(), "not tested")
    figures = ["spot", "contrast", "log2_fc", "statistic", "p", "p_adj", "lods", "ci_low", "ci_high"]
    return rows[figures].assign(call=call, label=_labels(result), fold=signed_fold(rows["log2_fc"]))


def _labels(result: Result) -> list[str]:
    """Each spot's id, followed by its first annotation in words, which is usually the protein's name."""
    words = result.experiment.annotations.select_dtypes(exclude=["number", "bool"])
    names = words.iloc[:, 0].fillna("").tolist() if words.shape[1] else [""] * len(words)
    return [f"{spot} · {name}" if name else spot for spot, name in zip(result.experiment.spots, names)]


def leading(rows: pd.DataFrame, spots: Sequence[str] | None, top: int) -> pd.DataFrame:
    """The rows of `spots`, or of the `top` tested spots, with the smallest p first."""
    rows = rows.sort_values("p", kind="stable")
    if spots is not None:
        if unknown := set(map(str, spots)).difference(rows["spot"]):
            raise DigeError(f"There is no spot {listing(sorted(unknown))}. Use the ids in result.table.")
        rows = rows[rows["spot"].isin(list(map(str, spots)))]
    else:
        rows = rows[rows["p"].notna()].head(top)
    if rows.empty:
        raise DigeError("There is no tested spot to draw. The table's column 'reason' says why.")
    return rows


def members(result: Result, rows: pd.DataFrame, highlight: str | None) -> pd.Series:
    """Which rows are in the set that is named `highlight`."""
    sets = result.experiment.sets
    if highlight is not None:
        require_known("set", highlight, sets)
    return rows["spot"].isin(sets[highlight] if highlight is not None else ())


def title(text: str, *lines: str, highlight: str | None = None) -> dict[str, Any]:
    marked = [] if highlight is None else [f"Green diamonds: the set {highlight}"]
    return {"text": text, "subtitle": [*filter(None, lines), *marked], "anchor": "start"}


def diamonds(chart: alt.Chart) -> alt.Chart:
    """The layer that marks the rows whose `member` is true."""
    look = {"type": "point", "shape": "diamond", "size": 130, "strokeWidth": 1.8, "opacity": 1}
    return chart.properties(mark=look | {"color": HIGHLIGHT}, transform=[{"filter": "datum.member"}])


def call_colour(rows: pd.DataFrame) -> alt.Color:
    shown = [call for call in CALLS if call in set(rows["call"].unique())]
    scale = {"domain": shown, "range": [CALLS[call] for call in shown]}
    return alt.Color("call:N", scale=scale, legend={"title": None, "orient": "bottom", "symbolOpacity": 1})


def signed_fold(log2_fc: pd.Series) -> pd.Series:
    """A fold change of 0.5 as -2."""
    return np.exp2(log2_fc.abs().clip(upper=1000)) * np.where(log2_fc < 0, -1, 1)


def fold_axis(field: str, reach: float) -> alt.X:
    """A log2 axis from -reach to reach, labelled with signed fold changes."""
    reach = max(reach, 0.3) * 1.05
    if reach < 2:
        steps = np.log2(
            [1.1, 1.2, 1.3, 1.4] if reach < 0.55 else [1.2, 1.5, 2] if reach < 1.2 else [1.5, 2, 3]
        )
    else:
        steps = np.arange(1, 5) * np.ceil(reach / 5)
    ticks = [float(step) for step in steps if step <= reach]
    label = "(datum.value < 0 ? '−' : '') + format(pow(2, abs(datum.value)), '.4~g')"
    return alt.X(
        f"{field}:Q",
        title="Fold change",
        scale={"domain": [-reach, reach], "nice": False},
        axis={"values": sorted([0, *ticks, *(-tick for tick in ticks)]), "labelExpr": label},
    )


def spot_tooltip(rows: pd.DataFrame) -> list[alt.Tooltip]:
    fold = [alt.Tooltip("fold:Q", title="Fold change", format=".2f")] if rows["fold"].notna().any() else []
    return [
        alt.Tooltip("label:N", title="Spot"),
        *fold,
        alt.Tooltip("p:Q", title="p", format=".2~g"),
        alt.Tooltip("p_adj:Q", title="Adjusted p", format=".2~g"),
        alt.Tooltip("call:N", title="Call"),
    ]
