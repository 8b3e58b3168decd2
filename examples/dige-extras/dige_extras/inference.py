"""A protein test, two adjusters and a set test."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd

import dige_widgets as dige


@dige.method(
    label="Rank-sum test",
    citation="Mann HB, Whitney DR (1947). On a test of whether one of two random variables is stochastically "
    "larger than the other. Ann Math Stat 18:50-60.",
    needs=[dige.needs.TWO_GROUPS, dige.needs.REPLICATES],
)
def rank_sum(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    min_n: Annotated[int, dige.Param("The fewest values in each group for a spot to be tested.", low=2)] = 4,
) -> dige.Estimates:
    """Compares two groups by their ranks, so that one wild value cannot make or hide a change.

    Works on ratios where there is a pool, and takes the samples as independent. The fold change is the
    median of all differences between the groups, and the statistic is U minus its mean with no change.
    """
    from scipy.stats import mannwhitneyu  # here, so that start-up does not wait for it

    samples = exp.ratios()
    groups = samples.labels("group")
    p, change, statistic = np.full((3, len(exp.spots), len(contrasts)), np.nan)
    for column, contrast in enumerate(contrasts):
        # Sorting puts the gaps last, so spots with the same counts can be tested together.
        first, second = (np.sort(samples.matrix[:, groups == group]) for group in contrast)
        counts = np.column_stack([np.isfinite(first).sum(axis=1), np.isfinite(second).sum(axis=1)])
        for m, n in np.unique(counts[counts.min(axis=1) >= min_n], axis=0):
            rows = (counts == (m, n)).all(axis=1)
            a, b = first[rows, :m], second[rows, :n]
            tied = (np.diff(np.sort(np.hstack([a, b]))) == 0).any(axis=1)
            u, p[rows, column] = mannwhitneyu(a, b, axis=1, method="asymptotic")
            if min(m, n) <= 8 and not tied.all():
                p[np.flatnonzero(rows)[~tied], column] = mannwhitneyu(
                    a[~tied], b[~tied], axis=1, method="exact"
                )[1]
            statistic[rows, column] = u - m * n / 2
            change[rows, column] = np.median(a[:, :, None] - b[:, None, :], axis=(1, 2))
    reason = f"A group has fewer than {min_n} values."
    return dige.Estimates(p, log2_fc=change, statistic=statistic, reason=reason, notes=samples.notes)


@dige.method(label="Two-stage FDR")
def two_stage_bh(
    family: dige.Family,
    alpha: Annotated[float, dige.Param("The false discovery rate.", low=0, high=1, strict=True)] = 0.05,
) -> dige.Adjustment:
    """Holds the false discovery rate, and gains power from a first pass that counts the changed spots.

    The procedure of Benjamini, Krieger and Yekutieli. Its adjusted p-values hold only for this `alpha`.
    """
    first = dige.stats.fdr_adjust(family.p) * (1 + alpha)
    unchanged = np.mean(first > alpha) or 1.0
    return dige.Adjustment(np.minimum(first * unchanged, 1), error_rate="false discovery rate")


@dige.method(
    label="Intensity-weighted FDR",
    citation="Genovese CR, Roeder K, Wasserman L (2006). False discovery control with p-value weighting. "
    "Biometrika 93:509-524.",
)
def weighted_bh(
    family: dige.Family,
    alpha: Annotated[float, dige.Param("The false discovery rate.", low=0, high=1, strict=True)] = 0.05,
    favour: Annotated[
        float, dige.Param("The brightest spot's weight over the faintest one's.", low=1, high=100)
    ] = 3.0,
) -> dige.Adjustment:
    """Holds the false discovery rate, and spends more of it on bright spots, which are easier to identify.

    Benjamini and Hochberg's procedure on each p-value divided by its weight. The weights rise with the rank of
    a spot's intensity and have the mean 1. The rate holds as long as unchanged spots have uniform p-values at
    every intensity, so use a test that allows for noisier faint spots.
    """
    if family.intensity is None:
        weights = np.ones(len(family.p))
        notes = ["The data has no intensities, so all spots were weighted alike."]
    else:
        ranks = pd.Series(family.intensity).rank(pct=True).fillna(0).to_numpy()
        weights = 1 + (favour - 1) * ranks
        notes = []
    weighted = family.p / (weights / weights.mean())
    p_adj = np.minimum(dige.stats.fdr_adjust(weighted), 1)
    return dige.Adjustment(p_adj, error_rate="false discovery rate", notes=notes)


@dige.method(label="Over-representation")
def over_representation(
    family: dige.Family,
    members: np.ndarray,
    cutoff: Annotated[
        float, dige.Param("A spot is a hit if its p-value is at most this.", low=0, high=1, strict=True)
    ] = 0.05,
) -> dige.SetScores:
    """Asks whether a set holds more hits than a random set of tested spots would.

    Fisher's exact test, one-sided; the statistic is the set's number of hits. It takes spots as
    independent, so several spots of one protein make its p-value too small.
    """
    from scipy.stats import hypergeom

    hits = family.p <= cutoff
    inside = members[:, hits].sum(axis=1)
    return dige.SetScores(inside, hypergeom.sf(inside - 1, len(hits), hits.sum(), members.sum(axis=1)))
