"""One consensus correlation between the channels of a gel.

Smyth, Michaud and Scott (2005), Bioinformatics 21:2067: each spot's correlation is estimated by restricted maximum
likelihood (REML), and the estimates are averaged on Fisher's scale z = atanh(correlation).
"""

import numpy as np

from dige_widgets._utils.progress import checkpoint

from .gaps import gap_patterns
from .nuisance import Remainder

_SPOTS_AT_ONCE = 2000
#: The share of the estimates that is cut from each end, and the highest estimate: limma's values.
_TRIM = 0.15
_HIGHEST = 0.99
#: A spot's likelihood can have two peaks, so its search starts on a grid.
_GRID = 17
_HALVINGS = 8


def consensus_correlation(y: np.ndarray, design: np.ndarray, blocks: np.ndarray) -> float:
    """Estimate one correlation within blocks for all spots, as limma's `duplicateCorrelation` does.

    Parameters
    ----------
    y : numpy.ndarray
        Spots x channels, NaN where missing.
    design : numpy.ndarray
        Channels x coefficients.
    blocks : numpy.ndarray
        An integer for each channel, such as its gel's number.

    Returns
    -------
    float
        The trimmed mean, on the atanh scale, of the spots' REML correlations; NaN if no spot has one.
    """
    largest = np.bincount(blocks).max()
    if largest < 2:
        return np.nan
    lowest = 1 / (1 - largest) + 0.01  # just above where the covariance matrix turns singular
    members = np.eye(blocks.max() + 1)[:, blocks]
    sizes = np.isfinite(y) @ members.T
    usable = (sizes.sum(axis=1) > design.shape[1] + 2) & (np.count_nonzero(sizes, axis=1) > 1)
    # Spots whose blocks are all whole or all missing are much cheaper, so they are worked on apart.
    ragged = (sizes % largest).any(axis=1)
    estimates = [np.zeros(0)]
    for alike in (y[usable & ~ragged], y[usable & ragged]):
        for start in range(0, len(alike), _SPOTS_AT_ONCE):
            checkpoint()
            deviance = _Deviance(alike[start : start + _SPOTS_AT_ONCE], design, members)
            estimates.append(_minimum(deviance, np.arctanh(lowest), np.arctanh(_HIGHEST)))
    z = np.sort(np.concatenate(estimates))
    cut = int(len(z) * _TRIM)
    return float(np.tanh(z[cut : len(z) - cut].mean())) if len(z) else np.nan


class _Deviance:
    """Minus twice the restricted log likelihood, up to a constant, of each spot for which it is not flat.

    Let Z mark a spot's n blocks, H be the hat matrix, r the residuals, w = Z'r and M = Z'(I - H)Z. With
    g = correlation / (1 - correlation), the deviance is

        log det(I + g M) + df log(r'r - g w'(I + g M)⁻¹ w)

    M is s I - BB', where s is the size of a whole block, and B has few columns: one for each coefficient, and one
    for each block that is not whole. If s I - B'B has the k eigenvalues e, along which B'w has the coordinates c,
    then by Sylvester's and Woodbury's identities

        log det(I + g M) = (n - k) log(1 + g s) + sum(log(1 + g e))
        w'(I + g M)⁻¹ w = (w'w + g sum(c² / (1 + g e))) / (1 + g s)

    So after one small decomposition for each pattern of gaps, a trial value costs no algebra.
    """

    def __init__(self, y: np.ndarray, design: np.ndarray, members: np.ndarray) -> None:
        fit, seen = Remainder(y, design), np.isfinite(y)
        first, pattern = gap_patterns(seen)
        sizes = seen[first] @ members.T
        self._whole = whole = members.sum(axis=1).max()
        of_coefficients = np.stack([(members @ column).T[first] for column in fit.basis], axis=2)
        b = np.concatenate([of_coefficients, _shortfalls(sizes, whole)], axis=2)
        squares, vectors = np.linalg.eigh(b.mT @ b)
        w = members @ fit.response
        eigenvalues = (whole - squares)[pattern]
        coordinates = np.einsum("gs,sgk->sk", w, (b @ vectors)[pattern])
        others = (np.count_nonzero(sizes, axis=1) - b.shape[2])[pattern]

        # The likelihood is flat where all residual directions have the same eigenvalue of M.
        trace = eigenvalues.sum(axis=1) + others * whole
        trace_of_square = np.square(eigenvalues).sum(axis=1) + others * whole**2
        kept = (trace_of_square * fit.df - trace**2 > 1e-6) & (fit.rss > fit.rounding)
        self._eigenvalues = np.ascontiguousarray(eigenvalues[kept].T)
        self._c2 = np.ascontiguousarray(coordinates[kept].T ** 2)
        self._w2 = np.square(w).sum(axis=0)[kept]
        self._others, self._rss, self._df = others[kept], fit.rss[kept], fit.df[kept]

    def __call__(self, z: np.ndarray | float) -> np.ndarray:
        g = np.expm1(2 * z) / 2
        of_whole = 1 + g * self._whole
        of_each = 1 + g * self._eigenvalues
        # A product spares logarithms, and one of so few factors cannot overflow.
        products = [of_each[start : start + 32].prod(axis=0) for start in range(0, len(of_each), 32)]
        log_determinant = self._others * np.log(of_whole) + np.log(products).sum(axis=0)
        in_blocks = (self._w2 + g * (self._c2 / of_each).sum(axis=0)) / of_whole
        return log_determinant + self._df * np.log(np.maximum(self._rss - g * in_blocks, 1e-300))


def _shortfalls(sizes: np.ndarray, whole: float) -> np.ndarray:
    """Patterns x blocks x columns: for each block that lacks some channels, a column with the root of their number."""
    short = (sizes > 0) & (sizes < whole)
    columns = np.zeros((*sizes.shape, short.sum(axis=1).max()))
    pattern, block = np.nonzero(short)
    columns[pattern, block, short.cumsum(axis=1)[short] - 1] = np.sqrt(whole - sizes[short])
    return columns


def _minimum(deviance: _Deviance, low: float, high: float) -> np.ndarray:
    """Each spot's best z: the best of a grid, then a bracket that is halved, then the vertex of a parabola."""
    grid, step = np.linspace(low, high, _GRID, retstep=True)
    on_grid = np.array([deviance(z) for z in grid])
    best, least = grid[on_grid.argmin(axis=0)], on_grid.min(axis=0)
    for _ in range(_HALVINGS):
        step /= 2
        for trial in np.clip([best - step, best + step], low, high):
            value = deviance(trial)
            best = np.where(value < least, trial, best)
            least = np.minimum(value, least)
    middle = np.clip(best, low + step, high - step)
    below, centre, above = deviance(middle - step), deviance(middle), deviance(middle + step)
    curvature = below - 2 * centre + above
    offset = (below - above) / (2 * np.where(curvature > 0, curvature, np.inf))
    return np.where(curvature > 0, middle + step * np.clip(offset, -1, 1), best)
