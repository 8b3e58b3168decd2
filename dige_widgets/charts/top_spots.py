"""The leading spots of one contrast, a row each: the forest plot and the heat map."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..data.design.contrasts import Slope
from ..data.experiment import Experiment
from ..engine.result.readable import contrast_title, interval_level
from ..engine.result.result import Result
from ..errors import DigeError, plural
from ..patterns.across_gels import across_gels
from .parts.base import GREY, layer, layered
from .parts.design_panel import design_columns, sample_descriptions
from .parts.heat import design_strips, shade
from .parts.spot_rows import (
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
        raise DigeError(
            f"The test of '{name}' gives no fold changes, so there is no forest plot.",
            code="chart.needs_method",
        )
    with np.errstate(divide="ignore"):
        low, high = np.log2(rows["ci_low"].to_numpy()), np.log2(rows["ci_high"].to_numpy())
    scale = ChangeScale.of(result, name)
    ends = {"low": low, "high": high, "ci_low": scale.shown(low), "ci_high": scale.shown(high)}
    rows = rows.assign(**ends, member=members(result, rows, highlight))
    interval = [scale.tooltip("ci_low", "Interval from"), scale.tooltip("ci_high", "Interval to")]
    reach = scale.reach([low, high, rows["log2_fc"]])
    listed: dict[str, Any] = {
        "y": _spot_axis(rows["label"].tolist()),
        "tooltip": spot_tooltip(rows, scale) + interval,
    }
    placed: dict[str, Any] = listed | {"x": scale.axis("log2_fc", reach)}
    colour = call_colour(rows)
    bar = {"type": "rule", "strokeWidth": 1.6}
    layers = [
        layer({"type": "rule", "color": GREY}, pd.DataFrame({"none": [0]}), x=alt.X("none:Q")),
        layer(bar, **listed, x=scale.axis("low", reach), x2=alt.X2("high"), color=colour),
        layer({"type": "circle", "size": 45, "opacity": 1}, **placed, color=colour),
    ]
    lines = (
        _which(rows, spots),
        interval_level(result, name) if not np.isnan(low).all() else "No intervals from this test",
    )
    return layered(
        rows,
        layers if highlight is None else [*layers, diamonds(**placed)],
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
    cells = _cells(exp, rows, samples)
    reach = max(float(np.quantile(np.abs(cells["value"].to_numpy()), 0.97)) if len(cells) else 0, 0.1)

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
        layer({"type": "rect"}, x=x, y=y, fill=fill, tooltip=tooltip),
        layer({"type": "circle", "size": 10, "color": "#333333"}, where="datum.imputed", x=x, y=y),
        *design_strips(exp, samples, columns, x=x),
    ]
    if highlight is not None:
        marked = rows[["label"]].assign(member=members(result, rows, highlight))
        layers.append(diamonds(marked, y=y, x=alt.XValue({"expr": "width + 9"})))
    key = "Empty: missing. Dot: imputed" if cells["imputed"].any() else "Empty: missing"
    return layered(
        cells,
        layers,
        title=title(
            f"Heat map: {contrast_title(result, contrast)}", _which(rows, spots), key, highlight=highlight
        ),
        width=520,
        height=_ROW * max(len(rows), 4),
        resolve=alt.Resolve(scale=alt.ScaleResolveMap(color="independent")),
    )


def _cells(exp: Experiment, rows: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    """A row for each value that these spots have in these samples, around its spot's mean."""
    chosen = np.ix_(rows.index, samples.index)
    values = exp.matrix[chosen]
    seen = ~np.isnan(values)
    means = np.nansum(values, axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    row, column = np.nonzero(seen)
    return pd.DataFrame(
        {name: rows[name].to_numpy()[row] for name in ("spot", "label")}
        | {name: samples[name].to_numpy()[column] for name in samples}
        | {"value": (values - means)[seen], "imputed": exp.imputed[chosen][seen]}
    )


def _samples(exp: Experiment, columns: list[str]) -> pd.DataFrame:
    """A row for each channel, indexed by its column of the matrix, in the order of these design columns."""
    samples = pd.DataFrame({"channel": exp.channels, "about": sample_descriptions(exp, columns)})
    ranks = [pd.Index(exp.levels(column)).get_indexer(exp.labels(column)) for column in columns]
    # Technical replicates stand together. lexsort takes its first key last.
    return samples.iloc[np.lexsort([exp.design_info.samples, *ranks[::-1]])]
