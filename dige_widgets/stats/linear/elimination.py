"""The normal equations of many small fits, solved together.

LAPACK takes a microsecond or more for each small matrix. Here each entry of the matrix is one array over all
fits, so the loops in Python are over the few coefficients. The method is the L D L' factorization (Golub and
Van Loan, Matrix Computations, section 4.1), with a pivot of zero passed over, which gives a generalized inverse.
"""

import numpy as np


class NormalEquations:
    """G beta = b, for each of batch x spots fits. `gram` and `b` are overwritten.

    Parameters
    ----------
    gram : list of numpy.ndarray
        The lower triangle of G by columns: `gram[j][i - j]` is entry (i, j), as batch x patterns of gaps.
    b : numpy.ndarray
        Coefficients x batch x spots.
    pattern : numpy.ndarray
        The number of each spot's pattern.
    negligible : float
        A pivot up to this marks a column that depends on the earlier ones.

    Attributes
    ----------
    explained : numpy.ndarray
        b' G⁻¹ b, the sum of squares that the fit explains.
    rank : numpy.ndarray
        The rank of G.
    """

    def __init__(self, gram: list[np.ndarray], b: np.ndarray, pattern: np.ndarray, negligible: float) -> None:
        count, self._pattern = len(gram), pattern
        self._shape = gram[0].shape[1:]
        rank = np.full(self._shape, count, np.int16)
        #: By column: L below the diagonal, 1 / D, and the flat indices of the patterns in which it is dependent.
        self._lower: list[np.ndarray] = []
        self._inverse_pivots: list[np.ndarray] = []
        self._dependent: list[np.ndarray] = []
        for j, column in enumerate(gram):
            pivot, below = column[0], column[1:]
            dependent = pivot <= negligible
            rank -= dependent
            self._dependent.append(np.flatnonzero(dependent))
            pivot.put(self._dependent[j], np.inf)  # its inverse is zero, so the column drops out
            self._inverse_pivots.append(np.divide(1, pivot, out=pivot))
            self._lower.append(below * pivot)
            for i, factor in enumerate(self._lower[j]):
                gram[j + 1 + i] -= factor * below[i:]
        self.rank = self._of_spots(rank)

        self._spots_lower = [self._of_spots(lower) for lower in self._lower]
        self._beta = np.empty(b.shape)  # D⁻¹ L⁻¹ b, until `contrasts` completes it
        for j, (lower, inverse) in enumerate(zip(self._spots_lower, self._inverse_pivots)):
            b[j + 1 :] -= lower * b[j]
            np.multiply(b[j], self._of_spots(inverse), out=self._beta[j])
        self.explained = np.einsum("jbs,jbs->bs", b, self._beta)

    def _of_spots(self, of_patterns: np.ndarray) -> np.ndarray:
        return of_patterns.take(self._pattern, axis=-1, mode="clip")  # this mode spares a check of each index

    def contrasts(self, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row c of `contrasts`: c beta and c G⁻¹ c', with NaN where the fit cannot estimate it. Ask once."""
        # Back substitution starts at the last column, so those before the first that a contrast uses cost nothing.
        start = int(np.argmax(contrasts.any(axis=0)))
        used, beta = contrasts[:, start:], self._beta[start:]
        for j in reversed(range(len(beta) - 1)):
            beta[j] -= np.einsum("ibs,ibs->bs", self._spots_lower[start + j], beta[j + 1 :])
        estimate = (used @ beta.reshape(len(beta), -1)).reshape(len(used), *self.rank.shape)

        first, second, inverse = self._inverse(start)
        products = used[:, first] * used[:, second] * np.where(first == second, 1, 2)
        unscaled = products @ inverse.reshape(len(inverse), -1)
        for j in range(start, len(self._lower)):
            if len(fits := self._dependent[j]):
                # A contrast is estimable only if it is blind to each direction that the data cannot see.
                seeing = np.abs(used[:, : j + 1 - start] @ self._unseen(start, j)) > 1e-6
                for own, sees in zip(unscaled, seeing):
                    own[fits[sees]] = np.nan
        unscaled = self._of_spots(unscaled.reshape(len(used), *self._shape))
        np.copyto(estimate, np.nan, where=np.isnan(unscaled))
        return estimate, unscaled

    def _inverse(self, start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows, columns and entries of the upper triangle of G⁻¹, from column `start` on.

        Takahashi's recurrence G⁻¹ = D⁻¹ L⁻¹ + (I - L') G⁻¹ gives each row from the rows below it.
        """
        count = len(self._lower) - start
        first, second = np.nonzero(np.arange(count)[:, None] <= np.arange(count))
        at = np.zeros((count, count), int)
        at[first, second] = at[second, first] = np.arange(len(first))
        inverse = np.zeros((len(first), *self._shape))
        for j in reversed(range(count)):
            inverse[at[j, j]] = self._inverse_pivots[start + j]
            for i in [*range(j + 1, count), j]:  # the diagonal last, since it needs the rest of its row
                for k, factor in enumerate(self._lower[start + j], j + 1):
                    inverse[at[j, i]] -= factor * inverse[at[k, i]]
        return first, second, inverse

    def _unseen(self, start: int, column: int) -> np.ndarray:
        """Row `column` of L⁻¹ from `start` on, for the fits in which that column is dependent: G maps it to zero."""
        fits = self._dependent[column]
        direction = np.zeros((column + 1, len(fits)))
        direction[column] = 1
        for j in reversed(range(start, column)):
            lower = self._lower[j][: column - j].reshape(column - j, -1).take(fits, axis=1)
            direction[j] = -(lower * direction[j + 1 :]).sum(axis=0)
        return direction[start:]
