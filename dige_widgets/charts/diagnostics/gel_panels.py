"""One gel's spots, before and after normalization."""

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.diagnostics import normalization as tables
from dige_widgets.diagnostics.normalization import Shown
from dige_widgets.errors import DigeError

from ..parts.base import DOWN, GREY, UP, colour_scale
from ..parts.before_after import CURVE, POINTS, layer, panels, title, zero_line

_SPOT = alt.Tooltip("spot:N", title="Spot")
_TENTHS = {"Highest tenth": UP, "Middle": GREY, "Lowest tenth": DOWN}


def _layout(points: pd.DataFrame, several: str) -> tuple[bool, int, str]:
    """Whether each pair or dye gets a row of panels, the panels' height, and a name for what is drawn."""
    names = points["row"].unique()
    rows = points.groupby("stage")["row"].nunique().max() > 1
    if rows:
        return True, 190, several
    return False, 300, ", then ".join(names)


def _against_intensity(points: pd.DataFrame, several: str, y_title: str) -> alt.FacetChart:
    rows, height, name = _layout(points, several)
    x = alt.X("a:Q", title="Mean log2 intensity, before normalization", scale=alt.Scale(zero=False))
    y = alt.Y("m:Q", axis={"title": y_title.format(name)})
    tooltip = [_SPOT, alt.Tooltip("m:Q", title="log2 ratio", format=".2f")]
    layers = [
        layer("points").mark_circle(size=12, opacity=0.4, color=POINTS).encode(x, y, tooltip=tooltip),
        zero_line(),
        layer("curves").mark_line(color=CURVE, strokeWidth=2.5).encode(x, y),
    ]
    shown = points[["stage", "row", "spot", "a", "m"]].dropna()
    return panels(layers, height=height, rows=rows, points=shown, curves=tables.curves(points))


def ma_plot(result: Shown, gel: str | None = None) -> alt.FacetChart:
    """Each spot's log ratio against its intensity, with a smoother that should lie flat on zero.

    Parameters
    ----------
    result : Result, or dict of Result
        Several, such as the `results` of `dige.compare`, are drawn side by side.
    gel : str, optional
        By default the first.

    Returns
    -------
    altair.FacetChart
    """
    tables.require_intensities(result)
    gel = tables.chosen_gel(result, gel)
    chart = _against_intensity(tables.ratios(result, gel), "ratio", "M = log2 {}")
    hint = "Without dye or intensity bias, the curve lies flat on zero."
    return chart.properties(title=title(result, f"MA plot of gel {gel}", hint))


def three_dye_plot(result: Shown, gel: str | None = None) -> alt.FacetChart:
    """Each dye's distance from the mean of the gel's dyes, against that mean.

    Parameters
    ----------
    result : Result, or dict of Result
        Several, such as the `results` of `dige.compare`, are drawn side by side.
    gel : str, optional
        By default the first.

    Returns
    -------
    altair.FacetChart
    """
    tables.require_intensities(result)
    gel = tables.chosen_gel(result, gel)
    chart = _against_intensity(tables.deviations(result, gel), "dye", "log2 {} / mean of the dyes")
    hint = "Without bias, every curve lies flat on zero. A pool that was dropped has no panel after."
    return chart.properties(title=title(result, f"Each dye against the mean on gel {gel}", hint))


