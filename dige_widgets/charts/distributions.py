"""How a contrast's p-values, fold changes and interval lengths are distributed."""

import altair as alt
import numpy as np
import pandas as pd

from ..engine.result.readable import contrast_title
from ..engine.result.result import Result
from ..errors import DigeError, plural
from .parts.base import ACCENT, GREY, PLAIN, inline
from .parts.spot_rows import CALLS, ChangeScale, call_colour, drawn_rows, title

_SPOTS = alt.Tooltip("spots:Q", title="Spots")


def _tested(result: Result, contrast: str | None, column: str = "p") -> tuple[str, pd.DataFrame]:
    """The contrast's name, and its rows that have `column`."""
    rows = drawn_rows(result, contrast).assign(n=result.rows(contrast)["n"].to_numpy())
    name = rows["contrast"].iloc[0]
    if rows["p"].isna().all():
        raise DigeError(result.headline(contrast), code="result.no_test")
    if rows[column].isna().all():
        what = "fold changes" if column == "log2_fc" else "intervals"
        raise DigeError(
            f"The test of {name} gives no {what}. Choose a contrast or a test that compares two groups.",
            code="chart.needs_method",
        )
    return name, rows[rows[column].notna()]


def _stacked(rows: pd.DataFrame, values: pd.Series, edges: np.ndarray) -> alt.Chart:
    """A histogram in the colours of the calls; it still needs its x axis, of the field `low`."""
    parts, below = [], np.zeros(len(edges) - 1, int)
    for call in CALLS:
        spots = np.histogram(values[rows["call"] == call], edges)[0]
        part = {"low": edges[:-1], "high": edges[1:], "call": call, "spots": spots, "below": below}
        parts.append(pd.DataFrame(part | {"top": below + spots})[spots > 0])
        below = below + spots
    return (
        alt.Chart(inline(pd.concat(parts)), width=520, height=300)
        .mark_rect(xOffset=0.5, x2Offset=-0.5)
        .encode(
            x2="high:Q",
            y=alt.Y("top:Q", title="Spots", axis={"tickMinStep": 1}),
            y2="below:Q",
            color=call_colour(rows),
            tooltip=[alt.Tooltip("call:N", title="Call"), _SPOTS],
        )
    )


def p_histogram(result: Result, contrast: str | None = None) -> alt.LayerChart:
    """The raw p-values. Unchanged spots spread evenly; changed ones pile up on the left.

    Parameters
    ----------
    result : Result
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.LayerChart
    """
    name, rows = _tested(result, contrast)
    bins = 20
    bars = _stacked(rows, rows["p"], np.linspace(0, 1, bins + 1)).encode(
        x=alt.X(
            "low:Q", title="Unadjusted p", scale={"domain": [0, 1]}, axis={"grid": False, "tickCount": 10}
        )
    )
    even = alt.Chart(inline(pd.DataFrame({"top": [len(rows) / bins]})))
    return alt.LayerChart(
        layer=[bars, even.mark_rule(color=ACCENT, strokeDash=[4, 3], size=2).encode(y="top:Q")],
        title=title(
            f"p-values: {contrast_title(result, name)}",
            "The dashed line is the height if nothing changed. Real changes give a peak at the left.",
        ),
    )


def fold_changes(result: Result, contrast: str | None = None) -> alt.Chart:
    """The fold changes or slopes of the tested spots, with the called ones in colour.

    Parameters
    ----------
    result : Result
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.Chart
    """
    name, rows = _tested(result, contrast, "log2_fc")
    changes = rows["log2_fc"].clip(-50, 50)
    scale = ChangeScale.of(result, name)
    reach = scale.reach(changes)
    bars = _stacked(rows, changes, np.linspace(-reach, reach, 51))
    count = plural(len(rows), "tested spot")
    if scale.per_unit:
        heading = title(f"Slopes: {name}", count)
    else:
        heading = title(f"Fold changes: {name}", f"{count}; a halving is shown as −2")
    return bars.encode(x=scale.axis("low", reach)).properties(title=heading)


