"""The data as it was read: its gaps, and how alike its channels are."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.data.experiment import Experiment
from dige_widgets.diagnostics import quality
from dige_widgets.errors import DigeError, plural

from ..parts.base import GREY, colour_scale, group_colours, inline
from ..parts.design_panel import design_columns, sample_descriptions
from ..parts.point_labels import point_labels
from ..parts.spot_rows import title

_CHANNEL = [alt.Tooltip(f"{name}:N", title=name.capitalize()) for name in ("channel", "group", "gel", "dye")]


def _design(exp: Experiment) -> pd.DataFrame:
    if not isinstance(exp, Experiment):
        raise DigeError(
            f"This chart takes an experiment, not {type(exp).__name__}. A result has .experiment.",
            code="argument.type",
        )
    return exp.design[["group", "gel", "dye"]]


def _group_colour(exp: Experiment) -> alt.Color:
    legend = {"title": "Group", "orient": "bottom", "columns": 6}
    return alt.Color("group:N", scale=colour_scale(group_colours(exp)), legend=legend)


def spots_by_gels(exp: Experiment) -> alt.Chart:
    """How many spots were found on how many gels, as in Jung's (2009) Figure 1.

    Parameters
    ----------
    exp : Experiment
        As it was read, or a result's `normalized`.

    Returns
    -------
    altair.Chart
    """
    gels = _design(exp)["gel"].nunique()
    counts = quality.gel_counts(exp)
    spots = np.bincount(counts, minlength=gels + 1)
    rows = pd.DataFrame({"gels": range(gels + 1), "spots": spots, "least": spots[::-1].cumsum()[::-1]})
    summary = (
        f"{spots[-1]:,} of {plural(len(counts), 'spot')} ({spots[-1] / len(counts):.0%}) are on every gel"
    )
    return (
        alt.Chart(inline(rows.iloc[0 if spots[0] else 1 :]), width=520, height=300)
        .mark_bar(color=GREY)
        .encode(
            x=alt.X(
                "gels:O",
                title="Gels on which the spot was found",
                axis={"labelAngle": 0, "labelOverlap": True},
            ),
            y=alt.Y("spots:Q", title="Spots", axis={"tickMinStep": 1}),
            tooltip=[
                alt.Tooltip("gels:O", title="Gels"),
                alt.Tooltip("spots:Q", title="Spots"),
                alt.Tooltip("least:Q", title="Spots on this many or more"),
            ],
        )
        .properties(title=title("Spots by the number of gels", summary))
    )


def gaps(exp: Experiment) -> alt.HConcatChart:
    """The share of missing values in each channel, and from faint to bright spots.

    Parameters
    ----------
    exp : Experiment
        As it was read, or a result's `normalized`.

    Returns
    -------
    altair.HConcatChart
    """
    rows = _design(exp).assign(missing=quality.gaps_by_channel(exp)).reset_index()
    classes = quality.gaps_by_abundance(exp)
    top = min(1.0, 1.1 * max(rows["missing"].max(), classes["missing"].to_numpy().max(initial=0), 0.05))
    y = alt.Y("missing:Q", title="Missing values", axis={"format": ".0%"}, scale={"domain": [0, top]})
    share = alt.Tooltip("missing:Q", title="Missing", format=".1%")
    channels = (
        alt.Chart(inline(rows), width=520, height=260)
        .mark_bar()
        .encode(
            x=alt.X("channel:N", title="Channel", sort=None, axis={"labelOverlap": True, "labelLimit": 170}),
            y=y,
            color=_group_colour(exp),
            tooltip=[*_CHANNEL, share],
        )
    )
    level = "ratio" if exp.pool == "subtracted" else "value"
    abundance = (
        alt.Chart(inline(classes), width=220, height=260)
        .mark_line(color=GREY, point={"color": GREY})
        .encode(
            x=alt.X("level:Q", title=f"The spot's mean log2 {level}", scale={"zero": False}),
            y=y.title(None),
            tooltip=[alt.Tooltip("spots:Q", title="Spots"), share],
        )
    )
    missing = rows["missing"].mean()
    summary = f"{missing:.1%} of all values are missing" if missing else "No value is missing"
    return alt.hconcat(
        channels, abundance, title=title("Missing values by channel and by abundance", summary)
    )


def pca(exp: Experiment, *, names: bool = False) -> alt.Chart | alt.LayerChart:
    """The samples on their first two principal components. An odd or mislabelled one lies apart.

    Parameters
    ----------
    exp : Experiment
        As it was read, or a result's `normalized`.
    names : bool
        Whether to write each sample's name beside its point.

    Returns
    -------
    altair.Chart
    """
    design = _design(exp).assign(about=sample_descriptions(exp, design_columns(exp, None)))
    scores, shares = quality.principal_components(exp)
    rows = design.join(scores, how="inner").rename_axis("channel").reset_index()
    tooltip = [*_CHANNEL, alt.Tooltip("about:N", title="Sample")] if exp.design_info.structure else _CHANNEL
    first, second = (f"Component {i} ({share:.0%} of the variance)" for i, share in enumerate(shares, 1))
    x, y = alt.X("pc1:Q", title=first).scale(padding=14), alt.Y("pc2:Q", title=second).scale(padding=14)
    chart = (
        alt.Chart(inline(rows), width=520, height=300)
        .mark_point(filled=True, size=80, opacity=0.9)
        .encode(x=x, y=y, color=_group_colour(exp.samples()), tooltip=tooltip)
    )
    if rows["dye"].nunique() > 1:
        legend = {"title": "Dye", "orient": "bottom", "symbolFillColor": GREY}
        chart = chart.encode(shape=alt.Shape("dye:N", legend=legend))
    what = "log2 values" if exp.pool == "absent" else "Ratios to the pool"
    heading = title("Principal components", f"{what}, each channel centred on its median")
    if not names:
        return chart.properties(title=heading)
    sample = exp.design_info.column("sample")
    texts = exp.design[sample].reindex(rows["channel"]).astype(str).to_numpy() if sample else rows["channel"]
    points = pd.DataFrame({"x": rows["pc1"], "y": rows["pc2"], "name": texts})
    places = points[["x", "y"]].to_numpy() * [1, -1]
    # The axes reach a little beyond the points.
    shares = 0.05 + 0.9 * (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-12)
    return alt.LayerChart(
        layer=[chart, *point_labels(points, shares, shares, [520], 300, None)], title=heading
    )


def correlations(exp: Experiment) -> alt.Chart:
    """The correlation of every two channels. A poorly matched gel shows as a pale cross.

    Parameters
    ----------
    exp : Experiment
        As it was read, or a result's `normalized`.

    Returns
    -------
    altair.Chart
    """
    channels = list(_design(exp).index)
    pairs = quality.channel_correlations(exp).rename_axis(index="first", columns="second")
    rows = pairs.stack().dropna().rename("r").reset_index()
    rows = rows[rows["first"] != rows["second"]]
    if rows.empty:
        raise DigeError(
            "No two channels share three spots, so there is no correlation. Check the spot matching.",
            code="chart.no_data",
        )
    axis: dict[str, Any] = {
        "title": None,
        "scale": {"domain": channels},
        "axis": {"labelOverlap": True, "labelLimit": 170},
    }
    summary = f"Pearson's correlation of the log2 values. The median is {rows['r'].median():.2f}"
    return (
        alt.Chart(inline(rows), width=400, height=400)
        .mark_rect()
        .encode(
            x=alt.X("first:N", **axis),
            y=alt.Y("second:N", **axis),
            color=alt.Color("r:Q", title="Pearson's r", scale={"scheme": "blues", "zero": False}),
            tooltip=[
                alt.Tooltip("first:N", title="Channel"),
                alt.Tooltip("second:N", title="Channel "),
                alt.Tooltip("r:Q", title="Correlation", format=".3f"),
            ],
        )
        .properties(title=title("Correlation of the channels", summary))
    )
