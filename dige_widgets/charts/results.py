"""All spots of one contrast: the volcano plot and the gel map."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..data.image import shown_positions
from ..engine.names import spot_names
from ..engine.readable import contrast_title
from ..engine.result import Result
from ..errors import DigeError, plural
from .base import GREY, inline, with_mark
from .gel_picture import picture_layer
from .point_labels import point_labels
from .spot_rows import ChangeScale, call_colour, diamonds, drawn_rows, members, spot_tooltip, title

_SHOWN = ["spot", "label", "fold", "p", "p_adj", "call", "member", "x", "y"]
_CALLED = "datum.call != 'not changed' && datum.call != 'not tested'"
_DASHED: Any = {"type": "rule", "color": GREY, "strokeDash": [4, 3]}


def volcano(result: Result, contrast: str | None = None, *, highlight: str | None = None) -> alt.LayerChart:
    """Each tested spot's evidence against its change, with the cut-offs and the names of the leading spots.

    A slope is shown as its log2 change for each unit. An F test has no single change, so its spots are spread by
    their mean value. The lines of `min_fold` stand upright.

    Parameters
    ----------
    result : Result
    contrast : str, optional
        By default the first.
    highlight : str, optional
        The name of a set to mark.

    Returns
    -------
    altair.LayerChart

    Examples
    --------
    >>> dige.charts.volcano(result, "Treated - Control")
    """
    rows, scale = drawn_rows(result, contrast), ChangeScale.of(result, contrast)
    name, tested = rows["contrast"].iloc[0], rows["p"].notna()
    evidence, y_title, cutoffs = _evidence(result, rows)
    beyond = np.isposinf(evidence)
    ceiling = 1.1 * max(evidence[np.isfinite(evidence)].to_numpy().max(initial=1), 1, *cutoffs.values())
    lines = ["Triangles: p is 0, or too small to compute" if beyond.any() else ""]
    rules = _cutoffs(cutoffs)
    if rows["log2_fc"].notna().any() or not tested.any():
        across, least = rows["log2_fc"], np.log2(result.pipeline.min_fold or 1)
        x = scale.axis("x", scale.reach([*across, least]))
        if least:
            ends = alt.Chart(inline(pd.DataFrame({"x": [-least, least]})), mark=_DASHED)
            rules.append(ends.encode(x=alt.X("x:Q")))
            unit = " per unit" if scale.per_unit else ""
            lines.append(f"Upright lines: a call needs a {result.pipeline.min_fold:g}-fold change{unit}")
    else:
        across = result.experiment.log2().values.mean(axis=1).to_numpy()
        x = alt.X("x:Q", title="Mean log2 value, as read", scale={"zero": False})
        lines.append("This test has no single fold change")
    rows = rows.assign(x=across, y=evidence.clip(upper=ceiling), member=members(result, rows, highlight))
    rows = rows[_SHOWN].assign(beyond=beyond)[tested].sort_values("y")
    y = alt.Y("y:Q", title=y_title, axis={"tickCount": 6}, scale={"nice": False, "padding": 8})
    placed = alt.Chart().encode(x=x, y=y, tooltip=spot_tooltip(rows, scale))
    points = _points(placed, rows, "datum.beyond ? 'triangle-up' : 'circle'")
    layers = [points, *rules, *_names(result, rows, x)]
    return alt.LayerChart(
        data=inline(rows),
        layer=layers if highlight is None else [*layers, diamonds(placed)],
        title=title(f"Volcano plot: {contrast_title(result, name)}", *lines, highlight=highlight),
        width=520,
        height=300,
    )


def _evidence(result: Result, rows: pd.DataFrame) -> tuple[pd.Series, str, dict[str, float]]:
    """The spots' heights, their axis's title, and the labelled heights that part the calls from the rest."""
    name = rows["contrast"].iloc[0]
    cutoffs = {label: at for label, at in result.cutoffs.get(name, {}).items() if np.isfinite(at)}
    # An adjuster's own cut-offs are on the scale that it ranked the spots by.
    if cutoffs and rows["lods"].notna().any():
        return rows["lods"], "Log odds of a change", cutoffs
    if not cutoffs and (level := result.levels.get(name)) and rows["p"].le(level).any():
        cutoffs = {f"p = {level:.2g}": -np.log10(level)}
    with np.errstate(divide="ignore"):
        return -np.log10(rows["p"]), "−log10 p", cutoffs


def _names(result: Result, rows: pd.DataFrame, x: alt.X) -> list[alt.Chart]:
    """The layer that names the called spots with the most evidence."""
    called = rows[rows["call"] != "not changed"].dropna(subset=["x", "y"])[::-1]
    called = called.assign(name=_telling_names(result.experiment)[called.index])
    named = (called["name"] != "").to_numpy()
    if not named.any():
        return []
    left, right = x["scale"].get("domain") or (rows["x"].min(), rows["x"].max())
    bottom, top = min(rows["y"].min(), 0), rows["y"].max()
    shares = (called[["x", "y"]].to_numpy() - [left, top]) / [right - left or 1, bottom - top or 1]
    return point_labels(called[named][:40], shares[named][:40], shares, [400, 520, 760], 284)


def _telling_names(exp: Experiment) -> np.ndarray:
    """The spots' names that are worth their room: those of identified proteins, or else a varied annotation."""
    names, identified = spot_names(exp), exp.proteins["spot"]
    if len(identified):
        return names.where(exp.spots.isin(identified), "").to_numpy()
    # A column of a few repeated words, such as 'yes' or 'Unassigned', names nothing.
    given = names[names != ""]
    return names.to_numpy() if given.nunique() > len(given) / 10 else np.full(len(names), "")


