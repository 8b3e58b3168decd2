"""Student's t distribution, exactly, and nearly where SciPy is too slow for millions of permuted statistics."""

import numpy as np
from scipy.special import log_ndtr, stdtr


def t_p_value(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Compute the exact two-sided p-value of Student's t.

    Parameters
    ----------
    t, df : numpy.ndarray
        The statistics and their degrees of freedom, which may be fractional.

    Returns
    -------
    numpy.ndarray
        The p-values; NaN where an input is.
    """
    return 2 * stdtr(df, -np.abs(t))


def treat_p_value(estimate: np.ndarray, se: np.ndarray, df: np.ndarray, log2_threshold: float) -> np.ndarray:
    """Test whether a change is larger than a threshold, as limma's `treat` does.

    The null hypothesis is |change| <= threshold (McCarthy and Smyth 2009, Bioinformatics 25:765). The p-value is
    the chance of so large an estimate, of either sign, when the change lies on the threshold.

    Parameters
    ----------
    estimate, se, df : numpy.ndarray
        The log2 fold changes, their standard errors and their degrees of freedom.
    log2_threshold : float
        The largest change of no interest. With 0 this is the two-sided t-test.

    Returns
    -------
    numpy.ndarray
        The p-values; NaN where an input is.
    """
    size, threshold = np.abs(estimate), abs(log2_threshold)
    same_side = stdtr(df, (threshold - size) / se)
    other_side = stdtr(df, -(threshold + size) / se)
    return np.minimum(same_side + other_side, 1)


def t_evidence(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Approximate -log10 of the two-sided p-value, ten times faster; for ranking, not for reporting.

    Hill's (1970) series (Commun ACM 13:617, algorithm 395) turns t into a normal deviate. The result is within 1%
    from two degrees of freedom and within 0.01% from six, for |t| up to 15. Below two it is exact.

    Parameters
    ----------
    t, df : numpy.ndarray
        The statistics and their degrees of freedom, of one shape.

    Returns
    -------
    numpy.ndarray
        The evidence; larger is stronger.
    """
    a = df - 0.5  # a, b and y are Hill's names
    b = 48 * a * a
    y = a * np.log1p(t * t / df)
    cubic = ((-0.4 * y - 3.3) * y - 24) * y - 85.5
    correction = cubic / (0.8 * y * y + 100 + b) + y + 3
    z = (correction / b + 1) * np.sqrt(y)
    evidence = -(log_ndtr(-z) + np.log(2)) / np.log(10)
    if (few := df < 2).any():
        evidence[few] = -np.log10(t_p_value(t[few], df[few]))
    return evidence