def bias_map(result: Shown, gel: str | None = None, *, by_dye: bool = False) -> alt.FacetChart:
    """The gel with its highest and lowest tenth of ratios in colour.

    Parameters
    ----------
    result : Result, or dict of Result
        Several, such as the `results` of `dige.compare`, are drawn side by side.
    gel : str, optional
        By default the first.
    by_dye : bool
        Map each dye against the mean of the gel's dyes, in place of their ratios.

    Returns
    -------
    altair.FacetChart
    """
    gel = tables.chosen_gel(result, gel)
    points = (tables.deviations if by_dye else tables.ratios)(result, gel)
    place = tables.leading(result).experiment.coordinates(gel)[
        tables.leading(result).experiment.spots.get_indexer(points["spot"])
    ]
    tenth = np.array(list(_TENTHS))[1 - tables.tenths(points)]
    points = points[["stage", "row", "spot", "m"]].assign(x=place[:, 0], y=place[:, 1], tenth=tenth).dropna()
    if points.empty:
        raise DigeError(
            "The gel map needs the spots' coordinates. Add x and y columns to the volumes.",
            code="spots.no_positions",
        )
    rows, height, name = _layout(points, "Ratio")
    middle = alt.FieldEqualPredicate(field="tenth", equal="Middle")
    spots = (
        alt.Chart()
        .mark_circle()
        .encode(
            alt.X(
                "x:Q",
                title="x on the gel",
                scale=alt.Scale(zero=False, nice=False, padding=6),
                axis=alt.Axis(grid=False),
            ),
            alt.Y(
                "y:Q",
                title="y on the gel",
                scale=alt.Scale(zero=False, nice=False, padding=6, reverse=True),
                axis=alt.Axis(grid=False),
            ),
            alt.Color(
                "tenth:N",
                scale=colour_scale(_TENTHS),
                legend=alt.Legend(title=name, orient="bottom", titleLimit=400),
            ),
            size=alt.condition(middle, alt.value(8), alt.value(30)),
            opacity=alt.condition(middle, alt.value(0.35), alt.value(0.9)),
            tooltip=[_SPOT, alt.Tooltip("m:Q", title="log2 ratio", format=".2f")],
        )
    )
    hint = "Without spatial bias, the two colours are mixed evenly over the gel."
    chart = panels([spots], height=height + 50 * rows, rows=rows, points=points)
    return chart.properties(title=title(result, f"Highest and lowest ratios on gel {gel}", hint))


def dye_scatter(result: Shown, gel: str | None = None, *, raw: bool = False) -> alt.FacetChart:
    """Cy5 against Cy3, or a lone sample against its pool or the other gels.

    Parameters
    ----------
    result : Result, or dict of Result
        Several, such as the `results` of `dige.compare`, are drawn side by side.
    gel : str, optional
        By default the first.
    raw : bool
        Draw the volumes as they were read, without the logarithm.

    Returns
    -------
    altair.FacetChart
    """
    gel = tables.chosen_gel(result, gel)
    points = tables.ratios(result, gel)
    if raw:
        tables.require_intensities(result)
        points = points[points["stage"] == "Before"]
        points = points.assign(values=2 ** points["values"], reference=2 ** points["reference"])
    if not points["reference"].any():
        raise DigeError(
            f"Gel '{gel}' has one series of ratios and nothing to draw it against. Read the volumes.",
            code="chart.no_data",
        )
    rows, height, _ = _layout(points, "")
    names = [", then ".join(points[side].unique()) for side in ("name", "reference_name")]
    y_name, x_name = ("the row's first dye", "the row's second dye") if rows else names
    unit = "Volume of {}" if raw else "log2 of {}"
    if (
        not raw
        and any(exp.pool == "subtracted" for exp in tables.stages(result).values())
        and x_name != "pool"
    ):
        unit += " (after: of its ratio to the pool)"
    x = alt.X("reference:Q", axis={"title": unit.format(x_name)}, scale=alt.Scale(zero=False))
    y = alt.Y("values:Q", axis={"title": unit.format(y_name)}, scale=alt.Scale(zero=False))
    both_axes = points.melt(["stage", "row"], ["values", "reference"], value_name="end")
    ends = both_axes.groupby(["stage", "row"])["end"]
    diagonal = pd.concat([ends.min(), ends.max()]).reset_index(name="values")
    layers = [
        layer("points").mark_circle(size=12, opacity=0.4, color=POINTS).encode(x, y, tooltip=[_SPOT]),
        layer("diagonal").mark_line(color=CURVE).encode(x, y),
    ]
    shown = points[["stage", "row", "spot", "values", "reference"]]
    chart = panels(
        layers, height=height, rows=rows, points=shown, diagonal=diagonal.assign(reference=diagonal["values"])
    )
    heading = f"Dye against dye on gel {gel}" if rows else f"Gel {gel}: {y_name} against {x_name}"
    hint = "Without bias, the spots lie along the line of equal values."
    return chart.resolve_scale(x="independent", y="independent").properties(
        title=title(result, heading, hint)
    )
