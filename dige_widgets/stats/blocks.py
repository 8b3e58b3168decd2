"""A linear model with random blocks, such as gels and subjects, for every spot at once.

A spot's values have the covariance s2 * V, with V = W^-1 + sum of ratio_k * Z_k Z_k', where Z_k marks the channels
of each level of block k. One set of ratios, the consensus, serves all spots for the estimates: generalized least
squares hardly suffers from ratios that are somewhat off. Its standard errors do suffer, so each spot's own
variance components go into them. They are estimated without iteration by Rao's (1971) MINQUE, which is one
scoring step of REML from the consensus, and the error's degrees of freedom are Satterthwaite's (1946).

With P the matrix that turns values into weighted residuals, and d the residual degrees of freedom:

    t_k = trace(Z_k' P Z_k)                      what block k is expected to add to the residuals
    score_k = |Z_k' P y|^2 - t_k * y'Py / d      what it adds beyond that, in this spot
    J_kl = |Z_k' P Z_l|^2 - t_k * t_l / d        the information in the scores
    h_k = |Z_k' a|^2 / (a'Va) - t_k / d          how much more the estimate a'y leans on block k than the residuals do

    s2 = y'Py / d + h' J^-1 score                1 / df = 1 / d + h' J^-1 h

In a balanced design these are the mean square and the degrees of freedom of the stratum that the contrast lies in.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._utils.progress import checkpoint
from .gap_precision import AnyPrecision, TabledPrecision, each_times, precision_of
from .gaps import gap_patterns
from .nuisance import column_sizes

#: About how many numbers the matrices of the spots that are worked on at once may hold, and those of all that are kept.
_CELLS_AT_ONCE = 400_000
_CELLS_KEPT = 12_000_000
#: A direction of the normal equations counts as unknown when this little of it is left.
_TOLERANCE = 1e-9
#: The first, long steps towards the consensus need no more spots than this.
_ROUGH_SPOTS = 60
_LARGEST_RATIO = 1e4


@dataclass(frozen=True, eq=False)
class BlockFit:
    """What `BlockModel.fit` gives. Each array is hypotheses x spots, NaN where a spot cannot answer.

    Attributes
    ----------
    estimate, unscaled : numpy.ndarray
        The estimate, and its variance for an `s2` of one. NaN for a hypothesis of several rows.
    mean_square : numpy.ndarray
        The hypothesis's sum of squares over its number of rows. Divided by `s2`, it is F.
    s2, df : numpy.ndarray
        The error variance that suits the hypothesis, and its degrees of freedom, which need not be whole.
    """

    estimate: np.ndarray
    unscaled: np.ndarray
    mean_square: np.ndarray
    s2: np.ndarray
    df: np.ndarray


class BlockModel:
    """Generalized least squares with random blocks, and with each spot's own gaps and variance components.

    Parameters
    ----------
    y : numpy.ndarray
        Spots x channels, NaN where missing.
    blocks : sequence of numpy.ndarray
        For each block, an integer from 0 for each channel. Blocks may be nested or crossed.
    ratios : sequence of float
        Each block's variance over the error's, as `block_ratios` estimates them.
    weights : numpy.ndarray, optional
        Each channel's inverse error variance.
    shared : sequence of bool, optional
        For each block, whether all spots are taken to have its ratio, as limma takes them to. By default none is.
    """

    def __init__(
        self,
        y: np.ndarray,
        blocks: Sequence[np.ndarray],
        ratios: Sequence[float],
        *,
        weights: np.ndarray | None = None,
        shared: Sequence[bool] | None = None,
    ) -> None:
        channels = y.shape[1]
        covariance = np.diag(np.ones(channels) if weights is None else 1 / weights)
        for codes, ratio in zip(blocks, ratios):
            covariance += ratio * (codes[:, None] == codes)
        self._precision = precision_of(covariance)
        own = [codes for k, codes in enumerate(blocks) if not (shared is not None and shared[k])]
        self._z = np.hstack([np.zeros((channels, 0)), *(np.eye(codes.max() + 1)[codes] for codes in own)])
        # Columns of Z x blocks: a product with it sums over each block's levels.
        self._of_block = np.repeat(np.eye(len(own)), [codes.max() + 1 for codes in own], axis=0)
        self._y = y
        self._parts = _parts(np.isfinite(y), self._z.shape[1])
        self._kept: dict[int, _Spots] = {}

    def _each_part(self, keep: bool = False) -> Iterator[tuple[np.ndarray, "_Spots"]]:
        for number, rows in enumerate(self._parts):
            checkpoint()
            part = self._kept.get(number) or _Spots(self._y[rows], self._precision, self._z, self._of_block)
            if keep and sum(kept.cells for kept in list(self._kept.values())) < _CELLS_KEPT:
                self._kept[number] = part
            yield rows, part

    def fit(self, x: np.ndarray, hypotheses: Sequence[np.ndarray]) -> BlockFit:
        """Fit a design, or a batch of designs, and test hypotheses on its coefficients.

        Parameters
        ----------
        x : numpy.ndarray
            Channels x coefficients, which must span a constant; or designs x channels x coefficients.
            Columns may depend on one another.
        hypotheses : sequence of numpy.ndarray
            Each is independent rows x coefficients: one row for a contrast, several for an F test.

        Returns
        -------
        BlockFit
            With a batch, its arrays are hypotheses x designs x spots.
        """
        designs = x if x.ndim == 3 else x[None]
        sizes = column_sizes(designs[0])
        scaled = [np.atleast_2d(rows) / sizes for rows in hypotheses]
        arrays = np.full((5, len(hypotheses), len(designs), len(self._y)), np.nan)
        for rows, part in self._each_part(keep=x.ndim == 3):
            for number, design in enumerate(designs):
                fit = _Fit(part, design / sizes)
                for place, hypothesis in enumerate(scaled):
                    arrays[:, place, number, rows] = fit.test(hypothesis)
        return BlockFit(*(arrays if x.ndim == 3 else arrays[:, :, 0]))


def _parts(seen: np.ndarray, levels: int) -> list[np.ndarray]:
    """The spots' numbers, in lots whose matrices over the gaps and the blocks' `levels` are small enough."""
    gaps = (~seen).sum(axis=1)
    cells = np.square(levels + gaps) + seen.shape[1]
    if cells.sum() < _CELLS_AT_ONCE:
        return [np.arange(len(seen))]
    # Spots with the same gaps lie together, so that they share their matrices; those with few gaps come first.
    order = np.lexsort([gap_patterns(seen)[1], gaps])
    return np.split(order, np.flatnonzero(np.diff(np.cumsum(cells[order]) // _CELLS_AT_ONCE)) + 1)


def block_ratios(
    y: np.ndarray, x: np.ndarray, blocks: Sequence[np.ndarray], weights: np.ndarray | None = None
) -> np.ndarray:
    """Estimate the consensus of each block's variance over the error's.

    This is REML over all spots together, each with a scale of its own. Unlike a mean of the spots' own estimates,
    it has no bias when each spot has few degrees of freedom.

    Parameters
    ----------
    y : numpy.ndarray
        Spots x channels, NaN where missing.
    x : numpy.ndarray
        Channels x coefficients, which must span a constant.
    blocks : sequence of numpy.ndarray
        For each block, an integer from 0 for each channel.
    weights : numpy.ndarray, optional
        Each channel's inverse error variance.

    Returns
    -------
    numpy.ndarray
        A ratio of zero or more for each block; zero where the residuals say nothing about it.
    """
    ratios = np.zeros(len(blocks))
    if not len(blocks):
        return ratios
    if len(y) > 3 * _ROUGH_SPOTS:
        ratios = _scored(y[:: len(y) // _ROUGH_SPOTS], x, blocks, weights, ratios, 0.2)
    return _scored(y, x, blocks, weights, ratios, 0.05)


def _scored(
    y: np.ndarray,
    x: np.ndarray,
    blocks: Sequence[np.ndarray],
    weights: np.ndarray | None,
    ratios: np.ndarray,
    last_step: float,
) -> np.ndarray:
    """Fisher scoring from `ratios`. Each step is a small share of the one before, so a short one is the last."""
    for _ in range(30):
        score, information = np.zeros(len(blocks)), np.zeros((len(blocks), len(blocks)))
        for _, part in BlockModel(y, blocks, ratios.tolist(), weights=weights)._each_part():
            part_score, part_information = _Fit(part, x / column_sizes(x)).pooled_score()
            score, information = score + part_score, information + part_information
        # A ratio at a limit stays there while its score points outwards.
        free = np.where(score > 0, ratios < _LARGEST_RATIO, ratios > 0)
        step = np.zeros(len(blocks))
        step[free] = _solve_where_known(information[np.ix_(free, free)], score[free], 1 + ratios[free])
        earlier, ratios = ratios, np.clip(ratios + step, 0, _LARGEST_RATIO)
        if (np.abs(ratios - earlier) < last_step * (0.3 + ratios)).all():
            break
    return ratios


def _solve_where_known(information: np.ndarray, score: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A scoring step that leaves alone the directions without information. `scale` makes the ratios alike."""
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    known = values > 1e-6
    return scale * (vectors[:, known] @ (vectors[:, known].T @ (score * scale) / values[known]))


