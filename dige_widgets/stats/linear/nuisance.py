"""Each spot's values with the nuisance columns projected out, by generalized least squares.

Spots lack different channels, so each has an inverse covariance matrix of its own, which is zero in its gaps.
All arrays here are channels x spots, so that NumPy's inner loops run along the many spots.
"""

import numpy as np

#: A column counts as dependent on earlier ones when this little of its square is left.
_TOLERANCE = 1e-9


class Precision:
    """The spots' inverse covariance matrices, for channels that correlate within blocks.

    With u the weights (zero in gaps) and rho the correlation, a block's covariance is (1 - rho) diag(1/u) + rho,
    and by Sherman and Morrison its inverse is [diag(u) - k u u'] / (1 - rho), where k = rho / (1 - rho + rho sum(u)).
    At rho = 1, the bracket alone subtracts the block's weighted mean, as a fixed effect of the block does.
    """

    def __init__(self, seen: np.ndarray, weights: np.ndarray, blocks: np.ndarray, correlation: float) -> None:
        self._blocks, self._correlated = blocks, correlation != 0
        self._members = np.eye(blocks.max() + 1)[:, blocks]
        fixed = correlation == 1
        scale = 1.0 if fixed else 1 / (1 - correlation)
        #: The first term's diagonal, and below it k, both with the scale taken in.
        self.diagonal = seen * (scale * weights)[:, None]
        totals = self._members @ self.diagonal / scale
        self._k = correlation / scale / np.where(totals > 0, 1 - correlation + correlation * totals, 1)
        #: Each spot's values, less the blocks' fixed effects.
        self.df = seen.sum(axis=0) - ((totals > 0).sum(axis=0) if fixed else 0)
        #: The weighted square below which a column whose largest entry is 1 counts as zero.
        self.negligible = _TOLERANCE * scale * weights.min()

    def times(self, values: np.ndarray) -> np.ndarray:
        """Each spot's matrix times its column of `values`."""
        if self._correlated:
            shared = self._k * (self._members @ (self.diagonal * values))
            values = values - shared[self._blocks]
        return self.diagonal * values

    def entries(self, spots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The upper triangle where it is not zero: the first and second channels, and those pairs x `spots`.

        The diagonal is halved, so that x'Pz is the sum of entry * (x[first] z[second] + z[first] x[second]).
        """
        channels, diagonal = np.arange(len(self._blocks)), self.diagonal[:, spots]
        if not self._correlated:
            return channels, channels, diagonal / 2
        first, second = np.nonzero(np.triu(self._blocks[:, None] == self._blocks))
        entries = -self._k[:, spots][self._blocks[first]]
        entries *= diagonal[first]
        entries *= diagonal[second]
        entries[first == second] = (entries[first == second] + diagonal) / 2
        return first, second, entries


class Remainder:
    """What channels x columns `nuisance` leaves of the spots x channels `y`, by Gram-Schmidt for all spots at once.

    Attributes
    ----------
    precision : Precision
        P, the spots' inverse covariance matrices.
    basis : list of numpy.ndarray
        P times each column of a basis of the nuisance that is orthonormal under P. A column is zero for a spot
        whose gaps make it depend on the earlier ones.
    response : numpy.ndarray
        P times the residuals.
    rss, df : numpy.ndarray
        Each spot's residual sum of squares and its degrees of freedom.
    rounding : numpy.ndarray
        The sum of squares that rounding alone can leave of a spot.
    """

    def __init__(
        self,
        y: np.ndarray,
        nuisance: np.ndarray,
        weights: np.ndarray | None = None,
        blocks: np.ndarray | None = None,
        correlation: float = 0.0,
    ) -> None:
        channels = y.shape[1]
        values = np.array(y.T, dtype=float, order="C")
        seen = np.isfinite(values)
        values[~seen] = 0
        weights = np.ones(channels) if weights is None else np.asarray(weights)
        self.precision = Precision(
            seen, weights, np.arange(channels) if blocks is None else blocks, correlation
        )
        self.df = self.precision.df
        self.basis: list[np.ndarray] = []
        units: list[np.ndarray] = []
        for column in (nuisance / column_sizes(nuisance)).T:
            left = np.repeat(column[:, None], len(y), axis=1)
            weighted, square = self._project(left, units)
            independent = square > self.precision.negligible
            factor = independent / np.sqrt(np.where(independent, square, 1))
            left *= factor
            weighted *= factor
            units.append(left)
            self.basis.append(weighted)
            self.df = self.df - independent
        total = np.einsum("cs,cs,cs->s", self.precision.diagonal, values, values)
        self.response, self.rss = self._project(values, units)
        # Later fits subtract from `rss`, which costs it digits; and this projection has cost the values some.
        self.rounding = 1e-12 * np.abs(self.rss) + 1e-22 * total

    def _project(self, values: np.ndarray, units: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Take the basis so far out of `values`, in place. Returns P times what is left, and its square under P."""
        for unit, weighted_unit in zip(units, self.basis):
            values -= unit * np.einsum("cs,cs->s", weighted_unit, values)
        weighted = self.precision.times(values)
        return weighted, np.einsum("cs,cs->s", weighted, values)


def column_sizes(columns: np.ndarray) -> np.ndarray:
    """Each column's largest absolute entry, or 1. Dividing by it lets one tolerance serve columns of any unit."""
    sizes = np.abs(columns).max(axis=0)
    return np.where(sizes > 0, sizes, 1)