def interval_lengths(result: Result, contrast: str | None = None) -> alt.LayerChart:
    """The intervals' lengths against the number of observed values, as in Jung's (2009) Figure 3.

    Parameters
    ----------
    result : Result
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.LayerChart
    """
    name, rows = _tested(result, contrast, "ci_low")
    limits = np.log2(rows[["ci_low", "ci_high"]].clip(1e-300, 1e300))
    by_n = (limits["ci_high"] - limits["ci_low"]).clip(lower=1e-6).groupby(rows["n"])
    boxes = by_n.quantile(np.array([0.05, 0.25, 0.5, 0.75, 0.95])).unstack()
    boxes = boxes.set_axis(["least", "low", "median", "high", "most"], axis=1).assign(spots=by_n.size())
    width = float(np.clip(330 / len(boxes), 3, 36))
    y = alt.Y(
        "least:Q",
        title="Length of the interval (log2 units)",
        scale={"type": "log", "nice": False, "padding": 8},
    )
    chart = alt.Chart().encode(
        x=alt.X("n:O", title="Number of observed values", axis={"labelAngle": 0, "labelOverlap": True}),
        tooltip=[
            alt.Tooltip("n:O", title="Values"),
            _SPOTS,
            alt.Tooltip("median:Q", title="Median length", format=".3~g"),
        ],
    )
    level = result.levels.get(name)
    kind = f"Adjusted to a level of {level:.2g}" if level and level != result.alpha else "Unadjusted"
    return alt.LayerChart(
        data=inline(boxes.reset_index()),
        layer=[
            chart.mark_rule(color=GREY).encode(y=y, y2="most:Q"),
            chart.mark_bar(color=PLAIN, size=width).encode(y="low:Q", y2="high:Q"),
            chart.mark_tick(color=ACCENT, size=width, thickness=2, opacity=1).encode(y="median:Q"),
        ],
        title=title(
            f"Interval length by sample size: {name}",
            f"{kind}. A length of 1 spans a factor of 2{' per unit' * ChangeScale.of(result, name).per_unit}.",
            "Median, middle half, and middle 90% of the spots",
        ),
        width=520,
        height=300,
    )


def interval_limits(result: Result, contrast: str | None = None) -> alt.LayerChart:
    """Each spot's p-value against the limit of its interval that is nearest to no change, as in Jung's (2009) Figure 2.

    Parameters
    ----------
    result : Result
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.LayerChart
    """
    name, rows = _tested(result, contrast, "ci_low")
    rows = rows.assign(
        limit=np.log2(rows["ci_low"].where(rows["log2_fc"] > 0, rows["ci_high"]).clip(1e-9, 1e9))
    )
    rows = rows.assign(side=np.where(rows["log2_fc"] > 0, "Increases: lower limit", "Decreases: upper limit"))
    x = alt.X("p_adj:Q", title="Adjusted p", scale={"domain": [0, 1]})
    y = alt.Y("limit:Q", title="Limit of the log2 fold change")
    rule = alt.Chart().transform_aggregate(rows="count()").mark_rule(color=GREY, strokeDash=[4, 3])
    points = (
        alt.Chart()
        .mark_point(size=14, filled=True)
        .encode(
            x,
            y,
            color=call_colour(rows),
            shape=alt.Shape(
                "side:N",
                title=None,
                legend={"orient": "bottom"},
                scale={"range": ["triangle-down", "triangle-up"]},
            ),
        )
    )
    return alt.LayerChart(
        data=inline(rows[["p_adj", "limit", "call", "side"]]),
        layer=[points, rule.encode(y=alt.datum(0)), rule.encode(x=alt.datum(result.alpha))],
        title=title(
            f"P-values and confidence limits: {name}",
            "An interval excludes no change exactly when its spot is significant",
        ),
        width=520,
        height=300,
    )
