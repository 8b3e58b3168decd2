"""One consensus correlation between the channels of a gel.

Smyth, Michaud and Scott (2005), Bioinformatics 21:2067: each spot's correlation is estimated by restricted maximum
likelihood (REML), and the estimates are averaged on Fisher's scale z = atanh(correlation).
"""

import numpy as np

from .._utils.progress import checkpoint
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
    seen = np.isfinite(y)
    on_blocks = np.count_nonzero(seen @ members.T, axis=1)
    y = y[(seen.sum(axis=1) > design.shape[1] + 2) & (on_blocks > 1)]
    estimates = [np.zeros(0)]
    for start in range(0, len(y), _SPOTS_AT_ONCE):
        checkpoint()
        deviance = _Deviance(y[start : start + _SPOTS_AT_ONCE], design, members)
        estimates.append(_minimum(deviance, np.arctanh(lowest), np.arctanh(_HIGHEST)))
    z = np.sort(np.concatenate(estimates))
    cut = int(len(z) * _TRIM)
    return float(np.tanh(z[cut : len(z) - cut].mean())) if len(z) else np.nan


class _Deviance:
    """Minus twice the restricted log likelihood, up to a constant, of each spot for which it is not flat.

    Let Z mark the blocks, H be the hat matrix and r the residuals. Z'(I - H)Z has the eigenvalues e, and Z'r has
    the coordinates c along its eigenvectors. With g = correlation / (1 - correlation), the deviance is

        sum(log(1 + g e)) + df log(r'r - g sum(c² / (1 + g e)))

    So after one decomposition for each pattern of gaps, a trial value costs no algebra.
    """

    def __init__(self, y: np.ndarray, design: np.ndarray, members: np.ndarray) -> None:
        fit, seen = Remainder(y, design), np.isfinite(y)
        first, pattern = gap_patterns(seen)
        sizes = seen[first] @ members.T
        fitted = np.stack([(members @ column[:, first]).T for column in fit.basis], axis=2)
        eigenvalues, vectors = np.linalg.eigh(sizes[:, :, None] * np.eye(len(members)) - fitted @ fitted.mT)
        eigenvalues = eigenvalues[pattern]
        coordinates = np.einsum("gs,sgk->sk", members @ fit.response, vectors[pattern])

        # The likelihood is flat where all residual directions have the same eigenvalue.
        varied = (eigenvalues**2).sum(axis=1) * fit.df - eigenvalues.sum(axis=1) ** 2 > 1e-6
        kept = varied & (fit.rss > fit.rounding)
        self._eigenvalues = np.ascontiguousarray(eigenvalues[kept].T)
        self._squares = np.ascontiguousarray(coordinates[kept].T ** 2)
        self._rss, self._df = fit.rss[kept], fit.df[kept]

    def __call__(self, z: np.ndarray | float) -> np.ndarray:
        g = np.expm1(2 * z) / 2
        inflation = 1 + g * self._eigenvalues
        left = np.maximum(self._rss - g * (self._squares / inflation).sum(axis=0), 1e-300)
        return np.log(inflation).sum(axis=0) + self._df * np.log(left)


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
