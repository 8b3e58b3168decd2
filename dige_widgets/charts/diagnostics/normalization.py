"""Did the normalization work? Charts of all gels; `gel_panels` has those of one."""

from typing import Literal

import altair as alt
import pandas as pd

from dige_widgets.diagnostics import normalization as tables
from dige_widgets.diagnostics.bias import bias_scores, chance_scores
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError

from ..parts.base import GREY, colour_scale, group_colours, inline
from ..parts.before_after import CURVE, POINTS, choice, layer, panels, title, zero_line


def box_plot(
    result: tables.Shown, *, of: Literal["intensity", "ratio", "residual"] = "intensity"
) -> alt.FacetChart:
    """A box for each channel's values (after a model, its residuals), or for each gel's log ratios M.

    Parameters
    ----------
    result : Result, or dict of Result
        Several, such as the `results` of `dige.compare`, are drawn side by side.
    of : {'intensity', 'ratio', 'residual'}
        Whether the boxes are of the channels, of the gels' ratios, or of what each spot's groups and gels leave.

    Returns
    -------
    altair.FacetChart
    """
    ratio = choice("of", of, ("intensity", "ratio", "residual")) == "ratio"
    boxes = tables.boxes(result, of)
    names = list(boxes["name"].unique())
    width = min(700, max(400, 26 * len(names)))
    size = min(24, 0.7 * width / len(names))
    axis = alt.Axis(labelAngle=-90 if len(names) > 14 else -40, labelOverlap=True, labelFontSize=9)
    x = alt.X(
        "name:N", title="Gel and ratio" if ratio else "Channel", scale=alt.Scale(domain=names), axis=axis
    )
    quartiles = {"median": "Median", "q1": "Lower quartile", "q3": "Upper quartile"}
    tooltip = [alt.Tooltip("name:N", title="Name"), alt.Tooltip("n:Q", title="Spots")]
    tooltip += [alt.Tooltip(f"{field}:Q", title=text, format=".2f") for field, text in quartiles.items()]
    by_group = alt.Color(
        "group:N", title="Group", scale=colour_scale(group_colours(tables.leading(result).experiment))
    )
    base = alt.Chart().encode(x, color=alt.value(POINTS) if ratio else by_group, tooltip=tooltip)

    def y(field: str) -> alt.Y:
        return alt.Y(
            f"{field}:Q", title="M = log2 ratio" if ratio else "log2 value", scale=alt.Scale(zero=False)
        )

    layers = [
        base.mark_rule().encode(y("low"), alt.Y2("high:Q")),
        base.mark_bar(size=size, opacity=0.5).encode(y("q1"), alt.Y2("q3:Q")),
        base.mark_tick(size=size, thickness=2.5, opacity=1).encode(y("median")),
        *[zero_line()] * ratio,
    ]
    header = alt.Header(labelFontSize=13, labelFontWeight="bold")
    chart = alt.layer(*layers, data=inline(boxes)).properties(
        width=width, height=200 if isinstance(result, Result) else 130
    )
    rows = chart.facet(row=alt.Row("stage:N", title=None, sort=list(tables.stages(result)), header=header))
    heading = {"ratio": "Ratios on each gel", "residual": "Residuals of the spots in each channel"}.get(
        of, "Values in each channel"
    )
    if tables.leading(result).model and of == "intensity":
        heading += ", and the model's residuals"
    hint = f"Boxes should be alike{' and centred on zero' * ratio}. Spots beyond the whiskers are not drawn."
    return rows.resolve_scale(y="shared" if ratio else "independent").properties(
        title=title(result, heading, hint)
    )


def spread_plot(result: tables.Shown, gel: str | None = None, *, raw: bool = False) -> alt.FacetChart:
    """The standard deviation of each spot's two values against the rank of their mean.

    Parameters
    ----------
    result : Result, or dict of Result
        Several, such as the `results` of `dige.compare`, are drawn side by side.
    gel : str, optional
        By default all gels.
    raw : bool
        Draw the volumes as they were read, without the logarithm.

    Returns
    -------
    altair.FacetChart
    """
    tables.require_intensities(result)
    gel = None if gel is None else tables.chosen_gel(result, gel)
    points, level = tables.spreads(result, gel, raw)
    top = max(points["m"].quantile(0.99), level["m"].max() * 1.1, 0.01)
    x = alt.X("a:Q", title="Rank of the mean (%), faint to bright", scale=alt.Scale(domain=[0, 100]))
    y = alt.Y(
        "m:Q", title=f"Standard deviation ({'volume' if raw else 'log2'})", scale=alt.Scale(domain=[0, top])
    )
    layers = [
        layer("points").mark_circle(size=10, opacity=0.3, color=POINTS, clip=True).encode(x, y),
        layer("level").mark_line(color=CURVE, strokeWidth=2.5).encode(x, y),
    ]
    heading = f"Standard deviation against intensity on {'all gels' if gel is None else f'gel {gel}'}"
    hint = "The line is the noise level: flat if faint spots are as precise as bright ones. The top 1% is cut off."
    return panels(layers, points=points, level=level).properties(title=title(result, heading, hint))


