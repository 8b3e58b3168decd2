"""Tricube-weighted sums over each point's nearest neighbours.

Points that lie close together have nearly the same neighbours. So the tree is searched once for a whole tile
of points, and the weights form small dense blocks, which multiply much faster than a sparse matrix.
"""

import numpy as np
from scipy.spatial import KDTree

_TILE = 24


class Tricube:
    """The weights of the `neighbors` nearest `sources` at each of `points`.

    If there are fewer sources than that, all count, and the radius grows as if there were more.
    """

    #: For each point, the squared distance at which its weights reach zero.
    reach: np.ndarray

    def __init__(self, points: np.ndarray, sources: np.ndarray, neighbors: int) -> None:
        self.reach = np.empty(len(points))
        self._blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        tree, count = KDTree(sources), min(neighbors, len(sources))
        tiles, candidates = _tiles(points), int((np.sqrt(count) + 1.15 * np.sqrt(_TILE)) ** 2)
        while tiles.size:
            candidates = min(candidates, len(sources))
            centre = points[tiles].mean(axis=1, keepdims=True)
            searched, index = tree.query(centre[:, 0], candidates)
            own = points[tiles] - centre
            squares = _squared_distances(own, np.take(sources, index, axis=0) - centre)
            reach = np.partition(squares, count - 1, axis=2)[:, :, count - 1]
            # A point whose circle leaves the searched one may have nearer neighbours: it gets its own search.
            unsure = np.sqrt(reach) + np.linalg.norm(own, axis=2) > searched[:, -1:]
            unsure &= count < candidates < len(sources)
            self.reach[tiles] = reach = np.maximum(reach, 1e-12) * neighbors / count
            self._blocks.append((tiles, index, tricube(squares, reach)))
            tiles, candidates = np.unique(tiles[unsure])[:, None], count

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Points x columns, from sources x columns."""
        sums = np.empty((len(self.reach), values.shape[1]))
        for tiles, index, weights in self._blocks:
            sums[tiles] = weights @ np.take(values, index, axis=0)
        return sums


def _tiles(points: np.ndarray) -> np.ndarray:
    """Tiles x `_TILE` row numbers: strips along x, cut along y. The last tile is filled up with repeats."""
    count = -(-len(points) // _TILE)
    strip = np.argsort(np.argsort(points[:, 0])) // (_TILE * round(np.sqrt(count)))
    order = np.lexsort((points[:, 1], strip))
    return np.pad(order, (0, count * _TILE - len(order)), mode="edge").reshape(count, _TILE)


def _squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Tiles x points of `a` x points of `b`, as one matrix product."""
    ax, ay, bx, by = a[..., 0], a[..., 1], b[..., 0], b[..., 1]
    left = np.stack([-2 * ax, -2 * ay, ax * ax + ay * ay, np.ones(ax.shape)], axis=2)
    squares = left @ np.stack([bx, by, np.ones(bx.shape), bx * bx + by * by], axis=1)
    return np.abs(squares, out=squares)


def tricube(squares: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Overwrites squared distances with their weights, a few rows at a time so as to stay in the cache."""
    step = max(1, 30_000 // squares[0].size)
    for start in range(0, len(squares), step):
        u = squares[start : start + step]
        u /= reach[start : start + step, ..., None]
        u *= np.sqrt(u)
        np.subtract(1, np.minimum(u, 1, out=u), out=u)
        u *= u * u
    return squares
