"""Significance analysis of microarrays: a test that leaves its p-values to the host's permutations."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

import dige_widgets as dige


@dige.method(
    label="SAM",
    citation="Tusher VG, Tibshirani R, Chu G (2001). Significance analysis of microarrays applied to the ionizing "
    "radiation response. PNAS 98:5116-5121.",
    needs=[dige.needs.TWO_GROUPS, dige.needs.REPLICATES],
    alternative=False,
)
def sam(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    s0_percentile: Annotated[
        float, dige.Param("This percentile of the standard errors is added to each of them.", low=0, high=100)
    ] = 50,
) -> dige.Estimates:
    """A t statistic with a constant added to its denominator, so that a tiny variance does not make a call."""
    ratios = exp.ratios()
    groups = ratios.labels("group")
    change, statistic = np.full((2, len(exp.spots), len(contrasts)), np.nan)
    for column, contrast in enumerate(contrasts):
        a, b = (ratios.matrix[:, groups == group] for group in contrast)
        m, n = np.isfinite(a).sum(axis=1), np.isfinite(b).sum(axis=1)
        rows = (m > 1) & (n > 1)
        a, b, m, n = a[rows], b[rows], m[rows], n[rows]
        se = np.sqrt((m * np.nanvar(a, axis=1) + n * np.nanvar(b, axis=1)) / (m + n - 2) * (1 / m + 1 / n))
        change[rows, column] = np.nanmean(a, axis=1) - np.nanmean(b, axis=1)
        if rows.any():
            statistic[rows, column] = change[rows, column] / (se + np.percentile(se, s0_percentile))
    reason = "A group has fewer than two values."
    return dige.Estimates(
        None, evidence=np.abs(statistic), statistic=statistic, log2_fc=change, reason=reason
    )
