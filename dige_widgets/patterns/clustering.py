"""`cluster`: spots that change alike, and samples that look alike."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
import pandas as pd

from .._utils import html
from .._utils.threads import limited_threads
from ..data.spots.info import spot_ids
from ..engine.result.result import Result
from ..errors import DigeError, listing, noun_listing, plural
from ..notes import Note, as_note
from .across_gels import across_gels

#: The distances between more spots would take over half a gigabyte.
MOST_SPOTS = 5000
#: With fewer values, a spot in units of its own spread is the same whatever the values are.
_FEWEST_VALUES = 3

BY_CONSTRUCTION = Note(
    "Samples clustered on spots that were chosen for differing will separate by construction, even if the "
    "differences are chance. That is no evidence for the groups: for that, cluster all spots.",
    level="caution",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Clustering:
    """Clusters of spots and of samples, made by `dige.cluster`.

    Attributes
    ----------
    spots : DataFrame
        A row for each clustered spot, in the experiment's order: `spot`, its `cluster` (from 1), and its
        `position` among the tree's leaves (from 0).
    samples : DataFrame
        A row for each sample channel: `channel`, `cluster`, `position`, and the design's columns.
    spot_tree, sample_tree : ndarray
        Linkage matrices, as `scipy.cluster.hierarchy` takes them. Leaf i is row i of `spots` or `samples`.
    values : DataFrame
        What was clustered, as spots x channels: each log2 value minus the spot's mean, in units of the spot's
        standard deviation. Gaps are NaN.
    notes : list of str
        How the spots and the number of clusters were chosen, and what was left out.
    result : Result
        The analysis that the values come from.
    """

    spots: pd.DataFrame
    samples: pd.DataFrame
    spot_tree: np.ndarray
    sample_tree: np.ndarray
    values: pd.DataFrame
    result: Result
    notes: list[str] = field(default_factory=list)

    @property
    def k(self) -> int:
        """The number of clusters of spots."""
        return int(self.spots["cluster"].max())

    @property
    def cautions(self) -> list[str]:
        """The notes that can change what is concluded from the clusters."""
        return [str(note) for note in self.notes if as_note(note).is_caution]

    def headline(self) -> str:
        """One sentence with the numbers of spots, clusters and samples.

        Returns
        -------
        str
        """
        return (
            f"{plural(len(self.spots), 'spot')} in {plural(self.k, 'cluster')}, "
            f"over {plural(len(self.samples), 'sample')}."
        )

    def __repr__(self) -> str:
        return "\n".join([f"<Clustering: {self.headline()}>", *self.notes])

    def _repr_html_(self) -> str:
        sizes = {"Spots in each cluster, from .spots": self.spots.groupby("cluster").size().to_frame("spots")}
        return html.summary(self.headline(), tables=sizes, notes=self.notes, cautions=self.cautions)


def cluster(
    result: Result,
    k: int | None = None,
    *,
    contrast: str | None = None,
    spots: Iterable[object] | None = None,
) -> Clustering:
    """Group the spots by the shape of their change, and the samples by their spots.

    Both trees are Ward's. They are grown on the values that went into the test, as ratios where there is a pool,
    with each spot centred and scaled to a standard deviation of 1. Gaps are not filled.

    Parameters
    ----------
    result : Result
    k : int, optional
        The number of clusters of spots. By default the one from 2 to 8 with the largest mean silhouette, which
        is also how the samples' tree is cut.
    contrast : str, optional
        Cluster the spots that changed in this contrast. By default, those that changed in any.
    spots : iterable of ids, or "all", optional
        Cluster these spots, whether they changed or not.

    Returns
    -------
    Clustering
        Draw it with `dige.charts.cluster_map` and `dige.charts.cluster_profiles`.

    Examples
    --------
    >>> clusters = dige.cluster(result, k=4)
    >>> clusters.spots.query("cluster == 1")["spot"]
    """
    if not isinstance(result, Result):
        raise DigeError(
            f"cluster needs a result, not {type(result).__name__}. Make one with dige.analyze(exp).",
            code="argument.type",
        )
    chosen, notes = _chosen(result, contrast, spots)
    exp, levelled = across_gels(result)
    notes += levelled
    values = _standardized(_usable(exp.values[chosen], notes))
    if exp.imputed[exp.spots.isin(values.index)].any():
        notes.append("Imputed values count as data, which makes the clusters look tighter than they are.")
    if k is not None and (isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= k <= len(values)):
        raise DigeError(
            f"The number of clusters must be a whole number from 1 to {len(values):,}, the number of spots, not {k!r}.",
            code="argument.value",
        )

    with limited_threads():
        spot_tree, spot_rows = _clustered(values, k)
        sample_tree, sample_rows = _clustered(values.T, None)
    if k is None:
        notes.append(
            "The number of clusters is the one with the largest silhouette. Any spots can be cut into clusters, "
            "so they describe the data and test nothing."
        )
    design = exp.design.rename(columns={name: f"{name} (design)" for name in sample_rows})
    return Clustering(
        spots=spot_rows,
        samples=sample_rows.join(design, on="channel"),
        spot_tree=spot_tree,
        sample_tree=sample_tree,
        values=values,
        result=result,
        notes=notes,
    )


def _chosen(
    result: Result, contrast: str | None, spots: Iterable[object] | None
) -> tuple[np.ndarray, list[str]]:
    """A flag for each of the experiment's spots, and the notes on that choice."""
    known = result.prepared.spots
    if spots is None:
        rows = result.table if contrast is None else result.rows(contrast)
        changed = known.isin(rows.loc[rows["call"] != "", "spot"])
        if changed.sum() < 2:
            raise DigeError(
                f"{'Only one' if changed.any() else 'No'} spot changed, and clusters need two or more. "
                "Cluster all spots instead.",
                code="clustering.too_few",
            )
        return changed, [BY_CONSTRUCTION]
    if contrast is not None:
        raise DigeError(
            "Give either a contrast, whose changed spots are clustered, or the spots, but not both.",
            code="argument.value",
        )
    if isinstance(spots, str) and spots == "all":
        return np.ones(len(known), bool), []
    if isinstance(spots, str) or not isinstance(spots, Iterable):
        raise DigeError(f"spots must be a list of ids or 'all', not {spots!r}.", code="argument.type")
    # Spots that are picked by hand are nearly always picked from the results.
    chosen = known.isin(spot_ids(spots, known))
    return chosen, [] if chosen.all() else [BY_CONSTRUCTION]


