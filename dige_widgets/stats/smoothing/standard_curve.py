"""A smooth curve that only rises or only falls, fitted to standards of which many are wrong.

Each standard (a protein) may offer several points (its spots), of which at most one need be right. A consensus
of random subsets gives the start (Fischler and Bolles's RANSAC), and Tukey's biweight with a penalized spline
(Eilers and Marx) the curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

_KNOTS = np.linspace(0, 1, 25)
_PENALTIES = 10.0 ** np.arange(-2, 6.1, 0.5)
_SUBSETS, _SHUFFLES = 400, 200
#: Fewer standards than this get a straight line.
_FOR_BENDS = 5
#: The biweight's usual cut-off, in standard deviations.
_BIWEIGHT = 4.685
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class CurveFit:
    """The curve as values at positions, and how well the standards agree with it."""

    positions: np.ndarray
    values: np.ndarray
    #: The codes of the standards that shaped it, and the standard deviation of the points near it.
    used: np.ndarray
    scatter: float


def fit_curve(positions: np.ndarray, values: np.ndarray, standards: np.ndarray, tolerance: float) -> CurveFit:
    """Fit values to positions. `standards` has each point's code, from 0; `tolerance` is a large honest error."""
    low, span = positions.min(), np.ptp(positions)
    at = (positions - low) / span
    degrees = (1, 3) if standards.max() + 1 >= _FOR_BENDS else (1,)
    starts = [_consensus(at, values, standards, tolerance, degree) for degree in degrees]
    # A cubic can meet two more points than a line whatever they are, so it must gain more than one outlier's loss.
    curve, _ = starts[-1] if starts[-1][1] < starts[0][1] - 1.2 else starts[0]
    basis = np.maximum(1 - np.abs(at[:, None] - _KNOTS) * (len(_KNOTS) - 1), 0)
    # Some point of a long train lies near any curve, so it says less than a single spot does.
    trust = 1 / np.bincount(standards)
    limit = 1.5 * tolerance
    for _ in range(8):
        residuals = values - basis @ curve
        nearest = _nearest(residuals, standards)
        weights = trust * np.maximum(1 - (residuals[nearest] / limit) ** 2, 0) ** 2
        kept = nearest[weights > 0]
        curve, left_out = _spline(basis[kept], values[kept], weights[weights > 0], len(degrees) > 1)
        # The scatter is that of all points near the curve: the nearest alone would flatter it.
        residuals = values - basis @ curve
        near = np.abs(residuals) < limit
        residuals[kept] = left_out
        near[kept] = True
        scatter = _MAD_TO_SD * float(np.median(np.abs(residuals[near])))
        limit = np.clip(_BIWEIGHT * scatter, tolerance / 2, 1.5 * tolerance)
    # The curve is kept only where standards hold it.
    knots = np.linspace(at[kept].min(), at[kept].max(), len(_KNOTS))
    curve = np.interp(knots, _KNOTS, curve)
    curve = isotonic_regression(curve, increasing=curve[-1] > curve[0]).x
    return CurveFit(low + span * knots, curve, standards[kept], scatter)


def beats_chance(positions: np.ndarray, values: np.ndarray, standards: np.ndarray, tolerance: float) -> bool:
    """Whether the values follow the positions better than they would if the standards were shuffled."""
    first = np.unique(standards, return_index=True)[1]
    positions, values = positions[first], values[first]
    if not np.ptp(positions) or not np.ptp(values):
        return False
    # By chance Spearman's correlation has the variance 1 / (n - 1). Four deviations need no shuffling.
    ranks = [np.searchsorted(np.sort(column), column) for column in (positions, values)]
    correlations = np.asarray(np.corrcoef(ranks))
    if abs(correlations[0, 1]) * np.sqrt(len(values) - 1) > 4:
        return True
    at, codes = (positions - positions.min()) / np.ptp(positions), np.arange(len(values))
    rng = np.random.default_rng(0)
    orders = [values, *(rng.permutation(values) for _ in range(_SHUFFLES))]
    losses = np.array([_consensus(at, order, codes, tolerance, 1)[1] for order in orders])
    # A handful of standards has too few orders for one of them to be as rare as 1 in 100.
    return bool(np.mean(losses <= losses[0] + 1e-9) <= (0.05 if len(values) < 10 else 0.01))


def _consensus(
    at: np.ndarray, values: np.ndarray, standards: np.ndarray, tolerance: float, degree: int
) -> tuple[np.ndarray, float]:
    """Of many polynomials through random points, the monotone one that most standards agree with, and its loss."""
    chosen = np.random.default_rng(0).integers(len(at), size=(_SUBSETS * degree, degree + 1))
    chosen = chosen[np.diff(np.sort(at[chosen]), axis=1).min(axis=1) > 1e-6]
    powers = np.arange(degree + 1)
    coefficients = np.linalg.solve(at[chosen][..., None] ** powers, values[chosen][..., None])[..., 0]
    curves = coefficients @ (_KNOTS[:, None] ** powers).T
    steps = np.diff(curves, axis=1)
    monotone = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    if not monotone.any():
        return np.full(len(_KNOTS), np.median(values)), np.inf
    order = np.argsort(standards, kind="stable")
    errors = (coefficients[monotone] @ (at[order, None] ** powers).T - values[order]) / tolerance
    firsts = np.flatnonzero(np.diff(standards[order], prepend=-1))
    # A standard counts by its nearest point, and however wrong it is, for no more than 1.
    losses = np.minimum(np.minimum.reduceat(errors**2, firsts, axis=1), 1).sum(axis=1)
    return curves[monotone][losses.argmin()], float(losses.min())


def _nearest(residuals: np.ndarray, standards: np.ndarray) -> np.ndarray:
    """The index of each standard's point with the smallest residual."""
    order = np.argsort(np.abs(residuals), kind="stable")
    return order[np.unique(standards[order], return_index=True)[1]]


def _spline(
    basis: np.ndarray, values: np.ndarray, weights: np.ndarray, bends: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values at the knots, as stiff as leaving each point out allows, and those left-out residuals."""
    roughness = np.diff(np.eye(len(_KNOTS)), 2, axis=0)
    weighted = basis.T * weights
    fits = []
    for penalty in _PENALTIES if bends else _PENALTIES[-1:]:
        smoother = np.linalg.lstsq(weighted @ basis + penalty * roughness.T @ roughness, weighted)[0]
        leverage = np.einsum("ij,ji->i", basis, smoother)
        curve = smoother @ values
        fits.append((curve, (values - basis @ curve) / np.maximum(1 - leverage, 1e-3)))
    errors = np.array([weights @ left_out**2 for _, left_out in fits])
    # The stiffest curve that is about as good as the best, since the best by a hair follows the noise.
    return fits[np.flatnonzero(errors <= errors.min() * (1 + 1 / len(values)) + 1e-12)[-1]]
