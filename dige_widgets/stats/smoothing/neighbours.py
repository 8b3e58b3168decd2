"""Tricube-weighted sums over each point's nearest neighbours.

Points that lie close together have nearly the same neighbours. So they are searched for once for a whole tile
of points, and the weights form small dense blocks, which multiply much faster than a sparse matrix.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dige_widgets._utils.progress import checkpoint

#: Points in a tile. Larger tiles need fewer searches, but carry more weights that are zero.
_TILE = 24
#: Weights that are found between two chances to cancel.
_BLOCK = 1_000_000
#: Weights that are worked on at once, so as to stay in the CPU's cache.
_CACHED = 60_000
#: Up to this many sources, ranking them all for each tile is faster than a tree.
_FEW_SOURCES = 4096

#: From places x 2 and a count: the rows of the nearest sources, and a distance within which there is no other.
_Search = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


class _Block(NamedTuple):
    """Tiles x points and tiles x sources, as row numbers, and the tiles x points x sources weights."""

    points: np.ndarray
    sources: np.ndarray
    weights: np.ndarray


class Tricube:
    """The weights of the `neighbors` nearest `sources` at each of `points`.

    If there are fewer sources than that, all count, and the radius grows as if there were more.

    Attributes
    ----------
    reach : numpy.ndarray
        For each point, the squared distance at which its weights reach zero.
    """

    def __init__(self, points: np.ndarray, sources: np.ndarray, neighbors: int) -> None:
        self.reach = np.empty(len(points))
        self._blocks: list[_Block] = []
        self._sources, self._neighbors = sources, neighbors
        self._nearest = (nearest_of_all if len(sources) <= _FEW_SOURCES else nearest_by_tree)(sources)
        self._count = min(neighbors, len(sources))
        # A circle with n points has a radius that goes with the root of n. A tile's circle must be a point's
        # own plus the tile's, and a little more where the points are uneven.
        candidates = min(int((np.sqrt(self._count) + 1.15 * np.sqrt(_TILE)) ** 2), len(sources))
        tiles = _tiles(points)
        step = max(_BLOCK // (_TILE * candidates), 1)
        for start in range(0, len(tiles), step):
            checkpoint()
            unsure = self._add_block(points, tiles[start : start + step], candidates)
            if len(unsure):
                self._add_block(points, unsure[:, None], self._count)

    def _add_block(self, points: np.ndarray, tiles: np.ndarray, candidates: int) -> np.ndarray:
        """Weigh the `candidates` nearest each tile's centre. Returns the points that need a search of their own."""
        members = points[tiles]
        centre = members.mean(axis=1, keepdims=True)
        near, searched = self._nearest(centre[:, 0], candidates)
        members -= centre  # small numbers keep the distances' digits
        left, right = _distance_factors(members, self._sources.take(near, axis=0) - centre)
        weights, furthest = np.empty((*tiles.shape, candidates)), np.empty(tiles.shape)
        step = max(_CACHED // weights[0].size, 1)
        for start in range(0, len(tiles), step):
            part = slice(start, start + step)
            squares = np.matmul(left[part], right[part], out=weights[part])
            furthest[part] = _smallest(squares, self._count)[..., -1].clip(min=0)
            reach = np.maximum(furthest[part], 1e-12) * self._neighbors / self._count
            self.reach[tiles[part]] = reach
            tricube(squares, reach)
        self._blocks.append(_Block(tiles, near, weights))
        # A point whose circle leaves the searched one may have nearer neighbours.
        unsure = np.sqrt(furthest) + np.linalg.norm(members, axis=2) > searched[:, None]
        return np.unique(tiles[unsure & (candidates < len(self._sources))])

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Points x columns, from sources x columns."""
        sums = np.empty((len(self.reach), values.shape[1]))
        for block in self._blocks:  # a point's own search comes later, and overwrites its tile's
            step = max(_CACHED // block.weights[0].size, 1)
            for start in range(0, len(block.points), step):
                points, sources, weights = (part[start : start + step] for part in block)
                sums[points] = weights @ values.take(sources, axis=0)
        return sums


def nearest_by_tree(sources: np.ndarray) -> _Search:
    """The plain search, whose time hardly grows with the number of sources."""
    from scipy.spatial import KDTree

    tree = KDTree(sources, leafsize=32, balanced_tree=False)

    def search(places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        distances, near = tree.query(places, count)
        return near, distances[:, -1]

    return search


def nearest_of_all(sources: np.ndarray) -> _Search:
    """The same from every distance, for at most `_FEW_SOURCES` sources."""
    x, y = sources.T.copy()

    def search(places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        squares = np.square(x - places[:, :1])
        squares += np.square(y - places[:, 1:])
        # `argpartition` takes five times as long as `partition`. So each distance carries its source's row in its
        # last 12 bits, which changes it by under 1e-12 of itself.
        row_bits, keys = _FEW_SOURCES - 1, squares.view(np.int64)
        keys &= ~row_bits
        keys |= np.arange(len(x))
        nearest = _smallest(squares, count)
        return nearest.view(np.int64) & row_bits, np.sqrt(nearest[:, -1]) * (1 - 1e-12)

    return search


def _smallest(squares: np.ndarray, count: int) -> np.ndarray:
    """The `count` smallest along the last axis, the largest of them last.

    Positive floats rank as their bits do, and integers are ranked faster, having no NaN. What rounding leaves
    below zero still comes first.
    """
    return np.partition(squares.view(np.int64), count - 1)[..., :count].view(float)


def _tiles(points: np.ndarray) -> np.ndarray:
    """Tiles x `_TILE` row numbers: strips along x, cut along y. The last tile is filled up with repeats."""
    count = int(np.ceil(len(points) / _TILE))
    rank_along_x = np.argsort(np.argsort(points[:, 0]))
    strip = rank_along_x // (_TILE * round(np.sqrt(count)))
    order = np.lexsort((points[:, 1], strip))
    return np.pad(order, (0, count * _TILE - len(order)), mode="edge").reshape(count, _TILE)


def _distance_factors(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays whose matrix product is |a|² - 2 a·b + |b|², for tiles x points of `a` x points of `b`."""
    ax, ay = a[..., 0], a[..., 1]
    bx, by = b[..., 0], b[..., 1]
    left = np.stack([-2 * ax, -2 * ay, ax * ax + ay * ay, np.ones(ax.shape)], axis=2)
    right = np.stack([bx, by, np.ones(bx.shape), bx * bx + by * by], axis=1)
    return left, right


def tricube(squares: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Overwrite squared distances with (1 - u³)³, where u = distance / radius, and 0 beyond the radius."""
    step = max(_CACHED // squares[0].size, 1)
    for start in range(0, len(squares), step):
        u = squares[start : start + step]
        u /= reach[start : start + step, ..., None]
        u.clip(0, 1, out=u)  # rounding can leave a square just below zero
        u *= np.sqrt(u)
        np.subtract(1, u, out=u)
        u *= u * u
    return squares
