"""The values of one spot, or of one protein's spots, laid out as the design asks."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .._utils.text import as_text
from ..data.design.contrasts import Slope
from ..data.experiment import Experiment
from ..engine.result.names import short_name, spot_labels
from ..engine.result.proteins import identified_proteins, protein_accessions
from ..engine.result.readable import cell_text, contrast_title, fold_text, sample_values
from ..engine.result.result import Result
from ..errors import DigeError, listing, plural, require_known
from ..needs import TIME
from ..patterns.across_gels import across_gels
from .parts.base import GREY, inline
from .parts.design_panel import OUTLIER, DesignPanel, crosses
from .parts.spot_rows import title

#: Of a protein with more spots, those with the smallest p are drawn.
_MOST_PANELS = 15


def spot_values(result: Result, spot: object, contrast: str | None = None) -> alt.HConcatChart:
    """One spot's values as they went into the test: as the design has them, and gel by gel.

    Pairs are joined, a second factor or time gives an interaction plot, a slope a line over its number, and
    technical replicates are drawn around their sample's mean.

    Parameters
    ----------
    result : Result
    spot : str or int
        The spot's id.
    contrast : str, optional
        The question to lay the values out for; by default the first.

    Returns
    -------
    altair.HConcatChart

    Examples
    --------
    >>> dige.charts.spot_values(result, "1432", "slope of age")
    """
    panel = _panel(result, result.prepared.ratios(), contrast)
    rows, remarks = _spot_rows(result, panel, spot, contrast)
    y_title = _value_title(result, panel.exp)
    width = 220 if panel.across == "group" and not panel.replicated else 340
    by_gel = alt.Chart().encode(
        x=alt.X(
            "gel:N",
            title="Gel",
            scale={"domain": list(panel.exp.gels)},
            axis={"labelOverlap": True, "labelLimit": 90},
        ),
        y=alt.Y("value:Q", title=None, scale={"zero": False, "padding": 10}),
    )
    links = by_gel.mark_line(color=GREY, opacity=0.6, size=1).encode(detail="gel:N")
    chart = alt.hconcat(
        alt.layer(*_layers(panel, y_title, width)).properties(width=width, height=260),
        alt.layer(links, panel.points(by_gel, "dye"), crosses(by_gel)).properties(width=300, height=260),
        data=inline(rows),
        title=title(_spot_title(result, spot), _evidence(result, spot, contrast), _key(panel), remarks),
    )
    return chart.resolve_scale(y="shared", shape="shared" if panel.shape == "dye" else "independent")


def time_course(result: Result, spot: object) -> alt.LayerChart:
    """Each group's mean over time, with its samples, and a thin line for each subject.

    Parameters
    ----------
    result : Result
        Its design needs a time for every sample.
    spot : str or int
        The spot's id.

    Returns
    -------
    altair.LayerChart
    """
    if not TIME.met(result.prepared):
        raise DigeError(
            f"A time course needs {TIME.what}. Give every sample its time in the design.",
            code="design.no_column",
        )
    exp = result.prepared.ratios()
    panel = DesignPanel(exp, None, across=exp.design_info.column("time"))
    rows, remarks = _spot_rows(result, panel, spot, None)
    return alt.LayerChart(
        data=inline(rows),
        layer=panel.layers(_value_title(result, exp), 520),
        title=title(_spot_title(result, spot), panel.key(), remarks),
        width=520,
        height=300,
    )


def protein_spots(result: Result, accession: str, contrast: str | None = None) -> alt.FacetChart:
    """A protein's spots side by side on one scale, from left to right as on the gel.

    Parameters
    ----------
    result : Result
    accession : str
        As in `result.proteins`.
    contrast : str, optional
        The one whose changes head the panels; by default the first.

    Returns
    -------
    altair.FacetChart
    """
    exp = result.experiment
    proteins = identified_proteins(exp).set_index("accession")
    require_known("protein", accession, proteins.index)
    protein = proteins.loc[accession]
    table = result.rows(contrast).set_index("spot").loc[list(protein["spots"])]
    shown = table.sort_values("p", kind="stable").head(_MOST_PANELS)
    shown = shown.iloc[np.argsort(exp.coordinates()[exp.spots.get_indexer(shown.index), 0], kind="stable")]

    panel = _panel(result, across_gels(result)[0], contrast)
    in_spot = protein_accessions(exp.proteins).groupby(exp.proteins["spot"]).nunique()
    parts = {}
    for spot, row in shown.iterrows():
        heading = f"Spot {spot}{' *' if in_spot[spot] > 1 else ''}: {_outcome(row, panel.numeric)}"
        parts[heading] = _spot_rows(result, panel, spot, contrast, centred=True)[0].assign(panel=heading)
    name = short_name(protein["gene"], protein["name"], accession)
    lines = [
        _key(panel),
        "* The spot holds another protein too, whose change this may be" if protein["n_shared"] else "",
        f"The {len(shown)} with the smallest p of {plural(len(table), 'spot')}"
        if len(shown) < len(table)
        else "",
    ]
    width = 150 if panel.across == "group" and len(panel.exp.groups) < 4 else 200
    header = {"title": None, "labelFontWeight": "bold", "labelLimit": width + 15}
    layers = _layers(panel, "log2, from the spot's mean", width, small=True)
    return (
        alt.layer(*layers, data=inline(pd.concat(parts.values())))
        .properties(width=width, height=190)
        .facet(alt.Facet("panel:N", sort=list(parts), header=header), columns=800 // width)
        .properties(title=title(f"The spots of {name}: {contrast_title(result, contrast)}", *lines))
    )


def with_slopes(result: Result, headings: dict[str, str], contrast: str | None) -> alt.LayerChart:
    """The samples of these spots over a slope's number, with each spot's heading as `panel`."""
    panel = _panel(result, across_gels(result)[0], contrast)
    rows = [
        _spot_rows(result, panel, spot, contrast)[0].assign(panel=text) for spot, text in headings.items()
    ]
    layers = _layers(panel, _value_title(result, panel.exp), 150, small=True)
    return alt.LayerChart(data=inline(pd.concat(rows)), layer=layers, width=150, height=150)


def _evidence(result: Result, spot: object, contrast: str | None) -> str:
    """The adjusted p, and the samples of each group that have the spot."""
    values, cells = sample_values(result)
    counts = values.loc[as_text(spot)].notna().groupby(cells, sort=False).sum()
    text = "n = " + ", ".join(
        f"{count} ({cell})" if len(counts) < 5 else str(count) for cell, count in counts.items()
    )
    p = result.rows(contrast).set_index("spot").at[as_text(spot), "p_adj"] if result.contrasts else np.nan
    return text if np.isnan(p) else f"{contrast_title(result, contrast)}: adjusted p = {p:.2g}. {text}"


def _outcome(row: pd.Series, per_unit: bool) -> str:
    """A spot's change and call in a few words."""
    if np.isnan(row["p"]):
        return "not tested"
    size = cell_text(row["log2_fc"]) if per_unit else fold_text(row["fold_change"])
    return ", ".join(filter(None, [size, row["call"] or "not changed"]))


