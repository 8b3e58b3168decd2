"""Charts of a comparison of pipelines, of each gel's influence, and of a trial."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets.engine.steps.stages import SMALLEST_P
from dige_widgets.errors import DigeError
from dige_widgets.robustness.comparison import Comparison
from dige_widgets.robustness.influence import Influence
from dige_widgets.robustness.spike_in import Trial

from ...engine.labels import pipeline_labels
from ...engine.result.names import spot_labels
from ..parts.base import ACCENT, CHANGED, DOWN, GREY, PLAIN, UP, colour_scale, inline
from ..parts.spot_rows import ChangeScale, title

_CALLED_BY = {"both": CHANGED, "only the left": ACCENT, "only the right": PLAIN, "neither": GREY}
_ROW = 15


def _paired(
    comparison: Comparison, first: str | None, second: str | None, contrast: str | None
) -> pd.DataFrame:
    """The called spots come last, to be drawn on top."""
    pair = comparison.pair(first, second, contrast)
    left, right = pair["call_1"] != "", pair["call_2"] != ""
    pair["by"] = np.select([left & right, left, right], list(_CALLED_BY)[:3], "neither")
    pair["label"] = _labels(comparison)[pair["spot"]].to_numpy()
    return pair.iloc[np.argsort((left | right).to_numpy(), kind="stable")]


def _labels(comparison: Comparison) -> pd.Series:
    return spot_labels(next(iter(comparison.results.values())).experiment)


def _scale(comparison: Comparison, contrast: str) -> ChangeScale:
    having = next(result for result in comparison.results.values() if contrast in result.contrasts)
    return ChangeScale.of(having, contrast)


def _sides(comparison: Comparison, pair: pd.DataFrame) -> list[str]:
    """'Left: ...' and 'Right: ...', with the steps in which the two pipelines differ."""
    labels = pipeline_labels({name: comparison.pipelines[name] for name in pair.attrs["names"]})
    return [f"{side}: {labels[name]}" for side, name in zip(("Left", "Right"), pair.attrs["names"])]


def _dots(data: pd.DataFrame | None = None) -> alt.Chart:
    legend = alt.Legend(title="Significant in", orient="bottom", symbolOpacity=1)
    chart = alt.Chart() if data is None else alt.Chart(inline(data))
    return chart.mark_circle(size=22, opacity={"expr": "datum.by == 'neither' ? 0.35 : 0.9"}).encode(
        color=alt.Color("by:N", scale=colour_scale(_CALLED_BY), legend=legend)
    )


def two_volcanoes(
    comparison: Comparison, first: str | None = None, second: str | None = None, contrast: str | None = None
) -> alt.FacetChart:
    """Two pipelines side by side, as in Kultima's Figure 7. Pointing at a spot marks it in both.

    Parameters
    ----------
    comparison : Comparison
        What `dige.compare` returns.
    first, second : str, optional
        The names of two of its pipelines; by default the first two.
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.FacetChart
    """
    pair = _paired(comparison, first, second, contrast)
    panels, scale = _sides(comparison, pair), _scale(comparison, pair.attrs["contrast"])
    sides = [
        pair[["spot", "label", "by"]].assign(panel=panel, x=pair[f"log2_fc_{i}"], p=pair[f"p_{i}"]).dropna()
        for i, panel in enumerate(panels, 1)
    ]
    if any(side.empty for side in sides):
        raise DigeError(
            "A volcano needs fold changes, and one of these pipelines gives none. Compare their ranks.",
            code="chart.no_data",
        )
    data = pd.concat(sides)
    evidence = -np.log10(data["p"].clip(lower=SMALLEST_P))
    data = data.assign(
        y=evidence.clip(upper=1.1 * evidence[data["p"] > 0].to_numpy().max(initial=1)),
        fold=scale.shown(data["x"]),
    )
    place: dict[str, Any] = {
        "x": scale.axis("x", scale.reach(data["x"])),
        "y": alt.Y("y:Q", title="−log10 p"),
    }
    tooltip = [
        alt.Tooltip("label:N", title="Spot"),
        scale.tooltip("fold"),
        alt.Tooltip("p:Q", format=".2~g"),
    ]
    pointed = alt.selection_point(
        name="pointed", fields=["spot"], on="pointerover", clear="pointerout", empty=False
    )
    ring = alt.Chart().mark_point(size=160, strokeWidth=2, color=UP).encode(**place).transform_filter(pointed)
    return (
        alt.layer(_dots().encode(**place, tooltip=tooltip).add_params(pointed), ring, data=inline(data))
        .properties(width=380, height=260)
        .facet(column=alt.Column("panel:N", title=None, sort=panels, header=alt.Header(labelLimit=380)))
        .properties(title=title(f"Two pipelines: {pair.attrs['contrast']}"))
    )


def rank_plot(
    comparison: Comparison, first: str | None = None, second: str | None = None, contrast: str | None = None
) -> alt.Chart:
    """Each spot's rank by p under one pipeline against its rank under another.

    Parameters
    ----------
    comparison : Comparison
        What `dige.compare` returns.
    first, second : str, optional
        The names of two of its pipelines; by default the first two.
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.Chart
    """
    pair = _paired(comparison, first, second, contrast)
    data = pair[["spot", "label", "by", "rank_1", "rank_2"]].dropna()
    scale = alt.Scale(type="log", domain=[0.8, max(len(pair), 2)], nice=False)
    axis = alt.Axis(values=[1, 10, 100, 1000, 10_000])
    return (
        _dots(data)
        .encode(
            x=alt.X("rank_1:Q", title="Rank by p, left pipeline", scale=scale, axis=axis),
            y=alt.Y("rank_2:Q", title="Rank by p, right pipeline", scale=scale, axis=axis),
            tooltip=[
                alt.Tooltip("label:N", title="Spot"),
                alt.Tooltip("rank_1:Q", title="Left"),
                alt.Tooltip("rank_2:Q", title="Right"),
            ],
        )
        .properties(
            width=360,
            height=260,
            title=title(f"Rank against rank: {pair.attrs['contrast']}", *_sides(comparison, pair)),
        )
    )


def agreement_plot(comparison: Comparison, contrast: str | None = None) -> alt.LayerChart:
    """The share of pipelines that call each spot, against the range of their fold changes.

    Parameters
    ----------
    comparison : Comparison
        What `dige.compare` returns.
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.LayerChart
    """
    contrast = contrast or comparison.contrasts[0]
    spots = comparison.spots[(comparison.spots["contrast"] == contrast) & (comparison.spots["share"] > 0)]
    changes = {end: np.log2(spots[f"fold_change_{end}"]) for end in ("min", "median", "max")}
    data = (
        spots[["spot", "share", "called_by"]]
        .assign(**changes, label=spots["spot"].map(_labels(comparison)))
        .dropna()
    )
    if data.empty:
        raise DigeError(
            f"No pipeline finds a significant spot with a fold change in {contrast}.", code="chart.no_data"
        )
    scale = _scale(comparison, contrast)
    reach = scale.reach(data[["min", "max"]])
    y = alt.Y(
        "share:Q",
        title="Share of the pipelines that find it significant",
        axis=alt.Axis(format="%"),
        scale=alt.Scale(domain=[0, 1], padding=6),
    )
    colour = alt.condition("datum.median > 0", alt.value(UP), alt.value(DOWN))
    tooltip = [alt.Tooltip("label:N", title="Spot"), alt.Tooltip("called_by:Q", title="Significant in")]
    ranges = alt.Chart().mark_rule(opacity=0.35).encode(scale.axis("min", reach), y, x2="max:Q", color=colour)
    medians = (
        alt.Chart()
        .mark_circle(size=28, opacity=0.9)
        .encode(scale.axis("median", reach), y, color=colour, tooltip=tooltip)
    )
    about = "Each dot is a spot that is significant in some pipeline, at its median change. The line shows the range"
    return alt.LayerChart(
        data=inline(data),
        layer=[ranges, medians],
        width=360,
        height=260,
        title=title(f"Agreement: {contrast}", about),
    )


def overlap_plot(comparison: Comparison, contrast: str | None = None) -> alt.Chart:
    """For every two pipelines, the share of their calls that they have in common.

    Parameters
    ----------
    comparison : Comparison
        What `dige.compare` returns.
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.Chart
    """
    overlap = comparison.overlap(contrast)
    names = overlap.index.map(pipeline_labels(comparison.pipelines))
    both, own = overlap.to_numpy(), np.diag(overlap)
    rows = [f"{name} ({count:,})  {i}" for i, (name, count) in enumerate(zip(names, own), 1)]
    first, second = np.indices(both.shape).reshape(2, -1)
    either = (own[:, None] + own - both).ravel()
    shared = np.where(either > 0, both.ravel() / np.maximum(either, 1), np.nan)
    data = pd.DataFrame(
        {
            "row": np.array(rows)[first],
            "column": second + 1,
            "other": names[second],
            "both": both.ravel(),
            "shared": shared,
        }
    )
    legend = alt.Legend(title="In common", format="%", orient="bottom", gradientLength=160)
    about = "The share of the significant spots that two pipelines have in common. Each pipeline's count is in brackets"
    return (
        alt.Chart(inline(data))
        .mark_rect()
        .encode(
            x=alt.X(
                "column:O", title="Pipeline, by its number", axis=alt.Axis(labelAngle=0, labelOverlap=True)
            ),
            y=alt.Y("row:N", title=None, scale=alt.Scale(domain=rows), axis=alt.Axis(labelLimit=520)),
            color=alt.Color("shared:Q", scale=alt.Scale(scheme="viridis", domain=[0, 1]), legend=legend),
            tooltip=[
                alt.Tooltip("row:N", title="Row"),
                alt.Tooltip("other:N", title="Column"),
                alt.Tooltip("both:Q", title="Significant in both"),
            ],
        )
        .properties(
            width=alt.Step(min(30, 400 / len(rows))),
            height=alt.Step(_ROW),
            title=title(f"Overlap: {contrast or comparison.contrasts[0]}", about),
        )
    )


def influence_plot(influence: Influence, contrast: str | None = None) -> alt.HConcatChart:
    """What leaving out each gel does to the calls and to the fold changes.

    Parameters
    ----------
    influence : Influence
        What `dige.leave_one_out` returns.
    contrast : str, optional
        By default the first.

    Returns
    -------
    altair.HConcatChart
    """
    gels = influence.rows(contrast)
    counts = gels.melt("gel", ["lost", "gained"], "change", "calls")
    counts["signed"] = counts["calls"].where(counts["change"] == "gained", -counts["calls"])
    y = alt.Y("gel:N", title="Without gel", scale=alt.Scale(domain=list(gels["gel"])))
    calls = (
        alt.Chart(inline(counts))
        .mark_bar()
        .encode(
            alt.X("signed:Q", title="Calls", axis=alt.Axis(labelExpr="abs(datum.value)", tickMinStep=1)),
            y,
            color=alt.Color(
                "change:N",
                title=None,
                scale=colour_scale({"lost": ACCENT, "gained": PLAIN}),
                legend=alt.Legend(orient="bottom"),
            ),
            tooltip=[
                alt.Tooltip("gel:N", title="Gel"),
                alt.Tooltip("change:N", title="Change"),
                alt.Tooltip("calls:Q", title="Calls"),
            ],
        )
    )
    shifts = (
        alt.Chart(inline(gels[["gel", "shift"]]))
        .mark_bar(color=GREY)
        .encode(
            alt.X("shift:Q", title="Typical shift of a spot's result", axis=alt.Axis(tickCount=5)),
            y,
            tooltip=[alt.Tooltip("gel:N", title="Gel"), alt.Tooltip("shift:Q", title="Shift", format=".3~g")],
        )
    )
    parts = (part.properties(width=320, height=alt.Step(_ROW)) for part in (calls, shifts))
    about = "The shift is the root mean square change of the log2 fold changes or slopes; for an F test, of the normal scores"
    return alt.hconcat(*parts, title=title(f"Each gel's influence: {gels['contrast'].iloc[0]}", about))


def trial_plot(trial: Trial) -> alt.HConcatChart:
    """Each pipeline's share found, share of false calls and bias, with two Monte Carlo errors either way.

    Parameters
    ----------
    trial : Trial
        What `dige.trial` returns.

    Returns
    -------
    altair.HConcatChart
    """
    table = trial.table.assign(
        pipeline=trial.table["pipeline"].map(pipeline_labels(trial.pipelines)),
        verdict=np.where(trial.table["holds"], "controls the error rate", "too many false positives"),
    )
    verdicts = colour_scale({"controls the error rate": PLAIN, "too many false positives": ACCENT})
    colour = alt.Color("verdict:N", title=None, scale=verdicts, legend=alt.Legend(orient="bottom"))
    panels: list[Any] = []
    for measure, label, format in (
        ("found", "Found", "%"),
        ("false_share", "False positives", "%"),
        ("bias", "Bias, log2", "~g"),
    ):
        value, error = table[measure], 2 * table[f"{measure}_se"]
        low = value - error if measure == "bias" else (value - error).clip(lower=0)
        data = table[["pipeline", "verdict"]].assign(
            value=value, low=low, high=value + error, aim=table["alpha"] if measure == "false_share" else 0.0
        )
        axis = alt.Axis(labelLimit=400, grid=True, labels=not panels, ticks=False, labelPadding=8)
        rows = alt.Chart(inline(data)).encode(
            y=alt.Y("pipeline:N", title=None, scale=alt.Scale(domain=list(table["pipeline"])), axis=axis)
        )
        x = alt.X(
            "value:Q",
            title=label,
            axis=alt.Axis(format=format, tickCount=3, labelFlush=False, labelSeparation=6),
        )
        tooltip = [
            alt.Tooltip("pipeline:N", title="Pipeline"),
            alt.Tooltip("value:Q", title=label, format=".3~g" if measure == "bias" else ".1%"),
        ]
        layers = [
            rows.mark_tick(color=GREY, size=_ROW + 2).encode(x="aim:Q"),
            rows.mark_rule(strokeWidth=1.5).encode(x="low:Q", x2="high:Q", color=colour),
            rows.mark_point(filled=True, size=45, opacity=1).encode(
                x,
                color=colour,
                shape=alt.Shape(
                    "verdict:N",
                    title=None,
                    scale=alt.Scale(domain=verdicts["domain"], range=["circle", "cross"]),
                ),
                tooltip=tooltip,
            ),
        ]
        panels.append(alt.layer(*layers).properties(width=160, height=alt.Step(_ROW + 2)))
    about = "The bars are two standard errors. The grey line is the nominal false discovery rate"
    return alt.hconcat(*panels, title=title("The trial on this data", about))
