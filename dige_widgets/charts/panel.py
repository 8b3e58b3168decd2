"""Several spots in one figure, and a result with its groups in the user's order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..data.experiment import derive, parts_of
from ..engine.feasibility import contrasts_of
from ..engine.result.readable import contrast_title, sample_values
from ..engine.result.result import Result
from ..errors import DigeError, listing
from .parts.base import colour_scale, group_colours, inline
from .parts.spot_rows import drawn_rows, leading, title

_MOST_PANELS = 24


def spot_panel(
    result: Result, spots: Sequence[str] | None = None, contrast: str | None = None, *, columns: int = 3
) -> alt.FacetChart:
    """A panel for each spot, with its samples, each group's mean, standard deviation and n, and the adjusted p.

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
    values, cells = sample_values(result)
    headings = [
        f"{label[:24]}|" + ("not tested" if np.isnan(p) else f"adjusted p = {p:.2g}")
        for label, p in zip(chosen["label"], chosen["p_adj"])
    ]
    rows = pd.DataFrame(
        {
            "panel": np.repeat(headings, len(cells)),
            "cell": np.tile(cells, len(chosen)),
            "value": values.loc[chosen["spot"]].to_numpy().ravel(),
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
        n="n = " + rows["n"].astype(str),
    )
    order = list(dict.fromkeys(cells))
    y_title = "log2 ratio to the pool" if result.normalized.pool != "absent" else "Normalized log2 value"
    x = alt.X(
        "cell:N", title=None, scale={"domain": order}, axis={"labelAngle": 0 if len(order) < 3 else -40}
    )
    summary = alt.Chart().transform_filter("datum.first")
    layers = [
        alt.Chart()
        .mark_circle(size=45, opacity=0.85, xOffset={"expr": "datum.shift"})
        .encode(
            x,
            alt.Y("value:Q", title=y_title, scale={"zero": False, "padding": 16}, axis={"tickCount": 4}),
            alt.Color("group:N", scale=colour_scale(colours), legend=None),
        ),
        summary.mark_rule(color="#666666").encode(x, alt.Y("low:Q"), alt.Y2("high")),
        *(
            summary.mark_tick(color="#666666", size=size, opacity=1).encode(x, alt.Y(f"{field}:Q"))
            for field, size in (("low", 8), ("high", 8), ("mean", 20))
        ),
        summary.mark_text(baseline="bottom", y={"expr": "child_height - 1"}, fontSize=10).encode(
            x, text="n:N"
        ),
    ]
    header = {"title": None, "labelExpr": "split(datum.value, '|')", "labelFontSize": 11}
    return (
        alt.layer(*layers, data=inline(rows))
        .properties(width=max(130, 42 * len(order)), height=150)
        .facet(alt.Facet("panel:N", sort=headings, header=header), columns=columns)
        .resolve_scale(y="independent")
        .properties(
            title=title(
                f"Single spots: {contrast_title(result, contrast)}",
                "Dots are samples, and bars their mean and standard deviation",
            )
        )
    )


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
