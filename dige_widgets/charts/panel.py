"""Several spots in one figure, and a result with its groups in the user's order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..data.experiment import derive, parts_of
from ..engine.feasibility import contrasts_of
from ..engine.result.readable import contrast_title, sample_values, slope_column
from ..engine.result.result import Result
from ..errors import DigeError, listing
from .parts.base import colour_scale, group_colours, inline, level_axis
from .parts.spot_rows import drawn_rows, leading, title
from .spots import with_slopes

_MOST_PANELS = 24


def spot_panel(
    result: Result, spots: Sequence[str] | None = None, contrast: str | None = None, *, columns: int = 3
) -> alt.FacetChart:
    """A panel for each spot, with its samples, each group's mean, standard deviation and n, and the adjusted p.

    For a slope, the samples are drawn over its number, with the fitted lines.

    Parameters
    ----------
    result : Result
    spots : sequence of str, optional
        By default the six with the smallest p-values.
    contrast : str, optional
        Whose adjusted p-values are shown; by default the first.
    columns : int
        How many panels stand side by side.

    Returns
    -------
    altair.FacetChart
    """
    chosen = leading(drawn_rows(result, contrast), spots, 6)
    if len(chosen) > _MOST_PANELS:
        raise DigeError(
            f"A figure has room for {_MOST_PANELS} spots, and {len(chosen):,} were chosen. Choose fewer.",
            code="chart.too_many",
        )
    headings = {
        spot: f"{'Spot ' * spot.isdecimal()}{label.replace('|', ' ')[:24]}|"
        + ("not tested" if np.isnan(p) else f"adjusted p = {p:.2g}")
        for spot, label, p in zip(chosen["spot"], chosen["label"], chosen["p_adj"])
    }
    if slope_column(result, contrast):
        panels, key = with_slopes(result, headings, contrast), "Dots are samples, and lines show the slope"
    else:
        panels, key = (
            _by_group(result, headings),
            "Dots are samples, and bars their mean and standard deviation",
        )
    header = {"title": None, "labelExpr": "split(datum.value, '|')", "labelFontSize": 11}
    return (
        panels.facet(alt.Facet("panel:N", sort=list(headings.values()), header=header), columns=columns)
        .resolve_scale(y="independent")
        .resolve_axis(x="independent")
        .properties(title=title(f"Single spots: {contrast_title(result, contrast)}", key))
    )


def _by_group(result: Result, headings: dict[str, str]) -> alt.LayerChart:
    """The samples of these spots side by side in their groups, with each spot's heading as `panel`."""
    values, cells = sample_values(result)
    order = list(dict.fromkeys(cells))
    width = _width(order)
    rows = pd.DataFrame(
        {
            "panel": np.repeat(list(headings.values()), len(cells)),
            "cell": np.tile(cells, len(headings)),
            "value": values.loc[list(headings)].to_numpy().ravel(),
        }
    ).dropna()
    own = rows.groupby(["panel", "cell"], sort=False)["value"]
    colours = group_colours(result.experiment)
    group_of = {
        cell: max((name for name in colours if f"{cell}, ".startswith(f"{name}, ")), key=len, default=cell)
        for cell in cells
    }
    rows = rows.assign(
        group=rows["cell"].map(group_of),
        mean=own.transform("mean"),
        sd=own.transform("std"),
        n=own.transform("size"),
        first=own.cumcount() == 0,
    )
    rows = rows.assign(
        low=rows["mean"] - rows["sd"],
        high=rows["mean"] + rows["sd"],
        shift=(own.cumcount() % 5 - 2) * 2.5,
        n=np.where((len(order) < 5) | (rows["cell"] == order[0]), "n = ", "") + rows["n"].astype(str),
    )
    y_title = "log2 ratio to the pool" if result.normalized.pool != "absent" else "Normalized log2 value"
    x = alt.X("cell:N", title=None, scale={"domain": order}, axis=level_axis(order, width))
    summary = alt.Chart().transform_filter("datum.first")
    layers = [
        alt.Chart()
        .mark_circle(size=45, opacity=0.85, xOffset={"expr": "datum.shift"})
        .encode(
            x,
            alt.Y(
                "value:Q",
                title=y_title,
                scale={"zero": False, "padding": 18, "nice": False},
                axis={"tickCount": 4},
            ),
            alt.Color("group:N", scale=colour_scale(colours), legend=None),
        ),
        summary.mark_rule(color="#666666").encode(x, alt.Y("low:Q"), alt.Y2("high")),
        *(
            summary.mark_tick(color="#666666", size=size, opacity=1).encode(x, alt.Y(f"{field}:Q"))
            for field, size in (("low", 8), ("high", 8), ("mean", 16))
        ),
        summary.mark_text(baseline="bottom", y={"expr": "child_height - 1"}, fontSize=10).encode(
            x, text="n:N"
        ),
    ]
    return alt.LayerChart(data=inline(rows), layer=layers, width=width, height=115)


def _width(names: list[str]) -> int:
    """A panel's pixels: enough for each name's longest word if that stays small, and else for slanted names."""
    upright = len(names) * max(30, 6 * max(map(len, " ".join(names).split()), default=0) + 6)
    slanted = max(30 * len(names), 210 * (max(map(len, names)) > 14))
    return max(130, upright if upright <= 270 else slanted)


def in_order(result: Result, groups: Sequence[str]) -> Result:
    """The same result, with the groups in this order in all its charts. No contrast is turned round.

    Parameters
    ----------
    result : Result
    groups : sequence of str
        Some or all of the groups, which then come first.

    Returns
    -------
    Result
    """
    exp = result.experiment
    if unknown := [group for group in groups if group not in exp.groups]:
        raise DigeError(
            f"There is no group {listing(unknown)}. The groups are {listing(exp.groups)}.",
            code="choice.unknown",
        )
    order = {**parts_of(exp)["order"], "group": list(dict.fromkeys([*groups, *exp.groups]))}
    states: dict[str, Any] = {
        name: derive(getattr(result, name), order=order) for name in ("experiment", "normalized", "prepared")
    }
    return replace(
        result,
        **states,
        pipeline=result.pipeline.replace(contrasts=contrasts_of(exp, result.pipeline) or None),
    )
