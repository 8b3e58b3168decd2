"""Kultima's FDR*: the spots above a cut-off in permuted data, over those in the real data."""

from collections.abc import Callable

import numpy as np

import dige_widgets as dige

from ..citations import KULTIMA_2006
from ..ties import tie_floor
from .classical import Alpha


def _ranker(cutoffs: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function that counts the sorted `cutoffs` at or below each value; NaN is below them all.

    It is `searchsorted`, several times faster: a fine table settles every value but the few that share a
    slot with a cut-off. The slots are the leading bits of a float, so they widen where values thin out.
    """

    def slots(values: np.ndarray) -> np.ndarray:
        shifted = values - (cutoffs[0] - 1.5)
        np.fmax(shifted, 1, out=shifted)
        np.minimum(shifted, 1024, out=shifted)
        bits = shifted.astype(np.float32).view(np.int32)
        bits -= np.float32(1).view(np.int32)
        bits >>= 8
        return bits

    own = slots(cutoffs)
    table = np.bincount(own, minlength=own[-1] + 2).cumsum().astype(np.int32)
    table[own] = -1

    def rank(values: np.ndarray) -> np.ndarray:
        ranks = table.take(slots(values), mode="clip")
        close = np.flatnonzero(ranks < 0)
        ranks[close] = cutoffs.searchsorted(values[close], side="right")
        return ranks

    return rank


def _tally(observed: dige.Scores, members: np.ndarray) -> Callable[[dige.Scores], dict[str, np.ndarray]]:
    cutoffs = tie_floor(np.sort(observed.evidence[np.isfinite(observed.evidence)]))
    rank = _ranker(cutoffs)

    def count(null: dige.Scores) -> dict[str, np.ndarray]:
        """For each cut-off, the sum over permutations of the share of tested spots that reach it."""
        spots = null.evidence.shape[1]
        tested = spots - np.isnan(null.evidence).sum(axis=1, dtype=np.int32)
        weights = np.repeat(1 / np.maximum(tested, 1), spots)
        between = np.bincount(rank(null.evidence.ravel()), weights, len(cutoffs) + 1)
        return {"share": between[:0:-1].cumsum()[::-1]}

    return count


@dige.method(label="Permutation FDR*", citation=KULTIMA_2006, tally=_tally, alternative=False)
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
    ranked, count = family.evidence[order], len(order)
    real = count - ranked.searchsorted(tie_floor(ranked))
    false = family.null.sums["share"] * count / family.null.permutations
    rate = np.minimum.accumulate(np.minimum(false / real, 1))
    p_adj = np.empty(count)
    p_adj[order] = rate
    levels = {"FDR* 0.5": 0.5, "FDR* 0.3": 0.3, f"least FDR* ({rate[-1]:.2g})": rate[-1]}
    cutoffs = {label: float(ranked[rate <= level][0]) for label, level in levels.items() if rate[-1] <= level}
    return dige.Adjustment(p_adj, error_rate="false discovery rate (FDR*)", cutoffs=cutoffs)


METHODS = [permutation_fdr]
