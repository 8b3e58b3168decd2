"""The leading spots of one contrast, a row each: the forest plot and the heat map."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..engine.readable import interval_level
from ..engine.result import Result
from ..errors import DigeError, plural
from .base import DOWN, GREY, UP, colour_scale, group_colours, inline
from .spot_rows import (
    call_colour,
    diamonds,
    drawn_rows,
    fold_axis,
    leading,
    members,
    signed_fold,
    spot_tooltip,
    title,
)

_ROW = 14


def forest(
    result: Result,
    contrast: str | None = None,
    *,
    highlight: str | None = None,
    spots: Sequence[str] | None = None,
    top: int = 20,
) -> alt.LayerChart:
    """Fold changes with their confidence intervals, for `spots` or else the `top` with the smallest p."""
    rows = leading(drawn_rows(result, contrast), spots, top)
    name = rows["contrast"].iloc[0]
    if rows["log2_fc"].isna().all():
        raise DigeError(f"The test of '{name}' gives no fold changes, so there is no forest plot.")
    with np.errstate(divide="ignore"):
        low, high = np.log2(rows["ci_low"]), np.log2(rows["ci_high"])
    ends = np.abs(np.concatenate([low, high, rows["log2_fc"]]))
    rows = rows.assign(low=low, high=high, member=members(result, rows, highlight))
    rows = rows.assign(ci_low=signed_fold(low), ci_high=signed_fold(high))
    interval = [
        alt.Tooltip(f"ci_{end}:Q", title=f"Interval {word}", format=".2f")
        for end, word in (("low", "from"), ("high", "to"))
    ]
    reach = ends[np.isfinite(ends)].max(initial=0)
    listed = alt.Chart().encode(y=_spot_axis(rows["label"].tolist()), tooltip=spot_tooltip(rows) + interval)
    placed = listed.encode(x=fold_axis("log2_fc", reach))
    layers = [
        alt.Chart(inline(pd.DataFrame({"none": [0]}))).mark_rule(color=GREY).encode(x="none:Q"),
        listed.properties(mark={"type": "rule", "strokeWidth": 1.6}).encode(
            x=fold_axis("low", reach), x2="high:Q", color=call_colour(rows)
        ),
        placed.properties(mark={"type": "circle", "size": 45, "opacity": 1}).encode(color=call_colour(rows)),
    ]
    lines = (
        _which(rows, spots),
        interval_level(result, name) if low.notna().any() else "No intervals from this test",
    )
    return alt.LayerChart(
        data=inline(rows),
        layer=layers if highlight is None else [*layers, diamonds(placed)],
        title=title(f"Forest plot: {name}", *lines, highlight=highlight),
        width=520,
        height=_ROW * max(len(rows), 4),
    )


def _which(rows: pd.DataFrame, spots: Sequence[str] | None) -> str:
    count = plural(len(rows), "spot")
    return f"The {count} with the smallest p" if spots is None else count


def _spot_axis(labels: list[str]) -> alt.Y:
    axis = {"labelLimit": 150, "ticks": False, "domain": False, "labelPadding": 6}
    return alt.Y("label:N", title="Spot", scale={"domain": labels}, axis=axis)


def heat_map(
    result: Result,
    contrast: str | None = None,
    *,
    highlight: str | None = None,
    spots: Sequence[str] | None = None,
    top: int = 20,
) -> alt.LayerChart:
    """Each sample's value around the spot's mean, for `spots` or else the `top` with the smallest p.

    Samples are ordered by group. Gaps stay empty, and a dot marks an imputed value.
    """
    rows = leading(drawn_rows(result, contrast), spots, top).sort_values(
        "log2_fc", ascending=False, kind="stable"
    )
    exp = result.prepared.ratios()
    samples = _samples(exp)
    values = exp.values.iloc[rows.index, samples.index]
    cells = rows[["spot", "label"]].merge(samples, how="cross")
    cells["value"] = values.sub(values.mean(axis=1), axis=0).to_numpy().ravel()
    cells["imputed"] = exp.imputed[np.ix_(rows.index, samples.index)].ravel()
    cells = cells.dropna(subset="value")
    reach = max(float(cells["value"].abs().quantile(0.97)) if len(cells) else 0, 0.1)

    named = len(samples) <= 40
    x = alt.X(
        "channel:N",
        title="Sample",
        scale={"domain": samples["channel"].tolist()},
        axis={"labels": named, "ticks": False, "domain": False, "labelFontSize": 9, "labelOverlap": True},
    )
    y = _spot_axis(rows["label"].tolist())
    shade = alt.Fill(
        "value:Q",
        scale={
            "domain": [-reach, 0, reach],
            "range": [DOWN, "#E4E4E4", UP],
            "clamp": True,
            "interpolate": "lab",
        },
        legend={
            "title": "log2 around the spot's mean",
            "orient": "bottom",
            "gradientLength": 130,
            "tickCount": 3,
        },
    )
    about = [alt.Tooltip("channel:N", title="Sample"), alt.Tooltip("about:N", title="Group")]
    tooltip = [
        alt.Tooltip("label:N", title="Spot"),
        *about,
        alt.Tooltip("value:Q", title="log2", format=".2f"),
    ]
    colours = {
        group: colour for group, colour in group_colours(result.experiment).items() if group in exp.groups
    }
    legend = {"title": "Group", "orient": "bottom", "columns": 2 if len(colours) < 9 else 4}
    layers = [
        alt.Chart(mark="rect").encode(x=x, y=y, fill=shade, tooltip=tooltip),
        alt.Chart().mark_circle(size=10, color="#333333").transform_filter("datum.imputed").encode(x=x, y=y),
        alt.Chart(inline(samples))
        .mark_rect(y=-11, y2=-3)
        .encode(x=x, color=alt.Color("group:N", scale=colour_scale(colours), legend=legend), tooltip=about),
    ]
    if highlight is not None:
        marked = alt.Chart(inline(rows[["label"]].assign(member=members(result, rows, highlight))))
        layers.append(diamonds(marked.encode(y=y, x=alt.value({"expr": "width + 9"}))))
    key = "Empty: missing. Dot: imputed" if cells["imputed"].any() else "Empty: missing"
    return alt.LayerChart(
        data=inline(cells),
        layer=layers,
        title=title(f"Heat map: {rows['contrast'].iloc[0]}", _which(rows, spots), key, highlight=highlight),
        width=520,
        height=_ROW * max(len(rows), 4),
    )


def _samples(exp: Experiment) -> pd.DataFrame:
    """A row per channel, indexed by its column, in the order of group and then time."""
    keys = {
        column: pd.Categorical(exp.labels(column), ["", *exp.levels(column)])
        for column in ("group", "time")
        if exp.levels(column)
    }
    about = [" ".join(labels) for labels in zip(*keys.values())]
    samples = pd.DataFrame({"channel": exp.channels, **keys, "about": about})
    return samples.sort_values(list(keys), kind="stable")[["channel", "group", "about"]]
