"""All spots of one contrast: the volcano plot and the gel map."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .._utils.cache import memoize
from ..data.experiment import Experiment
from ..engine.result.names import spot_labels, spot_names
from ..engine.result.readable import contrast_title, has_change
from ..engine.result.result import Result
from ..errors import DigeError, plural, require_known
from ..gel.frame import shown_positions
from .parts.base import GREY, colour_scale, colours, layer, layered
from .parts.gel_picture import picture_layer
from .parts.point_labels import point_labels
from .parts.spot_rows import ChangeScale, call_colour, diamonds, drawn_rows, members, spot_tooltip, title

#: A mark of this style has a row for each spot, whose `call` and flags alone decide its look. See `crowd.js`.
_CROWD = "crowd"
_CALLED = "datum.call != 'not changed' && datum.call != 'not tested'"
_DASHED: Any = {"type": "rule", "color": GREY, "strokeDash": [4, 3]}
#: A ring around each called spot and a speck on the others, so that the gel's picture shows.
_RINGS = {
    "type": "point",
    "clip": True,
    "size": {"expr": f"{_CALLED} ? 110 : 2"},
    "strokeWidth": {"expr": f"{_CALLED} ? 1.6 : 1"},
    "opacity": {"expr": f"{_CALLED} ? 1 : 0.4"},
}
_positions = memoize(shown_positions)


def volcano(
    result: Result,
    contrast: str | None = None,
    *,
    highlight: str | None = None,
    labels: Sequence[str] | None = None,
) -> alt.LayerChart:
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
    labels : sequence of str, optional
        The spots to name; by default the leading identified ones.

    Returns
    -------
    altair.LayerChart

    Examples
    --------
    >>> dige.charts.volcano(result, "Treated - Control")
    """
    rows, scale = drawn_rows(result, contrast), ChangeScale.of(result, contrast)
    name, tested = rows["contrast"].iloc[0], rows["p"].notna().to_numpy()
    evidence, y_title, cutoffs = _evidence(result, rows)
    beyond = np.isposinf(evidence)
    ceiling = 1.1 * max(evidence[np.isfinite(evidence)].max(initial=1), 1, *cutoffs.values())
    lines = ["Triangles: p is 0, or too small to compute" if beyond.any() else ""]
    rules = _cutoffs(cutoffs)
    if rows["log2_fc"].notna().any() or not tested.any():
        across, least = rows["log2_fc"].to_numpy(), np.log2(result.pipeline.min_fold or 1)
        x = scale.axis("x", scale.reach(np.append(across, least)))
        if least:
            rules.append(layer(_DASHED, pd.DataFrame({"x": [-least, least]}), x=alt.X("x:Q")))
            unit = " per unit" if scale.per_unit else ""
            lines.append(
                f"The vertical lines mark the minimum {result.pipeline.min_fold:g}-fold change{unit}"
            )
    else:
        across = result.experiment.log2().values.mean(axis=1).to_numpy()
        x = alt.X("x:Q", title="Mean log2 value, as read", scale={"zero": False})
        lines.append("This test has no single fold change")
    height, member = np.minimum(evidence, ceiling), members(result, rows, highlight)
    order = np.flatnonzero(tested)[np.argsort(height[tested])]
    rows = _shown(result.experiment, rows, order, member=member, x=across, y=height, beyond=beyond)
    y = alt.Y("y:Q", title=y_title, axis={"tickCount": 6}, scale={"nice": False, "padding": 8})
    placed: dict[str, Any] = {"x": x, "y": y, "tooltip": spot_tooltip(rows, scale)}
    points = layer(_dots(rows, "datum.beyond ? 'triangle-up' : 'circle'"), **placed, color=call_colour(rows))
    layers = [points, *rules, *_names(result, rows, x, labels)]
    return layered(
        rows,
        layers if highlight is None else [*layers, diamonds(**placed)],
        title=title(f"Volcano plot: {contrast_title(result, name)}", *lines, highlight=highlight),
        width=520,
        height=300,
    )


