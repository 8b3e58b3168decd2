"""The leading spots of one contrast, a row each: the forest plot and the heat map."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from ..data.contrasts import Slope
from ..data.experiment import Experiment
from ..engine.readable import contrast_title, interval_level
from ..engine.result import Result
from ..errors import DigeError, plural
from ..patterns.across_gels import across_gels
from .base import GREY, inline, with_mark
from .design_panel import design_columns, sample_descriptions
from .heat import design_strips, shade
from .spot_rows import (
    ChangeScale,
    call_colour,
    diamonds,
    drawn_rows,
    leading,
    members,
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
    """The leading spots' changes with their confidence intervals.

    Parameters
    ----------
    result : Result
    contrast : str, optional
        By default the first.
    highlight : str, optional
        The name of a set to mark.
    spots : sequence of str, optional
        The spots to draw.
    top : int
        Without `spots`, how many of those with the smallest p to draw.

    Returns
    -------
    altair.LayerChart
    """
    rows = leading(drawn_rows(result, contrast), spots, top)
    name = rows["contrast"].iloc[0]
    if rows["log2_fc"].isna().all():
        raise DigeError(f"The test of '{name}' gives no fold changes, so there is no forest plot.")
    with np.errstate(divide="ignore"):
        low, high = np.log2(rows["ci_low"]), np.log2(rows["ci_high"])
    scale = ChangeScale.of(result, name)
    rows = rows.assign(low=low, high=high, member=members(result, rows, highlight))
    rows = rows.assign(ci_low=scale.shown(low), ci_high=scale.shown(high))
    interval = [scale.tooltip("ci_low", "Interval from"), scale.tooltip("ci_high", "Interval to")]
    reach = scale.reach([low, high, rows["log2_fc"]])
    listed = alt.Chart().encode(
        y=_spot_axis(rows["label"].tolist()), tooltip=spot_tooltip(rows, scale) + interval
    )
    placed = listed.encode(x=scale.axis("log2_fc", reach))
    layers = [
        alt.Chart(inline(pd.DataFrame({"none": [0]}))).mark_rule(color=GREY).encode(x=alt.X("none:Q")),
        with_mark(listed, {"type": "rule", "strokeWidth": 1.6}).encode(
            x=scale.axis("low", reach), x2=alt.X2("high"), color=call_colour(rows)
        ),
        with_mark(placed, {"type": "circle", "size": 45, "opacity": 1}).encode(color=call_colour(rows)),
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
    """Each sample's value around the spot's mean, for the leading spots.

    Samples are ordered by the design's factors, or by a slope's number. Gaps stay empty, and a dot marks an
    imputed value.

    Parameters
    ----------
    result : Result
    contrast : str, optional
        By default the first.
    highlight : str, optional
        The name of a set to mark.
    spots : sequence of str, optional
        The spots to draw.
    top : int
        Without `spots`, how many of those with the smallest p to draw.

    Returns
    -------
    altair.LayerChart
    """
    rows = leading(drawn_rows(result, contrast), spots, top).sort_values(
        "log2_fc", ascending=False, kind="stable"
    )
    exp = across_gels(result)[0]
    question = result.question(contrast)
    columns = design_columns(exp, question)
    if isinstance(question, Slope) and not question.between:
        columns.sort(key=lambda column: column != question.column)
    samples = _samples(exp, columns)
    values = exp.values.iloc[rows.index, samples.index]
    cells = rows[["spot", "label"]].merge(samples, how="cross")
    cells["value"] = values.sub(values.mean(axis=1), axis=0).to_numpy().ravel()
    cells["imputed"] = exp.imputed[np.ix_(rows.index, samples.index)].ravel()
    cells = cells.dropna(subset="value")
    reach = max(float(cells["value"].abs().quantile(0.97)) if len(cells) else 0, 0.1)

    axis = {"ticks": False, "domain": False, "labelFontSize": 9, "labelOverlap": True}
    x = alt.X(
        "channel:N",
        title="Sample",
        scale={"domain": samples["channel"].tolist()},
        axis=axis | {"labels": len(samples) <= 40},
    )
    y = _spot_axis(rows["label"].tolist())
    tooltip = [
        alt.Tooltip("label:N", title="Spot"),
        alt.Tooltip("channel:N", title="Channel"),
        alt.Tooltip("about:N", title="Sample"),
        alt.Tooltip("value:Q", title="log2", format=".2f"),
    ]
    fill = shade(reach, "log2 from the mean")
    layers = [
        alt.Chart(mark="rect").encode(x=x, y=y, fill=fill, tooltip=tooltip),
        alt.Chart().mark_circle(size=10, color="#333333").transform_filter("datum.imputed").encode(x=x, y=y),
        *design_strips(exp, samples, columns, x=x),
    ]
    if highlight is not None:
        marked = alt.Chart(inline(rows[["label"]].assign(member=members(result, rows, highlight))))
        layers.append(diamonds(marked.encode(y=y, x=alt.value({"expr": "width + 9"}))))
    key = "Empty: missing. Dot: imputed" if cells["imputed"].any() else "Empty: missing"
    return alt.LayerChart(
        data=inline(cells),
        layer=layers,
        title=title(
            f"Heat map: {contrast_title(result, contrast)}", _which(rows, spots), key, highlight=highlight
        ),
        width=520,
        height=_ROW * max(len(rows), 4),
    ).resolve_scale(color="independent")


def _samples(exp: Experiment, columns: list[str]) -> pd.DataFrame:
    """A row for each channel, indexed by its column of the matrix, in the order of these design columns."""
    samples = pd.DataFrame({"channel": exp.channels, "about": sample_descriptions(exp, columns)})
    ranks = [pd.Index(exp.levels(column)).get_indexer(exp.labels(column)) for column in columns]
    # Technical replicates stand together. lexsort takes its first key last.
    return samples.iloc[np.lexsort([exp.reading.samples, *ranks[::-1]])]
