"""A smooth curve over intensity plus a smooth surface over the gel, in which no spot has a say about itself.

Both are P-splines (Eilers and Marx 1996, Stat Sci 11:89): cubic B-splines on even knots, with a penalty on the
second differences of their coefficients.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import block_diag

import dige_widgets as dige
from dige_widgets.stats import column_quantiles

#: With fewer spots than this, only a level is fitted.
FEWEST_SPOTS = 40
#: Intervals between the knots along intensity, and the most along each side of the gel.
_ALONG, _MOST_ACROSS = 6, 12
#: The penalties to choose from, for weights with a mean of one. The last leaves a line and a twisted plane.
_PENALTIES = 10 ** np.arange(-2.0, 4.1, 0.5)
#: Cross-validation tends to smooth too little, and more so where neighbouring spots move together. Counting each
#: degree of freedom 1.4 times is the usual remedy (Kim and Gu 2004, J R Stat Soc B 66:337).
_COST = 1.4
#: A direction of which the penalty leaves less than this is dropped, which is what makes a fit quick.
_NEGLIGIBLE = 0.02
_RIDGE = 1e-5
#: Huber's usual limit of 1.345 standard deviations, in median absolute residuals; the share of normal residuals
#: inside it; and the rounds, of which few are needed from a least-squares start.
_HUBER, _INSIDE, _ROUNDS = 2.0, 0.82, 2


def _evened(values: np.ndarray) -> np.ndarray:
    """Values on a scale from 0 to 1 that is half their rank, so that knots follow the spots and tails stay in reach."""
    levels = np.linspace(0.002, 0.998, 9)
    marks = np.quantile(values, levels)
    if marks[-1] == marks[0]:
        return np.full(len(values), 0.5)
    even = (marks - marks[0]) / (marks[-1] - marks[0])
    return np.interp(values, marks, (even + np.linspace(0, 1, len(levels))) / 2)


def _splines(values: np.ndarray, intervals: int) -> np.ndarray:
    """Values x (intervals + 3) cubic B-splines."""
    distance = np.abs(_evened(values)[:, None] * intervals - np.arange(-1, intervals + 2))
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6


@cache
def _roughness(size: int, surface: bool) -> np.ndarray:
    differences = np.diff(np.eye(size), 2, axis=0)
    along = differences.T @ differences
    return np.kron(along, np.eye(size)) + np.kron(np.eye(size), along) if surface else along


class Smoother:
    """The splines at some spots. `intensity` has one number a spot and `places` two, NaN where unknown."""

    def __init__(self, count: int, intensity: np.ndarray | None, places: np.ndarray | None) -> None:
        columns, penalties = [np.ones((count, 1))], [np.zeros((1, 1))]
        if intensity is not None and np.isfinite(intensity).sum() >= FEWEST_SPOTS:
            known = np.isfinite(intensity)
            columns.append(_splines(np.where(known, intensity, np.median(intensity[known])), _ALONG))
            # A curve has far fewer coefficients than a surface, so it can afford to bend more.
            penalties.append(0.1 * _roughness(_ALONG + 3, False))
        placed = np.zeros(count, bool) if places is None else np.isfinite(places).all(axis=1)
        # The surface's splines are the products of those across and down the gel.
        self._across, self._down = np.zeros((2, count, 0))
        if places is not None and placed.sum() >= FEWEST_SPOTS:
            # About 36 spots between knots, which is as fine as a loess of 100 neighbours.
            intervals = int(np.clip(round(np.sqrt(placed.sum()) / 6), 1, _MOST_ACROSS))
            self._across, self._down = np.zeros((2, count, intervals + 3))
            self._across[placed], self._down[placed] = (
                _splines(axis, intervals) for axis in places[placed].T
            )
            penalties.append(_roughness(intervals + 3, True))
        self._curve, self._placed, self._penalty = np.hstack(columns), placed, block_diag(*penalties)
        self._mean_surface = (self._across.T @ self._down).ravel() / max(placed.sum(), 1)

    def _basis(self, spots: slice) -> np.ndarray:
        """Some spots x all splines. For all spots at once, it would be the largest array of an analysis."""
        curve = self._curve[spots]
        products = self._across[spots, :, None] * self._down[spots, None, :]
        surface = products.reshape(len(curve), len(self._mean_surface))
        surface[~self._placed[spots]] = self._mean_surface  # a spot with no place gets the mean
        return np.hstack([curve, surface])

    def weighted(self, weights: np.ndarray) -> "Fitter":
        return Fitter(self._basis, self._penalty, weights)


class Fitter:
    """The splines under one set of the spots' weights, ready for the channels of any gel.

    The basis is turned so that, for a gel without gaps, the data's part of the normal equations and the penalty
    are both diagonal (Demmler and Reinsch 1975, Numer Math 24:375). A gel's gaps are then a small correction.
    """

    def __init__(
        self, basis: Callable[[slice], np.ndarray], penalty: np.ndarray, weights: np.ndarray
    ) -> None:
        self._weights = weights / max(weights.mean(), 1e-300)
        gram = np.zeros(penalty.shape)
        for chunk in _chunks(len(weights)):
            rooted = basis(chunk) * np.sqrt(self._weights[chunk])[:, None]
            gram += rooted.T @ rooted
        # The level is in the basis thrice, and an empty corner of the gel has no data: a ridge settles both.
        inverse_root = np.linalg.inv(np.linalg.cholesky(gram + penalty + _RIDGE * np.eye(len(gram))))
        data_share, directions = np.linalg.eigh(inverse_root @ gram @ inverse_root.T)
        known = np.flatnonzero(data_share > 1e-6)[::-1]  # the smoothest first
        self._data_share = data_share[known]
        self._penalty_share = np.maximum(1 - self._data_share, 1e-9)
        turn = inverse_root.T @ directions[:, known]
        self._basis = np.empty((len(weights), len(known)))
        for chunk in _chunks(len(weights)):
            self._basis[chunk] = basis(chunk) @ turn

    def trends(self, values: np.ndarray, final: bool) -> np.ndarray:
        """Gels x channels x spots: the smooth part of the values. A spot with a NaN stays out of its gel's fit.

        A `final` fit also resists outliers, and leaves each spot out of its own value.
        """
        used = np.isfinite(values).all(axis=1)
        weights = self._weights * used
        total, squares = weights.sum(axis=1), np.square(weights).sum(axis=1)
        # The second count is of spots of equal weight that would say as much (Kish 1965, Survey Sampling).
        enough = (used.sum(axis=1) >= FEWEST_SPOTS) & (total**2 >= squares * FEWEST_SPOTS / 2) & (total > 0)
        trends = np.zeros(values.shape)
        for gel in np.flatnonzero(~enough & (total > 0)):
            trends[gel] = np.median(values[gel][:, used[gel]], axis=1, keepdims=True)
        if enough.any():
            trends[enough] = self._fit(np.where(used[enough, None], values[enough], 0), used[enough], final)
        return trends

    def _fit(self, values: np.ndarray, used: np.ndarray, final: bool) -> np.ndarray:
        """Each gel has its own smoothness and its own fit. They share only the matrix products with the basis."""
        weights = (self._weights * used)[:, None]
        weighted = weights * values
        moments = _times(weighted, self._basis)
        totals = np.einsum("gcs,gcs->g", weighted, values)
        strengths, sizes = self._smoothness(moments, weights[:, 0], totals)
        most = sizes.max()
        basis = self._basis[:, :most]
        inverses = np.zeros((len(values), most, most))  # the zeros drop the directions beyond a gel's size
        for inverse, gaps, strength, size in zip(inverses, ~used, strengths, sizes):
            lost = basis[gaps, :size] * np.sqrt(self._weights[gaps])[:, None]
            system = np.diag((self._data_share + strength * self._penalty_share)[:size]) - lost.T @ lost
            inverse[:size, :size] = np.linalg.inv(system)
        fitted = _times(moments[:, :, :most] @ inverses, basis.T)
        if not final:
            return fitted
        # Huber's (1964) estimate by his modified values: a speck or a mismatch counts as a value at the limit.
        limit, observed = _huber_limit(values - fitted, weights), values
        for _ in range(_ROUNDS):
            values = fitted + np.clip(observed - fitted, -limit, limit) / _INSIDE
            fitted = _times(_times(weights * values, basis) @ inverses, basis.T)
        # A spot's own value pulls the fit towards it by its leverage, which would shrink its change. This is the
        # fit without the spot (Allen 1974, Technometrics 16:125). A lone spot keeps some pull, to stay stable.
        leverage = np.empty(weights.shape)
        for chunk in _chunks(len(basis)):
            dige.checkpoint()
            for own, inverse, size in zip(leverage, inverses, sizes):
                rows = basis[chunk, :size]
                own[0, chunk] = np.vecdot(rows @ inverse[:size, :size], rows)
        leverage = np.minimum(weights * leverage, 0.5)
        return (fitted - leverage * values) / (1 - leverage)

    def _smoothness(
        self, moments: np.ndarray, weights: np.ndarray, totals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each gel, the penalty that generalized cross-validation prefers, and how many directions it leaves.

        For this choice the gaps count as spread evenly.
        """
        # Gels x penalties x directions.
        data_share = self._data_share * weights.mean(axis=1)[:, None, None]
        scale = 1 / (data_share + _PENALTIES[:, None] * self._penalty_share)
        kept = data_share * scale
        explained = np.einsum("gpk,gk->gp", (2 - kept) * scale, np.square(moments).sum(axis=1))
        residual = np.maximum(totals[:, None] - explained, 1e-6 * totals[:, None])
        left = np.maximum(np.count_nonzero(weights, axis=1)[:, None] - _COST * kept.sum(axis=2), 1e-3)
        best = np.argmin(residual / left**2, axis=1)
        sizes = (kept[np.arange(len(best)), best] > _NEGLIGIBLE).sum(axis=1)
        return _PENALTIES[best], np.maximum(sizes, 1)


def _chunks(spots: int) -> list[slice]:
    """The spots, a few hundred at a time, so that their rows of the basis stay in the cache and no copy is large."""
    return [slice(start, start + 400) for start in range(0, spots, 400)]


def _times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix` for gels x channels x n rows, as one product, which reads the matrix once and not once a gel."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:2], -1)


def _huber_limit(residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How far each value may lie from the fit, from its channel's median residual among the spots with a say."""
    roots = np.sqrt(weights)
    sizes = np.abs(residuals) * np.where(weights > 0.1, roots, np.nan)
    medians = column_quantiles(sizes.reshape(-1, sizes.shape[2]).T, 0.5)
    return _HUBER * medians.reshape(*sizes.shape[:2], 1) / np.maximum(roots, 0.3)