def volcanoes(result: Result, *, sets: Sequence[str] = ()) -> alt.FacetChart:
    """The volcano plots of all contrasts side by side, with the spots of some sets marked.

    Parameters
    ----------
    result : Result
    sets : sequence of str
        The names of up to five sets. A spot in several is marked as in the first.

    Returns
    -------
    altair.FacetChart
    """
    marks = pd.Series("other spots", result.experiment.spots)
    for name in reversed(sets[:5]):
        require_known("set", name, result.experiment.sets)
        marks[list(result.experiment.sets[name])] = name
    parts, y_title = [], ""
    for name in (name for name in result.contrasts if has_change(result, name)):
        rows = drawn_rows(result, name)
        evidence, y_title, cutoffs = _evidence(result, rows)
        points = pd.DataFrame(
            {
                "x": rows["log2_fc"].to_numpy(),
                "y": evidence,
                "call": rows["call"].to_numpy(),
                "set": marks.to_numpy(),
            }
        )
        lines = pd.DataFrame({"y": list(cutoffs.values()), "cutoff": list(cutoffs)}).astype({"y": float})
        points = points.dropna().sort_values("set", key=lambda own: own != "other spots", kind="stable")
        parts += [part.assign(panel=name) for part in (points, lines)]
    if not parts:
        raise DigeError(
            "No contrast has a fold change. Choose one that compares two groups.", code="chart.needs_method"
        )
    data = pd.concat(parts)
    y, size = alt.Y("y:Q", title=y_title), {"expr": "datum.set == 'other spots' ? 9 : 45"}
    look: dict[str, Any] = {"color": call_colour(data.dropna(subset="call"))}
    if sets:
        known = colours(sets[:5]) | {"other spots": GREY}
        shapes = [*["square", "triangle-up", "diamond", "cross", "triangle-down"][: len(known) - 1], "circle"]
        look = {
            "color": alt.Color("set:N", title=None, scale=colour_scale(known), legend={"orient": "bottom"}),
            "shape": alt.Shape("set:N", title=None, scale={"domain": list(known), "range": shapes}),
        }
    layers = [
        layer(
            {"type": "point", "filled": True, "size": size},
            None,
            "isValid(datum.x)",
            x=alt.X("x:Q", title="log2 fold change"),
            y=y,
            **look,
        ),
        layer(_DASHED, None, "!isValid(datum.x)", y=y),
        layer(
            {"type": "text", "x": 2, "dy": -6, "align": "left", "fontSize": 9},
            None,
            "!isValid(datum.x)",
            y=y,
            text=alt.Text("cutoff:N"),
        ),
    ]
    panels = alt.Facet("panel:N", title=None, sort=list(result.contrasts), header={"labelFontWeight": "bold"})
    return (
        layered(data, layers, width=240, height=190)
        .facet(panels, columns=3)
        .properties(title=title("Volcano plots"))
    )


def _shown(exp: Experiment, rows: pd.DataFrame, order: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
    """What the dots and their tooltips need, for the rows `order`. The last are drawn on top."""
    numbers = {name: rows[name].to_numpy() for name in ("fold", "p", "p_adj")}
    columns = _spot_texts(exp) | numbers | {"call": rows["call"].array} | more
    return pd.DataFrame({name: cells[order] for name, cells in columns.items()}, order, copy=False)


@memoize
def _spot_texts(exp: Experiment) -> dict[str, pd.Categorical]:
    """The ids and labels as categories, which a browser is sent once, whatever the order of the dots."""
    coded = {"spot": pd.factorize(exp.spots), "label": pd.factorize(spot_labels(exp))}
    return {
        name: pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))
        for name, (codes, texts) in coded.items()
    }


def _evidence(result: Result, rows: pd.DataFrame) -> tuple[np.ndarray, str, dict[str, float]]:
    """The spots' heights, their axis's title, and the labelled heights that part the calls from the rest."""
    name = rows["contrast"].iloc[0]
    cutoffs = {label: at for label, at in result.cutoffs.get(name, {}).items() if np.isfinite(at)}
    # An adjuster's own cut-offs are on the scale that it ranked the spots by.
    if cutoffs and rows["lods"].notna().any():
        return rows["lods"].to_numpy(), "Log odds of a change", cutoffs
    if not cutoffs and (level := result.levels.get(name)) and rows["p"].le(level).any():
        cutoffs = {_threshold(result): -np.log10(level)}
    with np.errstate(divide="ignore"):
        return -np.log10(rows["p"].to_numpy()), "−log10 p", cutoffs


def _threshold(result: Result) -> str:
    """'5% FDR', or 'p = 0.05' where nothing was adjusted."""
    short = {"false discovery rate": "FDR", "family-wise error rate": "FWER"}.get(
        result.error_rate, result.error_rate
    )
    return (
        f"{short.removeprefix('unadjusted ')} = {result.alpha:g}"
        if short.endswith(" p")
        else f"{100 * result.alpha:g}% {short}"
    )


def _names(result: Result, rows: pd.DataFrame, x: alt.X, labels: Sequence[str] | None) -> list[alt.Chart]:
    """The layers that name the chosen spots, or else the called spots with the most evidence."""
    places, names = np.column_stack([rows["x"], rows["y"]]), _telling_names(result.experiment)[rows.index]
    called = np.flatnonzero((rows["call"] != "not changed").to_numpy() & ~np.isnan(places).any(axis=1))[::-1]
    named = called[names[called] != ""][:40]
    if labels is not None:
        for spot in labels:
            require_known("spot", str(spot), result.experiment.spots)
        names = np.where(names == "", rows["spot"].astype(str), names)
        named = np.flatnonzero(
            rows["spot"].isin(list(map(str, labels))).to_numpy() & ~np.isnan(places).any(axis=1)
        )[::-1]
    if not len(named):
        return []
    left, right = x["scale"].get("domain") or (rows["x"].min(), rows["x"].max())
    bottom, top = min(rows["y"].min(), 0), rows["y"].max()
    shares = (places - [left, top]) / [right - left or 1, bottom - top or 1]
    points = pd.DataFrame({"x": places[named, 0], "y": places[named, 1], "name": names[named]})
    return point_labels(
        points,
        shares[named],
        shares[called if labels is None else named],
        [400, 520, 760],
        284,
        12 if labels is None else None,
    )


