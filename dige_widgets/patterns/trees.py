"""Ward's trees of rows that have gaps, and where to cut them. Arrays in, arrays out."""

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

#: The most clusters that are chosen unasked. More have no colours of their own.
MOST_CLUSTERS = 8


def distances(rows: np.ndarray) -> np.ndarray:
    """The root mean square difference of every two rows, over the columns that both have.

    Nothing is filled in: a filled gap would pull a row towards whatever it was filled from. Two rows with no
    column in common are taken to be as far apart as two unrelated ones.
    """
    seen = np.isfinite(rows).astype(float)
    known = np.nan_to_num(rows)
    # The sum of (a - b)² over common columns is a² + b² - 2ab, and each term is one matrix product.
    squares = np.hstack([known**2, seen, known]) @ np.hstack([seen, known**2, -2 * known]).T
    common = seen @ seen.T
    np.divide(squares, common, out=squares, where=common > 0)
    squares[common == 0] = 2 * np.nanvar(rows)
    np.fill_diagonal(squares, 0)
    return np.sqrt(squares.clip(min=0, out=squares), out=squares)


def ward_tree(apart: np.ndarray) -> np.ndarray:
    """SciPy's linkage matrix for a square matrix of distances, by Ward's (1963) criterion."""
    return hierarchy.linkage(squareform(apart, checks=False), "ward")


def positions(tree: np.ndarray) -> np.ndarray:
    """Each row's place among the tree's leaves, from 0."""
    return np.argsort(hierarchy.leaves_list(tree))


def cut(tree: np.ndarray, k: int) -> np.ndarray:
    """Each row's cluster of exactly `k`, numbered from 1 in the order of the leaves."""
    # Cutting by the order of the merges, not by their heights, gives k clusters even where heights tie.
    in_order = tree.copy()
    in_order[:, 2] = np.arange(len(tree))
    clusters = hierarchy.fcluster(in_order, len(tree) - k + 0.5, "distance")
    along_leaves = pd.factorize(clusters[hierarchy.leaves_list(tree)])[0] + 1
    return along_leaves[positions(tree)]


def silhouette(apart: np.ndarray, clusters: np.ndarray) -> float:
    """The mean of (b - a) / max(a, b) over the rows (Rousseeuw 1987, J Comput Appl Math 20:53).

    a is a row's mean distance from the rest of its cluster, and b that from the nearest other cluster. A row
    that is alone in its cluster counts as 0.
    """
    inside = clusters[:, None] == np.unique(clusters)
    sizes = inside.sum(axis=0)
    sums = apart @ inside.astype(float)
    companions = inside @ sizes - 1
    own = sums[inside] / np.maximum(companions, 1)
    nearest = np.where(inside, np.inf, sums / sizes).min(axis=1)
    widths = (nearest - own) / np.maximum(np.maximum(own, nearest), np.finfo(float).tiny)
    return float(np.where(companions > 0, widths, 0).mean())


def clearest_count(tree: np.ndarray, apart: np.ndarray) -> int:
    """The number of clusters, from 2 to `MOST_CLUSTERS`, with the largest silhouette."""
    counts = range(2, min(MOST_CLUSTERS, len(apart)) + 1)
    return max(counts, key=lambda k: silhouette(apart, cut(tree, k)))
