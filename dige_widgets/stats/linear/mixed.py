"""A linear model with one random factor and a variance for each cell, by ML or REML.

The likelihood depends on a channel's spots only through their cross-products. Each channel is turned
into three rows with the same cross-products, so that iterations cost nothing per spot. The likelihoods are those of
Pinheiro and Bates (2000), Mixed-Effects Models in S and S-PLUS, chapters 2 and 5.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..quantiles import mean_of_seen


class NotConverged(ArithmeticError):
    """Raised by `MixedModel.fit` when the likelihood has no maximum that it can reach.

    Parameters
    ----------
    cell : int, optional
        The cell whose variance went to zero; None if the variances did not settle.
    """

    def __init__(self, cell: int | None = None) -> None:
        super().__init__(cell)
        self.cell = cell


def independent_columns(x: np.ndarray) -> np.ndarray:
    """Find the columns that are not combinations of those before them.

    Parameters
    ----------
    x : numpy.ndarray
        A design matrix.

    Returns
    -------
    numpy.ndarray
        A flag for each column. The flagged ones have full rank, and span the same space as all.
    """
    basis = np.empty((len(x), 0))
    keep = np.zeros(x.shape[1], bool)
    for j, column in enumerate(x.T):
        left = column - basis @ (basis.T @ column)
        left -= basis @ (basis.T @ left)  # a second Gram-Schmidt pass removes the first one's rounding
        if np.linalg.norm(left) > 1e-7 * np.linalg.norm(column):
            basis = np.column_stack([basis, left / np.linalg.norm(left)])
            keep[j] = True
    return keep


@dataclass(frozen=True)
class MixedFit:
    """What `MixedModel.fit` returns.

    Attributes
    ----------
    loglik : float
        The log likelihood, restricted if the fit was by REML.
    coefficients, covariance : numpy.ndarray
        The fixed effects' estimates, and their covariance matrix.
    effects : numpy.ndarray
        The random factor's predicted values.
    random_variance : float
        The random factor's variance.
    variances : numpy.ndarray
        The error variance of each cell.
    """

    loglik: float
    coefficients: np.ndarray
    covariance: np.ndarray
    effects: np.ndarray
    random_variance: float
    variances: np.ndarray

    def wald_test(self, x: np.ndarray, larger: np.ndarray, smaller: np.ndarray) -> tuple[float, int]:
        """Test what one design explains beyond another, by Wald's F at the fitted variances.

        Parameters
        ----------
        x : numpy.ndarray
            The design matrix that was fitted.
        larger, smaller : numpy.ndarray
            Two design matrices: `smaller` lies within `larger`, and that within `x`.

        Returns
        -------
        f : float
            The statistic; NaN if the two designs span the same space.
        df : int
            Its numerator's degrees of freedom.
        """
        # Whitened, the coefficients are independent values of variance 1, and F is a plain sum of squares.
        root = np.linalg.cholesky(self.covariance)
        target = np.linalg.solve(root, self.coefficients)

        def unexplained(design: np.ndarray) -> tuple[float, int]:
            within = np.linalg.lstsq(x, design[:, independent_columns(design)])[0]
            q = np.linalg.qr(np.linalg.solve(root, within))[0]
            return float(((target - q @ (q.T @ target)) ** 2).sum()), q.shape[1]

        left_by_larger, larger_rank = unexplained(larger)
        left_by_smaller, smaller_rank = unexplained(smaller)
        df = larger_rank - smaller_rank
        f = max(left_by_smaller - left_by_larger, 0) / df if df else np.nan
        return f, df


class MixedModel:
    """One model of all spots' values, in which each channel has an intercept and a slope.

    Parameters
    ----------
    y : numpy.ndarray
        Spots x channels, NaN where missing.
    covariate : numpy.ndarray
        What the slopes multiply, such as the pool's values. It must be known wherever `y` is.

    Attributes
    ----------
    n : numpy.ndarray
        The number of observations in each channel.
    """

    n: np.ndarray

    def __init__(self, y: np.ndarray, covariate: np.ndarray) -> None:
        seen = np.isfinite(y)
        covariate = np.where(seen, covariate, np.nan)
        self.n = seen.sum(axis=0)
        # The three rows are R of the QR decomposition of each channel's columns 1, covariate and y.
        mean_x, mean_y = mean_of_seen(covariate, 0), mean_of_seen(y, 0)
        dx, dy = np.nan_to_num(covariate - mean_x), np.nan_to_num(y - mean_y)
        size = np.linalg.norm(dx, axis=0)
        direction = dx / np.where(size > 1e-9, size, np.inf)
        along = (direction * dy).sum(axis=0)
        across = np.linalg.norm(dy - direction * along, axis=0)
        root, zero = np.sqrt(self.n), np.zeros(len(self.n))
        self._one = np.stack([root, zero, zero])[:, :, None]
        self._covariate = np.stack([root * mean_x, size, zero])[:, :, None]
        self._y = np.concatenate([root * mean_y, along, across])

    def rows(self, constant: np.ndarray, slope: np.ndarray | float = 0.0) -> np.ndarray:
        """Build a design matrix in which a spot of channel j has the row `constant[j] + covariate * slope[j]`.

        Parameters
        ----------
        constant : numpy.ndarray
            Channels x columns.
        slope : numpy.ndarray or float
            Of the same shape, or 0 for a design without the covariate.

        Returns
        -------
        numpy.ndarray
            Three rows for each channel, for `fit`.
        """
        return np.concatenate(self._one * constant + self._covariate * slope)

    def fit(self, x: np.ndarray, z: np.ndarray, cells: np.ndarray, *, reml: bool) -> MixedFit:
        """Maximize the likelihood.

        Each round finds the best random variance over its whole range, zero included, and then gives every cell
        its residual sum of squares over its residual degrees of freedom.

        Parameters
        ----------
        x : numpy.ndarray
            The fixed effects' design, from `rows`. It must have full rank.
        z : numpy.ndarray
            From `rows` too: a column for each level of the random factor, or no column.
        cells : numpy.ndarray
            An integer for each channel. Channels with the same one share an error variance.
        reml : bool
            Whether to maximize the restricted likelihood.

        Returns
        -------
        MixedFit

        Raises
        ------
        NotConverged
            If a variance goes to zero, or the variances do not settle.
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
                further, _ = step(variances * change ** (2 * stride))
                if further.loglik <= fit.loglik:
                    break
                fit, stride = further, 2 * stride
            variances = variances * change**stride
        raise NotConverged

    def _round(
        self, x: np.ndarray, z: np.ndarray, cells: np.ndarray, reml: bool, variances: np.ndarray
    ) -> tuple[MixedFit, np.ndarray]:
        """The fit under these error variances, and the factor by which each of them should change."""
        cell = np.tile(cells, 3)
        n = np.bincount(cells, self.n)
        # Weight the rows so that all errors have the variance 1, and take the fixed effects out.
        scale = 1 / np.sqrt(variances[cell])
        q, r = np.linalg.qr(x * scale[:, None])
        weighted_z = z * scale[:, None]
        weighted_y = self._y * scale
        left_z = weighted_z - q @ (q.T @ weighted_z)
        left_y = weighted_y - q @ (q.T @ weighted_y)
        # Along the eigenvectors of what is left of z, the random effects are independent, and shrink one by one.
        sizes, axes = np.linalg.eigh(left_z.T @ left_z)
        sizes = np.where(sizes > 1e-12 * np.square(weighted_z).sum(), sizes, 0)
        pull = axes.T @ (left_z.T @ left_y) * (sizes > 0)
        # The determinant in the likelihood is that of what is left of z for REML, and that of z itself for ML.
        if reml:
            spread, spanned = sizes, left_z @ axes
        else:
            spread, spanned = np.square(weighted_z).sum(axis=0), weighted_z
        random = _best_random_variance(spread, sizes, pull)
        effects = axes @ (random * pull / (1 + random * sizes))
        residuals = left_y - left_z @ effects
        leverage = spanned**2 @ (random / (1 + random * spread))
        if reml:
            leverage += np.square(q).sum(axis=1)
        change = np.bincount(cell, residuals**2) / (n - np.bincount(cell, leverage))
        if (variances * change < 1e-14).any():
            raise NotConverged(int(np.argmin(variances * change)))
        deviance = n @ np.log(2 * np.pi * variances) + np.log1p(random * spread).sum() + left_y @ residuals
        if reml:
            deviance += 2 * np.log(np.abs(np.diag(r))).sum() - len(r) * np.log(2 * np.pi)
        inverse = np.linalg.inv(r)
        transfer = inverse @ (q.T @ weighted_z) @ axes  # how uncertain random effects reach the fixed ones
        fit = MixedFit(
            loglik=-deviance / 2,
            coefficients=inverse @ (q.T @ (weighted_y - weighted_z @ effects)),
            covariance=inverse @ inverse.T + transfer * (random / (1 + random * sizes)) @ transfer.T,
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

    # A grid finds the lowest of several dips, and the slope's root then finds its bottom.
    highest = 100 * max(((pull[sizes > 0] / sizes[sizes > 0]) ** 2).max(), 1 / spread.max())
    grid = np.append(0, np.geomspace(1e-3 / spread.max(), highest, 120))[:, None]
    deviance = (np.log1p(grid * spread) - grid * pull**2 / (1 + grid * sizes)).sum(axis=1)
    best = int(np.argmin(deviance))
    low, high = grid[max(best - 1, 0), 0], grid[min(best + 1, len(grid) - 1), 0]
    if slope(low) < 0 < slope(high):
        return float(brentq(slope, low, high, xtol=1e-300, rtol=1e-13))
    return float(grid[best, 0])