class _Spots:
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
        self.z_precision_z = self.precision.between(z, z)
        self.cells = self.precision.cells + self.z_precision_z.size + self.weighted.size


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


class _Fit:
    """One design fitted to some spots. The names are those of the formulas at the top of this file."""

    def __init__(self, spots: _Spots, x: np.ndarray) -> None:
        self.pattern, self.of_block = spots.pattern, spots.of_block
        products = spots.precision.between(np.hstack([x, spots.z]), x)
        normal, z_x = np.split(products, [x.shape[1]], axis=1)
        self.inverse, self.unseen = _pseudo_inverse(normal, _TOLERANCE * np.trace(x.T @ spots.complete @ x))
        rank = x.shape[1] - np.rint(np.einsum("pii->p", self.unseen))
        self.d = np.where(spots.counts > rank, spots.counts - rank, np.nan)

        moments = spots.weighted @ x
        self.beta = each_times(self.inverse, self.pattern, moments)
        rss = spots.total - np.einsum("si,si->s", self.beta, moments)
        self.pooled = np.where(rss > spots.rounding, rss, 0) / self.d[self.pattern]

        #: Z' times the weights that give each coefficient from the values.
        self.z_beta = z_x @ self.inverse
        z_p_z = spots.z_precision_z - self.z_beta @ z_x.mT
        self.t = np.einsum("pqq->pq", z_p_z) @ self.of_block
        self.information = self.of_block.T @ np.square(z_p_z) @ self.of_block
        self.information -= self.t[:, :, None] * self.t[:, None, :] / self.d[:, None, None]
        z_residuals = spots.z_weighted - each_times(z_x, self.pattern, self.beta)
        self.score = np.square(z_residuals) @ self.of_block - self.t[self.pattern] * self.pooled[:, None]
        #: The size of the information if nothing were estimated, against which next to none is judged.
        self.full = np.square(np.diag(spots.z.T @ spots.complete @ spots.z)) @ self.of_block

    def pooled_score(self) -> tuple[np.ndarray, np.ndarray]:
        """The spots' summed scores for the ratios, each on its own scale, and their information."""
        used = self.pooled > 0
        score = (self.score[used] / self.pooled[used, None]).sum(axis=0)
        # Dividing by an estimated scale costs a spot the share 2 / (d + 2) of its information.
        kept = (self.d / (self.d + 2))[self.pattern[used]]
        return score, np.tensordot(kept, self.information[self.pattern[used]], axes=1)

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
        blocks = self.of_block.shape[1]
        if not blocks:
            return self.pooled, self.d[self.pattern]
        # For several rows, h is the mean over independent contrasts of equal variance.
        z_a = self.z_beta @ rows.T
        h = ((z_a @ weight) * z_a).sum(axis=2) @ self.of_block / len(rows) - self.t / self.d[:, None]
        # Where a needed variance has no information, the ridge leaves next to no degrees of freedom.
        ridge = np.diag(1e-10 * self.full)
        h, information = np.nan_to_num(h), np.nan_to_num(self.information) + ridge
        along = np.linalg.solve(information, h[:, :, None])[:, :, 0]
        df = 1 / (1 / self.d + np.abs(np.einsum("pk,pk->p", h, along)))
        s2 = self.pooled + np.einsum("sk,sk->s", along[self.pattern], self.score)
        # In an unbalanced design MINQUE can fall below zero, which no floor mends without bending the variances'
        # distribution. Such a spot falls back on the consensus.
        return np.where(s2 > 1e-9 * self.pooled, s2, self.pooled), df[self.pattern]
