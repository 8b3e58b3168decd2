"""Subramanian's running sum."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

import dige_widgets as dige

from ..ties import tie_floor
from .histograms import edges_between, histogram


def _enrichment(members: np.ndarray, weight: float) -> Callable[[np.ndarray], np.ndarray]:
    """A function from rankings x spots of statistics to rankings x sets of enrichment scores.

    The running sum is that of Subramanian et al. (2005), Appendix, Eq. 1. It peaks just after a member and dips
    just before one, so only the members' ranks are needed. All sets' members lie end to end on one axis.
    """
    filled = members.any(axis=1)
    # For each place on that axis: its set, its spot, and how many members of the set come before it.
    owner, spot = np.nonzero(members[filled])
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    earlier = np.arange(len(spot)) - starts[owner]
    spots = members.shape[1]

    def scores(statistic: np.ndarray) -> np.ndarray:
        found = np.full((len(statistic), len(members)), np.nan)
        if not len(spot):
            return found
        order = np.argsort(
            np.fmin(-statistic, np.inf), axis=1
        )  # fmin makes NaN infinite: untested spots come last
        rank = np.empty(order.shape, np.int64)
        np.put_along_axis(rank, order, np.arange(spots), axis=1)
        # Each set's ranks are lifted above those of the set before, so that one sort orders them set by set.
        lift = owner * spots
        rank = np.sort(rank[:, spot] + lift, axis=1) - lift
        tested = np.isfinite(statistic).sum(axis=1, keepdims=True)
        hit = rank < tested
        values = np.take_along_axis(statistic, np.take_along_axis(order, rank, axis=1), axis=1)

        # The tiny term gives equal steps to a set whose statistics are all zero.
        step = np.where(hit, np.abs(values) ** weight + 1e-100, 0)
        step /= np.maximum(np.add.reduceat(step, starts, axis=1), 1e-300)[:, owner]
        climbed = step.cumsum(axis=1)
        climbed -= (climbed - step)[:, starts][:, owner]  # each set starts again from zero
        size = np.add.reduceat(hit, starts, axis=1, dtype=int)
        fallen = (rank - earlier) / np.maximum(tested - size, 1)[:, owner]
        after = np.where(hit, climbed - fallen, 0)

        peak = np.maximum.reduceat(after, starts, axis=1)
        dip = np.minimum.reduceat(after - step, starts, axis=1)
        furthest = np.where(peak >= -dip, peak, dip)
        found[:, filled] = np.where((size > 0) & (size < tested), furthest, np.nan)
        return found

    return scores


def _ranking(scores: dige.Scores | dige.Family) -> np.ndarray:
    """The test's statistic, or its evidence if it gives none; bounded, so that its powers stay finite."""
    statistic = scores.evidence if np.isnan(scores.statistic).all() else scores.statistic
    return np.atleast_2d(np.clip(statistic, -1e50, 1e50))


def _edges(members: np.ndarray) -> np.ndarray:
    return edges_between(-np.ones(len(members)), np.ones(len(members)))


def _tally(
    observed: dige.Scores, members: np.ndarray, weight: float
) -> Callable[[dige.Scores], dict[str, np.ndarray]]:
    """Counts the permutations whose score has the observed one's sign, and those of them that go as far."""
    enrichment = _enrichment(members, weight)
    edges = _edges(members)
    real = enrichment(_ranking(observed))[0]
    sign = np.where(real < 0, -1, 1)
    floor = tie_floor(np.abs(real))

    def count(null: dige.Scores) -> dict[str, np.ndarray]:
        scores = enrichment(_ranking(null))
        along = scores * sign
        return {
            "reached": (along >= floor).sum(axis=0),
            "same_sign": (along >= 0).sum(axis=0),
            "counts": histogram(scores, edges),
        }

    return count


@dige.method(
    label="GSEA",
    citation="Subramanian A et al. (2005). Gene set enrichment analysis: a knowledge-based approach for "
    "interpreting genome-wide expression profiles. PNAS 102:15545-15550. doi:10.1073/pnas.0506580102",
    tally=_tally,
    phrase="by gene set enrichment analysis",
)
def gsea(
    family: dige.Family,
    members: np.ndarray,
    weight: Annotated[
        float,
        dige.Param(
            "The power of each spot's statistic in the sum; 0 uses ranks alone.",
            low=0,
            high=2,
            label="Weight exponent",
        ),
    ] = 1.0,
) -> dige.SetScores:
    """Asks whether a set's spots gather among the most increased or the most decreased.

    Walk down the spots, ranked by the test's signed statistic. At a member, climb by its share of the members'
    `|statistic|^weight`; at any other spot, fall by 1 / (number of other spots). The score is the walk's furthest
    point from zero: positive for a raised set, negative for a lowered one. Its p-value is taken among the label
    permutations whose score has the same sign. A set that changes in both directions is better found by `depps`.
    """
    assert family.null
    scores = _enrichment(members, weight)(_ranking(family))[0]
    sums = family.null.sums
    p = np.where(np.isnan(scores), np.nan, family.null.p(sums["reached"], among=sums["same_sign"]))
    whole = ["GSEA cannot score a set that holds every tested spot."] if members.all(axis=1).any() else []
    return dige.SetScores(scores, p, null_edges=_edges(members), null_counts=sums["counts"], notes=whole)


METHODS = [gsea]
