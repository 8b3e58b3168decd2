"""Charts of a marker panel and of a replication."""

import altair as alt
import numpy as np
import pandas as pd

from ..errors import DigeError
from ..markers.records import MarkerPanel, Replication
from .parts.base import GREY, PALETTE, PLAIN, colour_scale, inline, layer
from .parts.spot_rows import title

_DASHED = {"type": "line", "color": GREY, "strokeDash": [4, 3], "size": 1}


def _require(given: object, kind: type, function: str) -> None:
    if not isinstance(given, kind):
        raise DigeError(
            f"This chart takes what dige.{function} returns, not {type(given).__name__}.",
            code="argument.type",
        )


def roc_plot(panel: MarkerPanel) -> alt.LayerChart:
    """The ROC curve of a panel's held-out predictions.

    Parameters
    ----------
    panel : MarkerPanel
        From `dige.marker_panel`.

    Returns
    -------
    altair.LayerChart
    """
    _require(panel, MarkerPanel, "marker_panel")
    x = alt.X("x:Q", title="1 − specificity", scale={"domain": [0, 1], "padding": 4}, axis={"tickCount": 5})
    y = alt.Y("y:Q", title="Sensitivity", scale={"domain": [0, 1], "padding": 4}, axis={"tickCount": 5})
    low, high = panel.auc_interval
    words = pd.DataFrame(
        {"x": [1], "y": [0.06], "text": [f"AUC {panel.auc:.2f} (95% CI {low:.2f} to {high:.2f})"]}
    )
    layers = [
        layer(_DASHED, pd.DataFrame({"x": [0, 1], "y": [0, 1]}), x=x, y=y),
        layer(
            {"type": "line", "color": PLAIN, "size": 2.5},
            panel.roc.set_axis(["x", "y"], axis=1).reset_index(),
            x=x,
            y=y,
            order=alt.Order("index:Q"),
        ),
        layer({"type": "text", "align": "right"}, words, x=x, y=y, text=alt.Text("text:N")),
    ]
    return alt.LayerChart(
        layer=layers,
        width=320,
        height=300,
        title=title("ROC curve of the held-out samples", "The dashed line is chance"),
    )


def panel_scores(panel: MarkerPanel) -> alt.LayerChart:
    """Each sample's held-out score, by its true group.

    Parameters
    ----------
    panel : MarkerPanel
        From `dige.marker_panel`.

    Returns
    -------
    altair.LayerChart
    """
    _require(panel, MarkerPanel, "marker_panel")
    rows, groups = panel.predictions, list(panel.groups[::-1])
    rows = rows.assign(offset=rows.groupby("group")["sample"].rank(pct=True))
    y = alt.Y("score:Q", axis={"title": f"Score for {panel.groups[0]}"}, scale={"domain": [0, 1]})
    dots = layer(
        {"type": "circle", "size": 60, "opacity": 0.9},
        rows,
        x=alt.X("group:N", title="True group", sort=groups, axis={"labelAngle": 0}),
        xOffset=alt.XOffset("offset:Q", scale={"domain": [-0.5, 1.5]}),
        y=y,
        color=alt.Color("group:N", scale=colour_scale(dict(zip(groups, PALETTE))), legend=None),
        tooltip=[
            alt.Tooltip("sample:N", title="Sample"),
            alt.Tooltip("score:Q", title="Score", format=".2f"),
        ],
    )
    rule = layer(_DASHED | {"type": "rule"}, pd.DataFrame({"score": [0.5]}), y=y)
    return alt.LayerChart(
        layer=[rule, dots],
        width=320,
        height=300,
        title=title("Held-out predictions", "The dashed line divides the predicted groups"),
    )


def panel_spots(panel: MarkerPanel) -> alt.Chart:
    """How often each spot was chosen in the folds of the cross-validation.

    Parameters
    ----------
    panel : MarkerPanel
        From `dige.marker_panel`.

    Returns
    -------
    altair.Chart
    """
    _require(panel, MarkerPanel, "marker_panel")
    rows = panel.table.head(len(panel.spots) + 5)
    rows = rows.assign(kind=np.where(rows["in_panel"], "in the panel", "not in the panel"))
    kinds = colour_scale({"in the panel": PLAIN, "not in the panel": GREY})
    heading = title(
        "How often each spot was chosen", "A spot that is seldom chosen can be replaced by another"
    )
    return (
        alt.Chart(inline(rows), width=420, height=max(120, 15 * len(rows)), title=heading)
        .mark_bar()
        .encode(
            alt.X(
                "chosen:Q",
                title="Share of the training sets",
                axis={"format": ".0%", "tickCount": 5},
                scale={"domain": [0, 1]},
            ),
            alt.Y("spot:N", title="Spot", sort=None),
            alt.Color("kind:N", title=None, scale=kinds, legend={"orient": "bottom"}),
        )
    )


def replication_plot(found: Replication) -> alt.LayerChart:
    """The second study's fold changes against the first one's.

    Parameters
    ----------
    found : Replication
        From `dige.replication`.

    Returns
    -------
    altair.LayerChart
    """
    _require(found, Replication, "replication")
    table = found.table.dropna(subset="fold_change_second")
    if table.empty:
        raise DigeError(
            "There is nothing to draw, because no changed spot was tested in both studies.",
            code="chart.no_data",
        )
    rows = pd.DataFrame(
        {
            "spot": table["spot"],
            "x": np.log2(table["fold_change_first"]),
            "y": np.log2(table["fold_change_second"]),
        }
    )
    rows["kind"] = np.where(table["confirmed"], "confirmed", "not confirmed")
    ends = [sign * 1.05 * rows[["x", "y"]].abs().to_numpy().max() for sign in (-1, 1)]
    x, y = (
        kind(
            f"{name}:Q", title=f"log2 fold change in the {which} study", scale={"domain": ends, "nice": False}
        )
        for kind, name, which in ((alt.X, "x", "first"), (alt.Y, "y", "second"))
    )
    colour = alt.Color(
        "kind:N",
        title=None,
        scale=colour_scale({"confirmed": PLAIN, "not confirmed": GREY}),
        legend={"orient": "bottom"},
    )
    dots = layer(
        {"type": "circle", "size": 40, "opacity": 0.8},
        rows,
        x=x,
        y=y,
        color=colour,
        tooltip=[alt.Tooltip("spot:N", title="Spot")],
    )
    heading = title(
        f"Replication: {found.contrast}", "Spots on the dashed line changed equally in both studies"
    )
    return alt.LayerChart(
        layer=[layer(_DASHED, pd.DataFrame({"x": ends, "y": ends}), x=x, y=y), dots],
        width=420,
        height=340,
        title=heading,
    )
