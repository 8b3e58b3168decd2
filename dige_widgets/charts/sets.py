"""Charts of protein sets."""

from itertools import product

import altair as alt
import numpy as np
import pandas as pd

from ..engine.result.names import spot_labels
from ..engine.result.result import Result
from ..engine.result.tables import CUTOFF, set_lines
from ..errors import DigeError, require_known
from .parts.base import ACCENT, GREY, PLAIN, colour_scale, group_colours, inline
from .parts.design_panel import design_columns
from .parts.spot_rows import title


def depps_qq(result: Result, *, highlight: str | None = None) -> alt.FacetChart:
    """Kultima's Q-Q plots: each contrast's standardized set p-values. Sets below the cut-off stand out.

    Parameters
    ----------
    result : Result
        It needs a set test and three contrasts or more.
    highlight : str, optional
        The name of a set to mark.

    Returns
    -------
    altair.FacetChart
    """
    if result.sets["p_standardized"].isna().all():
        raise DigeError(
            "The Q-Q plots need a set test and three contrasts or more. Choose them, or read the table of sets.",
            code="chart.needs_method",
        )
    names = np.array(list(result.experiment.sets))
    p = np.column_stack([scores.p for scores in result.set_scores.values()])
    parts, titles = [], []
    for column, (contrast, qq) in enumerate(zip(result.set_scores, set_lines(result.set_scores))):
        titles.append(f"{contrast} (cut-off: p ≈ {qq.typical_cutoff:.2g})")
        kind = np.select(
            [names[qq.sets] == highlight, qq.y < CUTOFF], ["chosen set", "below the cut-off"], "other sets"
        )
        columns = {"set": names[qq.sets], "x": qq.x, "y": qq.y, "line": qq.intercept + qq.slope * qq.x}
        parts.append(
            pd.DataFrame(
                columns | {"panel": titles[-1], "kind": kind, "p": p[qq.sets, column], "cut": qq.cutoffs}
            )
        )
    data = pd.concat(parts)
    # A set with nearly the same p everywhere divides by nearly nothing, and would flatten the rest.
    limit = float(np.clip(np.ceil(data["y"].abs().quantile(0.9)), 2, 6))
    data = data.assign(shown=data["y"].clip(-limit, limit), beyond=data["y"].abs() > limit)
    x = alt.X("x:Q", title="Spread of p over contrasts (sorted)")
    scale = alt.Scale(domain=[-limit, limit], padding=6)
    kinds = {"below the cut-off": PLAIN, "other sets": GREY} | ({"chosen set": ACCENT} if highlight else {})
    points = (
        alt.Chart()
        .mark_point(filled=True, opacity=0.9)
        .encode(
            x,
            alt.Y("shown:Q", title="Standardized p", scale=scale),
            color=alt.Color("kind:N", title=None, scale=colour_scale(kinds), legend=alt.Legend(orient="top")),
            size=alt.condition("datum.kind === 'chosen set'", alt.value(130), alt.value(40)),
            shape=alt.condition("datum.beyond", alt.value("diamond"), alt.value("circle")),
            tooltip=[
                alt.Tooltip("set:N", title="Set"),
                alt.Tooltip("p:Q", format=".3~g"),
                alt.Tooltip("y:Q", title="Standardized p", format=".2f"),
                alt.Tooltip("cut:Q", title="The cut-off as p, for this set", format=".2~g"),
            ],
        )
    )
    line = alt.Chart().mark_line(color=GREY, strokeWidth=1, clip=True).encode(x, y="line:Q")
    rule = alt.Chart().mark_rule(color=ACCENT, strokeDash=[4, 3]).encode(y=alt.datum(CUTOFF))
    subtitle = f"The dashed line is the cut-off of {CUTOFF}. The solid line is fitted to the middle half. Diamonds lie beyond the axis."
    return (
        alt.layer(line, rule, points, data=inline(data))
        .properties(width=235, height=180)
        .facet(alt.Facet("panel:N", title=None, sort=titles), columns=3)
        .properties(
            title=alt.Title("Which sets stand out in each contrast", subtitle=subtitle, anchor="start")
        )
    )


