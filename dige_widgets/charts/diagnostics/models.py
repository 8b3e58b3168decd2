"""Which normalization model fits, and what it found."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError
from dige_widgets.plugin.model_fit import ModelFit

from ...engine.labels import step_label
from ...engine.pipeline import Step
from ..parts.base import GREY, PLAIN, colour_scale, group_colours, inline

#: The table's columns, with their headings and formats.
_COLUMNS = {
    "n_params": ("Parameters", "{:,.0f}"),
    "loglik": ("Log likelihood", "{:,.1f}"),
    "aic": ("AIC", "{:,.1f}"),
    "bic": ("BIC", "{:,.1f}"),
    "delta_aic": ("AIC above best", "{:,.1f}"),
    "against": ("Tested against", "{}"),
    "lr_p": ("p (likelihood ratio)", "{:.2g}"),
}


def _model_label(name: object) -> str:
    """An installed model's label. Any other name of a row stays as it is."""
    return step_label("model", Step(str(name)))


def _cell(column: str, value: object) -> str:
    if pd.isna(value) or value == "":
        return "–"
    if column == "against":
        return _model_label(value)
    if column == "lr_p" and float(str(value)) < 1e-4:
        return "< 0.0001"
    return _COLUMNS[column][1].format(value)


def model_table(comparison: pd.DataFrame) -> alt.LayerChart:
    """The numbers from `compare_models`, with the lowest AIC marked.

    Parameters
    ----------
    comparison : DataFrame
        What `dige.compare_models` returns.

    Returns
    -------
    altair.LayerChart
    """
    if not isinstance(comparison, pd.DataFrame) or not {*_COLUMNS, "note"} <= set(comparison):
        raise DigeError(
            "model_table takes the table that dige.compare_models(exp) returns.", code="argument.type"
        )
    ranked = comparison["aic"].dropna()
    best = ranked.idxmin() if len(ranked) else None
    cells = pd.DataFrame(
        {
            "model": _model_label(model),
            "column": heading,
            "text": _cell(column, row[column]),
            "note": row["note"],
            "best": model == best,
        }
        for model, row in comparison.iterrows()
        for column, (heading, _) in _COLUMNS.items()
    )
    bare: dict[str, Any] = {
        "domain": False,
        "ticks": False,
        "labelFontSize": 12,
        "labelFontWeight": "bold",
        "labelPadding": 8,
        "labelLimit": 300,
    }
    headings = [heading for heading, _ in _COLUMNS.values()]
    x = alt.X(
        "column:N",
        title=None,
        scale=alt.Scale(domain=headings),
        axis=alt.Axis(orient="top", labelAngle=0, **bare),
    )
    y = alt.Y(
        "model:N", title=None, scale=alt.Scale(domain=list(cells["model"].unique())), axis=alt.Axis(**bare)
    )
    base = alt.Chart(inline(cells)).encode(x, y, tooltip=alt.Tooltip("note:N", title="Note"))
    shade = base.mark_rect(color=PLAIN).encode(
        opacity=alt.condition("datum.best", alt.value(0.25), alt.value(0))
    )
    lines = [
        f"Lower AIC and BIC are better; {_model_label(best)} has the lowest AIC."
        if len(ranked)
        else "No model could be ranked."
    ]
    lines.append("A small p-value means that a model fits better than the simpler one it is tested against.")
    if len(unranked := comparison.index.difference(ranked.index, sort=False)):
        lines.append(f"No fit for {', '.join(map(_model_label, unranked))}. The notes say why.")
    heading = alt.Title("Normalization models", subtitle=lines, anchor="start", limit=800)
    text = base.mark_text(fontSize=12, limit=110).encode(text="text:N")
    return alt.LayerChart(layer=[shade, text], width=700, height=26 * len(comparison), title=heading)


