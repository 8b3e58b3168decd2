"""Measures of the bias in one gel's log ratios, and the residuals that show how noise is distributed."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .smoothing.loess import lowess

#: With fewer spots, chance would decide the intensity and spatial scores.
_FEWEST_SPOTS = 30
_NEAREST = 4


class Bias(NamedTuple):
    """Sizes in log2 units; NaN where the data cannot give them."""

    #: The median's distance from zero.
    dye: float
    #: The standard deviation, over the spots, of the lowess curve along intensity.
    intensity: float
    #: The root of the absolute covariance between each spot and its nearest neighbours.
    spatial: float
    #: The whole scatter, and the part of it that neither the place nor the intensity explains.
    noise: float
    own: float
    spots: int


def _scatter(m: np.ndarray) -> float:
    """The standard deviation, judged from the median absolute deviation."""
    return float(1.4826 * np.median(np.abs(m - np.median(m))))


def measure_bias(m: np.ndarray, a: np.ndarray, points: np.ndarray) -> Bias:
    """Of log ratios `m`, which have no gaps, at intensities `a` and places `points`, which may.

    Neighbours share a bias but not their noise, so their covariance is the bias's variance. A smoother that
    chases noise subtracts each spot's noise from its neighbours, which makes the covariance negative: that
    counts as much. Values beyond three standard deviations, such as changed proteins, are pulled in first.
    """
    dye = abs(float(np.median(m)))
    noise = _scatter(m)
    m = m - np.median(m)
    flat = m.copy()
    intensity = np.nan
    known = np.isfinite(a)
    if known.sum() >= _FEWEST_SPOTS:
        curve = lowess(a[known], m[known])
        intensity = float(curve.std())
        flat[known] -= curve
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(placed) < _FEWEST_SPOTS:
        return Bias(dye, intensity, np.nan, noise, np.nan, len(m))
    placed = placed[np.lexsort((m[placed], *points[placed].T))]  # ties fall alike in any order of spots
    points = points[placed] / np.maximum(points[placed].std(axis=0), 1e-12)
    nearest = KDTree(points, balanced_tree=False).query(points, _NEAREST + 1)[1]
    spot, rank = np.nonzero(nearest != np.arange(len(placed))[:, None])
    first, second = placed[spot], placed[nearest[spot, rank]]
    m = np.clip(m, -3 * noise, 3 * noise)
    m -= m[placed].mean()
    spatial = float(np.sqrt(abs((m[first] * m[second]).mean())))
    own = _scatter(flat[first] - flat[second]) / np.sqrt(2)  # a difference has two spots' noise
    return Bias(dye, intensity, spatial, noise, own, len(m))


def chance_bias(noise: float, spots: float) -> tuple[float, float, float]:
    """The dye, intensity and spatial bias that noise alone seldom exceeds.

    The first two fall with the root of the spots, the root of a covariance with their fourth root. That has a
    floor, for the noise which a surface through 100 neighbours spreads.
    """
    return 3 * noise / spots**0.5, 5 * noise / spots**0.5, noise * max(1.45 / spots**0.25, 0.22)


def spot_residuals(y: np.ndarray, groups: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """What each spot's own group and block effects leave of spots x channels, scaled to the error's variance.

    `groups` and `blocks` number the channels. A value that the effects fit exactly has no residual.
    """
    seen = np.isfinite(y)
    inside = np.eye(blocks.max() + 1)[blocks]
    share = seen / np.maximum(seen @ inside, 1)[:, blocks]

    def within(values: np.ndarray) -> np.ndarray:
        values = np.where(seen, values, 0)
        return values - share * (values @ inside)[:, blocks]

    # Gram-Schmidt for all spots at once: first the blocks' means go, then each group's column.
    left = within(y)
    basis: list[np.ndarray] = []
    for group in np.unique(groups):
        column = within(groups == group)
        for other in basis:
            column -= other * (other * column).sum(axis=1, keepdims=True)
        size = np.linalg.norm(column, axis=1, keepdims=True)
        basis.append(column / np.where(size > 1e-8, size, np.inf))
        left -= basis[-1] * (basis[-1] * left).sum(axis=1, keepdims=True)
    free = 1 - share - sum(column**2 for column in basis)  # 1 - leverage
    return left / np.sqrt(np.where(seen & (free > 1e-8), free, np.nan))
