"""Adjusted p-values, and intervals at an adjusted level."""

import numpy as np
from scipy.special import stdtrit


def fdr_adjust(p: np.ndarray) -> np.ndarray:
    """Adjust p-values as Benjamini and Hochberg (1995), J R Stat Soc B 57:289, do.

    The j-th smallest of n p-values becomes the least n p(k) / k for k >= j.

    Parameters
    ----------
    p : numpy.ndarray
        One family of p-values. NaN does not count as a test.

    Returns
    -------
    numpy.ndarray
        The adjusted p-values. NaN stays NaN.

    Examples
    --------
    >>> fdr_adjust(np.array([0.01, np.nan, 0.04]))
    array([0.02,  nan, 0.04])
    """
    p = np.asarray(p, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    scaled = p[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(p.shape, np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def fold_change_interval(
    log2_fc: np.ndarray, se: np.ndarray, df: np.ndarray, level: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Compute two-sided confidence intervals of fold changes.

    Parameters
    ----------
    log2_fc, se : numpy.ndarray
        The log2 fold changes and their standard errors.
    df : numpy.ndarray
        The degrees of freedom of Student's t. Where they are NaN, the normal distribution is used.
    level : numpy.ndarray or float
        The chance that an interval misses the true value, such as 0.05.

    Returns
    -------
    low, high : numpy.ndarray
        The limits, as fold changes and not as their logarithms.
    """
    df = np.where(np.isnan(df), np.inf, df)
    # The quantile is slow, and few pairs of df and level occur. As complex numbers, pairs are quick to tell apart.
    pairs = df + 1j * np.asarray(level)
    distinct, place = np.unique(pairs, return_inverse=True)
    half = -stdtrit(distinct.real, distinct.imag / 2)[place].reshape(pairs.shape) * se
    with np.errstate(over="ignore"):
        return 2 ** (log2_fc - half), 2 ** (log2_fc + half)
