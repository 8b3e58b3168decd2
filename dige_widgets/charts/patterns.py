"""Charts of a clustering: the heat map with its trees, the clusters' profiles, and the PCA's loadings."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..diagnostics.quality import principal_components
from ..engine.result.names import spot_labels
from ..engine.result.result import Result
from ..errors import DigeError, plural
from ..patterns.clustering import Clustering
from ..patterns.loadings import spot_loadings
from .parts.base import GREY, colour_scale, inline
from .parts.design_panel import DesignPanel, design_columns, sample_descriptions
from .parts.heat import OTHER_COLOURS, STRIP, design_strips, shade
from .parts.spot_rows import title

#: The most rows of the heat map, which is about its height in pixels; and the most that have room for a name.
_MOST_ROWS, _NAMED_ROWS, _NAMED_COLUMNS = 400, 45, 60
#: The trees' depths in pixels, and the room of the clusters' strip.
_SPOT_TREE, _SAMPLE_TREE, _CLUSTER_STRIP = 70, 45, 20
_MOST_PROFILES = 24
#: Paler than the colours of the groups, and so not taken for them.
_CLUSTERS = ("#F2A0B4", "#A9BF2E", "#B8A08A", "#C9B6F0", "#8FD6D6", "#EEDD88", "#E08FD8", "#BBBBBB")
_SEPARATE = "The spots were chosen for differing, so the samples separate by construction"


def cluster_map(clustering: Clustering) -> alt.LayerChart:
    """The heat map of a clustering, with both trees, the clusters, and the design's colours.

    Parameters
    ----------
    clustering : Clustering
        From `dige.cluster`. Of more than 400 spots, 400 are drawn, evenly spaced along the tree.

    Returns
    -------
    altair.LayerChart

    Examples
    --------
    >>> dige.charts.cluster_map(dige.cluster(result, k=4))
    """
    result = _result_of(clustering)
    exp, columns = result.prepared.samples(), _annotated(result)
    everyone = clustering.spots.sort_values("position")
    shown = np.linspace(0, len(everyone) - 1, min(len(everyone), _MOST_ROWS)).round().astype(int)
    spots = _side_by_side(everyone.iloc[shown][["spot", "cluster"]], "top", "bottom")
    spots["label"] = spot_labels(result.experiment)[spots["spot"]].to_numpy()
    samples = _side_by_side(clustering.samples.sort_values("position")[["channel"]], "left", "right")
    samples["about"] = samples["channel"].map(dict(zip(exp.channels, sample_descriptions(exp, columns))))
    cells = spots.merge(samples[["channel", "left", "right"]], how="cross")
    cells["value"] = clustering.values.loc[spots["spot"], samples["channel"]].to_numpy().ravel()

    unit: dict[str, Any] = {"domain": [0, 1], "nice": False}
    across: dict[str, Any] = {"x": alt.X("left:Q", scale=unit), "x2": alt.X2("right")}
    # The channels' names are marks, for which the legends leave no room. So an empty axis keeps it free.
    room = min(5.5 * samples["channel"].str.len().max(), 110) if len(samples) <= _NAMED_COLUMNS else 0
    across["x"] = across["x"].axis(title="Samples", values=[], domain=False, minExtent=room + 8)
    down = {"y": alt.Y("top:Q", scale=unit | {"reverse": True}, axis=None), "y2": "bottom:Q"}
    tooltip = [
        alt.Tooltip("label:N", title="Spot"),
        alt.Tooltip("cluster:N", title="Cluster"),
        alt.Tooltip("channel:N", title="Channel"),
        alt.Tooltip("value:Q", title="Standard deviations", format=".2f"),
    ]
    # Each cell overlaps the next by half a pixel, or pale seams would show between them.
    heat = alt.Chart().mark_rect(x2Offset=0.5, y2Offset=0.5)
    strips = STRIP * len(columns)
    layers = [
        heat.encode(**across, **down, fill=shade(2, "SDs from the mean"), tooltip=tooltip),
        *design_strips(exp, samples, columns, **across),
        *_cluster_strip(spots, down),
        _tree(clustering.spot_tree, everyone, "y", "x", -_CLUSTER_STRIP - 2, _SPOT_TREE),
        _tree(clustering.sample_tree, clustering.samples, "x", "y", -strips - 2, _SAMPLE_TREE),
    ]
    if len(spots) <= _NAMED_ROWS:
        names = alt.Chart(inline(spots[["middle", "label"]])).encode(y="middle:Q", text="label:N")
        layers.append(names.mark_text(x={"expr": "width + 4"}, align="left", fontSize=10, limit=150))
    if len(samples) <= _NAMED_COLUMNS:
        names = alt.Chart(inline(samples[["middle", "channel"]])).encode(x="middle:Q", text="channel:N")
        layers.append(
            names.mark_text(y={"expr": "height + 4"}, angle=270, align="right", fontSize=9, limit=110)
        )
    lines = [
        f"{len(spots)} of them are drawn, evenly spaced along the tree" if len(spots) < len(everyone) else "",
        "Empty cells are missing" if cells["value"].hasnans else "",
        _SEPARATE if clustering.cautions else "",
    ]
    return alt.LayerChart(
        data=inline(cells.dropna(subset="value").drop(columns="middle")),
        layer=layers,
        title=title(clustering.headline().rstrip("."), *lines),
        width=560,
        height=int(np.clip(12 * len(spots), 96, 12 * _NAMED_ROWS)) if len(spots) <= _NAMED_ROWS else 440,
        view={"stroke": None},
    ).resolve_scale(color="independent")


def cluster_profiles(clustering: Clustering, contrast: str | None = None) -> alt.FacetChart:
    """Each cluster's profile: every sample's mean over the cluster's spots, laid out as the design asks.

    Parameters
    ----------
    clustering : Clustering
        From `dige.cluster`.
    contrast : str, optional
        The question to lay the values out for, such as a slope; by default the first.

    Returns
    -------
    altair.FacetChart
    """
    result = _result_of(clustering)
    exp = result.prepared.samples()
    panel = DesignPanel(exp, result.question(contrast) if result.contrasts else None)
    by_cluster = clustering.values.reindex(columns=exp.channels).groupby(
        clustering.spots["cluster"].to_numpy()
    )
    means, sizes = by_cluster.mean(), by_cluster.size()
    largest = sorted(sizes.nlargest(_MOST_PROFILES).index)
    parts = {f"Cluster {number}: {plural(sizes[number], 'spot')}": means.loc[number] for number in largest}
    rows = pd.concat(panel.rows(values.to_numpy()).assign(panel=name) for name, values in parts.items())
    lines = [
        "A mark is one sample's mean over the cluster's spots",
        panel.key(),
        f"The {len(largest)} largest clusters" if len(largest) < len(sizes) else "",
    ]
    header = {"title": None, "labelFontWeight": "bold"}
    return (
        alt.layer(*panel.layers("SDs from the spot's mean", 200, small=True), data=inline(rows))
        .properties(width=200, height=160)
        .facet(alt.Facet("panel:N", sort=list(parts), header=header), columns=4)
        .properties(title=title("Each cluster's profile", *lines))
    )


def pca_loadings(exp: Experiment, clustering: Clustering | None = None) -> alt.Chart:
    """The spots behind `pca`: a spot lies on the side of the samples in which it is high.

    Parameters
    ----------
    exp : Experiment
        Such as `result.normalized`. The components are those of all its spots, chosen or not.
    clustering : Clustering, optional
        Gives the clustered spots their clusters' colours.

    Returns
    -------
    altair.Chart
    """
    if not isinstance(exp, Experiment):
        raise DigeError(
            f"This chart takes an experiment, not {type(exp).__name__}. A result has .normalized.",
            code="argument.type",
        )
    scores, shares = principal_components(exp)
    rows = spot_loadings(exp, scores).join(spot_labels(exp).rename("label")).reset_index()
    tooltip = [alt.Tooltip("label:N", title="Spot")]
    colour: Any = alt.value(OTHER_COLOURS[0])
    if clustering is not None:
        _result_of(clustering)
        clusters = rows["spot"].map(clustering.spots.set_index("spot")["cluster"]).fillna(0).astype(int)
        rows = rows.assign(cluster=clusters.astype(str).replace("0", "none")).iloc[
            np.argsort(clusters, kind="stable")
        ]
        colours = _cluster_colours(clustering.k) | ({"none": GREY} if (clusters == 0).any() else {})
        legend = {"title": "Cluster", "orient": "bottom", "symbolOpacity": 1, "columns": 9, "symbolLimit": 18}
        colour = alt.Color("cluster:N", scale=colour_scale(colours), legend=legend)
        tooltip.append(alt.Tooltip("cluster:N", title="Cluster"))
    first, second = (f"Loading on component {i} ({share:.0%})" for i, share in enumerate(shares, 1))
    about = "A spot lies on the side of the samples in which it is abundant"
    return (
        alt.Chart(
            inline(rows), width=520, height=300, title=title("Loadings of the principal components", about)
        )
        .mark_circle(size=26, opacity={"expr": "datum.cluster == 'none' ? 0.35 : 0.85"})
        .encode(x=alt.X("pc1:Q", title=first), y=alt.Y("pc2:Q", title=second), color=colour, tooltip=tooltip)
    )


def _result_of(clustering: Clustering) -> Result:
    if not isinstance(clustering, Clustering):
        raise DigeError(
            f"This chart takes what dige.cluster(result) returns, not {type(clustering).__name__}.",
            code="argument.type",
        )
    return clustering.result


def _annotated(result: Result) -> list[str]:
    """The design columns that get a strip: those that are asked about, and the batch and dye that may intrude."""
    exp = result.prepared.samples()
    asked = [name for contrast in result.contrasts for name in design_columns(exp, result.question(contrast))]
    columns = dict.fromkeys(
        [*design_columns(exp, None), *asked, exp.design_info.column("batch") or "dye", "dye"]
    )
    return [name for name in columns if len(exp.levels(name)) > 1]


def _side_by_side(rows: pd.DataFrame, start: str, end: str) -> pd.DataFrame:
    """The rows with their starts, middles and ends, as shares of an axis that they fill."""
    edges = np.linspace(0, 1, len(rows) + 1)
    return rows.assign(**{start: edges[:-1], end: edges[1:], "middle": (edges[:-1] + edges[1:]) / 2})


def _cluster_colours(k: int) -> dict[str, str]:
    return {str(i + 1): _CLUSTERS[i % len(_CLUSTERS)] for i in range(k)}


def _cluster_strip(spots: pd.DataFrame, down: dict[str, Any]) -> list[alt.Chart]:
    """A block for each cluster, left of the plot, with its number where that fits."""
    blocks = spots.groupby("cluster", as_index=False).agg(top=("top", "min"), bottom=("bottom", "max"))
    colours = _cluster_colours(blocks["cluster"].max())
    blocks = blocks.assign(
        cluster=blocks["cluster"].astype(str), middle=(blocks["top"] + blocks["bottom"]) / 2
    )
    chart = alt.Chart(inline(blocks))
    colour = alt.Color("cluster:N", scale=colour_scale(colours), legend=None)
    numbers = chart.transform_filter("datum.bottom - datum.top > 0.02").encode(y="middle:Q", text="cluster:N")
    return [
        chart.mark_rect(x=-_CLUSTER_STRIP, x2=-3).encode(
            **down, color=colour, tooltip=[alt.Tooltip("cluster:N", title="Cluster")]
        ),
        numbers.mark_text(x=-(_CLUSTER_STRIP + 3) / 2, color="black", fontSize=10, fontWeight="bold"),
    ]


def _tree(tree: np.ndarray, leaves: pd.DataFrame, along: str, out: str, start: int, depth: int) -> alt.Chart:
    """A dendrogram outside the plot. Its leaves lie `along` one axis, at `start` pixels of the axis `out`."""
    places = list((leaves["position"].sort_index().to_numpy() + 0.5) / len(leaves))
    heights = np.concatenate([np.zeros(len(leaves)), tree[:, 2] / (tree[:, 2].max() or 1)])
    pixels, segments = start - depth * heights, []
    for node, (first, second) in enumerate(tree[:, :2].astype(int), len(leaves)):
        places.append((places[first] + places[second]) / 2)
        segments += [(places[child], places[child], pixels[child], pixels[node]) for child in (first, second)]
        segments.append((places[first], places[second], pixels[node], pixels[node]))
    # The lowest merges of a large tree are finer than a pixel.
    data = pd.DataFrame(segments[-3 * _MOST_ROWS :], columns=["from", "to", "near", "far"])
    ends: dict[str, Any] = {
        along: "from:Q",
        f"{along}2": "to:Q",
        out: alt.value({"expr": "datum.near"}),
        f"{out}2": alt.value({"expr": "datum.far"}),
    }
    return alt.Chart(inline(data)).mark_rule(color=GREY).encode(**ends)
