"""What the normalization charts share: panels for before and after, and their titles."""

from typing import Any

import altair as alt
import pandas as pd

from dige_widgets.diagnostics.normalization import Shown
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, choices_hint

from ...engine.labels import pipeline_label
from .base import ACCENT, GREY, PLAIN, inline

WIDTH = 370
POINTS, CURVE = PLAIN, ACCENT


def title(result: Shown, text: str, *lines: str) -> alt.Title:
    """A title over a line that names the normalizer and the model, unless the panels do."""
    if isinstance(result, Result):
        steps = pipeline_label(Pipeline(normalizer=result.pipeline.normalizer, model=result.pipeline.model))
        lines = (
            f"Normalization: {steps}." if steps else "No normalization was chosen, so nothing changed.",
            *lines,
        )
    return alt.Title(text, subtitle=list(lines), anchor="start", limit=800)


def choice(name: str, given: str, known: tuple[str, ...]) -> str:
    """`given`, if it is one of the values that the argument `name` can have."""
    if given not in known:
        raise DigeError(f"{name} cannot be '{given}'. {choices_hint(given, known)}", code="choice.unknown")
    return given


def layer(kind: str) -> alt.Chart:
    """The rows of a `panels` chart that were passed under this keyword."""
    return alt.Chart().transform_filter(alt.FieldEqualPredicate(field="kind", equal=kind))


def zero_line() -> alt.Chart:
    """A dashed line at y = 0. The data is reduced to one row, or the line would be drawn once for each."""
    one_row = alt.Chart().transform_aggregate(rows="count()")
    return one_row.mark_rule(color=GREY, strokeDash=[4, 3]).encode(y=alt.datum(0))


def panels(
    layers: list[Any], *, height: int = 300, rows: bool = False, **frames: pd.DataFrame
) -> alt.FacetChart:
    """Before beside after; with `rows`, one such line of panels for each label in the column `row`."""
    data = pd.concat([frame.assign(kind=kind) for kind, frame in frames.items()], ignore_index=True)
    header = alt.Header(labelFontSize=13, labelFontWeight="bold", labelPadding=4, labelLimit=WIDTH)
    order = sorted(data["stage"].unique(), key=lambda stage: stage != "Before")
    stage: dict[str, Any] = {"shorthand": "stage:N", "title": None, "sort": order, "header": header}
    row: dict[str, Any] = {"shorthand": "row:N", "title": None, "header": header}
    chart = alt.layer(*layers, data=inline(data))
    if len(order) <= 2:
        chart = chart.properties(width=WIDTH, height=height)
        return chart.facet(column=alt.Column(**stage), row=alt.Row(**row) if rows else alt.Undefined)
    chart = chart.properties(width=240, height=min(height, 180))
    if rows:
        return chart.facet(row=alt.Row(**stage), column=alt.Column(**row))
    return chart.facet(alt.Facet(**stage), columns=3)
