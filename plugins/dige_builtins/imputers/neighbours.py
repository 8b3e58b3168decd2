"""The search for each gap's nearest donors, a block of spots at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dige_widgets.stats import mean_of_seen

#: Distances held at once.
_BLOCK = 1_000_000
#: Squared distances that agree to this many decimals are tied: the rest is rounding.
_DECIMALS = 10


@dataclass(frozen=True)
class Donors:
    """Gaps x k, the nearest first. Places with no donor have the value NaN, infinitely far."""

    values: np.ndarray
    distances: np.ndarray

    def estimate(self, k: int, estimator: str) -> np.ndarray:
        """Each gap's value from its first `k` donors; NaN with none."""
        values, distances = self.values[:, :k], self.distances[:, :k]
        found = np.isfinite(values)
        if estimator == "median":
            count = found.sum(axis=1, keepdims=True)
            middle = np.hstack([(count - 1) // 2, count // 2])
            return np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = found
            if estimator == "weighted_mean":
                twins = distances == 0
                weights = np.where(twins.any(axis=1, keepdims=True), twins, 1 / distances)
            return (np.where(found, values, 0) * weights).sum(axis=1) / weights.sum(axis=1)


def nearest_donors(
    values: np.ndarray, wanted: np.ndarray, k: int, distance: str, overlap: bool
) -> Iterator[Donors]:
    """The donors of the `wanted` cells, in the order of `values[wanted]`. A tie goes to the earlier row."""
    found: list[np.ndarray] = []
    seen = np.isfinite(values)
    for row, donors, squared in _distances(values, np.flatnonzero(wanted.any(axis=1)), distance, overlap):
        gaps, rank = np.flatnonzero(wanted[row]), squared.round(_DECIMALS)
        close = np.arange(len(donors))
        if len(donors) > 8 * k:
            few = np.flatnonzero(rank <= np.partition(rank, 8 * k)[8 * k])
            close = few if seen[donors[few]][:, gaps].sum(axis=0).min() >= k else close
        close = close[np.argsort(rank[close], kind="stable")]
        offered = values[donors[close], gaps[:, None]]
        first = np.argsort(np.isnan(offered), axis=1, kind="stable")[:, :k]
        both = np.full((2, len(gaps), k), np.nan)
        both[0, :, : first.shape[1]] = offered[np.arange(len(gaps))[:, None], first]
        both[1, :, : first.shape[1]] = np.where(rank > 0, squared, 0)[close[first]]
        found.append(both)
        if len(found) * k * values.shape[1] > _BLOCK:
            yield _joined(found)
            found = []
    if found:
        yield _joined(found)


def _joined(found: list[np.ndarray]) -> Donors:
    values, squared = np.concatenate(found, axis=1)
    return Donors(values, np.where(np.isnan(values), np.inf, np.sqrt(squared)))


def _distances(
    values: np.ndarray, rows: np.ndarray, distance: str, overlap: bool
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each of `rows`, the spots that may be its donors, and their squared distances from it."""
    seen = np.isfinite(values)
    mask = seen.astype(float)
    centred = np.where(seen, values - mean_of_seen(values, axis=0), 0)
    terms = np.hstack([mask, centred, centred**2])
    covariance = _covariance(centred[seen.all(axis=1)]) if distance == "mahalanobis" else None
    for block in np.array_split(rows, len(rows) * len(values) // _BLOCK + 1):
        shared = mask[block] @ mask.T
        if distance == "euclidean":
            sums = np.hstack([centred[block] ** 2, -2 * centred[block], mask[block]]) @ terms.T
        for i, row in enumerate(block):
            own = seen[row]
            donors = np.flatnonzero(shared[i] >= (1 if overlap else shared[i, row]))
            if distance == "euclidean":
                squared = sums[i, donors]
            else:
                apart = centred[donors]
                apart -= centred[row]
                apart *= seen[donors] & own
                if covariance is None:
                    squared = np.abs(apart, out=apart).max(axis=1) ** 2
                else:
                    apart = apart[:, own]
                    squared = np.einsum("ij,ij->i", apart @ np.linalg.inv(covariance[own][:, own]), apart)
            yield row, donors, squared * shared[i, row] / shared[i, donors]


def _covariance(complete: np.ndarray) -> np.ndarray:
    """With a trace of a ridge, so that channels which repeat each other leave it invertible."""
    covariance = np.atleast_2d(np.cov(complete, rowvar=False))
    return covariance + 1e-12 * (covariance.diagonal().mean() or 1) * np.eye(len(covariance))