@memoize
def _telling_names(exp: Experiment) -> np.ndarray:
    """The spots' names that are worth their room: those of identified proteins, or else a varied annotation."""
    names, identified = spot_names(exp), exp.proteins["spot"]
    if len(identified):
        return names.where(exp.spots.isin(identified), "").to_numpy()
    # A column of a few repeated words, such as 'yes' or 'Unassigned', names nothing.
    given = names[names != ""]
    return names.to_numpy() if given.nunique() > len(given) / 10 else np.full(len(names), "")


def _dots(rows: pd.DataFrame, shape: str) -> dict[str, Any]:
    """The mark of the spots: called ones are larger and stronger."""
    size = float(np.clip(1200 / np.sqrt(len(rows) + 1), 10, 45))
    return {
        "type": "point",
        "style": ["point", _CROWD],
        "filled": True,
        "shape": {"expr": shape},
        "size": {"expr": f"{_CALLED} ? {1.6 * size:.0f} : {size:.0f}"},
        "opacity": {"expr": f"{_CALLED} ? 0.9 : 0.45"},
    }


def _cutoffs(cutoffs: dict[str, float]) -> list[alt.Chart]:
    """A dashed line for each; the labels take turns at the two ends, as lines may lie close."""
    if not cutoffs:
        return []
    labels = sorted(cutoffs, key=cutoffs.__getitem__)
    right = np.arange(len(labels)) % 2 == 1
    lines = pd.DataFrame({"text": labels, "y": sorted(cutoffs.values()), "right": right})
    label = {
        "type": "text",
        "baseline": "top",
        "dy": 3,
        "fontSize": 10,
        "x": {"expr": "datum.right ? width - 3 : 3"},
        "align": {"expr": "datum.right ? 'right' : 'left'"},
    }
    y = alt.Y("y:Q")
    return [layer(_DASHED, lines, y=y), layer(label, lines, y=y, text=alt.Text("text:N"))]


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
        raise DigeError(
            "The gel map needs the spots' positions. Add x and y columns to the volumes.",
            code="spots.no_positions",
        )
    rows = drawn_rows(result, contrast)
    name = rows["contrast"].iloc[0]
    across, down = _positions(result.experiment).T
    known = np.isfinite(across + down)
    order = np.flatnonzero(known)[np.argsort(rows["p"].to_numpy()[known])[::-1]]  # the untested come first
    rows = _shown(result.experiment, rows, order, member=members(result, rows, highlight), x=across, y=down)
    x_scale: dict[str, Any] = {"zero": False, "nice": False, "padding": 8}
    y_scale, height = x_scale, 300
    if picture := picture_layer(result.experiment):
        _, x_ends, y_ends = picture
        x_scale, y_scale = ({"domain": ends, "zero": False, "nice": False} for ends in (x_ends, y_ends))
        height = int(np.clip(520 * np.ptp(y_ends) / np.ptp(x_ends), 200, 620))
    axis = {"grid": False, "tickCount": 5}
    placed: dict[str, Any] = {
        "x": alt.X("x:Q", title="x on the gel", scale=x_scale, axis=axis),
        "y": alt.Y("y:Q", title="y on the gel", scale=y_scale | {"reverse": True}, axis=axis),
        "tooltip": spot_tooltip(rows, ChangeScale.of(result, name)),
    }
    if picture:
        layers = [picture[0], layer(_RINGS, **placed, color=call_colour(rows))]
    else:
        layers = [_dots_and_crosses(rows, placed)]
    lost = "" if known.all() else f"Not shown, having no position: {plural((~known).sum(), 'spot')}"
    return layered(
        rows,
        layers if highlight is None else [*layers, diamonds(**placed)],
        title=title(f"Gel map: {contrast_title(result, name)}", lost, highlight=highlight),
        width=520,
        height=height,
    )


def _dots_and_crosses(rows: pd.DataFrame, placed: dict[str, Any]) -> alt.Chart:
    """A dot for each tested spot, and a cross for the others."""
    colour = call_colour(rows)
    if "not tested" in (calls := colour["scale"]["domain"]):
        shapes = {"domain": calls, "range": ["cross" if call == "not tested" else "circle" for call in calls]}
        placed = placed | {"shape": alt.Shape("call:N", scale=shapes, legend=colour["legend"])}
    return layer(_dots(rows, "'circle'"), **placed, color=colour)
