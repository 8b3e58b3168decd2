"""Robust local regression: over a gel's surface, and along one axis."""

import numpy as np

from .neighbours import Tricube, tricube

_FEWEST, _FITS = 10, 5


class SpatialLoess:
    """Cleveland's robust loess with local planes, as R's `loess(degree=1, family="symmetric")` fits it.

    `points` is n x 2, and `used` marks those that the planes are fitted to. Every point gets a fitted value,
    and one whose place is NaN gets the median. The neighbours are searched once, and serve every `fit`.
    """

    #: With fewer points this smoother, and `lowess` too, would follow the noise: the median stands in for it.
    FEWEST_POINTS = _FEWEST

    def __init__(self, points: np.ndarray, used: np.ndarray, neighbors: int = 100) -> None:
        self._used = used
        self._placed = np.flatnonzero(np.isfinite(points).all(axis=1))
        self._fitted = np.flatnonzero(used[self._placed])
        if len(self._fitted) < _FEWEST:
            return
        points = points[self._placed]
        points = (points - np.median(points[self._fitted], axis=0)) / _trimmed_sd(points[self._fitted])
        self._kernel = Tricube(points, points[self._fitted], neighbors)
        self._points = points.T.copy()

    def fit(self, values: np.ndarray) -> np.ndarray:
        """The smooth surface of each column of `values` (n, or n x columns), at every point."""
        rows = np.atleast_2d(values.T)
        surface = np.zeros(rows.shape)
        if self._used.any():
            surface += _medians(rows[:, self._used])
        if len(self._fitted) >= _FEWEST:
            z = np.ascontiguousarray(rows[:, self._placed[self._fitted]])
            fitted = self._planes(z, np.ones((1, z.shape[1])), surface[:, self._placed])
            for _ in range(_FITS - 1):
                fitted = self._planes(z, _bisquare(z - fitted[:, self._fitted]), fitted)
            surface[:, self._placed] = fitted
        return surface.T.reshape(values.shape)

    def _planes(self, z: np.ndarray, w: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """Each point's weighted plane for each row of `z`, from the kernel's sums of nine moments."""
        x, y = self._points[:, self._fitted]
        wx, wy = w * x, w * y
        moments = [w, wx, wy, wx * x, wx * y, wy * y, w * z, wx * z, wy * z]
        sums = self._kernel.sums(np.vstack(moments).T.copy()).T.copy()
        total, *parts = np.split(sums, np.cumsum([len(moment) for moment in moments[:-1]]))
        share = 1 / np.maximum(total, 1e-300)
        x, y, xx, xy, yy, z, xz, yz = (part * share for part in parts)
        ridge = 1e-10 * self._kernel.reach + 1e-14 * (xx + yy)  # neighbours may lie on one line
        xx, xy, yy, xz, yz = xx - x * x + ridge, xy - x * y, yy - y * y + ridge, xz - x * z, yz - y * z
        dx, dy = self._points[0] - x, self._points[1] - y
        tilt = (dx * (yy * xz - xy * yz) + dy * (xx * yz - xy * xz)) / (xx * yy - xy * xy)
        return np.where(total > 1e-30, z + tilt, fallback)


def _medians(rows: np.ndarray) -> np.ndarray:
    """As a column. Sorting is quicker than `np.median` at these sizes."""
    ranked, n = np.sort(rows, axis=1), rows.shape[1]
    return (ranked[:, [n // 2]] + ranked[:, [(n - 1) // 2]]) / 2


def _trimmed_sd(points: np.ndarray) -> np.ndarray:
    trim = int(np.ceil(0.1 * len(points)))
    sd = np.sort(points, axis=0)[trim:-trim].std(axis=0, ddof=1)
    return np.where(sd > 1e-9 * np.abs(points).max(axis=0), sd, np.maximum(np.ptp(points, axis=0), 1))


def _bisquare(residuals: np.ndarray) -> np.ndarray:
    size = np.abs(residuals)
    limit = 6 * _medians(size)
    u = size / np.where(limit > 1e-12, limit, np.inf)
    return np.where(u > 0.999, 0, np.where(u > 0.001, (1 - u * u) ** 2, 1))


def lowess(x: np.ndarray, y: np.ndarray, at: np.ndarray | None = None, *, span: float = 0.3) -> np.ndarray:
    """Cleveland's lowess curve of y on x with three robustness rounds, at `at` (by default x).

    Pairs with NaN are left out, and the curve is level beyond its ends. A window is widened to
    ten points if `span` gives it fewer. The lowess of statsmodels departs from R's where tied
    x values fill a window, as saturated spots can; this one does not.
    """
    at = x if at is None else at
    seen = np.isfinite(x + y)
    order = np.lexsort((y[seen], x[seen]))
    x, y = x[seen][order], y[seen][order]
    if len(x) < _FEWEST:
        return np.where(np.isnan(at), np.nan, np.median(y) if len(y) else 0.0)
    knots = _knots(x)
    count = max(_FEWEST, int(span * len(x) + 1e-7))
    start = np.searchsorted(x[:-count] + x[count:], 2 * knots)  # of each knot's window of nearest points
    reach = np.maximum(knots - x[start], x[start + count - 1] - knots)
    kernel = tricube(np.square(x - knots[:, None]), np.maximum(reach, 1e-12) ** 2)
    kernel[kernel < (1 - 0.999**3) ** 3] = 0
    dx, w, alone = x - x.mean(), np.ones(len(x)), y[np.searchsorted(x, knots)]
    for _ in range(4):
        total, *sums = np.stack([w, w * dx, w * y, w * dx * dx, w * dx * y]) @ kernel.T
        mx, my, xx, xy = np.array(sums) / np.maximum(total, 1e-300)
        spread = xx - mx * mx
        slope = (xy - mx * my) / np.where(spread > (0.001 * np.ptp(x)) ** 2 + 1e-20, spread, np.inf)
        curve = np.where(total > 0, my + slope * (knots - x.mean() - mx), alone)
        w = _bisquare((y - np.interp(x, knots, curve))[None])[0]
    return np.interp(at, knots, curve)


def _knots(x: np.ndarray) -> np.ndarray:
    """Where lines are fitted: from each knot, the last x within 1% of the range, or else the next x."""
    distinct = np.unique(x)
    furthest = np.searchsorted(distinct, distinct + 0.01 * np.ptp(distinct), "right") - 1
    knots = [0]
    while knots[-1] < len(distinct) - 1:
        knots.append(max(furthest[knots[-1]], knots[-1] + 1))
    return distinct[knots]
