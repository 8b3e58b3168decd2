"""Measures of the bias in one gel's log ratios, and the residuals that show how noise is distributed."""

import numpy as np
from scipy.spatial import KDTree

from .loess import lowess

#: With fewer spots, chance would decide the intensity and spatial scores.
_FEWEST_SPOTS = 30
_NEAREST = 4


def scatter(m: np.ndarray) -> float:
    """The standard deviation, judged from the median absolute deviation."""
    return float(1.4826 * np.median(np.abs(m - np.median(m))))


def intensity_bias(a: np.ndarray, m: np.ndarray) -> float:
    """The standard deviation, over the spots, of the lowess curve of `m` on `a`."""
    seen = np.isfinite(a + m)
    return float(lowess(a[seen], m[seen]).std()) if seen.sum() >= _FEWEST_SPOTS else np.nan


def spatial_bias(points: np.ndarray, m: np.ndarray) -> float:
    """The root of the absolute covariance between each spot and its nearest neighbours.

    Neighbours share a bias but not their noise, so the covariance is the bias's variance. A smoother that
    chases noise subtracts each spot's noise from its neighbours, which makes the covariance negative: that
    counts as much. Values beyond three standard deviations, such as changed proteins, are pulled in first.
    """
    seen = np.flatnonzero(np.isfinite(points.sum(axis=1) + m))
    if len(seen) < _FEWEST_SPOTS:
        return np.nan
    seen = seen[np.lexsort((m[seen], *points[seen].T))]  # ties fall alike in any order of spots
    points, m = points[seen], m[seen] - np.median(m[seen])
    m = np.clip(m, -3 * scatter(m), 3 * scatter(m))
    m -= m.mean()
    points = points / np.maximum(points.std(axis=0), 1e-12)
    nearest = KDTree(points).query(points, _NEAREST + 1)[1]
    others = nearest != np.arange(len(m))[:, None]
    return float(np.sqrt(abs((m[:, None] * m[nearest])[others].mean())))


def spot_residuals(y: np.ndarray, groups: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """What each spot's own group and block effects leave of spots x channels, scaled to the error's variance.

    `groups` and `blocks` number the channels. A value that the effects fit exactly has no residual.
    """
    seen, inside = np.isfinite(y), np.eye(blocks.max() + 1)[blocks]
    share = seen / np.maximum(seen @ inside, 1)[:, blocks]

    def within(values: np.ndarray) -> np.ndarray:
        values = np.where(seen, values, 0)
        return values - share * (values @ inside)[:, blocks]

    left = within(y)
    basis: list[np.ndarray] = []
    for group in np.unique(groups):
        column = within(groups == group)
        for other in basis:
            column -= other * (other * column).sum(axis=1, keepdims=True)
        size = np.linalg.norm(column, axis=1, keepdims=True)
        basis.append(column / np.where(size > 1e-8, size, np.inf))
        left -= basis[-1] * (basis[-1] * left).sum(axis=1, keepdims=True)
    free = 1 - share - sum(column**2 for column in basis)
    return left / np.sqrt(np.where(seen & (free > 1e-8), free, np.nan))
