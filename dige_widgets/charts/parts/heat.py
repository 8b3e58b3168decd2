"""What the heat maps share: their shades, and the strips of the design's colours above them."""

from math import ceil
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.data.experiment import Experiment

from .base import DOWN, GREY, UP, colour_scale, group_colours, layer

#: The height of a strip with the gap under it, in pixels.
STRIP = 11
#: Paul Tol's muted colours. They differ from the groups'. Clusters take them from the start, strips from the end.
OTHER_COLOURS = ("#44AA99", "#AA4499", "#999933", "#88CCEE", "#CC6677", "#7766CC", "#DDCC77", "#2E8B47")
#: For the steps of a number or of time, from low to high.
_RAMP = ["#D9D0EC", "#6A4FB0"]
_GREYS = ["#C4C7CC", "#666B73"]


def shade(reach: float, title: str) -> alt.Fill:
    """Blue to red for the field `value`, from -reach to reach."""
    scale = {
        "domain": [-reach, 0, reach],
        "range": [DOWN, "#E4E4E4", UP],
        "clamp": True,
        "interpolate": "lab",
    }
    legend = {"title": title, "orient": "bottom", "gradientLength": 100, "tickCount": 3}
    return alt.Fill("value:Q", scale=scale, legend=legend)


def design_strips(
    exp: Experiment, samples: pd.DataFrame, columns: list[str], **across: Any
) -> list[alt.Chart]:
    """A layer for each design column, stacked above the plot. The chart must give each its own colour scale.

    `samples` has each one's `channel`, its `about` for the tooltip, and the fields that `across` encodes.
    """
    rows, used, strips = exp.channels.get_indexer(samples["channel"]), 0, []
    tooltip = [alt.Tooltip("channel:N", title="Channel"), alt.Tooltip("about:N", title="Sample")]
    for number, column in enumerate(columns):
        levels, cells = exp.levels(column), exp.labels(column)[rows]
        legend: dict[str, Any] = {"title": column[:1].upper() + column[1:], "orient": "bottom"}
        if exp.design_info.is_number(column) and len(levels) > len(OTHER_COLOURS):
            cells = pd.to_numeric(cells, errors="coerce").astype(float)
            legend |= {"gradientLength": 80, "tickCount": 3}
            colour = alt.Color("level:Q", scale={"range": _RAMP, "zero": False}, legend=legend)
        else:
            if column == "group":
                scale = colour_scale({group: group_colours(exp)[group] for group in levels})
            elif exp.design_info.roles[column] in ("time", "dye"):
                ends = _GREYS if column == "dye" else _RAMP
                ordered = sorted(levels) if column == "dye" else levels
                scale = colour_scale(dict(zip(ordered, _ramp(ends, len(levels)))))
            else:
                own = {
                    level: OTHER_COLOURS[(-1 - used - i) % len(OTHER_COLOURS)]
                    for i, level in enumerate(levels)
                }
                scale = colour_scale(own | ({"": GREY} if "" in cells else {}))
                used += len(levels)
            # Upright legends are narrow enough for several to stand under a small chart.
            stacked = {"direction": "vertical", "columns": ceil(len(levels) / 4), "labelLimit": 180}
            colour = alt.Color("level:N", scale=scale, legend=legend | stacked)
        top = -STRIP * (len(columns) - number)
        mark = {"type": "rect", "y": top, "y2": top + STRIP - 3}
        strips.append(layer(mark, samples.assign(level=cells), color=colour, tooltip=tooltip, **across))
    return strips


def _ramp(ends: list[str], count: int) -> list[str]:
    low, high = (np.array(list(bytes.fromhex(colour[1:]))) for colour in ends)
    return ["#" + bytes(step.round().astype(int).tolist()).hex() for step in np.linspace(low, high, count)]
