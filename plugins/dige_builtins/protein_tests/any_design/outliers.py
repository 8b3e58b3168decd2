"""Winsorizes single values that lie far beyond a spot's others, as a speck of dust or a wrong match does."""

from collections.abc import Callable

import numpy as np

from dige_widgets import stats

#: A value is an outlier below this p-value. Real noise has heavy tails, and a looser limit gives false calls.
_P_VALUE = 2e-5
#: It is moved in to this many standard deviations. Leaving it out would make the spot look more precise than it is.
_LIMIT = 2.5
#: The other spots count for no more degrees of freedom than this in judging a value.
_MOST_PRIOR_DF = 30
_FEWEST_SPOTS = 20


def winsorized(
    values: np.ndarray,
    first: stats.BlockResiduals,
    residuals: Callable[[np.ndarray], stats.BlockResiduals],
    intensity: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The values with their outliers moved in, and the share of its residual that each value kept.

    `first` has the residuals of `values`, and `residuals` gives those of some other rows. Each round looks at one
    value a spot: the furthest from the spot's median. The labels thus cannot pick a value that lies among the
    other group's, whose removal would create a difference.
    """
    values, kept = values.copy(), np.ones(values.shape)
    if (first.s2 > 0).sum() < _FEWEST_SPOTS:
        return values, kept
    _, df_prior, s2_prior = stats.squeeze_variances(first.s2, first.df, intensity=intensity)
    df_prior = np.minimum(df_prior, _MOST_PRIOR_DF)
    rows, fit = np.arange(len(values)), first
    for _ in range(1 + values.shape[1] // 10):
        offsets = np.nan_to_num(values[rows] - stats.column_quantiles(values[rows].T, 0.5)[:, None])
        columns = np.abs(offsets).argmax(axis=1)
        at = np.arange(len(rows)), columns
        deleted, square = fit.deleted[at], np.square(fit.deleted[at]) * fit.precision[at]
        # The moderated variance of the spot without this value.
        df = np.where(fit.df >= 2, fit.df - 1 + df_prior[rows], np.nan)
        variance = (np.maximum(fit.s2 * fit.df - square, 0) + df_prior[rows] * s2_prior[rows]) / df
        t = np.sqrt(square / np.where(variance > 0, variance, np.nan))
        far = (stats.t_p_value(t, df) < _P_VALUE) & (deleted * offsets[at] > 0)
        if not far.any():
            break
        rows, columns, share = rows[far], columns[far], _LIMIT / t[far]
        values[rows, columns] -= deleted[far] * (1 - share)
        kept[rows, columns] *= share
        fit = residuals(values[rows])
    return values, kept
