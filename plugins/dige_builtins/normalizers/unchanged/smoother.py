"""A smooth curve over intensity plus a smooth surface over the gel, in which no spot has a say about itself.

Both are P-splines (Eilers and Marx 1996, Stat Sci 11:89): cubic B-splines on even knots, with a penalty on the
second differences of their coefficients.
"""

from functools import cache

import numpy as np
from scipy.linalg import block_diag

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
        if places is not None and placed.sum() >= FEWEST_SPOTS:
            # About 36 spots between knots, which is as fine as a loess of 100 neighbours.
            intervals = int(np.clip(round(np.sqrt(placed.sum()) / 6), 1, _MOST_ACROSS))
            across, down = (_splines(axis, intervals) for axis in places[placed].T)
            surface = (across[:, :, None] * down[:, None, :]).reshape(len(across), -1)
            everywhere = np.tile(surface.mean(axis=0), (count, 1))  # a spot with no place gets the mean
            everywhere[placed] = surface
            columns.append(everywhere)
            penalties.append(_roughness(intervals + 3, True))
        self._basis, self._penalty = np.hstack(columns), block_diag(*penalties)

    def weighted(self, weights: np.ndarray) -> "Fitter":
        return Fitter(self._basis, self._penalty, weights)


class Fitter:
    """The splines under one set of the spots' weights, ready for the channels of any gel.

    The basis is turned so that, for a gel without gaps, the data's part of the normal equations and the penalty
    are both diagonal (Demmler and Reinsch 1975, Numer Math 24:375). A gel's gaps are then a small correction.
    """

    def __init__(self, basis: np.ndarray, penalty: np.ndarray, weights: np.ndarray) -> None:
        self._weights = weights / max(weights.mean(), 1e-300)
        rooted = basis * np.sqrt(self._weights)[:, None]
        gram = rooted.T @ rooted
        # The level is in the basis thrice, and an empty corner of the gel has no data: a ridge settles both.
        inverse_root = np.linalg.inv(np.linalg.cholesky(gram + penalty + _RIDGE * np.eye(len(gram))))
        data_share, directions = np.linalg.eigh(inverse_root @ gram @ inverse_root.T)
        known = np.flatnonzero(data_share > 1e-6)[::-1]  # the smoothest first
        self._data_share = data_share[known]
        self._penalty_share = np.maximum(1 - self._data_share, 1e-9)
        self._basis = basis @ (inverse_root.T @ directions[:, known])

    def trend(self, values: np.ndarray, final: bool) -> np.ndarray:
        """Spots x columns: the smooth part of some channels. A spot with a NaN stays out of the fit.

        A `final` fit also resists outliers, and leaves each spot out of its own value.
        """
        used = np.isfinite(values).all(axis=1)
        weights = self._weights * used
        values = np.where(used[:, None], values, 0)
        if not weights.any():
            return values * 0
        if used.sum() < FEWEST_SPOTS or weights.sum() ** 2 / np.square(weights).sum() < FEWEST_SPOTS / 2:
            return np.tile(np.median(values[used], axis=0), (len(values), 1))
        moments = self._basis.T @ (weights[:, None] * values)
        strength, size = self._smoothness(moments, weights, weights @ np.square(values).sum(axis=1))
        basis = self._basis[:, :size]
        lost = basis[~used] * np.sqrt(self._weights[~used])[:, None]
        system = np.diag((self._data_share + strength * self._penalty_share)[:size]) - lost.T @ lost
        inverse = np.linalg.inv(system)
        fitted = basis @ (inverse @ moments[:size])
        if not final:
            return fitted
        # Huber's (1964) estimate by his modified values: a speck or a mismatch counts as a value at the limit.
        roots = np.sqrt(weights)[:, None]
        limit = (
            _HUBER
            * np.median(np.abs(roots * (values - fitted))[weights > 0.1], axis=0)
            / np.maximum(roots, 0.3)
        )
        observed = values
        for _ in range(_ROUNDS):
            values = fitted + np.clip(observed - fitted, -limit, limit) / _INSIDE
            fitted = basis @ (inverse @ (basis.T @ (weights[:, None] * values)))
        # A spot's own value pulls the fit towards it by its leverage, which would shrink its change. This is the
        # fit without the spot (Allen 1974, Technometrics 16:125). A lone spot keeps some pull, to stay stable.
        leverage = np.minimum(weights * np.einsum("sk,sk->s", basis @ inverse, basis), 0.5)[:, None]
        return (fitted - leverage * values) / (1 - leverage)

    def _smoothness(self, moments: np.ndarray, weights: np.ndarray, total: float) -> tuple[float, int]:
        """The penalty that generalized cross-validation prefers, and how many directions it leaves.

        For this choice the gaps count as spread evenly.
        """
        data_share = self._data_share * weights.mean()
        scale = 1 / (data_share + _PENALTIES[:, None] * self._penalty_share)
        kept = data_share * scale
        residual = np.maximum(total - ((2 - kept) * scale) @ np.square(moments).sum(axis=1), 1e-6 * total)
        left = np.maximum(np.count_nonzero(weights) - _COST * kept.sum(axis=1), 1e-3)
        best = int(np.argmin(residual / left**2))
        return _PENALTIES[best], max(int((kept[best] > _NEGLIGIBLE).sum()), 1)
