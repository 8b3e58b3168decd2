"""Robust local regression: over a gel's surface, and along one axis."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

#: With fewer points than this, a smoother would follow the noise: the median stands in for it.
FEWEST_POINTS = 10
_FITS = 5


class SpatialLoess:
    """Cleveland's robust loess with local planes, as R's `loess(degree=1, family="symmetric")` fits it.

    `points` is n x 2, and `used` marks those that the planes are fitted to. Every point gets a fitted value,
    and one whose place is NaN gets the median. The neighbours are searched once, and serve every `fit`.
    """

    def __init__(self, points: np.ndarray, used: np.ndarray, neighbors: int = 100) -> None:
        self._used = used
        self._placed = np.flatnonzero(np.isfinite(points).all(axis=1))
        self._fitted = np.flatnonzero(used[self._placed])
        if len(self._fitted) < FEWEST_POINTS:
            return
        points = points[self._placed]
        points = (points - np.median(points[self._fitted], axis=0)) / _trimmed_sd(points[self._fitted])
        count = min(neighbors, len(self._fitted))
        distance, index = KDTree(points[self._fitted]).query(points, count)
        self._radius = np.maximum(distance[:, -1:], 1e-6) * np.sqrt(neighbors / count)
        distance /= self._radius
        weights = 1 - distance * distance * distance
        weights *= weights * weights
        starts = np.arange(0, weights.size + 1, count)
        self._kernel = csr_array((weights.ravel(), index.ravel(), starts), (len(points), len(self._fitted)))
        self._points = points

    def fit(self, values: np.ndarray) -> np.ndarray:
        """The smooth surface of each column of `values` (n, or n x columns), at every point."""
        columns = values.reshape(len(values), -1)
        surface = np.zeros(columns.shape)
        if self._used.any():
            surface += np.median(columns[self._used], axis=0)
        if len(self._fitted) >= FEWEST_POINTS:
            z, fitted = columns[self._placed[self._fitted]], surface[self._placed]
            weights = np.ones(z.shape)
            for _ in range(_FITS):
                fitted = self._planes(z, weights, fitted)
                weights = _bisquare(z - fitted[self._fitted])
            surface[self._placed] = fitted
        return surface.reshape(values.shape)

    def _planes(self, z: np.ndarray, w: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """Each point's weighted plane, from the kernel's sums of nine moments."""
        x, y = self._points[self._fitted].T[:, :, None]
        wx, wy = w * x, w * y
        sums = self._kernel @ np.hstack([w, wx, wy, w * z, wx * x, wx * y, wy * y, wx * z, wy * z])
        total, *sums = np.split(sums, 9, axis=1)
        x, y, z, xx, xy, yy, xz, yz = sums / np.maximum(total, 1e-300)
        ridge = 1e-10 * self._radius**2 + 1e-14 * (xx + yy)  # neighbours may lie on one line
        xx, xy, yy, xz, yz = xx - x * x + ridge, xy - x * y, yy - y * y + ridge, xz - x * z, yz - y * z
        dx, dy = self._points[:, :1] - x, self._points[:, 1:] - y
        tilt = (dx * (yy * xz - xy * yz) + dy * (xx * yz - xy * xz)) / (xx * yy - xy * xy)
        return np.where(total > 0, z + tilt, fallback)


def _trimmed_sd(points: np.ndarray) -> np.ndarray:
    trim = int(np.ceil(0.1 * len(points)))
    sd = np.sort(points, axis=0)[trim:-trim].std(axis=0, ddof=1)
    return np.where(sd > 1e-9 * np.abs(points).max(axis=0), sd, np.maximum(np.ptp(points, axis=0), 1))


def _bisquare(residuals: np.ndarray) -> np.ndarray:
    size = np.abs(residuals)
    limit = 6 * np.median(size, axis=0)
    u = size / np.where(limit > 1e-12, limit, np.inf)
    return np.where(u > 0.999, 0, np.where(u > 0.001, (1 - u * u) ** 2, 1))


def lowess(x: np.ndarray, y: np.ndarray, at: np.ndarray | None = None, *, span: float = 0.3) -> np.ndarray:
    """R's `lowess` curve of y on x with three robustness rounds, at `at` (by default x).

    Pairs with NaN are left out, and the curve is level beyond its ends. A window is widened to
    `FEWEST_POINTS` points if `span` gives it fewer.
    """
    from statsmodels.nonparametric.smoothers_lowess import lowess as smooth

    at = x if at is None else at
    seen = np.isfinite(x + y)
    order = np.lexsort((y[seen], x[seen]))
    x, y = x[seen][order], y[seen][order]
    if len(x) < FEWEST_POINTS or x[0] == x[-1]:
        return np.where(np.isnan(at), np.nan, np.median(y) if len(y) else 0.0)
    span = max(span, FEWEST_POINTS / len(x))
    with np.errstate(all="ignore"):
        curve = smooth(y, x, span, it=3, delta=0.01 * (x[-1] - x[0]), is_sorted=True)[:, 1]
    return np.interp(at, x, curve)
