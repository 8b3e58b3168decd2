"""Which spots the contrasts share."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..engine.result.names import spot_labels
from ..engine.result.readable import contrast_title
from ..engine.result.result import Result
from ..errors import DigeError
from .parts.base import GREY, PLAIN, inline
from .parts.spot_rows import title

_ROW, _BARS, _MOST_COLUMNS = 18, 170, 20


def upset_plot(result: Result) -> alt.VConcatChart:
    """An UpSet plot (Lex et al. 2014): how many spots changed in each combination of contrasts, and in no other.

    Parameters
    ----------
    result : Result
        It needs two contrasts or more. The 20 commonest combinations are drawn.

    Returns
    -------
    altair.VConcatChart
    """
    names = list(result.contrasts)
    if len(names) < 2:
        raise DigeError(
            "An UpSet plot needs two contrasts or more. Ask another question of the design.",
            code="contrast.too_few",
        )
    called = np.column_stack([result.rows(name)["call"] != "" for name in names])
    anywhere = called.any(axis=1)
    if not anywhere.any():
        raise DigeError(
            "No spot changed in any contrast, so there is no overlap to show.",
            code="chart.no_data",
        )
    combinations, belongs, sizes = np.unique(
        called[anywhere], axis=0, return_inverse=True, return_counts=True
    )
    order = np.argsort(-sizes, kind="stable")[:_MOST_COLUMNS]

    # A bar is a stack of its spots, so that dragging over it selects them.
    spots = spot_labels(result.experiment)[anywhere].rename("label").reset_index()
    spots["column"] = pd.Series(belongs.ravel()).map({number: place for place, number in enumerate(order)})
    spots = spots.dropna().astype({"column": int})
    spots = spots.assign(low=spots.groupby("column").cumcount(), size=sizes[order][spots["column"]])
    rows = [f"{contrast_title(result, name)} ({count:,})" for name, count in zip(names, called.sum(axis=0))]
    dots = pd.DataFrame(
        [
            (place, row, inside)
            for place, number in enumerate(order)
            for row, inside in zip(rows, combinations[number])
        ],
        columns=["column", "row", "inside"],
    )

    scale: dict[str, Any] = {
        "domain": list(range(len(order))),
        "type": "band",
        "paddingInner": 0.3,
        "paddingOuter": 0.15,
    }
    x = alt.X("column:O", scale=scale, axis=None)
    y = alt.Y("high:Q", title="Spots", axis={"tickMinStep": 1, "tickCount": 4})
    stacks = alt.Chart(inline(spots.assign(high=spots["low"] + 1))).encode(x, y)
    tooltip = [alt.Tooltip("label:N", title="Spot"), alt.Tooltip("size:Q", title="Spots in this bar")]
    bars = [
        stacks.mark_rect(color=PLAIN, stroke=PLAIN, strokeWidth=1).encode(y2="low:Q", tooltip=tooltip),
        stacks.transform_filter("datum.high == datum.size")
        .mark_text(dy=-7, fontSize=10)
        .encode(text="size:Q"),
    ]
    axis = {
        "title": None,
        "labelLimit": 320,
        "ticks": False,
        "domain": False,
        "grid": True,
        "labelPadding": 6,
    }
    matrix = alt.Chart(inline(dots)).encode(x, alt.Y("row:N", scale={"domain": rows}, axis=axis))
    joined = matrix.transform_filter("datum.inside")
    members = [
        matrix.mark_circle(size=70, color=GREY, opacity=0.25),
        joined.mark_line(color=PLAIN, size=2).encode(detail="column:N"),
        joined.mark_circle(size=80, color=PLAIN, opacity=1),
    ]
    width = max(32 * len(order), 160)
    lines = [
        "A bar counts the spots that changed in the marked contrasts and in no other",
        "A spot that is not significant in a contrast may still have changed there",
        f"The {len(order)} commonest of {len(sizes)} combinations" if len(order) < len(sizes) else "",
    ]
    return alt.vconcat(
        alt.layer(*bars).properties(width=width, height=_BARS, view={"stroke": None}),
        alt.layer(*members).properties(width=width, height=_ROW * len(names), view={"stroke": None}),
        spacing=6,
        title=title("The spots that the contrasts share", *lines),
    )