def _panel(result: Result, exp: Experiment, contrast: str | None) -> DesignPanel:
    return DesignPanel(exp, result.question(contrast) if result.contrasts else None)


def _spot_rows(
    result: Result, panel: DesignPanel, spot: object, contrast: str | None, centred: bool = False
) -> tuple[pd.DataFrame, str]:
    """A row for each channel that has the spot, and what a reader should know."""
    exp = panel.exp
    if as_text(spot) not in exp.spots:
        raise DigeError(
            f"There is no spot '{spot}'. Use an id from result.table, such as {listing(exp.spots[:2])}.",
            code="spot.unknown",
        )
    row = exp.spots.get_loc(as_text(spot))
    values = pd.Series(exp.matrix[row])
    outliers = exp.channels.isin(result.outliers.loc[result.outliers["spot"] == as_text(spot), "channel"])
    origin = np.select([exp.imputed[row], outliers], ["imputed", OUTLIER], "observed")
    rows = panel.rows((values - values.mean() if centred else values).to_numpy(), origin)
    if panel.numeric:
        slope = result.rows(contrast)["log2_fc"].iloc[row]
        rows["fitted"] = _fitted(rows, exp, result.question(contrast), slope)
    what = "channels" if panel.replicated else "samples"
    remarks = [f"No value in {len(values) - len(rows)} of {len(values)} {what}"] if values.hasnans else []
    remarks += ["Hollow marks are imputed"] if exp.imputed[row].any() else []
    remarks += ["A cross marks an outlier, which the test gave less weight"] if outliers.any() else []
    return rows, ". ".join(remarks)


def _fitted(rows: pd.DataFrame, exp: Experiment, question: Any, slope: float) -> pd.Series:
    """Lines through each group's mean with the tested slope, over the samples that the question is about."""
    assert isinstance(question, Slope)
    for column, level in question.at:
        rows = rows[exp.labels(column)[rows.index] == level]
    means = rows.groupby("line")[["across", "value"]].transform("mean")
    x, y = rows["across"] - means["across"], rows["value"] - means["value"]
    if question.between:
        # The test gives only the difference of two slopes, so each line is that of least squares.
        slope = (x * y).groupby(rows["line"]).transform("sum") / (x**2).groupby(rows["line"]).transform("sum")
    return means["value"] + slope * x


def _layers(panel: DesignPanel, y_title: str, width: int, small: bool = False) -> list[alt.Chart]:
    layers = panel.layers(y_title, width, small)
    if not panel.numeric:
        return layers
    line = alt.Chart().transform_filter("isValid(datum.fitted)").mark_line(size=2.5)
    y = alt.Y("fitted:Q", title=y_title)
    return [*layers, line.encode(panel.x(width), y, panel.colour(), detail="line:N", **panel.dashes())]


def _key(panel: DesignPanel) -> str:
    return ". ".join(filter(None, ["Thick lines show the slope" if panel.numeric else "", panel.key()]))


def _value_title(result: Result, exp: Experiment) -> str:
    if result.model:
        return "Model residual (log2)"
    return "log2 ratio to the pool" if exp.pool == "subtracted" else "Normalized log2 value"


def _spot_title(result: Result, spot: object) -> str:
    return f"Spot {spot_labels(result.experiment)[as_text(spot)]}"
