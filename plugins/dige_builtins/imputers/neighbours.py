"""The search for each gap's nearest donors, a block of spots at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import dige_widgets as dige

from .distances import Distances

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
    seen, distances = np.isfinite(values), Distances(values, distance, overlap)
    rows = np.flatnonzero(wanted.any(axis=1))
    step = max(_BLOCK // max(len(values), k * values.shape[1]), 1)
    for start in range(0, len(rows), step):
        dige.checkpoint()
        block = rows[start : start + step]
        donors, squared = distances.to_donors(block)
        row, channel = np.nonzero(wanted[block])
        if not len(donors):
            yield Donors(np.full((len(row), k), np.nan), np.full((len(row), k), np.inf))
            continue
        chosen = _nearest(squared, seen[donors], row, channel, k)
        far = np.where(chosen >= 0, squared[row[:, None], chosen], np.inf)
        far[far.round(_DECIMALS) <= 0] = 0
        yield Donors(
            np.where(np.isfinite(far), values[donors[chosen], channel[:, None]], np.nan), np.sqrt(far)
        )


def _nearest_plainly(
    squared: np.ndarray, has: np.ndarray, row: np.ndarray, channel: np.ndarray, k: int
) -> np.ndarray:
    """Gaps x k: for the gap in `row` and `channel`, the nearest donors that have that channel; -1 for none.

    `squared` is rows x donors, and `has` donors x channels.
    """
    chosen = np.full((len(row), k), -1)
    for column in np.unique(channel):
        dige.checkpoint()
        gaps, donors = np.flatnonzero(channel == column), np.flatnonzero(has[:, column])
        far = squared[np.ix_(row[gaps], donors)].round(_DECIMALS)
        order = np.argsort(far, axis=1, kind="stable")[:, :k]
        admitted = np.isfinite(np.take_along_axis(far, order, axis=1))
        chosen[gaps, : order.shape[1]] = np.where(admitted, donors[order], -1)
    return chosen


def _nearest(
    squared: np.ndarray, has: np.ndarray, row: np.ndarray, channel: np.ndarray, k: int
) -> np.ndarray:
    """As `_nearest_plainly`, but faster: one shortlist for each row settles nearly all of its gaps."""
    size = 4 * k + 16
    if size >= len(has):
        return _nearest_plainly(squared, has, row, channel, k)
    shortlist = np.sort(np.argpartition(squared, size, axis=1)[:, : size + 1], axis=1)
    far = np.take_along_axis(squared, shortlist, axis=1).round(_DECIMALS)
    order = np.argsort(far, axis=1, kind="stable")
    shortlist, far = np.take_along_axis(shortlist, order, axis=1), np.take_along_axis(far, order, axis=1)
    # A donor as far as the last one may tie with an earlier row that missed the list.
    usable = has[shortlist[row], channel[:, None]] & (far < far[:, -1:])[row]
    place = usable.cumsum(axis=1) - 1
    gap, listed = np.nonzero(usable & (place < k))
    chosen = np.full((len(row), k), -1)
    chosen[gap, place[gap, listed]] = shortlist[row[gap], listed]
    unsettled = (chosen[:, -1] < 0) & np.isfinite(far[row, -1])
    chosen[unsettled] = _nearest_plainly(squared, has, row[unsettled], channel[unsettled], k)
    return chosen