def _points(placed: alt.Chart, rows: pd.DataFrame, shape: str) -> alt.Chart:
    size = float(np.clip(1200 / np.sqrt(len(rows) + 1), 10, 45))
    mark = {
        "type": "point",
        "filled": True,
        "shape": {"expr": shape},
        "size": {"expr": f"{_CALLED} ? {1.6 * size:.0f} : {size:.0f}"},
        "opacity": {"expr": f"{_CALLED} ? 0.9 : 0.45"},
    }
    return with_mark(placed, mark).encode(color=call_colour(rows))


def _cutoffs(cutoffs: dict[str, float]) -> list[alt.Chart]:
    """A dashed line for each; the labels take turns at the two ends, as lines may lie close."""
    if not cutoffs:
        return []
    lines = pd.DataFrame({"text": list(cutoffs), "y": list(cutoffs.values())}).sort_values("y")
    chart = alt.Chart(inline(lines.assign(right=np.arange(len(lines)) % 2 == 1))).encode(y=alt.Y("y:Q"))
    label = {
        "type": "text",
        "baseline": "bottom",
        "dy": -2,
        "fontSize": 10,
        "x": {"expr": "datum.right ? width - 3 : 3"},
        "align": {"expr": "datum.right ? 'right' : 'left'"},
    }
    return [
        with_mark(chart, _DASHED),
        with_mark(chart, label).encode(text=alt.Text("text:N")),
    ]


def gel_map(result: Result, contrast: str | None = None, *, highlight: str | None = None) -> alt.LayerChart:
    """Where on the gel the changed spots lie, with y running down, and on the gel's picture if there is one.

    Parameters
    ----------
    result : Result
        Its experiment needs the spots' coordinates.
    contrast : str, optional
        By default the first.
    highlight : str, optional
        The name of a set to mark.

    Returns
    -------
    altair.LayerChart
    """
    if result.experiment.x is None:
        raise DigeError("The gel map needs the spots' positions. Add x and y columns to the volumes.")
    rows = drawn_rows(result, contrast)
    name = rows["contrast"].iloc[0]
    across, down = shown_positions(result.experiment).T
    rows = rows.assign(x=across, y=down, member=members(result, rows, highlight))[_SHOWN]
    known = np.isfinite(across + down)
    rows = rows[known].sort_values("p", ascending=False, na_position="first")
    x_scale: dict[str, Any] = {"zero": False, "nice": False, "padding": 8}
    y_scale, height = x_scale, 300
    if picture := picture_layer(result.experiment):
        _, x_ends, y_ends = picture
        x_scale, y_scale = ({"domain": ends, "zero": False, "nice": False} for ends in (x_ends, y_ends))
        height = int(np.clip(520 * np.ptp(y_ends) / np.ptp(x_ends), 200, 620))
    axis = {"grid": False, "tickCount": 5}
    placed = alt.Chart().encode(
        x=alt.X("x:Q", title="x on the gel", scale=x_scale, axis=axis),
        y=alt.Y("y:Q", title="y on the gel", scale=y_scale | {"reverse": True}, axis=axis),
        tooltip=spot_tooltip(rows, ChangeScale.of(result, name)),
    )
    layers = [picture[0], _rings(placed, rows)] if picture else [_dots_and_crosses(placed, rows)]
    lost = "" if known.all() else f"Not shown, having no position: {plural((~known).sum(), 'spot')}"
    return alt.LayerChart(
        data=inline(rows),
        layer=layers if highlight is None else [*layers, diamonds(placed)],
        title=title(f"Gel map: {contrast_title(result, name)}", lost, highlight=highlight),
        width=520,
        height=height,
    )


def _dots_and_crosses(placed: alt.Chart, rows: pd.DataFrame) -> alt.Chart:
    """A dot for each tested spot, and a cross for the others."""
    points = _points(placed, rows, "'circle'")
    if not (rows["call"] == "not tested").any():
        return points
    colour = call_colour(rows)
    calls = colour["scale"]["domain"]
    shapes = {"domain": calls, "range": ["cross" if call == "not tested" else "circle" for call in calls]}
    return points.encode(shape=alt.Shape("call:N", scale=shapes, legend=colour["legend"]))


def _rings(placed: alt.Chart, rows: pd.DataFrame) -> alt.Chart:
    """A ring around each called spot and a speck on the others, so that the picture shows."""
    mark = {
        "type": "point",
        "clip": True,
        "size": {"expr": f"{_CALLED} ? 110 : 2"},
        "strokeWidth": {"expr": f"{_CALLED} ? 1.6 : 1"},
        "opacity": {"expr": f"{_CALLED} ? 1 : 0.4"},
    }
    return with_mark(placed, mark).encode(color=call_colour(rows))
