"""Charts for the choices before an analysis: how many gels, and how to impute."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.diagnostics.imputation import MEASURES, Evaluation
from dige_widgets.errors import DigeError, choices_hint, plural
from dige_widgets.planning.power import Plan

from ...engine.labels import step_label
from ...engine.pipeline import Step
from ..parts.base import GREY, PLAIN, colour_scale, colours, inline
from ..parts.spot_rows import title

_DASHED: dict[str, Any] = {"color": GREY, "strokeDash": [4, 3]}
_ERRORS = {
    "rmse": "Error (log2 units)",
    "error_over_sd": "Error / standard deviation",
    "error_over_mean": "Error / mean (Jung's Eq. 4.9)",
    "unfilled": "Share left unfilled",
}
#: Longer intervals, of more than 16-fold each way, tell nothing and would flatten the rest.
_LONGEST = 8


def power_plot(plan: Plan) -> alt.HConcatChart:
    """The power, and the length of the adjusted intervals, against the number of gels.

    Parameters
    ----------
    plan : Plan
        What `dige.plan` returns.

    Returns
    -------
    altair.HConcatChart
    """
    if not isinstance(plan, Plan):
        raise DigeError("power_plot takes what dige.plan(result) returns.", code="argument.type")
    rows = plan.table.assign(change=[f"{change:g}-fold" for change in plan.table["fold_change"]])
    chosen, own = f"{plan.fold_change:g}-fold", rows[rows["fold_change"] == plan.fold_change]
    by_change = colours([chosen, *(change for change in rows["change"].unique() if change != chosen)])
    x = alt.X(
        "gels:Q",
        title="Gels",
        scale={"domain": [0, int(rows["gels"].max())], "nice": False},
        axis={"tickMinStep": 1, "format": "d"},
    )
    tooltip = [
        alt.Tooltip("change:N", title="Change"),
        alt.Tooltip("gels:Q", title="Gels"),
        alt.Tooltip("samples:Q", title="Samples a group"),
        alt.Tooltip("power:Q", title="Power", format=".0%"),
        alt.Tooltip("level:Q", title="Adjusted level", format=".2~g"),
        alt.Tooltip("length:Q", title="Median interval (log2)", format=".2f"),
    ]
    curves = (
        alt.Chart(inline(rows))
        .mark_line(point=True)
        .encode(
            x=x,
            y=alt.Y("power:Q", title="Changed spots found", scale={"domain": [0, 1]}, axis={"format": "%"}),
            color=alt.Color(
                "change:N",
                scale=colour_scale({change: by_change[change] for change in rows["change"].unique()}),
                legend={"title": "True change", "orient": "bottom"},
            ),
            tooltip=tooltip,
        )
    )
    goal = alt.Chart(inline(pd.DataFrame({"power": [plan.power], "gels": [plan.gels_needed or np.nan]})))
    needed = [goal.mark_rule(**_DASHED).encode(x=x)] if plan.gels_needed else []
    lengths = ["length", "length_low", "length_high"]
    short = own[own["length"] <= max(_LONGEST, own["length"].min())]
    short = short.assign(**short[lengths].clip(upper=1.5 * short["length"].max()))
    intervals = alt.Chart(inline(short)).encode(x=x)
    y = alt.Y("length:Q", title="Length of the interval (log2 units)")
    return alt.hconcat(
        alt.layer(goal.mark_rule(**_DASHED).encode(y="power:Q"), *needed, curves).properties(
            title=title("Power", "At the adjusted level"), width=370, height=300
        ),
        alt.layer(
            intervals.mark_area(color=PLAIN, opacity=0.2).encode(
                y=alt.Y("length_low:Q", title=y["title"]), y2="length_high:Q"
            ),
            *needed,
            intervals.mark_line(color=PLAIN, point={"color": PLAIN}).encode(y=y, tooltip=tooltip),
        ).properties(
            title=title(
                "Precision", "Median and middle half of the spots; a length of 1 spans a factor of 2"
            ),
            width=370,
            height=300,
        ),
        title=title(plan.headline()),
    )


def imputation_errors(evaluation: Evaluation, *, measure: str = "error_over_sd") -> alt.TopLevelMixin:
    """An imputer's error by its varied parameters: the first across, the second in panels, the rest in colour.

    Parameters
    ----------
    evaluation : Evaluation
        What `dige.evaluate_imputation` returns.
    measure : {'error_over_sd', 'rmse', 'error_over_mean', 'unfilled'}
        A column of the evaluation's table.

    Returns
    -------
    altair.LayerChart or altair.FacetChart
    """
    if not isinstance(evaluation, Evaluation):
        raise DigeError(
            "imputation_errors takes what dige.evaluate_imputation(...) returns.", code="argument.type"
        )
    if measure not in MEASURES:
        raise DigeError(
            f"There is no measure '{measure}'. {choices_hint(measure, MEASURES)}", code="choice.unknown"
        )
    table, varied = evaluation.table, list(evaluation.varied)
    if table["rmse"].isna().all():
        raise DigeError(evaluation.headline(), code="imputation.failed")
    if table[measure].isna().all():
        raise DigeError(
            f"The known values give '{measure}' a zero to divide by. Choose the measure 'rmse'.",
            code="chart.no_data",
        )

    def setting(names: list[str]) -> list[str]:
        return [", ".join(str(table.at[row, name]) for name in names) for row in table.index]

    across = varied[:1]
    panels = varied[1:2] if len(varied) > 2 else []
    lines = varied[1 + len(panels) :]
    imputer = step_label("imputer", Step(evaluation.imputer))
    rows = table[list(MEASURES)].assign(
        across=setting(across) if across else imputer,
        panel=[f"{panels[0]}: {value}" for value in setting(panels)] if panels else "",
        line=setting(lines),
        setting=setting(varied),
        baseline=evaluation.baseline,
    )
    axis = {"format": "%" if measure == "unfilled" else "~g"}
    y = alt.Y(f"{measure}:Q", title=_ERRORS[measure], axis=axis, scale={"zero": False})
    errors = (
        alt.Chart()
        .mark_line(color=PLAIN, point=True if lines else {"color": PLAIN})
        .encode(
            x=alt.X(
                "across:O", title=across or None, sort=list(rows["across"].unique()), axis={"labelAngle": 0}
            ),
            y=y,
            tooltip=[
                alt.Tooltip("setting:N", title="Setting"),
                *(alt.Tooltip(f"{name}:Q", title=text, format=".3~g") for name, text in _ERRORS.items()),
            ],
        )
    )
    if lines:
        scale = colour_scale(colours(list(rows["line"].unique())))
        legend = {"title": ", ".join(lines), "orient": "bottom"}
        errors = errors.encode(color=alt.Color("line:N", scale=scale, legend=legend))
    low, high = (f"{share:.0%}" for share in (table["unfilled"].min(), table["unfilled"].max()))
    notes = [
        f"{plural(evaluation.hidden, 'known value')} hidden; {low if low == high else f'{low} to {high}'} stayed unfilled"
    ]
    layers = [errors]
    if measure == "error_over_sd":
        layers.insert(
            0, alt.Chart().mark_rule(**_DASHED).encode(y=alt.Y("max(baseline):Q", title=y["title"]))
        )
        notes.append("The dashed line is the error of imputing the spot's mean")
    order = list(rows["panel"].unique())
    chart = alt.layer(*layers, data=inline(rows)).properties(
        width=min(520, 750 // min(len(order), 3)), height=260
    )
    if panels:
        chart = chart.facet(alt.Facet("panel:N", title=None, sort=order), columns=3)
    return chart.properties(title=title(f"Imputation error of {imputer}", *notes))
