"""The evidence of the sample check."""

from collections.abc import Sequence

import altair as alt
import pandas as pd

from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import DigeError, listing

from ...checks.samples import checked
from ...checks.samples.faults import Evidence
from ..parts.base import GREY, UP, colour_scale, group_colours, inline
from ..parts.spot_rows import title

_WIDTH = 620
#: A long list of faults shows only its first ones.
_MOST_PANELS = 8


def sample_checks(exp: Experiment) -> alt.VConcatChart:
    """The evidence for what `dige.check_samples` found; if it found nothing, all that it measured.

    Parameters
    ----------
    exp : Experiment
        The data as it was read.

    Returns
    -------
    altair.VConcatChart
        A panel for each measure, with a dot for each channel. The channels at fault are ringed.
    """
    found = checked(exp)
    if not found.faults:
        return all_measures(exp)
    at_fault: dict[Evidence, list[str]] = {}
    for fault in found.faults:
        at_fault.setdefault(fault.values["evidence"], []).extend(fault.channels)
    panels = [evidence_panel(exp, *item) for item in list(at_fault.items())[:_MOST_PANELS]]
    return alt.vconcat(*panels)


def all_measures(exp: Experiment) -> alt.VConcatChart:
    """A panel for each measure of the sample check, whether or not it showed a fault."""
    measures = checked(exp).measures
    if not measures:
        raise DigeError(
            "There are too few spots or gels to check the samples. It takes 20 spots on 3 gels.",
            code="chart.no_data",
        )
    return alt.vconcat(*(evidence_panel(exp, evidence) for evidence in measures))


def evidence_panel(exp: Experiment, evidence: Evidence, at_fault: Sequence[str] = ()) -> alt.LayerChart:
    """One measure by channel, with lines at the values to compare with, and rings on the channels at fault."""
    rows = exp.design[["group"]].join(evidence.values.rename("value").dropna(), how="inner")
    rows = rows.rename_axis("channel").reset_index()
    rows["at_fault"] = rows["channel"].isin(at_fault)
    axis = {"labelOverlap": True, "labelLimit": 120, "labelAngle": -90, "ticks": len(rows) <= 60}
    x = alt.X("channel:N", title=None, sort=None, axis=axis)
    y = alt.Y("value:Q", title=evidence.measure, scale={"padding": 14, "nice": False}, axis={"tickCount": 4})
    legend = {"title": "Labelled as", "orient": "bottom", "columns": 6}
    channels = alt.Chart(inline(rows)).encode(x=x, y=y)
    dots = channels.mark_circle(size=70 if len(rows) <= 60 else 30, opacity=1).encode(
        color=alt.Color("group:N", scale=colour_scale(group_colours(exp)), legend=legend),
        tooltip=[
            alt.Tooltip("channel:N", title="Channel"),
            alt.Tooltip("group:N", title="Labelled as"),
            alt.Tooltip("value:Q", title="Value", format=".2f"),
        ],
    )
    rings = channels.mark_point(size=300, color=UP, strokeWidth=2, opacity=1).transform_filter(
        "datum.at_fault"
    )
    layers = [dots, rings]
    if evidence.marks:
        marks = pd.DataFrame({"label": list(evidence.marks), "value": list(evidence.marks.values())})
        lines = alt.Chart(inline(marks)).encode(y=y)
        labels = lines.mark_text(x="width", dx=6, align="left", limit=190, color=GREY).encode(text="label:N")
        layers = [lines.mark_rule(color=GREY, strokeDash=[4, 4]), labels, *layers]
    ringed = f"Ringed: {listing(rows['channel'][rows['at_fault']], 6)}" if rows["at_fault"].any() else ""
    heading = title(evidence.title, evidence.meaning, ringed)
    return alt.LayerChart(layer=layers, width=_WIDTH, height=170, title=heading)
