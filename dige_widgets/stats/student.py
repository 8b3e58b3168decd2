"""Student's t distribution, where SciPy is too slow for millions of permuted statistics."""

import numpy as np
from scipy.special import log_ndtr, stdtr


def t_p_value(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The exact two-sided p-value."""
    return 2 * stdtr(df, -np.abs(t))


def t_evidence(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Nearly -log10 of the two-sided p-value, ten times faster; for ranking, not for reporting.

    It uses Hill's (1970) normalizing transformation, which is within 1% from two degrees of freedom and
    within 0.01% from six, for |t| up to 15.
    """
    a = df - 0.5
    b = 48 * a * a
    y = a * np.log1p(t * t / df)
    z = (((((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3) / b + 1) * np.sqrt(y)
    evidence = -(log_ndtr(-z) + np.log(2)) / np.log(10)
    if (few := df < 2).any():
        evidence[few] = -np.log10(t_p_value(t[few], df[few]))
    return evidence
