"""Robust local regression: over a gel's surface, and along one axis.

Cleveland (1979), J Am Stat Assoc 74:829: at each point a line or plane is fitted to the nearest points, with
tricube weights. The fit is repeated with bisquare weights of the residuals, so that outliers do not bend it.
"""

import numpy as np

from dige_widgets._utils.progress import checkpoint

from .neighbours import Tricube, tricube

_FEWEST = 10
#: The first fit and its robust repeats: as marray's `ma2D` and R's `lowess` have them.
_SURFACE_FITS = 5
_CURVE_FITS = 4


class SpatialLoess:
    """Robust loess with local planes, as R's `loess(degree=1, family="symmetric")` fits it.

    The neighbours are searched once, and serve every `fit`.

    Parameters
    ----------
    points : numpy.ndarray
        n x 2 places. Every point gets a fitted value; one whose place is NaN gets the median.
    used : numpy.ndarray
        A flag for each point that the planes are fitted to.
    neighbors : int
        The points in each local fit.

    Attributes
    ----------
    FEWEST_POINTS : int
        With fewer points this smoother, and `lowess` too, would follow the noise: the median stands in for it.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((300, 2))
    >>> slope = points @ [1.0, 2.0]
    >>> bool(np.allclose(SpatialLoess(points, np.ones(300, bool)).fit(slope), slope))
    True
    """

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
        x, y = self._points[:, self._fitted]
        self._monomials = np.array([np.ones(len(x)), x, y, x * x, x * y, y * y])[:, None]

    def fit(self, values: np.ndarray) -> np.ndarray:
        """Smooth values over the surface.

        Parameters
        ----------
        values : numpy.ndarray
            A value for each point, or points x columns. Only those of the used points are read.

        Returns
        -------
        numpy.ndarray
            The surface at every point, in the shape of `values`.
        """
        rows = np.atleast_2d(values.T)
        surface = np.zeros(rows.shape)
        if self._used.any():
            surface += _medians(rows[:, self._used])
        if len(self._fitted) >= _FEWEST:
            z = rows.take(self._placed[self._fitted], axis=1)
            fitted = self._planes(z, np.ones((1, z.shape[1])), surface.take(self._placed, axis=1))
            for _ in range(_SURFACE_FITS - 1):
                checkpoint()
                fitted = self._planes(z, _bisquare(z - fitted.take(self._fitted, axis=1)), fitted)
            surface[:, self._placed] = fitted
        return surface.T.reshape(values.shape)

    def _local_sums(self, z: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Around each point, the weighted sums of 1, x, y, xx, xy and yy; and those of z, xz and yz."""
        of_place = (self._monomials * weights).reshape(-1, z.shape[1])
        of_values = (self._monomials[:3] * (weights * z)).reshape(-1, z.shape[1])
        sums = self._kernel.sums(np.concatenate([of_place, of_values]).T.copy()).T.copy()
        return sums[: len(of_place)].reshape(6, len(weights), -1), sums[len(of_place) :].reshape(
            3, len(z), -1
        )

    def _planes(self, z: np.ndarray, weights: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """Each point's weighted least-squares plane, at that point, for each row of `z`."""
        of_place, of_values = self._local_sums(z, weights)
        total = of_place[0]
        share = 1 / np.maximum(total, 1e-300)
        x, y, xx, xy, yy = of_place[1:] * share
        z, xz, yz = of_values * share
        ridge = 1e-10 * self._kernel.reach + 1e-14 * (xx + yy)  # neighbours may lie on one line
        var_x = xx - x * x + ridge
        var_y = yy - y * y + ridge
        cov_xy = xy - x * y
        cov_xz = xz - x * z
        cov_yz = yz - y * z
        # Cramer's rule for the two slopes.
        determinant = var_x * var_y - cov_xy * cov_xy
        slope_x = (var_y * cov_xz - cov_xy * cov_yz) / determinant
        slope_y = (var_x * cov_yz - cov_xy * cov_xz) / determinant
        plane = z + slope_x * (self._points[0] - x) + slope_y * (self._points[1] - y)
        return np.where(total > 1e-30, plane, fallback)


def _medians(rows: np.ndarray) -> np.ndarray:
    """As a column. Sorting is quicker than `np.median` at these sizes."""
    ranked, n = np.sort(rows, axis=1), rows.shape[1]
    return (ranked[:, [n // 2]] + ranked[:, [(n - 1) // 2]]) / 2


def _trimmed_sd(points: np.ndarray) -> np.ndarray:
    """Each axis's unit, as in R's `loess`: its deviation without the outer tenths, or else its range."""
    trim = int(np.ceil(0.1 * len(points)))
    sd = np.sort(points, axis=0)[trim:-trim].std(axis=0, ddof=1)
    return np.where(sd > 1e-9 * np.abs(points).max(axis=0), sd, np.maximum(np.ptp(points, axis=0), 1))


def _bisquare(residuals: np.ndarray) -> np.ndarray:
    """Weights that reach zero at six median absolute residuals. R rounds them off at both ends, and so do we."""
    size = np.abs(residuals)
    limit = 6 * _medians(size)
    u = size / np.where(limit > 1e-12, limit, np.inf)
    weights = (1 - u * u) ** 2
    weights[u <= 0.001] = 1
    weights[u > 0.999] = 0
    return weights


def lowess(x: np.ndarray, y: np.ndarray, at: np.ndarray | None = None, *, span: float = 0.3) -> np.ndarray:
    """Fit Cleveland's lowess curve, with three robustness rounds, as R's `lowess` does.

    The lowess of statsmodels departs from R's where tied x values fill a window, as saturated spots can; this
    one does not.

    Parameters
    ----------
    x, y : numpy.ndarray
        The points. Pairs with NaN are left out.
    at : numpy.ndarray, optional
        Where to read the curve; by default at `x`. It is level beyond its ends.
    span : float
        The share of the points in each local fit, which is widened to ten points if it has fewer.

    Returns
    -------
    numpy.ndarray
        The curve at `at`. With fewer than ten points it is their median.
    """
    at = x if at is None else at
    seen = np.isfinite(x + y)
    order = np.lexsort((y[seen], x[seen]))  # by y too, so that the input's order cannot matter
    x, y = x[seen][order], y[seen][order]
    if len(x) < _FEWEST:
        return np.where(np.isnan(at), np.nan, np.median(y) if len(y) else 0.0)
    knots = _knots(x)
    kernel = _window_weights(x, knots, max(_FEWEST, int(span * len(x) + 1e-7)))
    centred = x - x.mean()
    terms = np.array([np.ones(len(x)), centred, y, centred * centred, centred * y])
    own_value = y[np.searchsorted(x, knots)]  # for a knot whose whole window has lost its weight
    narrow = (0.001 * np.ptp(x)) ** 2 + 1e-20  # R fits no slope where x varies less than this
    weights = np.ones(len(x))
    for _ in range(_CURVE_FITS):
        sums = (terms * weights) @ kernel.T
        mean_x, mean_y, mean_xx, mean_xy = sums[1:] / np.maximum(sums[0], 1e-300)
        variance = mean_xx - mean_x * mean_x
        slope = (mean_xy - mean_x * mean_y) / np.where(variance > narrow, variance, np.inf)
        curve = np.where(sums[0] > 0, mean_y + slope * (knots - x.mean() - mean_x), own_value)
        weights = _bisquare((y - np.interp(x, knots, curve))[None])[0]
    return np.interp(at, knots, curve)


def _window_weights(x: np.ndarray, knots: np.ndarray, count: int) -> np.ndarray:
    """Knots x points: the tricube weights of the `count` points of the sorted `x` that are nearest each knot."""
    # A window moves right as long as the point that it would gain is nearer than the one it would lose.
    start = np.searchsorted(x[:-count] + x[count:], 2 * knots)
    radius = np.maximum(knots - x[start], x[start + count - 1] - knots)
    weights = tricube(np.square(x - knots[:, None]), np.maximum(radius, 1e-12) ** 2)
    weights[weights < (1 - 0.999**3) ** 3] = 0  # R cuts the window at 0.999 of its radius
    return weights


def _knots(x: np.ndarray) -> np.ndarray:
    """Where lines are fitted: from each knot, the last x within 1% of the range, or else the next x."""
    distinct = np.unique(x)
    furthest = np.searchsorted(distinct, distinct + 0.01 * np.ptp(distinct), "right") - 1
    knots = [0]
    while knots[-1] < len(distinct) - 1:
        knots.append(max(furthest[knots[-1]], knots[-1] + 1))
    return distinct[knots]
