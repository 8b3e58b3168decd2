"""The normal equations of many small fits, solved together.

LAPACK takes a microsecond or more for each small matrix. Here each entry of the matrix is one array over all
fits, so the loops in Python are over the few coefficients. The method is the L D L' factorization (Golub and
Van Loan, Matrix Computations, section 4.1), with a pivot of zero passed over, which gives a generalized inverse.
"""

import numpy as np


class NormalEquations:
    """G beta = b, for each of batch x spots fits. Both arguments are overwritten.

    Parameters
    ----------
    gram : list of numpy.ndarray
        The lower triangle of G by columns: `gram[j][i - j]` is entry (i, j).
    b : numpy.ndarray
        Coefficients x batch x spots.
    negligible : float
        A pivot up to this marks a column that depends on the earlier ones.

    Attributes
    ----------
    explained : numpy.ndarray
        b' G⁻¹ b, the sum of squares that the fit explains.
    rank : numpy.ndarray
        The rank of G.
    """

    def __init__(self, gram: list[np.ndarray], b: np.ndarray, negligible: float) -> None:
        count = len(gram)
        self.explained, self.rank = np.zeros(b.shape[1:]), np.full(b.shape[1:], count)
        #: By column: L below the diagonal, 1 / D, and the flat indices of the fits in which it is dependent.
        self._lower: list[np.ndarray] = []
        self._inverse_pivots: list[np.ndarray] = []
        self._dependent: list[np.ndarray] = []
        for j, column in enumerate(gram):
            pivot, below = column[0], column[1:]
            dependent = np.flatnonzero(pivot <= negligible)
            pivot.flat[dependent] = np.inf  # its inverse is zero, so the column drops out
            self.rank.flat[dependent] -= 1
            inverse = np.reciprocal(pivot, out=pivot)
            lower = below * inverse
            for i in range(count - j - 1):
                gram[j + 1 + i] -= lower[i] * below[i:]
            b[j + 1 :] -= lower * b[j]
            scaled = b[j] * inverse
            self.explained += scaled * b[j]
            b[j] = scaled
            self._lower.append(lower)
            self._inverse_pivots.append(inverse)
            self._dependent.append(dependent)
        self._halfway = b  # D⁻¹ L⁻¹ b

    def contrasts(self, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row c of `contrasts`: c beta and c G⁻¹ c', with NaN where the fit cannot estimate it."""
        # Back substitution starts at the last column, so those before the first that a contrast uses cost nothing.
        start = int(np.argmax(contrasts.any(axis=0)))
        shape = (len(contrasts), *self.rank.shape)
        used = contrasts[:, start:]
        beta = self._coefficients(start)
        first, second, inverse = self._inverse(start)
        products = used[:, first] * used[:, second] * np.where(first == second, 1, 2)
        estimate = used @ beta.reshape(len(beta), -1)
        unscaled = products @ inverse.reshape(len(inverse), -1)
        for j in range(start, len(self._lower)):
            if len(fits := self._dependent[j]):
                # A contrast is estimable only if it is blind to each direction that the data cannot see.
                row, place = np.nonzero(np.abs(used[:, : j + 1 - start] @ self._unseen(start, j)) > 1e-6)
                estimate[row, fits[place]] = np.nan
                unscaled[row, fits[place]] = np.nan
        return estimate.reshape(shape), unscaled.reshape(shape)

    def _coefficients(self, start: int) -> np.ndarray:
        """beta from column `start` on, by back substitution."""
        beta = self._halfway[start:].copy()
        for j in reversed(range(len(beta) - 1)):
            beta[j] -= np.einsum("ibs,ibs->bs", self._lower[start + j], beta[j + 1 :])
        return beta

    def _inverse(self, start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows, columns and entries of the upper triangle of G⁻¹, from column `start` on.

        Takahashi's recurrence G⁻¹ = D⁻¹ L⁻¹ + (I - L') G⁻¹ gives each row from the rows below it.
        """
        count = len(self._lower) - start
        first, second = np.triu_indices(count)
        at = np.zeros((count, count), int)
        at[first, second] = at[second, first] = np.arange(len(first))
        inverse = np.zeros((len(first), *self.rank.shape))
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
            lower = self._lower[j][: column - j].reshape(column - j, -1)[:, fits]
            direction[j] = -(lower * direction[j + 1 :]).sum(axis=0)
        return direction[start:]
