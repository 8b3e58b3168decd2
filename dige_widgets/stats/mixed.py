"""A linear model with one random factor and a variance for each cell, by ML or REML.

The likelihood depends on a channel's spots only through their cross-products. Each channel is turned
into three rows with the same cross-products, so that iterations cost nothing per spot.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .quantiles import mean_of_seen


class NotConverged(ArithmeticError):
    """`cell` is the one whose variance went to zero; None if the variances did not settle."""

    def __init__(self, cell: int | None = None) -> None:
        super().__init__(cell)
        self.cell = cell


def independent_columns(x: np.ndarray) -> np.ndarray:
    """Which columns are not combinations of those before them."""
    basis, keep = np.empty((len(x), 0)), np.zeros(x.shape[1], bool)
    for j, column in enumerate(x.T):
        left = column - basis @ (basis.T @ column)
        left -= basis @ (basis.T @ left)
        if np.linalg.norm(left) > 1e-7 * np.linalg.norm(column):
            basis, keep[j] = np.column_stack([basis, left / np.linalg.norm(left)]), True
    return keep


@dataclass(frozen=True)
class MixedFit:
    loglik: float
    coefficients: np.ndarray
    covariance: np.ndarray
    #: The random factor's predicted values and its variance.
    effects: np.ndarray
    random_variance: float
    #: The error variance of each cell.
    variances: np.ndarray

    def wald_test(self, x: np.ndarray, larger: np.ndarray, smaller: np.ndarray) -> tuple[float, int]:
        """F and its numerator degrees of freedom, between two nested designs within the fit's own, `x`."""
        root = np.linalg.cholesky(self.covariance)
        target = np.linalg.solve(root, self.coefficients)

        def unexplained(design: np.ndarray) -> tuple[float, int]:
            within = np.linalg.lstsq(x, design[:, independent_columns(design)])[0]
            q = np.linalg.qr(np.linalg.solve(root, within))[0]
            return float(((target - q @ (q.T @ target)) ** 2).sum()), q.shape[1]

        (less, more_columns), (more, fewer_columns) = unexplained(larger), unexplained(smaller)
        count = more_columns - fewer_columns
        return (max(more - less, 0) / count if count else np.nan), count


