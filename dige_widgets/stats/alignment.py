"""Lays a table's spots on a picture's peaks, and says whether chance would do as well.

Many listed spots are too faint to see and many peaks are not listed, so no pair of points can be trusted.
`alignment_search` proposes maps; here each is polished and judged. Lengths are in units of the picture's
longer side.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.special import rel_entr

from .._utils.progress import checkpoint
from .alignment_search import proposals
from .landmarks import fit_affine, fit_axes, mapped, spread_out

#: How near a peak a spot must lie to count as on it. The most telling of these is used.
_RADII = (0.0015, 0.003, 0.006, 0.012)
#: Evidence is in powers of ten, after allowing for all the maps that could have been tried. On mismatched
#: pictures it stays below `CONVINCING` (benchmarks/picture.py). Beyond `_OVERWHELMING` the search stops.
CONVINCING, _OVERWHELMING = 3.0, 25.0
#: Chance is measured by moving the spots this many radii, in each of these directions.
_STEPS = np.array([-6.5, -4.5, -2.5, 2.5, 4.5, 6.5])
_DIRECTIONS = np.array([[1, 0], [0, 1], [0.7, 0.7]])
#: More spots than this only cost time.
_MOST_SPOTS = 1000


@dataclass(frozen=True)
class Match:
    """A map with the number of spots that it puts within `radius` of a peak, and the number due to chance."""

    matrix: np.ndarray
    hits: int
    expected: float
    radius: float
    #: The median distance of those spots from their peaks.
    error: float
    #: Minus log10 of the chance of so many hits, for one map named in advance.
    surprise: float

    @property
    def evidence(self) -> float:
        """`surprise`, less the log10 of the number of distinct maps: two offsets, two scales, mirrored or not."""
        return self.surprise - np.log10(4 * len(_RADII) / (2 * self.radius) ** 4)


class Peaks:
    """A picture's peaks, ready to judge maps."""

    def __init__(self, points: np.ndarray, extent: np.ndarray) -> None:
        self.points, self.extent = points, extent
        self._tree = KDTree(points)

    def judge(self, matrix: np.ndarray, spots: np.ndarray) -> Match:
        """How well the map fits, at the radius where chance explains that least."""
        placed = mapped(matrix, spots)
        placed = placed[((placed >= 0) & (placed <= self.extent)).all(axis=1)]
        distance, nearest = self._tree.query(placed, distance_upper_bound=max(_RADII))
        matches = []
        for radius in _RADII:
            near = distance < radius
            # A peak counts once, or a map that heaps the spots on it would score.
            hits = len(np.unique(nearest[near]))
            chance = self._chance(placed, radius)
            error = float(np.median(distance[near])) if hits else np.nan
            surprise = _surprise(hits, len(placed), chance)
            matches.append(Match(matrix, hits, chance * len(placed), radius, error, surprise))
        return max(matches, key=lambda match: match.surprise)

    def _chance(self, placed: np.ndarray, radius: float) -> float:
        """The share of spots that would lie on a peak if they were a little out of place.

        Spots and peaks crowd in the same regions and lie in rows, so that even a wrong map hits more than
        the mean density suggests. The direction that keeps most hits is taken.
        """
        moves = radius * _DIRECTIONS[:, None, :] * _STEPS[None, :, None]
        distance, _ = self._tree.query(placed + moves[:, :, None, :], distance_upper_bound=radius)
        local = np.isfinite(distance).sum(axis=(1, 2)).max() / max(len(placed) * len(_STEPS), 1)
        overall = -np.expm1(-np.pi * radius**2 * max(len(self.points), 1) / self.extent.prod())
        return float(max(local, overall))

    def polish(self, matrix: np.ndarray, spots: np.ndarray, turn: bool = False) -> np.ndarray:
        """Fit the map again and again to the spots that it puts near a peak (iterative closest points)."""
        for radius in (0.008, 0.006, 0.006, 0.004, 0.004, 0.003):
            distance, nearest = self._tree.query(mapped(matrix, spots), distance_upper_bound=radius)
            near = np.isfinite(distance)
            if not spread_out(spots[near]):
                break
            matrix = (fit_affine if turn else fit_axes)(spots[near], self.points[nearest[near]])
        return matrix


def _surprise(hits: int, tries: int, chance: float) -> float:
    """Minus log10 of the Chernoff bound on the binomial tail, which unlike the tail itself cannot underflow."""
    if hits <= chance * tries:
        return 0.0
    share = hits / tries
    return float(tries * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance)) / np.log(10))


def best_match(spots: np.ndarray, peaks: Peaks) -> Match | None:
    """The best map that the search finds, convincing or not. `spots` come the likeliest to be seen first."""
    spots = spots[:_MOST_SPOTS]
    best = None
    for matrix in proposals(spots, peaks.points, peaks.extent):
        checkpoint()
        match = peaks.judge(peaks.polish(matrix, spots), spots)
        if best is None or match.evidence > best.evidence:
            best = match
        if best.evidence > _OVERWHELMING:
            break
    return best
