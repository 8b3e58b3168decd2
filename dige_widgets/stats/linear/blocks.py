"""A linear model with random blocks, such as gels and subjects, for every spot at once.

A spot's values have the covariance s2 * V, with V = W^-1 + sum of ratio_k * Z_k Z_k', where Z_k marks the channels
of each level of block k. One set of ratios, the consensus, serves all spots for the estimates: generalized least
squares hardly suffers from ratios that are somewhat off. Its standard errors do suffer, so each spot's own
variance components go into them. They are estimated without iteration by Rao's (1971) MINQUE, which is one
scoring step of REML from the consensus, and the error's degrees of freedom are Satterthwaite's (1946).
The formulas are in `block_algebra.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dige_widgets._utils.progress import checkpoint

from .block_algebra import DesignFit, SpotChunk
from .gap_precision import AnyPrecision, precision_of
from .gaps import gap_patterns
from .nuisance import column_sizes

#: About how many numbers the matrices of the spots that are worked on at once may hold, and those of all that are kept.
_CELLS_AT_ONCE = 400_000
_CELLS_KEPT = 12_000_000
#: Up to this many gaps, a spot's matrices cost less than a chunk of its own would.
_FEW_GAPS = 24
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


@dataclass(frozen=True, eq=False)
class BlockResiduals:
    """What `BlockModel.residuals` gives.

    Attributes
    ----------
    deleted : numpy.ndarray
        Spots x channels: each value minus its prediction from the spot's other values. NaN where there is none.
    precision : numpy.ndarray
        The inverse variance of that difference, for an `s2` of one; 0 where there is no prediction.
    s2, df : numpy.ndarray
        Each spot's residual variance and its degrees of freedom.
    """

    deleted: np.ndarray
    precision: np.ndarray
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
    own_variance : sequence of numpy.ndarray
        Sets of channels, each as a flag for every channel, whose error variance is estimated apart from the
        others' in each spot. For two groups, that gives Welch's standard error, and his degrees of freedom at the
        variances that `weights` imply.
    """

    def __init__(
        self,
        y: np.ndarray,
        blocks: Sequence[np.ndarray],
        ratios: Sequence[float],
        *,
        weights: np.ndarray | None = None,
        shared: Sequence[bool] | None = None,
        own_variance: Sequence[np.ndarray] = (),
    ) -> None:
        channels = y.shape[1]
        covariance = np.diag(np.ones(channels) if weights is None else 1 / weights)
        for codes, ratio in zip(blocks, ratios):
            covariance += ratio * (codes[:, None] == codes)
        own = [codes for k, codes in enumerate(blocks) if not (shared is not None and shared[k])]
        z = [np.eye(codes.max() + 1)[codes] for codes in own]
        z += [np.eye(channels)[:, flags] for flags in own_variance]
        self._precision = AnyPrecision(covariance) if z else precision_of(covariance)
        self._z = np.hstack([np.zeros((channels, 0)), *z])
        # Columns of Z x components: a product with it sums over each component's levels.
        self._of_block = np.repeat(np.eye(len(z)), [columns.shape[1] for columns in z], axis=0)
        self._y = y
        self._parts = _parts(np.isfinite(y), isinstance(self._precision, AnyPrecision))
        self._kept: dict[int, SpotChunk] = {}

    def _each_part(self, keep: bool = False) -> Iterator[tuple[np.ndarray, SpotChunk]]:
        for number, rows in enumerate(self._parts):
            checkpoint()
            part = self._kept.get(number) or SpotChunk(
                self._y[rows], self._precision, self._z, self._of_block
            )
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
                fit = DesignFit(part, design / sizes)
                for place, hypothesis in enumerate(scaled):
                    arrays[:, place, number, rows] = fit.test(hypothesis)
        return BlockFit(*(arrays if x.ndim == 3 else arrays[:, :, 0]))

    def residuals(self, x: np.ndarray) -> BlockResiduals:
        """Find how far each value lies from what the spot's other values predict for it.

        Parameters
        ----------
        x : numpy.ndarray
            Channels x coefficients, as in `fit`.

        Returns
        -------
        BlockResiduals
        """
        whole = BlockResiduals(*np.empty((2, *self._y.shape)), *np.empty((2, len(self._y))))
        for rows, part in self._each_part():
            for array, own in zip(vars(whole).values(), DesignFit(part, x / column_sizes(x)).residuals()):
                array[rows] = own
        return whole


def _parts(seen: np.ndarray, inverts_gaps: bool) -> list[np.ndarray]:
    """The spots' numbers, in chunks whose matrices over the channels and the gaps are small enough."""
    gaps = (~seen).sum(axis=1)
    cells = seen.shape[1] * (4 + gaps * inverts_gaps)
    if cells.sum() < _CELLS_AT_ONCE and (gaps * inverts_gaps).max(initial=0) <= _FEW_GAPS:
        return [np.arange(len(seen))]
    # Spots with the same gaps lie together, so that they share their matrices; those with few gaps come first.
    order = np.lexsort([gap_patterns(seen)[1], gaps])
    ends = np.diff(np.cumsum(cells[order]) // _CELLS_AT_ONCE) > 0
    if inverts_gaps:
        # Every spot of a chunk costs the cube of the chunk's most gaps, so these may grow by only a quarter.
        ends |= np.diff(np.log(np.maximum(gaps[order], _FEW_GAPS / 2)) // np.log(1.25)) > 0
    return np.split(order, np.flatnonzero(ends) + 1)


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
            part_score, part_information = DesignFit(part, x / column_sizes(x)).pooled_score()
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