class MixedModel:
    """Spots x channels `y`, NaN where missing, with a `covariate` that is known wherever `y` is."""

    #: The number of observations in each channel.
    n: np.ndarray

    def __init__(self, y: np.ndarray, covariate: np.ndarray) -> None:
        covariate = np.where(np.isfinite(y), covariate, np.nan)
        self.n, mean_x, mean_y = np.isfinite(y).sum(axis=0), mean_of_seen(covariate, 0), mean_of_seen(y, 0)
        dx, dy = np.nan_to_num(covariate - mean_x), np.nan_to_num(y - mean_y)
        size = np.linalg.norm(dx, axis=0)
        direction = dx / np.where(size > 1e-9, size, np.inf)
        along = (direction * dy).sum(axis=0)
        root, zero = np.sqrt(self.n), np.zeros(len(self.n))
        self._one = np.stack([root, zero, zero])[:, :, None]
        self._covariate = np.stack([root * mean_x, size, zero])[:, :, None]
        self._y = np.concatenate([root * mean_y, along, np.linalg.norm(dy - direction * along, axis=0)])

    def rows(self, constant: np.ndarray, slope: np.ndarray | float = 0.0) -> np.ndarray:
        """The design matrix, where a spot of channel j has the row `constant[j] + covariate * slope[j]`."""
        return np.concatenate(self._one * constant + self._covariate * slope)

    def fit(self, x: np.ndarray, z: np.ndarray, cells: np.ndarray, *, reml: bool) -> MixedFit:
        """`x` and `z` come from `rows`: `x` has full rank, and `z` marks the random factor's levels or has no
        column. Channels with the same number in `cells` share an error variance.

        Each round finds the best random variance over its whole range, zero included, and then gives every cell
        its residual sum of squares over its residual degrees of freedom.
        """
        step = partial(self._round, x, z, cells, reml)
        variances = np.ones(cells.max() + 1)
        for count in range(1, 2000):
            fit, change = step(variances)
            if np.abs(change - 1).max() < 1e-9:
                return fit
            stride = 1
            # The rounds crawl along a flat ridge of the likelihood, so now and then they take a leap.
            while count % 20 == 0 and stride * np.abs(np.log(change)).max() < 0.5:
                if (further := step(variances * change ** (2 * stride))[0]).loglik <= fit.loglik:
                    break
                fit, stride = further, 2 * stride
            variances = variances * change**stride
        raise NotConverged

    def _round(
        self, x: np.ndarray, z: np.ndarray, cells: np.ndarray, reml: bool, variances: np.ndarray
    ) -> tuple[MixedFit, np.ndarray]:
        """The fit under these error variances, and the factor by which each of them should change."""
        y, cell, n = self._y, np.tile(cells, 3), np.bincount(cells, self.n)
        scale = 1 / np.sqrt(variances[cell])
        q, r = np.linalg.qr(x * scale[:, None])
        wz, wy = z * scale[:, None], y * scale
        rz, ry = wz - q @ (q.T @ wz), wy - q @ (q.T @ wy)
        sizes, axes = np.linalg.eigh(rz.T @ rz)
        sizes = np.where(sizes > 1e-12 * (wz * wz).sum(), sizes, 0)
        pull = axes.T @ (rz.T @ ry) * (sizes > 0)
        spread, spanned = (sizes, rz @ axes) if reml else ((wz * wz).sum(axis=0), wz)
        random = _best_random_variance(spread, sizes, pull)
        effects = axes @ (random * pull / (1 + random * sizes))
        residuals = ry - rz @ effects
        leverage = spanned**2 @ (random / (1 + random * spread)) + reml * (q * q).sum(axis=1)
        change = np.bincount(cell, residuals**2) / (n - np.bincount(cell, leverage))
        if (variances * change < 1e-14).any():
            raise NotConverged(int(np.argmin(variances * change)))
        deviance = n @ np.log(2 * np.pi * variances) + np.log1p(random * spread).sum() + ry @ residuals
        if reml:
            deviance += 2 * np.log(np.abs(np.diag(r))).sum() - len(r) * np.log(2 * np.pi)
        inverse = np.linalg.inv(r)
        carried = inverse @ (q.T @ wz) @ axes
        fit = MixedFit(
            loglik=-deviance / 2,
            coefficients=inverse @ (q.T @ (wy - wz @ effects)),
            covariance=inverse @ inverse.T + carried * (random / (1 + random * sizes)) @ carried.T,
            effects=effects,
            random_variance=random,
            variances=variances,
        )
        return fit, change


def _best_random_variance(spread: np.ndarray, sizes: np.ndarray, pull: np.ndarray) -> float:
    """The v >= 0 that minimizes sum(log(1 + v * spread)) - sum(v * pull**2 / (1 + v * sizes))."""
    from scipy.optimize import brentq  # slow to import, and most analyses fit no such model

    if not pull.any():
        return 0.0

    def slope(v: float) -> float:
        return float((spread / (1 + v * spread)).sum() - ((pull / (1 + v * sizes)) ** 2).sum())

    highest = 100 * max(((pull[sizes > 0] / sizes[sizes > 0]) ** 2).max(), 1 / spread.max())
    grid = np.append(0, np.geomspace(1e-3 / spread.max(), highest, 120))[:, None]
    best = int(np.argmin((np.log1p(grid * spread) - grid * pull**2 / (1 + grid * sizes)).sum(axis=1)))
    low, high = grid[max(best - 1, 0), 0], grid[min(best + 1, len(grid) - 1), 0]
    if slope(low) < 0 < slope(high):
        return float(brentq(slope, low, high, xtol=1e-300, rtol=1e-13))
    return float(grid[best, 0])
