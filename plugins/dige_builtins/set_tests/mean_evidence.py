"""Tian's two questions about a set's mean evidence: did it change at all, and more than other spots?"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

import dige_widgets as dige

from ..citations import KULTIMA_2006
from ..ties import tie_floor
from .histograms import BINS, edges_between, histogram

TIAN_2005 = (
    "Tian L et al. (2005). Discovering statistically significant pathways in expression profiling studies. "
    "PNAS 102:13544-13549. doi:10.1073/pnas.0506577102"
)
_DRAWS_AT_ONCE = 250


def _observed(evidence: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each set's mean, and edges that hold both it and the bulk of its null distribution.

    The edges must be fixed before the first permutation. They only shape the chart: p-values are counted exactly.
    """
    sizes = np.maximum(members.sum(axis=1), 1)
    means = sparse.csr_array(members) @ evidence / sizes
    low, middle, high = np.quantile(evidence, [0, 0.5, 0.95])
    # Evidence has a long right tail, so leave three times the room above the median that there is below it.
    top = np.maximum(means, np.maximum(high, middle + 3 * (middle - low + 0.7)))
    return means, edges_between(np.full(len(means), low - 0.05 * (high - low)), top + 0.05 * (top - low))


def _tally(observed: dige.Scores, members: np.ndarray) -> Callable[[dige.Scores], dict[str, np.ndarray]]:
    """Counts the permutations in which a set's mean, over the spots tested there, reaches the observed one."""
    tested = np.isfinite(observed.evidence)
    means, edges = _observed(observed.evidence[tested], members[:, tested])
    floor = tie_floor(means)
    # Spots that are in no set need not be copied in every permutation.
    used = np.flatnonzero(members.any(axis=0))
    inside = sparse.csr_array(members[:, used].astype(float))
    sizes = members.sum(axis=1)[:, None]

    def count(null: dige.Scores) -> dict[str, np.ndarray]:
        evidence = np.ascontiguousarray(null.evidence.T[used])
        untested = np.isnan(evidence)
        evidence[untested] = 0
        n = sizes - inside @ untested
        null_means = (inside @ evidence / np.where(n > 0, n, np.nan)).T
        return {"reached": (null_means >= floor).sum(axis=0), "counts": histogram(null_means, edges)}

    return count


@dige.method(
    label="DEPPS",
    citation=f"{KULTIMA_2006}\n{TIAN_2005}",
    tally=_tally,
    phrase="by the mean evidence of their spots against permuted labels (DEPPS)",
)
def depps(family: dige.Family, members: np.ndarray) -> dige.SetScores:
    """Asks whether any of a set's spots changed, by comparing their mean evidence with that under permuted labels.

    The statistic is the mean `lods` of the set's tested spots, or their mean −log10 p for a test without
    `lods` (Tian's Q2). `p = (1 + permutations as large or larger) / (1 + permutations)`; the paper's form, without
    the ones, can give 0. Where every arrangement is used once, the observed one is among them and nothing is
    added. A permutation in which none of the set's spots is tested does not count.

    The prior behind `lods` is estimated anew in each permutation and moves all spots together, so the p-values
    of one contrast are not independent. Strong changes anywhere lower the `lods` of unchanged spots, and sets
    without a change then get p-values near 1.

    `p_standardized` is the paper's: p minus the contrast's mean over the sets, divided by the set's standard
    deviation over the contrasts. It needs three contrasts or more.
    """
    assert family.null
    means, edges = _observed(family.evidence, members)
    counts = family.null.sums["counts"]
    p = family.null.p(family.null.sums["reached"], among=counts.sum(axis=1))
    return dige.SetScores(means, p, null_edges=edges, null_counts=counts)


@dige.method(
    label="Competitive mean",
    citation=TIAN_2005,
    phrase="by the mean evidence of their spots against random sets of the same size",
)
def competitive(family: dige.Family, members: np.ndarray) -> dige.SetScores:
    """Asks whether a set changed more than other spots did, by comparing it with random sets of its size.

    The statistic is that of `depps` (Tian's Q1). `p = (1 + random sets as large or larger) / (1 + random sets)`,
    with as many random sets of tested spots as there are `permutations`. It needs no rearrangement of gels, so
    it also works in small designs, but it takes the spots as independent. Identifications make that the proteins:
    every set test then gets the mean of each protein's spots in place of the spots.
    """
    means, edges = _observed(family.evidence, members)
    sizes = np.maximum(members.sum(axis=1), 1)
    floor = tie_floor(means)
    rng = np.random.default_rng(family.seed)
    values = np.sort(family.evidence)  # so that the order of the spots in the file does not change the draws
    reached = np.zeros(len(sizes))
    counts = np.zeros((len(sizes), BINS), int)
    for start in range(0, family.permutations, _DRAWS_AT_ONCE):
        dige.checkpoint()
        draws = min(_DRAWS_AT_ONCE, family.permutations - start)
        # The first k spots of a shuffle are a random set of k, for every k at once.
        shuffled = np.array([rng.choice(values, sizes.max(), replace=False) for _ in range(draws)])
        null = shuffled.cumsum(axis=1)[:, sizes - 1] / sizes
        reached += (null >= floor).sum(axis=0)
        counts += histogram(null, edges)
    note = (
        "The competitive test takes spots as independent, or proteins where the spots are identified. Those of "
        "one pathway often move together, as do a protein's spots, which makes its p-values too small."
    )
    p = (1 + reached) / (1 + family.permutations)
    return dige.SetScores(means, p, null_edges=edges, null_counts=counts, notes=[note])


METHODS = [depps, competitive]