def _fit(result: Result) -> ModelFit:
    if not isinstance(result, Result) or result.model is None:
        raise DigeError(
            "This chart needs a result with a normalization model. Choose a model first.",
            code="chart.needs_method",
        )
    return result.model


def _label(result: Result) -> str:
    return _model_label(result.pipeline.model.name)


def model_variances(result: Result) -> alt.Chart:
    """The model's error variance of each sample channel.

    Parameters
    ----------
    result : Result
        Its pipeline needs a model.

    Returns
    -------
    altair.Chart
    """
    fit = _fit(result)
    if fit.channel_variances is None:
        raise DigeError(
            f"The model '{_label(result)}' gives no variances. Choose another model.",
            code="chart.needs_method",
        )
    exp = fit.residuals
    rows = pd.DataFrame(
        {"channel": exp.channels, "group": exp.labels("group"), "variance": fit.channel_variances}
    )
    rows = rows[np.isfinite(exp.matrix).any(axis=0)]
    equal = rows["variance"].nunique() == 1
    hint = "This model has one variance for all channels." if equal else "A tall bar is a noisy channel."
    groups = {
        group: colour for group, colour in group_colours(result.experiment).items() if group in exp.groups
    }
    axis = alt.Axis(labelAngle=-90 if len(rows) > 14 else -40, labelOverlap=True)
    heading = alt.Title(f"Error variances under {_label(result)}", subtitle=hint, anchor="start")
    return (
        alt.Chart(inline(rows), title=heading, width=min(700, max(400, 20 * len(rows))), height=260)
        .mark_bar()
        .encode(
            alt.X("channel:N", title="Channel", sort=None, axis=axis),
            alt.Y("variance:Q", title="Variance of the log2 residuals"),
            alt.Color("group:N", title="Group", scale=colour_scale(groups)),
            tooltip=[
                alt.Tooltip("channel:N", title="Channel"),
                alt.Tooltip("variance:Q", title="Variance", format=".3g"),
            ],
        )
    )


def model_slopes(result: Result) -> alt.LayerChart:
    """Each gel's slope on the pool with its 95% interval, from the model's table 'Slopes'.

    Parameters
    ----------
    result : Result
        Its model needs the pool as a covariate.

    Returns
    -------
    altair.LayerChart
    """
    slopes, columns = _fit(result).tables.get("Slopes"), ["gel", "slope", "ci_low", "ci_high"]
    if slopes is None or not set(columns) <= set(slopes):
        raise DigeError(
            f"The model '{_label(result)}' has no slopes on the pool. Choose one that has the pool as a covariate.",
            code="chart.needs_method",
        )
    base = alt.Chart(inline(slopes[columns].astype({"gel": str})))
    x = alt.X(
        "gel:N",
        title="Gel",
        sort=None,
        axis=alt.Axis(labelAngle=-90 if len(slopes) > 12 else 0, labelOverlap=True),
    )
    scale, name = alt.Scale(zero=False, padding=12), "Slope of the samples on the pool"
    tooltip = [alt.Tooltip("gel:N", title="Gel"), alt.Tooltip("slope:Q", title="Slope", format=".3f")]
    hint = "With 95% intervals. Dividing by the pool assumes a slope of 1, the dashed line."
    layers = [
        base.transform_aggregate(rows="count()")
        .mark_rule(color=GREY, strokeDash=[4, 3])
        .encode(y=alt.datum(1)),
        base.mark_rule(color=PLAIN, strokeWidth=2).encode(
            x, alt.Y("ci_low:Q", title=name, scale=scale), alt.Y2("ci_high:Q")
        ),
        base.mark_circle(color=PLAIN, size=70, opacity=1).encode(
            x, alt.Y("slope:Q", title=name), tooltip=tooltip
        ),
    ]
    return alt.LayerChart(
        layer=layers,
        width=min(760, max(400, 16 * len(slopes))),
        height=260,
        title=alt.Title(f"Slopes under {_label(result)}", subtitle=hint, anchor="start"),
    )
