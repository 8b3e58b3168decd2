"""The algebra of `BlockModel`, for one chunk of spots.

With P the matrix that turns values into weighted residuals, and d the residual degrees of freedom:

    t_k = trace(Z_k' P Z_k)                      what block k is expected to add to the residuals
    score_k = |Z_k' P y|^2 - t_k * y'Py / d      what it adds beyond that, in this spot
    J_kl = |Z_k' P Z_l|^2 - t_k * t_l / d        the information in the scores
    h_k = |Z_k' a|^2 / (a'Va) - t_k / d          how much more the estimate a'y leans on block k than the residuals do

    s2 = y'Py / d + h' J^-1 score                1 / df = 1 / d + h' J^-1 h

In a balanced design these are the mean square and the degrees of freedom of the stratum that the contrast lies in.
"""

from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .gap_precision import AnyPrecision, Corrected, TabledPrecision, each_times
from .gaps import gap_patterns

#: A direction of the normal equations counts as unknown when this little of it is left.
_TOLERANCE = 1e-9


class SpotChunk:
    """What some spots' fits share under any design. Matrices are by pattern of gaps, vectors by spot."""

    def __init__(
        self, y: np.ndarray, precision: AnyPrecision | TabledPrecision, z: np.ndarray, of_block: np.ndarray
    ) -> None:
        seen = np.isfinite(y)
        first, self.pattern = gap_patterns(seen)
        self.counts, self.of_block = seen[first].sum(axis=1), of_block
        self.complete, self.precision = precision.complete, precision.with_gaps(seen[first])

        values = np.where(seen, y, 0)
        means = values.sum(axis=1) / np.maximum(self.counts, 1)[self.pattern]
        centred = seen * (values - means[:, None])
        self.weighted = self.precision.times(centred, self.pattern)
        self.total = np.einsum("sc,sc->s", self.weighted, centred)
        #: A residual sum of squares below this is rounding, of the fit or of the values themselves.
        self.rounding = 1e-11 * self.total + 1e-22 * np.einsum("sc,sc->s", values, values)

        self.z, self.z_weighted = z, self.weighted @ z
        self.cells = self.precision.cells + self.weighted.size


