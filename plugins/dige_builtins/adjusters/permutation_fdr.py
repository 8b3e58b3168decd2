"""Kultima's FDR*: the spots above a cut-off in permuted data, over those in the real data."""

from collections.abc import Callable

import numpy as np

import dige_widgets as dige

from ..citations import KULTIMA_2006
from ..ties import tie_floor
from .classical import Alpha


def _tally(observed: dige.Scores, members: np.ndarray) -> Callable[[dige.Scores], dict[str, np.ndarray]]:
    cutoffs = tie_floor(np.sort(observed.evidence[np.isfinite(observed.evidence)]))

    def count(null: dige.Scores) -> dict[str, np.ndarray]:
        """For each cut-off, the sum over permutations of the share of tested spots that reach it."""
        tested = null.evidence.shape[1] - np.isnan(null.evidence).sum(axis=1)
        share = np.zeros(len(cutoffs))
        for size in np.unique(tested[tested > 0]):  # permutations with as many spots can be sorted as one
            rows = null.evidence[tested == size]
            values = rows.ravel()
            values.sort()
            share += len(rows) - values.searchsorted(cutoffs) / size
        return {"share": share}

    return count


@dige.method(label="Permutation FDR*", citation=KULTIMA_2006, tally=_tally)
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
    false = np.maximum(family.null.sums["share"], 0) * count / family.null.permutations
    rate = np.minimum.accumulate(np.minimum(false / real, 1))
    p_adj = np.empty(count)
    p_adj[order] = rate
    levels = {"FDR* 0.5": 0.5, "FDR* 0.3": 0.3, f"least FDR* ({rate[-1]:.2g})": rate[-1]}
    cutoffs = {label: float(ranked[rate <= level][0]) for label, level in levels.items() if rate[-1] <= level}
    return dige.Adjustment(p_adj, error_rate="false discovery rate (FDR*)", cutoffs=cutoffs)


METHODS = [permutation_fdr]
