"""Least squares for every spot at once, with gaps, weights and correlated channels.

Columns that never change (the intercept, the dyes) are projected out once. What is left of the normal
equations is linear in per-spot constants, so a whole batch of designs costs a few matrix products and one
small factorization that is written across spots.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: A column counts as dependent when this little of it is left.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Spots are on the last axis, after the batch axis if the design had one."""

    #: Contrasts first. NaN where the spot's observed channels cannot estimate the contrast.
    estimate: np.ndarray
    #: Contrasts first: the estimate's variance, for an error variance of one.
    unscaled: np.ndarray
    #: The residual sum of squares, exactly zero where only rounding is left.
    rss: np.ndarray
    #: The residual degrees of freedom, as integers.
    df: np.ndarray


class LinearModel:
    """Spots x channels `y`, NaN where missing, with the channels x columns `nuisance` taken out.

    `weights` has one inverse variance per channel. Channels with the same integer in `blocks` have the given
    `correlation`; a correlation of 1 makes the blocks fixed effects.
    """

    #: Each spot's residual sum of squares and degrees of freedom with the nuisance alone.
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
        seen, channels = np.isfinite(y), y.shape[1]
        blocks = np.arange(channels) if blocks is None else blocks
        inside = np.eye(blocks.max() + 1)[blocks]
        u = seen * (np.ones(channels) if weights is None else weights)
        total = u @ inside
        fixed = correlation == 1
        scale = 1.0 if fixed else 1 / (1 - correlation)
        shrink = correlation / np.where(total > 0, 1 - correlation + correlation * total, 1)

        def weigh(v: np.ndarray) -> np.ndarray:
            """Each spot's inverse covariance matrix times its row of `v`."""
            return scale * u * (v - (shrink * ((u * v) @ inside))[:, blocks] if correlation else v)

        self._floor = _TOLERANCE * scale * (1 if weights is None else np.min(weights))
        self.df = seen.sum(axis=1) - ((total > 0).sum(axis=1) if fixed else 0)
        basis: list[tuple[np.ndarray, np.ndarray]] = []

        def remainder(v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            for unit, weighed in basis:
                v = v - unit * np.einsum("sc,sc->s", weighed, v)[:, None]
            weighed = weigh(v)
            return v, weighed, np.einsum("sc,sc->s", weighed, v)

        for column in (nuisance / _sizes(nuisance)).T:
            v, weighed, norm = remainder(np.broadcast_to(column, y.shape))
            kept = norm > self._floor
            factor = (kept / np.sqrt(np.where(kept, norm, 1)))[:, None]
            basis.append((v * factor, weighed * factor))
            self.df = self.df - kept
        values = np.where(seen, y, 0)
        _, weighed, self.rss = remainder(values)
        self._rounding = 1e-12 * self.rss + 1e-22 * scale * np.einsum("sc,sc->s", u * values, values)
        self._response = np.ascontiguousarray(weighed.T)

        # The inverse covariance matrix is zero but for pairs of channels in one block.
        linked = (blocks[:, None] == blocks) if correlation else np.eye(channels, dtype=bool)
        self._first, self._second = first, second = np.nonzero(np.triu(linked))
        entries = (
            np.where(first == second, u[:, first], 0) - shrink[:, blocks[first]] * u[:, first] * u[:, second]
        )
        entries *= scale * np.where(first == second, 0.5, 1)
        self._constants = [entries.T, *(weighed.T for _, weighed in basis)]

    @cached_property
    def _factored(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each table of constants as a product of two. Spots go missing by the gel, so their rank is low."""
        factors = []
        for table in self._constants:
            left, size, right = np.linalg.svd(table, full_matrices=False)
            kept = size > 1e-13 * size[0]
            factors.append((left[:, kept] * size[kept], np.ascontiguousarray(right[kept])))
        return factors

    def _times(self, rows: np.ndarray, table: int, batch: int) -> np.ndarray:
        flat = rows.reshape(-1, rows.shape[-1])
        if batch > 1:
            left, right = self._factored[table]
            product = (flat @ left) @ right
        else:
            product = flat @ self._constants[table]
        return product.reshape(len(rows), batch, -1)

    def fit(self, effects: np.ndarray, contrasts: np.ndarray) -> LinearFit:
        """Fit the channels x columns `effects`, or a batch of them, and estimate the rows of `contrasts`.

        Columns that no contrast uses are cheapest at the front.
        """
        if effects.ndim == 2:
            fit = self.fit(effects[None], contrasts)
            return LinearFit(fit.estimate[:, 0], fit.unscaled[:, 0], fit.rss[0], fit.df[0])
        batch, channels, q = effects.shape
        sizes = _sizes(effects.reshape(-1, q)) if q else np.ones(0)
        x, contrasts = np.ascontiguousarray((effects / sizes).transpose(2, 0, 1)), contrasts / sizes
        shape = (batch, len(self.rss))
        rss, df = np.broadcast_to(self.rss, shape).copy(), np.broadcast_to(self.df - q, shape).copy()
        if not q:
            nothing = np.zeros((len(contrasts), *shape))
            return LinearFit(nothing, nothing, np.where(rss > self._rounding, rss, 0), df)

        left, right = x[:, :, self._first], x[:, :, self._second]
        gram = [self._times(left[j] * right[j:] + right[j] * left[j:], 0, batch) for j in range(q)]
        for table in range(1, len(self._constants)):
            along = self._times(x, table, batch)
            for j in range(q):
                gram[j] -= along[j] * along[j:]
        b = (x.reshape(-1, channels) @ self._response).reshape(q, *shape)

        # gram[j][i - j] is entry (i, j). Elimination leaves L of L D L' there, and L^-1 b in b.
        inverses, dependent = [], []
        for j in range(q):
            pivot, below = gram[j][0], gram[j][1:]
            lost = np.nonzero(pivot <= self._floor) if pivot.min() <= self._floor else None
            if lost:
                pivot[lost] = np.inf
                df[lost] += 1
            inverse = 1 / pivot
            lower = below * inverse
            for i in range(j + 1, q):
                gram[i] -= lower[i - j - 1] * below[i - j - 1 :]
            b[j + 1 :] -= lower * b[j]
            rss -= b[j] * b[j] * inverse
            b[j] *= inverse
            gram[j] = lower
            inverses.append(inverse)
            dependent.append(lost)
        rss *= rss > self._rounding
        start = int(np.argmax(contrasts.any(axis=0)))
        estimate, unscaled = _contrasts(
            contrasts[:, start:], gram[start:], b[start:], inverses[start:], dependent[start:]
        )
        return LinearFit(estimate, unscaled, np.abs(rss, out=rss), df)


def _sizes(columns: np.ndarray) -> np.ndarray:
    sizes = np.abs(columns).max(axis=0)
    return np.where(sizes > 0, sizes, 1)


def _contrasts(
    contrasts: np.ndarray,
    lower: list[np.ndarray],
    beta: np.ndarray,
    inverses: list[np.ndarray],
    dependent: list[tuple[np.ndarray, ...] | None],
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates and their variances from L, D^-1 L^-1 b and D^-1."""
    q, shape = len(beta), (len(contrasts), *beta.shape[1:])
    # covariance[at[i, j]] is entry (i, j) of the generalized inverse, built from the last column back.
    first, second = np.triu_indices(q)
    at = np.zeros((q, q), int)
    at[first, second] = at[second, first] = np.arange(len(first))
    covariance = np.zeros((len(first), *beta.shape[1:]))
    for j in reversed(range(q)):
        covariance[at[j, j]] = inverses[j]
        for i in range(j + 1, q):
            beta[j] -= lower[j][i - j - 1] * beta[i]
            for k in range(j + 1, q):
                covariance[at[j, i]] -= lower[j][k - j - 1] * covariance[at[k, i]]
            covariance[at[j, j]] -= lower[j][i - j - 1] * covariance[at[j, i]]
    products = contrasts[:, first] * contrasts[:, second] * np.where(first == second, 1, 2)
    estimate = (contrasts @ beta.reshape(q, -1)).reshape(shape)
    unscaled = (products @ covariance.reshape(len(first), -1)).reshape(shape)
    for j, lost in enumerate(dependent):
        if lost:  # row j of L^-1 is a direction that the data cannot see; a contrast must be blind to it too
            direction = np.zeros((j + 1, len(lost[0])))
            direction[j] = 1
            for i in reversed(range(j)):
                direction[i] = -(lower[i][: j - i, lost[0], lost[1]] * direction[i + 1 :]).sum(axis=0)
            row, place = np.nonzero(np.abs(contrasts[:, : j + 1] @ direction) > 1e-6)
            where = (row, lost[0][place], lost[1][place])
            estimate[where] = unscaled[where] = np.nan
    return estimate, unscaled
