"""A panel of values by sample, laid out as the design asks.

Groups stand side by side, and a subject's samples are joined. A second factor or time makes it an interaction plot,
and a number a scatter plot. Technical replicates are small marks around their sample's mean.
"""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.data.design.contrasts import Question, Slope, columns_of
from dige_widgets.data.experiment import Experiment

from .base import GREY, colour_scale, group_colours, level_axis

_SHAPES = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross"]
OUTLIER = "an outlier, given less weight"
_TOOLTIP = {"channel": "Channel", "about": "Sample", "gel": "Gel", "dye": "Dye", "origin": "Value is"}


def design_columns(exp: Experiment, question: Question | None) -> list[str]:
    """The columns that tell the samples apart: the design's factors, then any others that the question names."""
    named = [] if question is None else columns_of(question)
    return [name for name in dict.fromkeys([*exp.design_info.factors, *named]) if len(exp.levels(name)) > 1]


def sample_descriptions(exp: Experiment, columns: list[str]) -> list[str]:
    """For each channel, words such as 'Treated, time 24, subject S3'."""
    others = [name for name in dict.fromkeys([*columns, *exp.design_info.structure]) if name != "group"]
    words = [[f"{name} {label}" if label else "" for label in exp.labels(name)] for name in others]
    return [", ".join(filter(None, parts)) for parts in zip(exp.labels("group"), *words)]


def crosses(placed: alt.Chart, size: int = 60) -> alt.Chart:
    """The layer that crosses out the values which the test gave less weight."""
    outliers = placed.transform_filter(f"datum.origin == '{OUTLIER}'")
    return outliers.mark_point(
        shape="M-1,-1L1,1M-1,1L1,-1", size=4 * size, color=GREY, strokeWidth=1.8, opacity=1
    )


