"""What all charts share: inline data of any size, and the colours."""

import textwrap
from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.data.experiment import Experiment

from .tables import set_aside

#: For groups and other labels, after Paul Tol's muted scheme: apart with colour blindness, on light and dark grounds.
PALETTE = ("#44AA99", "#AA4499", "#C4AE3F", "#228844", "#CC6677", "#6B7F8E", "#99993A", "#A05070")
#: For marks that belong to no group, and for a fitted line or a second kind among them.
PLAIN, ACCENT = "#8878DD", "#E0A000"
GREY = "#8A8F98"
#: Vermilion and blue mean a direction and nothing else.
UP, DOWN, CHANGED = "#D55E00", "#2B8CCB", "#A6611A"


def inline(frame: pd.DataFrame) -> alt.InlineData:
    """A chart's data as one CSV string: no row limit, no global setting touched, and quick to validate.

    Give the columns plain names of your own. Users' text belongs in cells, never in a field's name or in
    a Vega expression; nor in an encoding's or a tooltip's title, which Vega-Lite puts into one. The title of an
    axis or a legend is safe. Infinite numbers become empty.

    In charts that are redrawn at every change, write `alt.X("x:Q")`: the bare "x:Q" costs Altair 4 ms.
    """
    if (named := set_aside(frame)) is not None:
        return named
    numbers = frame.select_dtypes("number").columns
    flags = frame.select_dtypes("bool").columns
    plain = frame.assign(
        **{name: frame[name].replace([np.inf, -np.inf], np.nan) for name in numbers},
        **{name: frame[name].astype(int) for name in flags},
    )
    parse = dict.fromkeys(numbers, "number") | dict.fromkeys(flags, "boolean")
    text = plain.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    return alt.InlineData(values=text, format=alt.CsvDataFormat(type="csv", parse=parse))


def colours(labels: Sequence[str]) -> dict[str, str]:
    """The palette's colours, in the order of these labels."""
    return {label: PALETTE[i % len(PALETTE)] for i, label in enumerate(labels)}


def group_colours(exp: Experiment) -> dict[str, str]:
    """One colour for each group, the same in every chart; the pool is grey."""
    return colours(exp.groups) | ({exp.pool_label: GREY} if exp.pool_label else {})


def colour_scale(by_label: dict[str, str]) -> alt.Scale:
    """A scale with just these colours, in this order."""
    return alt.Scale(domain=list(by_label), range=list(by_label.values()))


def level_axis(levels: Sequence[str], width: float) -> dict[str, Any]:
    """For a horizontal axis of so many pixels: labels that stand side by side, in several lines or else slanted."""
    letters = max(1, int(width / len(levels) / 6))
    lines = [
        textwrap.wrap(level, letters, break_long_words=False, break_on_hyphens=False) for level in levels
    ]
    if max(map(len, lines)) > 5 or any(len(line) > letters for own in lines for line in own):
        return {"labelAngle": -40, "labelLimit": 260}
    return {"labelAngle": 0} | ({"labelExpr": wrapped_label(letters)} if max(map(len, lines)) > 1 else {})


def wrapped_label(letters: int) -> str:
    """The Vega expression that breaks an axis's labels at spaces, into lines of at most so many letters."""
    breaks = rf"regexp('(.{{1,{letters}}})\\s+', 'g')"
    return rf"split(trim(replace(datum.label + ' ', {breaks}, '$1\n')), '\n')"


def layer(
    mark: dict[str, Any], rows: pd.DataFrame | None = None, where: str = "", **channels: Any
) -> alt.Chart:
    """A chart of one mark, for the `rows` that meet the Vega expression `where`; by default its parent's rows.

    Altair's `mark_...` and `encode` copy the chart at each step, which charts that are often redrawn cannot afford.
    """
    chart = alt.Chart(alt.Undefined if rows is None else inline(rows), alt.FacetedEncoding(**channels))
    chart.mark = mark
    if where:
        chart.transform = [alt.FilterTransform(where)]
    return chart


def layered(rows: pd.DataFrame, layers: list[alt.Chart], **properties: Any) -> alt.LayerChart:
    """Layers over one table. They have no size or parameter, so Altair need not copy them in search of one."""
    chart = alt.LayerChart(data=inline(rows), **properties)
    chart.layer = list(layers)
    return chart
