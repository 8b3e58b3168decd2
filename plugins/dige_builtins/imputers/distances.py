"""Distances between spots that have gaps (Jung et al. 2005, section 4)."""

from collections import Counter

import numpy as np

import dige_widgets as dige
from dige_widgets.stats import mean_of_seen


class Distances:
    """The squared `distance` between rows of spots x channels `values`, over the channels that both have.

    Without `overlap`, a spot's donors must have every channel that it has.
    """

    def __init__(self, values: np.ndarray, distance: str, overlap: bool) -> None:
        self._distance, self._overlap = distance, overlap
        self._seen = np.isfinite(values)
        self._centred = np.where(self._seen, values - mean_of_seen(values, axis=0), 0)
        # Gels lose a spot in all their channels, so shared channels are counted once for each distinct column.
        # Single precision is exact for counts, and twice as fast.
        repeats = Counter(column.tobytes() for column in self._seen.T)
        self._marks = np.array([np.frombuffer(column, bool) for column in repeats], np.float32).T
        self._repeats = np.array(list(repeats.values()), np.float32)
        if distance == "mahalanobis":
            self._covariance = _covariance(self._centred[self._seen.all(axis=1)])

    def to_donors(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spots that may be donors of any of `rows`, and rows x those spots' distances; infinite for the rest."""
        own = self._seen[rows].sum(axis=1, keepdims=True, dtype=np.float32)
        shared = (self._marks[rows] * self._repeats) @ self._marks.T
        admitted = shared >= (1 if self._overlap else own)
        admitted[np.arange(len(rows)), rows] = False
        donors = np.flatnonzero(admitted.any(axis=0))
        admitted = admitted.take(donors, axis=1)
        if self._distance == "euclidean":
            squared = self._euclidean(rows, donors)
        else:
            squared = np.zeros(admitted.shape)
            for i, row in enumerate(rows):
                dige.checkpoint()
                squared[i, admitted[i]] = self._from_one(row, donors[admitted[i]])
        if self._overlap:
            squared *= own
            squared /= np.maximum(shared.take(donors, axis=1), 1)
        np.putmask(squared, ~admitted, np.inf)
        return donors, squared

    def _euclidean(self, rows: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """The sum of x² - 2xy + y² over the shared channels, as matrix products. Gaps hold zeros."""
        x, y = self._centred[rows], self._centred[donors]
        squared = (-2 * x) @ y.T
        squared += self._seen[rows].astype(float) @ np.square(y, out=y).T
        if self._overlap:
            squared += np.square(x) @ self._seen[donors].astype(float).T
        else:
            squared += np.square(x).sum(axis=1, keepdims=True)
        return squared

    def _from_one(self, row: int, donors: np.ndarray) -> np.ndarray:
        own = self._seen[row]
        apart = self._centred[donors]
        apart -= self._centred[row]
        apart *= self._seen[donors] & own
        if self._distance == "chebyshev":
            return np.abs(apart, out=apart).max(axis=1) ** 2
        apart = apart[:, own]
        return np.einsum("ij,ij->i", apart @ np.linalg.inv(self._covariance[np.ix_(own, own)]), apart)


def _covariance(complete: np.ndarray) -> np.ndarray:
    """With a trace of a ridge, so that channels which repeat each other leave it invertible."""
    covariance = np.atleast_2d(np.cov(complete, rowvar=False))
    return covariance + 1e-12 * (covariance.diagonal().mean() or 1) * np.eye(len(covariance))
