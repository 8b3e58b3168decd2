"""Lays a table's spots on a picture's peaks, and says whether chance would do as well.

Many listed spots are too faint to see and many peaks are not listed, so no pair of points can be trusted.
`alignment_search` proposes maps; here each is polished and judged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import rel_entr

from .._utils.progress import checkpoint
from .alignment_search import proposals
from .landmarks import fit_affine, fit_axes, mapped, spread_out

#: How near a peak a spot must lie to count as on it, as a share of the picture's longer side. The most
#: telling of these is used.
_RADII = np.array([0.0015, 0.003, 0.006, 0.012])
#: The same while a map is polished, step by step.
_POLISHING = np.array([0.008, 0.006, 0.006, 0.004, 0.004, 0.003])
#: In powers of ten. On mismatched pictures the evidence stays below `CONVINCING` (benchmarks/picture.py).
#: Beyond `_OVERWHELMING` the search stops.
CONVINCING, _OVERWHELMING = 4.0, 15.0
#: Chance is measured by moving the spots this many radii, in each of these directions.
_STEPS = np.array([-6.5, -4.5, -2.5, 2.5, 4.5, 6.5])
_DIRECTIONS = np.array([[1, 0], [0, 1], [0.7, 0.7]])
#: More spots than this only cost time.
_MOST_SPOTS = 1000


@dataclass(frozen=True)
class Match:
    """A map, with how many of `spots` it puts on a peak and how many chance would."""

    matrix: np.ndarray
    spots: int
    hits: int
    expected: float
    #: The median distance of those spots from their peaks, in pixels.
    error: float | None
    #: Minus log10 of the chance of so many hits, for one map named in advance.
    surprise: float
    #: The same for the best of all maps that a search could have found.
    evidence: float

    @property
    def confirms(self) -> bool:
        """Whether the picture bears out a map that was named in advance."""
        return self.surprise > CONVINCING

    def beats(self, simpler: "Match") -> bool:
        """Whether it fits better by more than its added freedom explains."""
        return self.surprise > 1.1 * simpler.surprise + CONVINCING


class Peaks:
    """A picture's peaks, ready to judge maps. `spots` always come the likeliest to be seen first."""

    def __init__(self, points: np.ndarray, width: int, height: int) -> None:
        self.points = points
        self.extent = np.array([width, height])
        self._side = max(width, height)
        self._tree = KDTree(points)

    def judge(self, matrix: np.ndarray, spots: np.ndarray) -> Match:
        """How well the map fits, at the radius where chance explains that least."""
        spots = spots[:_MOST_SPOTS]
        placed = mapped(matrix, spots)
        placed = placed[((placed >= 0) & (placed <= self.extent)).all(axis=1)]
        distance, nearest = self._tree.query(placed, distance_upper_bound=_RADII.max() * self._side)
        matches = []
        for share in _RADII:
            near = distance < share * self._side
            # A peak counts once, or a map that heaps the spots on it would score.
            hits = len(np.unique(nearest[near]))
            chance = self._chance(placed, share * self._side)
            error = float(np.median(distance[near])) if hits else None
            surprise = _surprise(hits, len(placed), chance)
            # Two offsets and two scales, each in steps of a diameter; mirrored or not; at any of the radii.
            maps = 4 * len(_RADII) / (2 * share) ** 4
            evidence = surprise - float(np.log10(maps))
            matches.append(Match(matrix, len(spots), hits, chance * len(placed), error, surprise, evidence))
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

    def polished(self, matrix: np.ndarray, spots: np.ndarray, turn: bool = False) -> Match:
        """The map, fitted again and again to the spots that it puts near a peak (iterative closest points)."""
        spots = spots[:_MOST_SPOTS]
        for radius in _POLISHING * self._side:
            distance, nearest = self._tree.query(mapped(matrix, spots), distance_upper_bound=radius)
            near = np.isfinite(distance)
            if not spread_out(spots[near] / np.maximum(spots.std(axis=0), 1e-300)):
                break
            matrix = (fit_affine if turn else fit_axes)(spots[near], self.points[nearest[near]])
        return self.judge(matrix, spots)

    def search(self, spots: np.ndarray, earlier: np.ndarray | None = None) -> Match:
        """The best map that can be found, convincing or not. An `earlier` one is tried first."""
        best = self.polished(np.eye(2, 3) if earlier is None else earlier, spots)
        maps = proposals(spots, self.points, self.extent)
        while best.evidence < _OVERWHELMING and (matrix := next(maps, None)) is not None:
            checkpoint()
            best = max(best, self.polished(matrix, spots), key=lambda match: match.evidence)
        return best

    def settled(self, match: Match, spots: np.ndarray) -> Match:
        """A good map, polished until it stops gaining. It may turn, as a gel can lie askew on the scanner."""
        for turn in (False, True):
            best = match
            while (again := self.polished(best.matrix, spots, turn)).surprise > best.surprise + 1:
                best = again
            if not turn or best.beats(match):
                match = best
        return match


def _surprise(hits: int, tries: int, chance: float) -> float:
    """Minus log10 of the Chernoff bound on the binomial tail, which unlike the tail itself cannot underflow."""
    if hits <= chance * tries:
        return 0.0
    share = hits / tries
    return float(tries * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance)) / np.log(10))


def align(
    choices: Sequence[np.ndarray], peaks: Peaks, earlier: np.ndarray | None = None
) -> tuple[int, Match] | None:
    """Which of several sets of positions the picture shows, and the map; None if nothing beats chance.

    The first choice is the spots' mean positions, and the others are single gels', the likeliest first.
    """
    for choice, spots in enumerate(choices[:2]):
        match = peaks.search(spots, earlier)
        if match.evidence > CONVINCING:
            choice, match = _best_choice(choices, peaks, choice, peaks.settled(match, spots))
            # Positions that are the file's own pixels are exact, which no fit is.
            plain = peaks.judge(np.eye(2, 3), choices[choice])
            return choice, match if match.beats(plain) else plain
    # That the positions are pixels is one guess and no search, so a few spots can bear it out.
    plains = [peaks.judge(np.eye(2, 3), spots) for spots in choices]
    choice = int(np.argmax([plain.surprise for plain in plains]))
    return (choice, plains[choice]) if plains[choice].surprise > CONVINCING + np.log10(len(choices)) else None


def _best_choice(choices: Sequence[np.ndarray], peaks: Peaks, choice: int, match: Match) -> tuple[int, Match]:
    """The gel whose own positions fit clearly better than those that the map was found with, if there is one."""
    if len(choices) == 1:
        return choice, match
    on_picture = mapped(match.matrix, choices[choice])
    # Each gel starts from the map that takes its spots to where they were found. A few spots tell them apart.
    starts = [fit_axes(spots, on_picture) for spots in choices]
    trials = [peaks.polished(start, spots[:200]) for start, spots in zip(starts, choices)]
    best = int(np.argmax([trial.surprise for trial in trials]))
    if not trials[best].beats(trials[choice]):
        return choice, match
    return best, peaks.settled(peaks.polished(trials[best].matrix, choices[best]), choices[best])
