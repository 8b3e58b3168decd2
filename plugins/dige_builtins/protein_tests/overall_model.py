"""Fernández's model of all spots in one stage."""

from collections.abc import Sequence

import numpy as np

import dige_widgets as dige
from dige_widgets import needs, stats

from ..citations import FERNANDEZ_2008
from .common import CONFOUNDED, NO_DF, NO_VARIANCE, indicators, too_few

_ALONE = (
    "No other spot has values in both groups, so this one cannot be told from the groups' overall levels."
)
_ONE_VARIANCE = (
    "The overall model gives every spot the same error variance, so the p-values of noisy spots are too small and "
    "those of precise spots too large."
)


@dige.method(
    label="Overall model",
    citation=FERNANDEZ_2008,
    needs=[needs.TWO_GROUPS, needs.REPLICATES],
    pool="drop",
    allows_for=(),
    alternative=False,
    phrase="in one linear model of all spots with a common error variance",
)
def overall_model(exp: dige.Experiment, contrasts: Sequence[dige.Contrast]) -> dige.Estimates:
    """Fits all spots in one model with one error variance, and finds those that change more than the rest.

    This is the paper's Eq. 1, `value = mean + group + dye + gel + spot + spot:group + error`, by least
    squares on the sample channels. The pool is not used, unless the normalizer has already subtracted it.

    A spot's change is its `spot:group` interaction. The `group` effect that all spots share counts as a
    matter of loading, as in the two-stage analysis, so the changes sum to zero over the spots that both
    groups show. The standard errors are exact and allow for the estimated dye, gel and group effects.

    One variance for all gives many degrees of freedom, and tests even a spot with one value in each group.
    Its price is that noisy spots are called too easily. A spot's own variation from gel to gel counts as
    error, which ratios to the pool would remove. A spot whose replicates are all equal, as saturated or
    filled-in values are, is not tested.
    """
    data = exp.samples()
    seen, values = np.isfinite(data.matrix), np.nan_to_num(data.matrix)
    groups = indicators(data.labels("group"), data.groups)
    terms = np.hstack(
        [indicators(data.labels(name), sorted(set(data.labels(name)))) for name in ("dye", "gel")]
    )
    counts = seen @ groups
    share = seen / np.maximum(counts @ groups.T, 1)

    def absorbed(array: np.ndarray) -> np.ndarray:
        """Without each spot's mean in each group, which leaves equations for the dyes and gels alone."""
        return seen * (array - (share * array) @ groups @ groups.T)

    normal = terms.T @ (np.diag(seen.sum(axis=0)) - (share.T @ seen) * (groups @ groups.T)) @ terms
    sizes, axes = np.linalg.eigh(normal)
    known = sizes > 1e-11 * seen.sum()
    root = terms @ axes[:, known] / np.sqrt(sizes[known])
    corrected = values - root @ (absorbed(values).sum(axis=0) @ root)
    df = seen.sum() - np.count_nonzero(counts) - known.sum()
    variance = np.square(absorbed(corrected)).sum() / df if df > 0 else np.nan

    estimate, unscaled = np.full((2, len(data.spots), len(contrasts)), np.nan)
    reason = too_few(data, contrasts)
    for column, (first, second) in enumerate(contrasts):
        rows = np.flatnonzero(reason[:, column] == "")
        if len(rows) < 2:
            reason[rows, column] = _ALONE
            continue
        weights = share[rows] * (groups[:, data.groups.index(first)] - groups[:, data.groups.index(second)])
        change, own = (weights * corrected[rows]).sum(axis=1), np.square(weights).sum(axis=1)
        weights -= weights.mean(axis=0)
        estimable = (np.abs(weights @ terms @ axes[:, ~known]) < 1e-7).all(axis=1)
        estimate[rows, column] = np.where(estimable, change - change.mean(), np.nan)
        unscaled[rows, column] = (
            own + (own.mean() - 2 * own) / len(rows) + np.square(weights @ root).sum(axis=1)
        )
        reason[rows, column] = np.where(estimable, NO_VARIANCE if df > 0 else NO_DF, CONFOUNDED)
    se = np.sqrt(unscaled * (variance if variance > 1e-20 else np.nan))
    se[(counts.max(axis=1) > 1) & (np.square(absorbed(values)).sum(axis=1) < 1e-20)] = np.nan
    t, degrees = estimate / se, np.full(se.shape, float(df))
    return dige.Estimates(
        stats.t_p_value(t, degrees),
        log2_fc=estimate,
        se=se,
        df=degrees,
        statistic=t,
        n=data.counts(contrasts),
        reason=reason,
        summary={"variance": float(variance)},
        notes=[_ONE_VARIANCE],
    )


METHODS = [overall_model]