class DesignPanel:
    """The layout of one design, for any values of its samples.

    Parameters
    ----------
    exp : Experiment
        Without the pool.
    question : contrast or None
        Its columns are shown, even those that the design does not count as factors.
    across : str, optional
        The column on the x axis, unless that is a slope's number. By default time, else a second factor, else
        the groups.
    """

    def __init__(self, exp: Experiment, question: Question | None, across: str | None = None) -> None:
        self.exp = exp
        info = exp.design_info
        columns = design_columns(exp, question)
        others = [name for name in columns if name != "group"]
        self.numeric = isinstance(question, Slope)
        if isinstance(question, Slope):
            across = question.column
        time = info.column("time")
        self.across = across or (time if time in others else None) or next(iter(others), "group")
        #: Factors beside the groups that get lines of their own.
        self.further = [name for name in others if name != self.across]
        self.shape = next((name for name, role in info.structure.items() if role == "batch"), "dye")
        further = zip(*map(exp.labels, self.further))
        self.samples = pd.DataFrame(
            {
                "channel": exp.channels,
                "about": sample_descriptions(exp, columns),
                **{name: exp.labels(name) for name in ("group", "gel", "dye")},
                "across": info.numbers(self.across) if self.numeric else exp.labels(self.across),
                "further": [", ".join(labels) for labels in further] if self.further else "",
                "shape": exp.labels(self.shape),
                "line": info.codes(["group", *self.further]),
                "cell": info.codes(["group", *self.further, self.across]),
                "sample": info.samples,
                "subject": info.subjects,
            }
        )
        self.replicated = self.samples.duplicated(["cell", "sample"]).any()
        self.joined = (self.samples.groupby("subject")["cell"].nunique() > 1).any()
        if not self.numeric:
            self._spread()

    def _spread(self) -> None:
        """Give each line its own `lane` at a level, and each sample its own `offset`, as shares of the level's room."""
        samples = self.samples
        in_order = samples.assign(rank=samples["group"].map(self.exp.groups.index))
        in_order = in_order.sort_values(["rank", "line"])
        lane = pd.Series(pd.factorize(in_order["line"])[0], in_order.index)
        if self.across == "group":
            lane[:] = 0  # each group has a level to itself
        count = lane.max() + 1
        # Lanes stay close together, or the groups would seem to have been sampled at different times.
        room = 1.0 if count == 1 else 0.6
        samples["lane"] = room * ((lane + 0.5) / count - 0.5)
        # Ordered by subject, so that the lines of subjects do not cross for nothing.
        by_subject = samples["subject"] * len(samples) + samples["sample"]
        by_cell = by_subject.groupby(samples["cell"])
        place = (by_cell.rank(method="dense") - 0.5) / by_cell.transform("nunique") - 0.5
        samples["offset"] = samples["lane"] + place * (0.3 if self.joined else 0.6) * room / count

    def rows(self, values: np.ndarray, origin: np.ndarray | str = "observed") -> pd.DataFrame:
        """The data of one panel, from a value for each channel. A sample counts once in its cell's mean."""
        rows = self.samples.assign(value=values, origin=origin).dropna(subset="value")
        rows["sample_mean"] = rows.groupby(["cell", "sample"])["value"].transform("mean")
        rows["first_run"] = ~rows.duplicated(["cell", "sample"])
        rows["mean"] = rows["sample_mean"].where(rows["first_run"]).groupby(rows["cell"]).transform("mean")
        spread = rows["sample_mean"].where(rows["first_run"]).groupby(rows["cell"]).transform("std")
        rows["low"], rows["high"] = rows["mean"] - spread, rows["mean"] + spread
        rows["first_in_cell"] = ~rows.duplicated("cell")
        return rows

    def key(self) -> str:
        """What the marks mean, for a subtitle."""
        parts = []
        if self.across == "group":
            parts.append("Bars are the groups' means and standard deviations")
        elif not self.numeric:
            parts.append("Thick lines join the means, and bars are standard deviations")
        if self.joined:
            parts.append("Thin lines join a subject's samples")
        if self.replicated:
            parts.append("Small marks are technical replicates, and rings their samples' means")
        return ". ".join(parts)

    def x(self, width: int) -> alt.X:
        """The axis of the levels, or of the number."""
        name = self.across[:1].upper() + self.across[1:]
        if self.numeric:
            return alt.X(
                "across:Q", scale={"zero": False, "padding": 10}, axis={"title": name, "tickCount": 5}
            )
        levels = list(self.exp.levels(self.across))
        if self.across == self.exp.design_info.column("time"):
            name += " (evenly spaced)"
        scale = {"domain": levels, "type": "band", "paddingInner": 0, "paddingOuter": 0}
        return alt.X("across:N", scale=scale, axis={"title": name, **level_axis(levels, width)}, sort=None)

    def colour(self) -> alt.Color:
        """The groups' colours, with a legend unless the axis names them."""
        legend = {"title": "Group", "orient": "bottom", "symbolOpacity": 1, "symbolType": "circle"}
        scale = colour_scale(group_colours(self.exp))
        return alt.Color("group:N", scale=scale, legend=None if self.across == "group" else legend)

    def dashes(self) -> dict[str, Any]:
        """The encoding that tells the lines of further factors apart."""
        legend = {"title": ", ".join(self.further), "orient": "bottom", "symbolStrokeColor": GREY}
        return {"strokeDash": alt.StrokeDash("further:N", legend=legend)} if self.further else {}

    def points(self, placed: alt.Chart, shaped_by: str, size: int = 60) -> alt.Chart:
        """A mark for each channel, hollow if imputed, in a shape for its dye or batch."""
        tooltip = [alt.Tooltip(f"{field}:N", title=text) for field, text in _TOOLTIP.items()]
        mark = {
            "type": "point",
            "size": size / 3 if self.replicated else size,
            "opacity": 0.9,
            "strokeWidth": 1.2,
            "fillOpacity": {"expr": "datum.origin == 'imputed' ? 0 : 1"},
        }
        colour = self.colour()
        chart = placed.encode(
            color=colour,
            fill=alt.Fill("group:N", scale=colour["scale"], legend=None),
            tooltip=[*tooltip, alt.Tooltip("value:Q", title="Value", format=".3f")],
        )
        chart.mark = mark
        levels = sorted(self.exp.levels(shaped_by))
        if not 1 < len(levels) <= len(_SHAPES):
            return chart
        legend = {
            "title": shaped_by.capitalize(),
            "orient": "bottom",
            "symbolFillColor": GREY,
            "symbolStrokeColor": GREY,
        }
        field = "dye:N" if shaped_by == "dye" else "shape:N"
        return chart.encode(shape=alt.Shape(field, scale={"domain": levels, "range": _SHAPES}, legend=legend))

    def layers(self, y_title: str, width: int, small: bool = False) -> list[alt.Chart]:
        """The panel's layers, for the data of `rows`. `small` panels have smaller marks, all of one shape."""

        def at(field: str, offset: str = "offset") -> alt.Chart:
            y = alt.Y(f"{field}:Q", title=y_title, scale={"zero": False, "padding": 10})
            chart = alt.Chart().encode(x=self.x(width), y=y)
            if self.numeric:
                return chart
            return chart.encode(xOffset=alt.XOffset(f"{offset}:Q", scale={"domain": [-0.5, 0.5]}))

        size = 28 if small else 60
        layers = []
        once = at("sample_mean").transform_filter("datum.first_run")
        if self.joined:
            layers.append(once.mark_line(color=GREY, size=1, opacity=0.5).encode(detail="subject:N"))
        if self.replicated:
            layers.append(
                at("value").mark_line(size=1, opacity=0.6).encode(color=self.colour(), detail="sample:N")
            )
            layers.append(
                once.mark_point(size=1.6 * size, strokeWidth=1.6, opacity=1).encode(color=self.colour())
            )
        layers += [self.points(at("value"), "" if small else self.shape, size), crosses(at("value"), size)]
        if self.numeric:
            return layers
        means = at("mean", "lane").transform_filter("datum.first_in_cell").encode(color=self.colour())
        errors = at("low", "lane").transform_filter("datum.first_in_cell && isValid(datum.low)")
        layers.append(errors.mark_rule(size=1.2).encode(y2="high:Q", color=self.colour()))
        if self.across != "group":
            return [*layers, means.mark_line(size=2.5).encode(detail="line:N", **self.dashes())]
        bar = min(0.7 * width / len(self.exp.groups), 64)
        return [*layers, means.mark_tick(size=bar, thickness=2, opacity=1, orient="horizontal")]
