"""The power of a two-sided t-test, plain or moderated."""

import numpy as np
from scipy.special import ncfdtr, stdtrit


def t_power(
    shift: np.ndarray | float,
    df: np.ndarray | float,
    level: np.ndarray | float,
    *,
    df_prior: float = 0.0,
    prior_ratio: np.ndarray | float = 1.0,
) -> np.ndarray:
    """The chance of p <= `level` when the true change is `shift` true standard errors.

    A moderated test adds `df_prior` degrees of freedom of a prior variance that is `prior_ratio` times the
    true one. Its pooled variance is taken as a scaled chi-square with the same mean and variance
    (Satterthwaite), which is exact without a prior.
    """
    df_prior = min(df_prior, 1e6)
    pooled = df + df_prior * prior_ratio
    critical = stdtrit(df + df_prior, np.asarray(level) / 2) ** 2 * pooled / (df + df_prior)
    missed = ncfdtr(1, np.minimum(pooled**2 / df, 1e6), np.square(shift), critical)
    # SciPy answers NaN where the chance of a miss underflows.
    return np.where(np.isnan(missed) & (np.square(shift) > critical), 1, 1 - missed)
