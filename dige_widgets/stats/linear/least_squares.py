"""Least squares for every spot at once, with gaps, weights and correlated channels.

Columns that never change (the intercept, the dyes) are projected out once, which by the Frisch-Waugh-Lovell theorem
leaves the other columns' estimates as they are. With P a spot's inverse covariance matrix, q the nuisance's
orthonormal basis and r its residuals, the normal equations of a design X are

    (X'PX - sum over q of X'Pq q'PX) beta = X'Pr

P, Pq and Pr do not depend on X, so a whole batch of permuted designs costs a few matrix products. The left side
is the same for all spots with the same gaps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .elimination import NormalEquations
from .gaps import gap_patterns
from .nuisance import Remainder, column_sizes


@dataclass(frozen=True, eq=False)
class LinearFit:
    """What `LinearModel.fit` returns. Spots are on the last axis, after the batch axis if the design had one.

    Attributes
    ----------
    estimate : numpy.ndarray
        Contrasts first. NaN where the spot's observed channels cannot estimate the contrast.
    unscaled : numpy.ndarray
        Contrasts first: the estimate's variance, for an error variance of one.
    rss : numpy.ndarray
        The residual sum of squares, exactly zero where only rounding is left.
    df : numpy.ndarray
        The residual degrees of freedom, as integers.
    """

    estimate: np.ndarray
    unscaled: np.ndarray
    rss: np.ndarray
    df: np.ndarray


class LinearModel:
    """A linear model of each spot, ready to be fitted under many labellings.

    Parameters
    ----------
    y : numpy.ndarray
        Spots x channels, NaN where missing.
    nuisance : numpy.ndarray
        Channels x columns: the terms that every fit has and no contrast asks about, such as the intercept.
    weights : numpy.ndarray, optional
        Each channel's inverse error variance. It does not scale the part that a block shares.
    blocks : numpy.ndarray, optional
        An integer for each channel, such as its gel's number.
    correlation : float
        The correlation of the channels in one block. 1 makes the blocks fixed effects.

    Attributes
    ----------
    rss, df : numpy.ndarray
        Each spot's residual sum of squares and degrees of freedom with the nuisance alone.

    Examples
    --------
    >>> y = np.array([[1.0, 2.0, np.nan, 5.0, 6.0]])
    >>> treated = np.array([[0, 0, 1, 1, 1.0]]).T
    >>> LinearModel(y, np.ones((5, 1))).fit(treated, np.eye(1)).estimate.round(6)
    array([[4.]])
    """

    rss: np.ndarray
    df: np.ndarray

    def __init__(
        self,
        y: np.ndarray,
        nuisance: np.ndarray,
        *,
        weights: np.ndarray | None = None,
        blocks: np.ndarray | None = None,
        correlation: float = 0.0,
    ) -> None:
        remainder = Remainder(y, nuisance, weights, blocks, correlation)
        self.rss, self.df = remainder.rss, remainder.df
        self._rounding, self._negligible = remainder.rounding, remainder.precision.negligible
        examples, self._pattern = gap_patterns(np.isfinite(y))
        self._first, self._second, entries = remainder.precision.entries(examples)
        self._entries, self._response = _Table(entries), remainder.response
        self._basis = [_Table(column[:, examples]) for column in remainder.basis]
        self._patterns = len(examples)

    def fit(self, effects: np.ndarray, contrasts: np.ndarray) -> LinearFit:
        """Add the effects of interest to the nuisance, and estimate contrasts between them.

        Parameters
        ----------
        effects : numpy.ndarray
            Channels x columns, or a batch of such designs. Columns that no contrast uses are cheapest in front.
        contrasts : numpy.ndarray
            Contrasts x columns.

        Returns
        -------
        LinearFit
        """
        if effects.ndim == 2:
            fit = self.fit(effects[None], contrasts)
            return LinearFit(fit.estimate[:, 0], fit.unscaled[:, 0], fit.rss[0], fit.df[0])
        batch, channels, columns = effects.shape
        shape = (batch, len(self.rss))
        if not columns:
            nothing = np.zeros((len(contrasts), *shape))
            rss = np.where(self.rss > self._rounding, self.rss, 0)
            return LinearFit(nothing, nothing, np.tile(rss, (batch, 1)), np.tile(self.df, (batch, 1)))

        sizes = column_sizes(effects.reshape(-1, columns))
        x = np.ascontiguousarray((effects / sizes).transpose(2, 0, 1))
        b = (x.reshape(-1, channels) @ self._response).reshape(columns, *shape)
        equations = NormalEquations(self._gram(x), b, self._pattern, self._negligible)
        estimate, unscaled = equations.contrasts(contrasts / sizes)
        rss = self.rss - equations.explained
        rss[rss <= self._rounding] = 0
        return LinearFit(estimate, unscaled, rss, self.df - equations.rank)

    def _gram(self, x: np.ndarray) -> list[np.ndarray]:
        """The left side of the normal equations for columns x batch x channels, as `NormalEquations` takes it."""
        first, second = x[:, :, self._first], x[:, :, self._second]
        along = np.empty((len(self._basis), *x.shape[:2], self._patterns))
        for table, out in zip(self._basis, along):
            table.after(x, out)
        gram = []
        for j in range(len(x)):
            column = self._entries.after(first[j] * second[j:] + second[j] * first[j:])
            column -= np.einsum("qbs,qibs->ibs", along[:, j], along[:, j:])
            gram.append(column)
        return gram


class _Table:
    """Constants with a column for each pattern of gaps, which designs are multiplied with."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The table as a product of two thinner ones. Spots go missing by the gel, so its rank is low."""
        left, size, right = np.linalg.svd(self._table, full_matrices=False)
        kept = size > 1e-13 * size.max(initial=0)
        return left[:, kept] * size[kept], np.ascontiguousarray(right[kept])

    def after(self, rows: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """`rows @ table`, for columns x batch x n `rows`. Only a batch repays the factoring."""
        columns, batch, n = rows.shape
        flat, table = rows.reshape(-1, n), self._table
        if batch > 1:
            left, table = self._factors
            flat = flat @ left
        out = np.empty((columns, batch, table.shape[1])) if out is None else out
        np.matmul(flat, table, out=out.reshape(len(flat), -1))
        return out
