"""The dot plot of an enrichment analysis."""

import textwrap

import altair as alt
import numpy as np
import pandas as pd

from ..errors import DigeError
from .parts.base import CHANGED, GREY, inline, wrapped_label
from .parts.spot_rows import title

#: The names of terms are often long, and are broken into lines of this many letters.
_LETTERS = 42


def enrichment_plot(table: pd.DataFrame, *, top: int = 15, alpha: float = 0.05) -> alt.Chart:
    """The sets with the smallest p-values: how many times the expected hits each has.

    Parameters
    ----------
    table : pandas.DataFrame
        What `dige.enrichment` returns.
    top : int
        How many sets to draw.
    alpha : float
        The false discovery rate at which a set is marked.

    Returns
    -------
    altair.Chart
    """
    if not isinstance(table, pd.DataFrame) or "background" not in table.attrs:
        raise DigeError("enrichment_plot takes what dige.enrichment(result) returns.", code="argument.type")
    rows, about = table[table["hits"] > 0].head(top), table.attrs
    if rows.empty:
        raise DigeError(
            f"No set has a protein in the {about['what']} spots, so there is nothing to draw.",
            code="chart.no_data",
        )
    calls = [f"Significant at {100 * alpha:g}% FDR", "Not significant"]
    names = rows["name"].mask(rows["name"].duplicated(keep=False), rows["set"] + " " + rows["name"])
    # A set has a mark for each of its spots, all in one place, so that selecting the dot selects them.
    rows = rows.assign(
        name=names, fold=rows["hits"] / rows["expected"], call=np.where(rows["p_adj"] <= alpha, *calls)
    )
    rows = rows.rename(columns={"spots": "spot"}).explode("spot")
    legend = {"orient": "bottom", "symbolOpacity": 1}
    sizes = np.unique(np.linspace(rows["hits"].min(), rows["hits"].max(), 3).round()).tolist()
    lines = max(len(textwrap.wrap(name, _LETTERS)) for name in names)
    heading = title(
        f"Over-representation among the {about['what']} proteins: {about['contrast']}",
        f"{about['chosen']:,} of a background of {about['background']:,} identified and tested proteins",
    )
    return (
        alt.Chart(inline(rows), title=heading, width=340, height=(8 + 12 * lines) * max(len(names), 3))
        .mark_circle(opacity=1)
        .encode(
            alt.X("fold:Q", title="Fold enrichment", scale={"domain": [0, 1.08 * rows["fold"].max()]}),
            alt.Y(
                "name:N",
                title=None,
                scale={"domain": list(names)},
                axis={"labelLimit": 240, "labelExpr": wrapped_label(_LETTERS), "grid": True},
            ),
            alt.Size(
                "hits:Q",
                title="Proteins",
                scale={"range": [20, 200]},
                legend=legend | {"values": sizes, "format": "d", "symbolFillColor": GREY},
            ),
            alt.Color(
                "call:N",
                title=None,
                scale={"domain": calls, "range": [CHANGED, GREY]},
                legend=legend | {"direction": "vertical"},
            ),
            tooltip=[
                alt.Tooltip("name:N", title="Set"),
                alt.Tooltip("hits:Q", title="Hits"),
                alt.Tooltip("size:Q", title="Size"),
                alt.Tooltip("p_adj:Q", title="Adjusted p", format=".2~g"),
            ],
        )
    )
