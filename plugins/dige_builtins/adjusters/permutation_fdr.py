"""Kultima's FDR*: the spots above a cut-off in permuted data, over those in the real data."""

from collections.abc import Callable

import numpy as np

import dige_widgets as dige

from ..citations import KULTIMA_2006
from ..ties import tie_floor
from .classical import Alpha

#: Evidence is a log-odds or a log p, so that nearly all permuted values lie this close above the lowest cut-off.
_RANGE = 12
_SLOTS = 200_000


def _ranker(cutoffs: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function that counts the sorted `cutoffs` at or below each value; NaN is below them all.

    It is `searchsorted`, ten times faster. The axis is cut into fine slots, and a table has each slot's count.
    Only the few values that share their slot with a cut-off are searched for.
    """

    def slots(values: np.ndarray) -> np.ndarray:
        place = values - (cutoffs[0] - 2 * _RANGE / _SLOTS)  # leaves slot 0 for what is below every cut-off
        place *= _SLOTS / _RANGE
        np.fmax(place, 0, out=place)  # NaN too
        return place.clip(0, _SLOTS, out=place).astype(np.intp)

    occupied = slots(cutoffs)
    # The smaller its integers, the more of the table stays in the cache.
    table = np.bincount(occupied, minlength=_SLOTS + 1).cumsum().astype(np.min_scalar_type(-1 - len(cutoffs)))
    table[occupied] = -1

    def rank(values: np.ndarray) -> np.ndarray:
        ranks = table.take(slots(values))
        close = np.flatnonzero(ranks < 0)
        ranks[close] = np.where(np.isnan(values[close]), 0, cutoffs.searchsorted(values[close], side="right"))
        return ranks

    return rank


def _tally(observed: dige.Scores, members: np.ndarray) -> Callable[[dige.Scores], dict[str, np.ndarray]]:
    cutoffs = tie_floor(np.sort(observed.evidence[np.isfinite(observed.evidence)]))
    rank = _ranker(cutoffs)

    def count(null: dige.Scores) -> dict[str, np.ndarray]:
        """For each cut-off, the sum over permutations of the share of tested spots that reach it."""
        spots = null.evidence.shape[1]
        tested = spots - np.isnan(null.evidence).sum(axis=1, dtype=np.int32)
        shares = np.repeat(1 / np.maximum(tested, 1), spots)
        by_rank = np.bincount(rank(null.evidence.ravel()), shares, len(cutoffs) + 1)
        at_least = by_rank[::-1].cumsum()[::-1]
        return {"share": at_least[1:]}  # a value of rank r has reached the first r cut-offs

    return count


@dige.method(
    label="Permutation FDR*",
    citation=KULTIMA_2006,
    tally=_tally,
    alternative=False,
    phrase="with a false discovery rate that was estimated by permutation",
)
def permutation_fdr(family: dige.Family, alpha: Alpha = 0.05) -> dige.Adjustment:
    """Estimates the false discovery rate from permuted labels, without assuming that spots are independent.

    At each cut-off of `lods`, `FDR* = n*/n`: n spots reach it in the real data, and n* on average in the
    permutations, each scaled to the real number of tested spots. For a test without `lods` the cut-offs are of
    −log10 p. A spot's `p_adj` is the least FDR* of any cut-off that it passes, at most 1. `result.cutoffs` has
    the cut-offs for 0.3, 0.5 and the least FDR*.

    The permuted data still hold the true changes, so FDR* errs on the high side where many spots changed or
    few arrangements exist. No level of the raw p-values goes with it, so intervals are unadjusted.
    """
    assert family.null
    order = np.argsort(family.evidence)
    ranked = family.evidence[order]
    count = len(ranked)
    real = count - ranked.searchsorted(tie_floor(ranked))
    false = family.null.sums["share"] * count / family.null.permutations
    rate = np.minimum.accumulate(np.minimum(false / real, 1))
    p_adj = np.empty(count)
    p_adj[order] = rate
    levels = {"FDR* 0.5": 0.5, "FDR* 0.3": 0.3, f"least FDR* ({rate[-1]:.2g})": rate[-1]}
    cutoffs = {label: float(ranked[rate <= level][0]) for label, level in levels.items() if rate[-1] <= level}
    return dige.Adjustment(p_adj, error_rate="false discovery rate (FDR*)", cutoffs=cutoffs)


METHODS = [permutation_fdr]
