"""Sample quality weights, by restricted maximum likelihood.

Ritchie et al. (2006), BMC Bioinformatics 7:261: the variance of spot g in channel j is exp(delta_g + gamma_j),
where the gammas sum to zero. The spots' own variances are profiled out, and gamma is found by Fisher scoring.
"""

import numpy as np

from dige_widgets._utils.progress import checkpoint

from .gaps import gap_patterns
from .nuisance import column_sizes

#: Weights are drawn towards 1 as if by this many spots with equal variances. The scoring stops when a step gains
#: less than the tolerance for each weight and spot. These are limma's defaults.
_PRIOR_SPOTS = 10
_TOLERANCE = 1e-5
_ROUNDS = 50
#: A very noisy channel among many makes the first step overshoot, and later steps come back by only 1 a round.
#: limma has no such limit, and can run out of rounds.
_LONGEST_STEP = 30
#: The size of a spots x channels x channels array that is worked on at once.
_CELLS_AT_ONCE = 2_000_000


def sample_weights(y: np.ndarray, design: np.ndarray, *, one_pass: bool = False) -> np.ndarray:
    """Estimate how precise each channel is, from the residuals of all spots.

    This is limma's `arrayWeights` with its REML method, extended to spots with gaps.

    Parameters
    ----------
    y : numpy.ndarray
        Spots x channels, NaN where missing.
    design : numpy.ndarray
        Channels x coefficients. Columns may depend on one another.
    one_pass : bool
        Update the weights once for each spot in turn, as limma does whenever there are gaps. This approximation
        is slower, and depends on the order of the spots, by a few percent for a thousand of them.

    Returns
    -------
    numpy.ndarray
        Each channel's relative inverse variance, with a geometric mean of 1. All are 1 if fewer than two spots
        have two residual degrees of freedom.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=(500, 6)) * [1, 1, 1, 1, 1, 3]
    >>> int(sample_weights(y, np.ones((6, 1))).argmin())
    5
    """
    channels = y.shape[1]
    step = max(_CELLS_AT_ONCE // channels**2, 1)
    parts = []
    for start in range(0, len(y), step):
        checkpoint()
        parts.append(_Spots(y[start : start + step], design))
    if sum(len(part.values) for part in parts) < 2:
        return np.ones(channels)
    return _updated(parts, channels) if one_pass else _converged(parts, channels)


def _updated(parts: list["_Spots"], channels: int) -> np.ndarray:
    """Ritchie's gene-by-gene update: one scoring step for each spot, with the information so far."""
    weights = np.ones(channels)
    information = _PRIOR_SPOTS * np.eye(channels)
    for part in parts:
        checkpoint()
        for spot in range(len(part.values)):
            score, free = part.score_of_one(spot, weights)
            information += np.diag(free) - np.outer(free, free / free.sum())
            weights = weights * np.exp(-np.linalg.solve(information, score))
    return weights


def _converged(parts: list["_Spots"], channels: int) -> np.ndarray:
    spots = sum(len(part.values) for part in parts)
    weights, last_gain = np.ones(channels), np.inf
    for _ in range(_ROUNDS):
        score = _PRIOR_SPOTS * (weights - 1)
        information = _PRIOR_SPOTS * np.eye(channels)
        for part in parts:
            checkpoint()
            part_score, part_information = part.score_and_information(weights)
            score += part_score
            information += part_information
        score -= score.mean()  # keeps the gammas' sum at zero
        change = np.linalg.solve(information, score)
        gain = float(score @ change) / (channels - 1) / (spots + _PRIOR_SPOTS)
        if not gain < last_gain:  # the steps have begun to overshoot
            break
        change /= max(np.abs(change).max() / _LONGEST_STEP, 1)
        weights = weights * np.exp(-change)
        last_gain = gain
        if gain < _TOLERANCE:
            break
    return weights


class _Spots:
    """The spots that say something about the weights, grouped by their gaps."""

    def __init__(self, y: np.ndarray, design: np.ndarray) -> None:
        seen = np.isfinite(y)
        first, pattern = gap_patterns(seen)
        self._seen = seen[first]
        # An orthonormal basis of each pattern's design, with a column of zeros for each rank that gaps cost it.
        x = self._seen[:, :, None] * (design / column_sizes(design))
        squares, axes = np.linalg.eigh(x.mT @ x)
        spanned = squares > 1e-9
        self._basis = x @ axes / np.sqrt(np.where(spanned, squares, np.inf))[:, None]
        self._padding = ~spanned[:, :, None] * np.eye(design.shape[1])
        self._df = self._seen.sum(axis=1) - spanned.sum(axis=1)

        self.values, self._pattern = np.where(seen, y, 0), pattern
        _, residuals = self._fit(np.ones(y.shape[1]))
        # One residual degree of freedom goes to the spot's own variance, and an exact fit has none.
        informative = (self._df[pattern] >= 2) & (
            np.square(residuals).sum(axis=1) > 1e-15 * self._df[pattern]
        )
        self.values, self._pattern = self.values[informative], pattern[informative]
        self._count = np.bincount(self._pattern, minlength=len(first))

    def _fit(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pattern's Q, whose QQ' is the weighted hat matrix, and each spot's weighted residuals."""
        root = np.sqrt(weights)
        x = self._basis * root[:, None]
        q = x @ np.linalg.inv(np.linalg.cholesky(x.mT @ x + self._padding)).mT
        values, own_q = self.values * root, q[self._pattern]
        fitted = own_q @ (own_q.mT @ values[:, :, None])
        return q, values - fitted[:, :, 0]

    def score_of_one(self, spot: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One spot's part of the score, and 1 - leverage for each of its values."""
        pattern, root = self._pattern[spot], np.sqrt(weights)
        x, values = self._basis[pattern] * root[:, None], self.values[spot] * root
        fitter = np.linalg.solve(x.T @ x + self._padding[pattern], x.T)
        squares = np.square(values - x @ (fitter @ values))
        free = self._seen[pattern] - np.einsum("ck,kc->c", x, fitter)
        return squares * (self._df[pattern] / squares.sum()) - free, free

    def score_and_information(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Twice the restricted log likelihood's slope in gamma, and twice its expected curvature."""
        q, residuals = self._fit(weights)
        leverage = np.einsum("pck,pck->pc", q, q)
        free = self._seen - leverage  # a squared residual's expected share
        squares = np.square(residuals)
        s2 = squares.sum(axis=1) / self._df[self._pattern]
        score = (1 / s2) @ squares - self._count @ free
        # The squares of the entries of I - H, summed over the spots.
        information = np.diag(self._count @ (free - leverage)) + _squared_hats(q, self._count)
        lost_to_variances = (free.T * (self._count / np.maximum(self._df, 1))) @ free
        return score, information - lost_to_variances


def _squared_hats(q: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The sum of the entrywise squares of the patterns' QQ', each taken `counts` times."""
    _, channels, columns = q.shape
    if columns**2 > 2 * channels:
        return np.tensordot(counts, np.square(q @ q.mT), axes=1)
    # With few columns, the products of their pairs are smaller than QQ', and give the sum in one matrix product.
    rows = np.ascontiguousarray(q.mT) * counts[:, None, None] ** 0.25
    pairs = (rows[:, :, None] * rows[:, None]).reshape(-1, channels)
    return pairs.T @ pairs
