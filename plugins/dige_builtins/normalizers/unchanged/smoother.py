"""A smooth curve over intensity plus a smooth surface over the gel, in which no spot has a say about itself.

Both are P-splines (Eilers and Marx 1996, Stat Sci 11:89): cubic B-splines on even knots, with a penalty on the
second differences of their coefficients.
"""

from functools import cache

import numpy as np
from scipy.linalg import block_diag, solve_triangular

#: With fewer spots than this, only a level is fitted.
FEWEST_SPOTS = 40
#: Intervals between the knots along intensity, and the most along each side of the gel.
_ALONG, _MOST_ACROSS = 6, 9
#: The penalties to choose from, for weights with a mean of one. The last leaves a line and a twisted plane.
_PENALTIES = 10 ** np.arange(-2.0, 4.1, 0.5)
#: Cross-validation tends to smooth too little, and more so where neighbouring spots move together. Counting each
#: degree of freedom 1.4 times is the usual remedy (Kim and Gu 2004, J R Stat Soc B 66:337).
_COST = 1.4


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
        if intensity is not None and count >= FEWEST_SPOTS:
            columns.append(_splines(intensity, _ALONG))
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

    def trend(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Spots x columns: what the other spots say about each one. A spot with a NaN stays out of the fit."""
        weights = np.where(np.isfinite(values).all(axis=1), weights, 0)
        if not weights.any():
            return np.zeros(values.shape)
        values = np.where(weights[:, None] > 0, values, 0)
        count = weights.sum() ** 2 / np.square(weights).sum()
        if count < FEWEST_SPOTS / 2:
            return np.tile(np.median(values[weights > 0], axis=0), (len(values), 1))
        weights = weights * np.count_nonzero(weights) / weights.sum()
        rooted = self._basis * np.sqrt(weights)[:, None]
        gram, moments = rooted.T @ rooted, self._basis.T @ (weights[:, None] * values)
        system = gram + self._smoothness(gram, moments, weights @ np.square(values).sum(axis=1), weights)
        # With system = L L', the columns of basis @ L^-T are orthonormal under the weights and the penalty.
        inverse_root = solve_triangular(np.linalg.cholesky(system), np.eye(len(gram)), lower=True)
        unit = self._basis @ inverse_root.T
        fitted = unit @ (inverse_root @ moments)
        # A spot's own value pulls the fit towards it by its leverage, which would shrink its change. This is the
        # fit without the spot (Allen 1974, Technometrics 16:125). A lone spot keeps some pull, to stay stable.
        leverage = np.minimum(weights * np.einsum("sk,sk->s", unit, unit), 0.5)[:, None]
        return (fitted - leverage * values) / (1 - leverage)

    def _smoothness(self, gram: np.ndarray, moments: np.ndarray, total: float, weights: np.ndarray) -> np.ndarray:
        """The penalty matrix at the strength that generalized cross-validation prefers."""
        # The level is in the basis thrice, and an empty corner of the gel has no data: a ridge settles both.
        ridge = 1e-4 * np.diag(np.arange(len(gram)) > 0)
        inverse_root = np.linalg.inv(np.linalg.cholesky(gram + self._penalty + ridge))
        # In these directions the data's share and the penalty's share of the system are both diagonal.
        data_share, directions = np.linalg.eigh(inverse_root @ (gram + ridge) @ inverse_root.T)
        squares = np.square(directions.T @ (inverse_root @ moments)).sum(axis=1)
        scale = 1 / (data_share + _PENALTIES[:, None] * np.maximum(1 - data_share, 0))
        kept = data_share * scale
        residual = np.maximum(total - ((2 - kept) * scale) @ squares, 0)
        left = np.maximum(np.count_nonzero(weights) - _COST * kept.sum(axis=1), 1e-3)
        return _PENALTIES[np.argmin(residual / left**2)] * self._penalty + ridge
