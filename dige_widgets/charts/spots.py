"""One spot's values: by group, gel and dye, and over time."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..data.design import as_text
from ..engine.result import Result
from ..errors import DigeError, listing
from ..needs import TIME
from .base import GREY, colour_scale, group_colours, inline
from .spot_rows import title

_SHAPES = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross")
_TOOLTIP = {"channel": "Channel", "group": "Group", "gel": "Gel", "dye": "Dye", "origin": "Value is"}


def _rows(result: Result, spot: object) -> tuple[pd.DataFrame, alt.Y, list[str]]:
    """A row per sample, the axis of its `value`, and what a reader should know."""
    exp = result.prepared.ratios()
    if as_text(spot) not in exp.spots:
        raise DigeError(
            f"There is no spot '{spot}'. Use an id from result.table, such as {listing(exp.spots[:2])}."
        )
    row = exp.spots.get_loc(as_text(spot))
    named = [name for name in ("group", "gel", "dye", "time", "subject") if name in exp.design]
    rows = pd.DataFrame({name: exp.labels(name) for name in named}).assign(
        channel=exp.channels.to_numpy(),
        value=exp.matrix[row],
        origin=np.where(exp.imputed[row], "imputed", "observed"),
    )
    what = "log2 ratio to the pool" if exp.pool == "subtracted" else "Normalized log2 value"
    y = alt.Y(
        "value:Q",
        title="Model residual (log2)" if result.model else what,
        scale={"zero": False, "padding": 10},
    )
    missing = rows["value"].isna()
    remarks = [f"No value in {missing.sum()} of {len(rows)} samples"] if missing.any() else []
    remarks += ["Hollow marks are imputed"] if exp.imputed[row].any() else []
    return rows[~missing], y, remarks


def _name(result: Result, spot: object) -> str:
    words = result.experiment.annotations.select_dtypes(exclude=["number", "bool"]).loc[as_text(spot)]
    return " · ".join(filter(None, [f"Spot {as_text(spot)}", *map(as_text, words.iloc[:1])]))


def _colour(result: Result, legend: Any) -> alt.Color:
    by_group = group_colours(result.experiment.samples())
    return alt.Color("group:N", scale=colour_scale(by_group), legend=legend)


def _points(chart: alt.Chart, result: Result, legend: Any) -> list[alt.Chart]:
    """A shape for each dye; filled if observed and hollow if imputed."""
    dyes = sorted(result.prepared.levels("dye"))
    chart = chart.encode(
        color=_colour(result, legend),
        tooltip=[
            *(alt.Tooltip(f"{field}:N", title=text) for field, text in _TOOLTIP.items()),
            alt.Tooltip("value:Q", title="log2 value", format=".3f"),
        ],
    )
    if len(dyes) > 1:
        shapes = {"domain": dyes, "range": list(_SHAPES)}
        key = {"title": "Dye", "orient": "bottom", "symbolFillColor": GREY, "symbolStrokeColor": GREY}
        chart = chart.encode(shape=alt.Shape("dye:N", scale=shapes, legend=key))
    return [
        chart.mark_point(filled=origin == "observed", size=60, opacity=0.9).transform_filter(
            f"datum.origin == '{origin}'"
        )
        for origin in ("observed", "imputed")
    ]


def spot_values(result: Result, spot: object) -> alt.HConcatChart:
    """The values that went into the test, as ratios where there is a pool: by group, and gel by gel."""
    rows, y, remarks = _rows(result, spot)
    groups, gels = list(result.prepared.groups), list(result.prepared.gels)
    by_group = rows.groupby("group")["value"]
    spread = (by_group.cumcount() + 0.5) / by_group.transform("size") - 0.5
    room = 220 / len(groups)
    rows = rows.assign(nudge=spread * min(0.55 * room, 50), mean=by_group.transform("mean"))
    chart = alt.Chart().encode(y=y)
    turn = 0 if 7 * max(map(len, groups)) < room else -40
    left = chart.encode(
        x=alt.X("group:N", title="Group", scale={"domain": groups}, axis={"labelAngle": turn})
    )
    means = left.mark_tick(size=min(0.7 * room, 64), thickness=2).encode(
        y=alt.Y("mean:Q", title=y["title"]), color=_colour(result, None)
    )
    scattered = _points(left, result, None)
    for layer in scattered:
        layer.mark.xOffset = {"expr": "datum.nudge"}
    right = chart.encode(
        x=alt.X("gel:N", title="Gel", scale={"domain": gels}, axis={"labelOverlap": True, "labelLimit": 90}),
        y=y.title(None),
    )
    links = right.mark_line(color=GREY, opacity=0.6, size=1).encode(detail="gel:N")
    return alt.hconcat(
        alt.layer(means, *scattered).properties(width=220, height=260),
        alt.layer(links, *_points(right, result, None)).properties(width=300, height=260),
        data=inline(rows),
        title=title(_name(result, spot), ". ".join(["Bars are the groups' means", *remarks])),
    ).resolve_scale(y="shared")


def time_course(result: Result, spot: object) -> alt.LayerChart:
    """Each group's mean over time, with its samples, and a thin line for each subject."""
    if not TIME.met(result.prepared):
        raise DigeError(f"A time course needs {TIME.what}. Give every sample its time in the design.")
    rows, y, remarks = _rows(result, spot)
    rows = rows.assign(mean=rows.groupby(["group", "time"])["value"].transform("mean"))
    times = list(result.prepared.levels("time"))
    rows = rows.sort_values("time", key=lambda time: time.map(times.index))
    x = alt.X(
        "time:O", title="Time (evenly spaced)", scale={"domain": times}, axis={"labelAngle": 0}, sort=None
    )
    legend = {"title": "Group", "orient": "bottom", "symbolOpacity": 1}
    chart = alt.Chart().encode(x=x, y=y, color=_colour(result, legend))
    layers = [
        chart.mark_line(size=3).encode(y=alt.Y("mean:Q", title=y["title"])),
        *_points(chart, result, legend),
    ]
    lines = ["Thick lines are the groups' means"]
    if "subject" in rows and rows[rows["subject"] != ""].duplicated(["group", "subject"]).any():
        layers.insert(0, chart.mark_line(size=1, opacity=0.35).encode(detail="subject:N"))
        lines.append("thin ones the subjects")
    return alt.LayerChart(
        data=inline(rows),
        layer=layers,
        title=title(_name(result, spot), ", ".join(lines), ". ".join(remarks)),
        width=520,
        height=300,
    )
