"""The charts of quality control: coefficients of variation against intensity, and the gels side by side."""

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.data.experiment import Experiment
from dige_widgets.diagnostics.variation import CVS, gel_quality, gel_rows, variation
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError

from ..parts.base import ACCENT, PLAIN, colour_scale, group_colours, inline, layer, layered
from ..parts.spot_rows import title


def variation_plot(exp: Experiment | Result) -> alt.FacetChart:
    """Each spot's coefficients of variation against its intensity, with their running medians.

    Parameters
    ----------
    exp : Experiment or Result
        As in `dige.variation`.

    Returns
    -------
    altair.FacetChart
    """
    table, across = variation(exp), "Mean log2 intensity"
    if table["intensity"].isna().all():
        table, across = (
            table.assign(intensity=np.arange(1, len(table) + 1)),
            "Row of the table (ratios have no intensity)",
        )
    points = table.rename(columns=CVS).melt(["spot", "intensity"], list(CVS.values()), "kind", "cv").dropna()
    if points.empty:
        raise DigeError(
            "A coefficient of variation needs replicates. Add samples or gels.", code="chart.no_data"
        )
    tenth = np.ceil(10 * points.groupby("kind")["intensity"].rank(pct=True)).rename("tenth")
    medians = points.groupby(["kind", tenth])[["intensity", "cv"]].median().reset_index()
    x = alt.X("intensity:Q", title=across, scale={"zero": False})
    y = alt.Y(
        "cv:Q",
        title="Coefficient of variation",
        axis={"format": ".0%"},
        scale={"domain": [0, max(points["cv"].quantile(0.98), 0.01)]},
    )
    dots = {"type": "circle", "size": 9, "opacity": 0.3, "color": PLAIN, "clip": True}
    layers = [
        layer(dots, None, "!isValid(datum.tenth)", x=x, y=y, tooltip=[alt.Tooltip("spot:N", title="Spot")]),
        layer(
            {"type": "line", "color": ACCENT, "size": 2.5, "clip": True},
            None,
            "isValid(datum.tenth)",
            x=x,
            y=y,
        ),
    ]
    panels = alt.Column("kind:N", title=None, sort=list(CVS.values()), header={"labelFontWeight": "bold"})
    heading = title(
        "Variation against intensity",
        "Each dot is a spot, and the line is their median. The highest 2% are cut off",
    )
    return (
        layered(pd.concat([points, medians]), layers, width=250, height=220)
        .facet(column=panels)
        .properties(title=heading)
    )


def gel_quality_plot(exp: Experiment | Result) -> alt.FacetChart:
    """For each gel: the spots found, its pool's correlation with the others, its dye bias and its variation.

    Parameters
    ----------
    exp : Experiment or Result
        As in `dige.variation`.

    Returns
    -------
    altair.FacetChart
    """
    rows = gel_rows(gel_quality(exp))
    points = rows.melt("Gel", var_name="measure").dropna()
    # Invisible points widen each axis to a natural range, so that small differences look small.
    ranges = {"Correlation of the pool": [0.9, 1.0], "Dye ratio, as read": [0.5, 2.0]}
    ends = points.drop_duplicates("measure").assign(
        value=lambda own: [ranges.get(name, [0.0]) for name in own["measure"]]
    )
    points = pd.concat([points.assign(opacity=1), ends.explode("value").assign(opacity=0)]).astype(
        {"value": float}
    )
    return (
        alt.Chart(inline(points), width=220, height=130)
        .mark_circle(size=50, color=PLAIN)
        .encode(
            alt.X(
                "Gel:N",
                scale={"domain": list(rows["Gel"])},
                axis={"labelOverlap": True, "labelLimit": 70, "title": None},
            ),
            alt.Y("value:Q", title=None, axis={"tickCount": 4}, scale={"zero": False}),
            alt.Opacity("opacity:Q", scale=None, legend=None),
            tooltip=["Gel:N", alt.Tooltip("value:Q", title="Value", format=".3~f")],
        )
        .facet(
            alt.Facet("measure:N", title=None, sort=list(rows), header={"labelFontWeight": "bold"}), columns=3
        )
        .resolve_scale(y="independent", x="independent")
        .properties(title=title("The quality of each gel", "Look for a gel that lies apart from the others"))
    )


def reference_plot(result: Result) -> alt.Chart:
    """How stable the reference spots are: each one's normalized values over the samples.

    Parameters
    ----------
    result : Result
        It needs the normalizer `reference_spots`.

    Returns
    -------
    altair.Chart
    """
    if not isinstance(result, Result) or "Reference spots" not in result.normalized.tables:
        raise DigeError(
            "This chart needs a result that was normalized on reference spots.", code="chart.needs_method"
        )
    exp = result.normalized.ratios()
    values = exp.values.loc[result.normalized.tables["Reference spots"]["Spot"]].rename_axis("spot")
    rows = values.sub(values.mean(axis=1), axis=0).reset_index().melt("spot", var_name="channel").dropna()
    rows = rows.join(exp.design["group"], on="channel")
    heading = title(
        "Stability of the reference spots",
        "Each dot is a sample. In a good reference spot, the groups are mixed",
    )
    return (
        alt.Chart(inline(rows), width=620, height=240, title=heading)
        .mark_circle(size=22)
        .encode(
            alt.X("spot:N", title="Reference spot", sort=None, axis={"labelOverlap": True}),
            alt.Y("value:Q", title="log2 difference from the spot's mean"),
            alt.Color("group:N", title="Group", scale=colour_scale(group_colours(exp))),
            tooltip=[alt.Tooltip("spot:N", title="Spot"), alt.Tooltip("channel:N", title="Sample")],
        )
    )
