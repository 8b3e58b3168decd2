"""The inverse covariance of the channels that a spot has, for every pattern of gaps, without inverting each.

Both forms give the same products. `AnyPrecision` is the plain one; `TabledPrecision` is several times faster
where channels correlate only in small groups, such as the two samples of a gel.
"""

import numpy as np

#: A group of this many channels has 64 patterns of gaps, each of which costs an inverse.
_LARGEST_GROUP = 6


def each_times(matrices: np.ndarray, pattern: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each spot's vector times the matrix of its pattern."""
    return np.einsum("sij,sj->si", matrices.take(pattern, axis=0), vectors)


def precision_of(covariance: np.ndarray) -> "AnyPrecision | TabledPrecision":
    """The faster form for a covariance of channels x channels."""
    together = covariance != 0
    for _ in range(3):  # each round doubles the chains that are followed, to 8 links
        together = together @ together.astype(float) > 0
    if together.sum(axis=1).max() <= _LARGEST_GROUP:
        return TabledPrecision(covariance, together)
    return AnyPrecision(covariance)


class AnyPrecision:
    """For any covariance.

    With Q the inverse covariance of all channels and M a spot's gaps, that of the channels which are left is
    Q - Q[:, M] Q[M, M]^-1 Q[M, :]. So only the gaps' block is inverted, and the whole is never formed.
    """

    def __init__(self, covariance: np.ndarray) -> None:
        self.complete = np.linalg.inv(covariance)

    def with_gaps(self, seen: np.ndarray) -> "Corrected":
        """For the boolean patterns x channels `seen`."""
        return Corrected(self.complete, seen)


class Corrected:
    """The inverse covariances of some patterns of gaps, as corrections to that of all channels."""

    def __init__(self, complete: np.ndarray, seen: np.ndarray) -> None:
        self._complete, self._seen = complete, seen
        # Each pattern's gaps. One with fewer than the most is padded with places whose inverse is set to zero.
        missing = (~seen).sum(axis=1)
        most = missing.max()
        self.gaps = np.argsort(seen, axis=1, kind="stable")[:, :most]
        real = np.arange(most) < missing[:, None]
        both = real[:, :, None] & real[:, None, :]
        corner = np.where(both, complete[self.gaps[:, :, None], self.gaps[:, None, :]], np.eye(most))
        self.corner_inverse = np.linalg.inv(corner) * both
        self.cells = self.corner_inverse.size

    def times(self, values: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """Spots x channels: each spot's values, with 0 for its gaps, times the inverse covariance of its pattern."""
        own_gaps = self.gaps[pattern]
        at_gaps = np.take_along_axis(values @ self._complete, own_gaps, axis=1)
        filling = np.zeros(values.shape)
        np.put_along_axis(filling, own_gaps, each_times(self.corner_inverse, pattern, at_gaps), axis=1)
        return (values - filling) @ self._complete * self._seen[pattern]

    def between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For each pattern's inverse covariance Q, left' Q right. Both have a row for each channel."""
        weighted_left, weighted_right = self._complete @ left, self._complete @ right
        correction = weighted_left[self.gaps].mT @ (self.corner_inverse @ weighted_right[self.gaps])
        return left.T @ weighted_right - correction

    def applied(self, right: np.ndarray) -> np.ndarray:
        """Patterns x channels x columns: Q right."""
        weighted = self._complete @ right
        correction = self._complete[self.gaps].mT @ (self.corner_inverse @ weighted[self.gaps])
        return (weighted - correction) * self._seen[:, :, None]

    def diagonal(self) -> np.ndarray:
        """Patterns x channels: the diagonal of Q."""
        rows = self._complete[self.gaps]
        correction = np.einsum("pgc,pgc->pc", rows, self.corner_inverse @ rows)
        return (np.diag(self._complete) - correction) * self._seen


class TabledPrecision:
    """For a covariance of small groups; `together` flags the pairs of channels that are in one.

    A channel's row of the inverse depends only on the gaps in its own group. Read as a binary number, they are
    the place of that row in a table.
    """

    def __init__(self, covariance: np.ndarray, together: np.ndarray) -> None:
        channels, size = len(covariance), together.sum(axis=1).max()
        place = np.tril(together, -1).sum(axis=1)  # of each channel in its group
        self.bits = together * 2.0 ** place[:, None]
        # Under the number b, every group has the channels whose bits are set in b.
        present = np.arange(2**size)[:, None] >> place & 1 == 1
        both = present[:, :, None] & present[:, None, :]
        inverses = np.linalg.inv(np.where(both, covariance, np.eye(channels))) * both
        self.complete, self.rows = inverses[-1], inverses.reshape(-1, channels)
        #: Size x channels: the members of each channel's group. A small group is padded with outsiders, whose
        #: entries in the channel's rows are zero.
        self.members = np.argsort(~together, axis=1, kind="stable")[:, :size].T
        #: Size x rows: each row's entries for those members.
        self.entries = inverses[:, np.arange(channels), self.members].swapaxes(0, 1).reshape(size, -1)

    def with_gaps(self, seen: np.ndarray) -> "_LookedUp":
        """For the boolean patterns x channels `seen`."""
        return _LookedUp(self, seen)


class _LookedUp:
    """Has the methods of `Corrected`."""

    def __init__(self, table: TabledPrecision, seen: np.ndarray) -> None:
        channels = seen.shape[1]
        self._table = table
        self._rows = (seen @ table.bits).astype(int) * channels + np.arange(channels)
        self.cells = self._rows.size

    def times(self, values: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        rows, product = self._rows[pattern], np.zeros(values.shape)
        for members, entries in zip(self._table.members, self._table.entries):
            product += entries.take(rows) * values.take(members, axis=1)
        return product

    def between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left.T @ self.applied(right)

    def applied(self, right: np.ndarray) -> np.ndarray:
        return (self._table.rows @ right).take(self._rows, axis=0)

    def diagonal(self) -> np.ndarray:
        return self._table.rows[self._rows, np.arange(self._rows.shape[1])]