def set_profile(result: Result, name: str, *, relative_to: str | None = None) -> alt.LayerChart:
    """Each of a set's spots across the groups, or the combinations of the design's factors, and their mean.

    Parameters
    ----------
    result : Result
    name : str
        The set's name.
    relative_to : str, optional
        The group to measure from, such as the control; by default each spot's own mean.

    Returns
    -------
    altair.LayerChart
    """
    require_known("set", name, result.experiment.sets)
    exp = result.normalized.ratios()
    factors = design_columns(exp, None) or ["group"]
    cells = pd.DataFrame({"group": exp.labels("group")})
    cells["cell"] = [", ".join(labels) for labels in zip(*map(exp.labels, factors))]
    means = exp.values.loc[list(exp.sets[name])].T.groupby(cells["cell"].to_numpy()).mean()
    origin = means
    if relative_to is not None:
        require_known("group", relative_to, exp.groups)
        origin = means.loc[cells["cell"][cells["group"] == relative_to].unique()]
    centred = (means - origin.mean()).stack().dropna()
    data = centred.rename_axis(["cell", "spot"]).rename("value").reset_index().merge(cells.drop_duplicates())
    data["label"] = data["spot"].map(spot_labels(result.experiment))
    present = set(cells["cell"])
    order = [cell for cell in map(", ".join, product(*map(exp.levels, factors))) if cell in present]
    axis = {"title": ", ".join(factors).capitalize(), "labelAngle": 0 if len("".join(order)) < 45 else -40}
    x = alt.X("cell:N", scale=alt.Scale(domain=order), sort=order, axis=axis)
    y_title = f"log2 ratio to {relative_to or 'the mean of the spot'}"
    base = alt.Chart(inline(data))
    spots = base.mark_line(color=GREY, opacity=0.55, strokeWidth=1).encode(
        x,
        alt.Y("value:Q", axis={"title": y_title}),
        detail="spot:N",
        tooltip=[alt.Tooltip("label:N", title="Spot")],
    )
    mean = base.mark_point(filled=True, size=130, opacity=1).encode(
        x,
        alt.Y("mean(value):Q", axis={"title": y_title}),
        color=alt.Color("group:N", scale=colour_scale(group_colours(result.experiment)), legend=None),
        tooltip=[
            alt.Tooltip("cell:N", title="Samples"),
            alt.Tooltip("mean(value):Q", title="Mean", format=".2f"),
        ],
    )
    heading = title(
        f"{result.experiment.spot_info.sets.label(name)} across the groups",
        "A line for each spot; the dots are the set's mean",
    )
    return alt.LayerChart(layer=[spots, mean], width=380, height=260, title=heading)


def set_null(result: Result, name: str, contrast: str | None = None) -> alt.LayerChart:
    """What a set's statistic is by chance, and what it was.

    Parameters
    ----------
    result : Result
        It needs a set test that keeps its null distribution.
    name : str
        The set's name.
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.LayerChart
    """
    require_known("set", name, result.experiment.sets)
    contrast = result.rows(contrast)["contrast"].iloc[0]
    scores, row = result.set_scores.get(contrast), list(result.experiment.sets).index(name)
    if scores is None or scores.null_edges is None or scores.null_counts is None:
        raise DigeError(
            f"There is no null distribution for {contrast}. Choose a set test that gives one.",
            code="chart.no_data",
        )
    if np.isnan(scores.p[row]):
        raise DigeError(
            f"The set '{name}' has no p-value in {contrast}. Choose another set or contrast.",
            code="chart.no_data",
        )
    edges, counts = scores.null_edges[row], scores.null_counts[row]
    data = pd.DataFrame({"low": edges[:-1], "high": edges[1:], "count": counts})[counts > 0]
    x = alt.X("low:Q", title="The set's statistic", scale=alt.Scale(zero=False, padding=12))
    bars = (
        alt.Chart(inline(data))
        .mark_rect(color=GREY)
        .encode(x, x2="high:Q", y=alt.Y("count:Q", title="Permutations"), y2=alt.datum(0))
    )
    observed = alt.Chart(inline(pd.DataFrame({"low": [scores.statistic[row]]}))).mark_rule(
        color=ACCENT, strokeWidth=2
    )
    subtitle = f"The grey bars are the null distribution. The line is the observed value, {scores.statistic[row]:.3g}, with p = {scores.p[row]:.2g}."
    heading = title(f"{result.experiment.spot_info.sets.label(name)} in {contrast}", subtitle)
    return alt.LayerChart(layer=[bars, observed.encode(x)], width=380, height=260, title=heading)