def _usable(values: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the spots and channels that have too little to compare. Adds what was left out to `notes`."""
    varies = values.max(axis=1) > values.min(axis=1)
    enough = varies & (values.count(axis=1) >= _FEWEST_VALUES)
    if not enough.all():
        notes.append(
            f"Left out, being constant or having fewer than {_FEWEST_VALUES} values: "
            f"{plural((~enough).sum(), 'spot')} ({listing(values.index[~enough], 5)})."
        )
    values = values[enough]
    if len(values) < 2:
        raise DigeError(
            f"Clusters need two spots that vary and have {_FEWEST_VALUES} values or more. Choose more spots.",
            code="clustering.too_few",
        )
    if len(values) > MOST_SPOTS:
        notes.append(f"Of {len(values):,} spots, the {MOST_SPOTS:,} that vary most were clustered.")
        values = values[values.std(axis=1).rank(method="first", ascending=False) <= MOST_SPOTS]
    if len(empty := values.columns[values.count() == 0]):
        notes.append(
            f"The {noun_listing('sample', empty, verb='was')} left out for having none of these spots."
        )
    return values.drop(columns=empty)


def _standardized(values: pd.DataFrame) -> pd.DataFrame:
    centred = values.sub(values.mean(axis=1), axis=0)
    return centred.div(values.std(axis=1), axis=0)


def _clustered(rows: pd.DataFrame, k: int | None) -> tuple[np.ndarray, pd.DataFrame]:
    """The tree of these rows, and each one's name, cluster and position."""
    from . import (
        trees,  # late, so that an Explorer does not wait for SciPy's clustering before its first chart
    )

    apart = trees.distances(rows.to_numpy())
    tree = trees.ward_tree(apart)
    clusters = trees.cut(tree, k or trees.clearest_count(tree, apart))
    columns = {rows.index.name: rows.index, "cluster": clusters, "position": trees.positions(tree)}
    return tree, pd.DataFrame(columns)
