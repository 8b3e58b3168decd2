"""All spots of one contrast: the volcano plot and the gel map."""

import altair as alt
import numpy as np
import pandas as pd

from ..engine.result import Result
from ..errors import DigeError, plural
from .base import GREY, inline
from .spot_rows import call_colour, diamonds, drawn_rows, fold_axis, members, spot_tooltip, title

_SHOWN = ["spot", "label", "fold", "p", "p_adj", "call", "member", "x", "y"]
_CALLED = "datum.call != 'not changed' && datum.call != 'not tested'"


def volcano(result: Result, contrast: str | None = None, *, highlight: str | None = None) -> alt.LayerChart:
    """Each tested spot's evidence against its fold change, with the adjuster's cut-offs.

    A test of a whole effect has no fold change, so its spots are spread by their mean value.
    `highlight` is the name of a set to mark.
    """
    rows = drawn_rows(result, contrast)
    name, tested = rows["contrast"].iloc[0], rows["p"].notna()
    cutoffs = {label: at for label, at in result.cutoffs.get(name, {}).items() if np.isfinite(at)}
    by_lods = bool(cutoffs) and rows["lods"].notna().any()
    with np.errstate(divide="ignore"):
        evidence = rows["lods"] if by_lods else -np.log10(rows["p"])
    if not cutoffs and (level := result.levels.get(name)) and rows["p"].le(level).any():
        cutoffs = {f"p = {level:.2g}": -np.log10(level)}
    beyond = np.isposinf(evidence)
    ceiling = 1.1 * max(evidence[np.isfinite(evidence)].to_numpy().max(initial=1), 1, *cutoffs.values())
    lines = ["Triangles: p is 0, or too small to compute" if beyond.any() else ""]
    if rows["log2_fc"].notna().any() or not tested.any():
        across = rows["log2_fc"]
        x = fold_axis("x", across[np.isfinite(across)].abs().to_numpy().max(initial=0))
    else:
        across = result.experiment.log2().values.mean(axis=1).to_numpy()
        x = alt.X("x:Q", title="Mean log2 value, as read", scale={"zero": False})
        lines.append("This test has no single fold change")
    rows = rows.assign(x=across, y=evidence.clip(upper=ceiling), member=members(result, rows, highlight))
    rows = rows[_SHOWN].assign(beyond=beyond)[tested].sort_values("y")
    y = alt.Y("y:Q", title="Log odds of a change" if by_lods else "−log10 p", axis={"tickCount": 6})
    placed = alt.Chart().encode(x=x, y=y, tooltip=spot_tooltip(rows))
    layers = [_points(placed, rows, "datum.beyond ? 'triangle-up' : 'circle'"), *_cutoffs(cutoffs)]
    return alt.LayerChart(
        data=inline(rows),
        layer=layers if highlight is None else [*layers, diamonds(placed)],
        title=title(f"Volcano plot: {name}", *lines, highlight=highlight),
        width=520,
        height=300,
    )


def _points(placed: alt.Chart, rows: pd.DataFrame, shape: str) -> alt.Chart:
    size = float(np.clip(1200 / np.sqrt(len(rows) + 1), 10, 45))
    mark = {
        "type": "point",
        "filled": True,
        "shape": {"expr": shape},
        "size": {"expr": f"{_CALLED} ? {1.6 * size:.0f} : {size:.0f}"},
        "opacity": {"expr": f"{_CALLED} ? 0.9 : 0.45"},
    }
    return placed.properties(mark=mark).encode(color=call_colour(rows))


def _cutoffs(cutoffs: dict[str, float]) -> list[alt.Chart]:
    """A dashed line for each; the labels take turns at the two ends, as lines may lie close."""
    if not cutoffs:
        return []
    lines = pd.DataFrame({"text": list(cutoffs), "y": list(cutoffs.values())}).sort_values("y")
    chart = alt.Chart(inline(lines.assign(right=np.arange(len(lines)) % 2 == 1))).encode(y="y:Q")
    label = {
        **{"type": "text", "baseline": "bottom", "dy": -2, "fontSize": 10},
        **{"x": {"expr": "datum.right ? width - 3 : 3"}, "align": {"expr": "datum.right ? 'right' : 'left'"}},
    }
    return [
        chart.properties(mark={"type": "rule", "color": GREY, "strokeDash": [4, 3]}),
        chart.properties(mark=label).encode(text="text:N"),
    ]


def gel_map(result: Result, contrast: str | None = None, *, highlight: str | None = None) -> alt.LayerChart:
    """Where on the gel the changed spots lie, with y running down as in the scanned image."""
    if result.experiment.x is None:
        raise DigeError("The gel map needs the spots' positions. Add x and y columns to the volumes.")
    rows = drawn_rows(result, contrast)
    name, (across, down) = rows["contrast"].iloc[0], result.experiment.coordinates().T
    rows = rows.assign(x=across, y=down, member=members(result, rows, highlight))[_SHOWN]
    known = np.isfinite(across + down)
    rows = rows[known].sort_values("p", ascending=False, na_position="first")
    scale, axis = {"zero": False, "nice": False, "padding": 8}, {"grid": False, "tickCount": 5}
    placed = alt.Chart().encode(
        x=alt.X("x:Q", title="x on the gel", scale=scale, axis=axis),
        y=alt.Y("y:Q", title="y on the gel", scale=scale | {"reverse": True}, axis=axis),
        tooltip=spot_tooltip(rows),
    )
    points = _points(placed, rows, "'circle'")
    if (rows["call"] == "not tested").any():
        colour = call_colour(rows)
        calls = colour["scale"]["domain"]
        shapes = {"domain": calls, "range": ["cross" if call == "not tested" else "circle" for call in calls]}
        points = points.encode(shape=alt.Shape("call:N", scale=shapes, legend=colour["legend"]))
    lost = "" if known.all() else f"Not shown, having no position: {plural((~known).sum(), 'spot')}"
    return alt.LayerChart(
        data=inline(rows),
        layer=[points] if highlight is None else [points, diamonds(placed)],
        title=title(f"Gel map: {name}", lost, highlight=highlight),
        width=520,
        height=300,
    )