def residual_plot(result: tables.Shown, *, of: Literal["model", "spot"] | None = None) -> alt.VConcatChart:
    """A histogram and a Q-Q plot of residuals, against the normal distribution.

    Parameters
    ----------
    result : Result, or dict of Result
        Several, such as the `results` of `dige.compare`, are drawn side by side.
    of : {'model', 'spot'}, optional
        'model' for all sample values around their one mean, which after a model are its residuals; 'spot' for
        what each spot's own group and gel effects leave. By default 'model' if there is one.

    Returns
    -------
    altair.VConcatChart
    """
    tables.stages(result)
    kind = choice("of", of or ("model" if tables.leading(result).model else "spot"), ("model", "spot"))
    histogram, quantiles = tables.residuals(result, kind)
    name = "Residual (log2)"
    bars = [
        alt.Chart()
        .mark_bar(color=POINTS, opacity=0.7)
        .encode(
            alt.X("low:Q", bin="binned", title=name, axis=alt.Axis(tickCount=7, format="~r")),
            alt.X2("high:Q"),
            alt.Y("count:Q", title="Values"),
        ),
        alt.Chart()
        .mark_line(color=CURVE)
        .encode(alt.X("middle:Q", title=name), alt.Y("normal:Q", title="Values")),
    ]
    z = alt.X("z:Q", title="Quantile of the normal distribution")
    line = [
        alt.Chart().mark_circle(size=16, color=POINTS).encode(z, alt.Y("value:Q", title=name)),
        alt.Chart().mark_line(color=CURVE).encode(z, alt.Y("line:Q", title=name)),
    ]
    what = (
        "Residuals of all sample values from their mean"
        if kind == "model"
        else "Residuals after fitting each spot's group and gel effects"
    )
    hint = f"{what}. Normal residuals follow the lines."
    scales: Literal["independent", "shared"] = "independent" if kind == "model" else "shared"
    return alt.vconcat(
        panels(bars, height=200, bins=histogram).resolve_scale(x=scales),
        panels(line, height=200, points=quantiles).resolve_scale(y=scales),
        title=title(result, "Are the residuals normal?", hint),
    )


def bias_plot(result: Result) -> alt.FacetChart:
    """Each gel's scores from `bias_scores`, before and after.

    Parameters
    ----------
    result : Result

    Returns
    -------
    altair.FacetChart
    """
    result = tables.leading(result)
    kinds = {"dye": "Dye bias", "intensity": "Intensity bias", "spatial": "Spatial bias"}
    scores = pd.concat(
        dict(zip(tables.STAGES, (bias_scores(result.experiment), bias_scores(result)))), names=["stage"]
    )
    gels = list(result.experiment.gels)
    scores = scores.rename(columns=kinds).reset_index()
    long = scores.melt(["stage", "gel"], list(kinds.values()), "bias", "score").dropna(subset="score")
    if long.empty:
        raise DigeError(
            "No gel has two values of a spot to compare, so there is no bias to score. Add channels.",
            code="chart.no_data",
        )
    long = long.assign(chance=long["bias"].map(chance_scores(result).rename(kinds)))
    x = alt.X("score:Q", title="Typical distortion of a ratio (%)")
    y = alt.Y("gel:N", title="Gel", scale=alt.Scale(domain=gels), axis=alt.Axis(labelOverlap=True))
    colour = alt.Color("stage:N", title=None, scale=colour_scale(dict(zip(tables.STAGES, (CURVE, POINTS)))))
    shape = alt.Shape(
        "stage:N", title=None, scale=alt.Scale(domain=list(tables.STAGES), range=["diamond", "circle"])
    )
    tooltip = [alt.Tooltip("gel:N", title="Gel"), alt.Tooltip("score:Q", title="Score (%)", format=".1f")]
    band = alt.Chart().transform_aggregate(score="max(chance)").mark_rect(color=GREY, opacity=0.2)
    layers = [
        band.encode(x, x2=alt.datum(0)),
        alt.Chart().mark_line(color=GREY, strokeWidth=1).encode(x, y, detail="gel:N"),
        alt.Chart().mark_point(size=60, filled=True, opacity=1).encode(x, y, colour, shape, tooltip=tooltip),
    ]
    header = alt.Header(labelFontSize=13, labelFontWeight="bold", labelPadding=4)
    chart = alt.layer(*layers, data=inline(long)).properties(
        width=215, height=min(600, max(120, 18 * len(gels)))
    )
    columns = chart.facet(alt.Facet("bias:N", title=None, header=header), columns=3).resolve_scale(
        x="independent"
    )
    hint = "Lower is better. A score in the grey band is too small to tell from noise."
    return columns.properties(title=title(result, "Bias on each gel", hint))