def _pseudo_inverse(normal: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Each symmetric matrix's pseudo-inverse, and the projection on the directions that hold less than `floor`."""
    size = normal.shape[1]
    # Few patterns lose a direction. A plain inverse, kept finite by a ridge, serves the rest and finds those few.
    inverse = np.linalg.inv(normal + 1e-4 * floor * np.eye(size))
    doubtful = np.abs(inverse).max(axis=(1, 2)) > 1e-3 / floor
    unseen = np.zeros(normal.shape)
    if not doubtful.any():
        return inverse, unseen
    values, vectors = np.linalg.eigh(normal[doubtful])
    known = values > floor
    inverse[doubtful] = (vectors / np.where(known, values, np.inf)[:, None, :]) @ vectors.mT
    unseen[doubtful] = (vectors * ~known[:, None, :]) @ vectors.mT
    return inverse, unseen


class _Components(NamedTuple):
    """What the spots' own variance components need. `score` is by spot, and the others by pattern of gaps."""

    #: Z' times the weights that give each coefficient from the values.
    z_beta: np.ndarray
    t: np.ndarray
    score: np.ndarray
    information: np.ndarray
    #: The size of the information if nothing were estimated, against which next to none is judged.
    full: np.ndarray


def _traces(spots: SpotChunk, x: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By pattern of gaps, trace(Z_k' P Z_k) and |Z_k' P Z_l|^2, without a matrix over the blocks' levels for each.

    A gap acts as one more column of the design, with a 1 in its channel. With W the design and those columns,
    and Q the inverse covariance of all channels, P = Q - Q W C W' Q, where C inverts W'QW. The products with Z
    are taken once, for a W with a column for every channel. A pattern then picks its rows of them, so its cost
    depends on its number of gaps, and not on the number of subjects.
    """
    assert isinstance(spots.precision, Corrected)
    gaps, corner = spots.precision.gaps, spots.precision.corner_inverse
    q_w = np.hstack([spots.complete, spots.complete @ x])
    at_gaps = corner @ q_w[:, len(x) :][gaps]
    mixed = at_gaps @ inverse
    c = np.block([[corner + mixed @ at_gaps.mT, -mixed], [-mixed.mT, inverse]])
    rows = np.hstack([gaps, np.tile(np.arange(len(x), q_w.shape[1]), (len(gaps), 1))])
    picked = rows[:, :, None] * q_w.shape[1] + rows[:, None, :]

    z = [spots.z[:, levels > 0] for levels in spots.of_block.T]
    z_w = [own.T @ q_w for own in z]
    explained = [c @ (own.T @ own).take(picked) for own in z_w]
    t, squares = np.empty((len(c), len(z))), np.empty((len(c), len(z), len(z)))
    for i, j in combinations_with_replacement(range(len(z)), 2):
        whole = z_w[i][:, : len(x)] @ z[j]
        across = np.einsum("pab,pab->p", c, (z_w[i].T @ whole @ z_w[j]).take(picked))
        twice_explained = np.einsum("pab,pba->p", explained[i], explained[j])
        squares[:, i, j] = squares[:, j, i] = np.square(whole).sum() - 2 * across + twice_explained
        if i == j:
            t[:, i] = np.trace(whole) - np.einsum("paa->p", explained[i])
    return t, squares


class DesignFit:
    """One design fitted to some spots. The names are those of the formulas at the top of this file."""

    def __init__(self, spots: SpotChunk, x: np.ndarray) -> None:
        self.pattern, self.of_block, self._spots, self._x = spots.pattern, spots.of_block, spots, x
        normal = spots.precision.between(x, x)
        self.inverse, self.unseen = _pseudo_inverse(normal, _TOLERANCE * np.trace(x.T @ spots.complete @ x))
        rank = x.shape[1] - np.rint(np.einsum("pii->p", self.unseen))
        self.d = np.where(spots.counts > rank, spots.counts - rank, np.nan)

        moments = spots.weighted @ x
        self.beta = each_times(self.inverse, self.pattern, moments)
        rss = spots.total - np.einsum("si,si->s", self.beta, moments)
        self.pooled = np.where(rss > spots.rounding, rss, 0) / self.d[self.pattern]

    @cached_property
    def _components(self) -> "_Components":
        spots = self._spots
        z_x = spots.precision.between(spots.z, self._x)
        t, squares = _traces(spots, self._x, self.inverse)
        z_residuals = spots.z_weighted - each_times(z_x, self.pattern, self.beta)
        return _Components(
            z_beta=z_x @ self.inverse,
            t=t,
            score=np.square(z_residuals) @ self.of_block - t[self.pattern] * self.pooled[:, None],
            information=squares - t[:, :, None] * t[:, None, :] / self.d[:, None, None],
            full=np.square(np.diag(spots.z.T @ spots.complete @ spots.z)) @ self.of_block,
        )

    def pooled_score(self) -> tuple[np.ndarray, np.ndarray]:
        """The spots' summed scores for the ratios, each on its own scale, and their information."""
        used, components = self.pooled > 0, self._components
        score = (components.score[used] / self.pooled[used, None]).sum(axis=0)
        # Dividing by an estimated scale costs a spot the share 2 / (d + 2) of its information.
        kept = (self.d / (self.d + 2))[self.pattern[used]]
        return score, np.tensordot(kept, components.information[self.pattern[used]], axes=1)

    def residuals(self) -> tuple[np.ndarray, ...]:
        """The four arrays of a `BlockResiduals`. A value's deleted residual is (Py)_i / P_ii (Cook 1977)."""
        spots = self._spots
        weighted_x = spots.precision.applied(self._x)
        diagonal = spots.precision.diagonal() - np.vecdot(weighted_x @ self.inverse, weighted_x)
        precision = np.where(diagonal > 1e-6 * np.diag(spots.complete), diagonal, 0)[self.pattern]
        weighted = spots.weighted - each_times(weighted_x, self.pattern, self.beta)
        return weighted / np.where(precision, precision, np.nan), precision, self.pooled, self.d[self.pattern]

    def test(self, rows: np.ndarray) -> np.ndarray:
        """The five arrays of a `BlockFit` for one hypothesis."""
        estimable = np.abs(rows @ self.unseen).max(axis=(1, 2)) < 1e-6 * np.abs(rows).max()
        covariance = np.where(estimable[:, None, None], rows @ self.inverse @ rows.T, np.eye(len(rows)))
        weight = 1 / covariance if len(rows) == 1 else np.linalg.inv(covariance)
        estimates = self.beta @ rows.T
        mean_square = np.einsum("si,sij,sj->s", estimates, weight[self.pattern], estimates) / len(rows)
        s2, df = self._error(rows, weight)
        single = len(rows) == 1
        estimate = estimates[:, 0] if single else np.full(len(estimates), np.nan)
        unscaled = covariance[self.pattern, 0, 0] if single else estimate
        return np.where(estimable[self.pattern], [estimate, unscaled, mean_square, s2, df], np.nan)

    def _error(self, rows: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each spot's error variance for a hypothesis, and its degrees of freedom."""
        if not self.of_block.size:
            return self.pooled, self.d[self.pattern]
        z_beta, t, score, information, full = self._components
        # For several rows, h is the mean over independent contrasts of equal variance.
        z_a = z_beta @ rows.T
        h = ((z_a @ weight) * z_a).sum(axis=2) @ self.of_block / len(rows) - t / self.d[:, None]
        # Where a needed variance has no information, the ridge leaves next to no degrees of freedom.
        ridge = np.diag(1e-10 * full)
        h, information = np.nan_to_num(h), np.nan_to_num(information) + ridge
        along = np.linalg.solve(information, h[:, :, None])[:, :, 0]
        df = 1 / (1 / self.d + np.abs(np.einsum("pk,pk->p", h, along)))
        s2 = self.pooled + np.einsum("sk,sk->s", along[self.pattern], score)
        # In an unbalanced design MINQUE can fall below zero, which no floor mends without bending the variances'
        # distribution. Such a spot falls back on the consensus.
        return np.where(s2 > 1e-9 * self.pooled, s2, self.pooled), df[self.pattern]
