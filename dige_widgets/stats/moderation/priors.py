"""The variances' prior by the method of moments on their logarithms (Smyth 2004, section 6.2).

If s² is s0² times an F(d, d0) variable, then e = log s² - digamma(d/2) + log(d/2) has the mean
log s0² - digamma(d0/2) + log(d0/2) and the variance trigamma(d/2) + trigamma(d0/2).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma, zeta

#: Variances are raised to this share of their median, so that a zero has a logarithm. It is limma's value.
_FLOOR = 1e-5


def moment_prior(s2: np.ndarray, df: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One d0 and one s0² for each row of batch x spots, from its `used` spots."""
    n = np.maximum(used.sum(axis=1), 1)
    s2, df = np.where(used, s2, 1.0), np.where(used, df, 1)
    average = np.einsum("bs,bs->b", s2, used) / n
    # A median is slow, and never above twice the mean: most rows are seen to need no floor without it.
    for row in np.flatnonzero(s2.min(axis=1, initial=np.inf) <= 2 * _FLOOR * average):
        s2[row] = np.maximum(s2[row], _floor(s2[row, used[row]]))
        average[row] = s2[row, used[row]].mean()
    e = np.log(s2) - _of_each(_log_bias, df)
    mean = np.einsum("bs,bs->b", e, used) / n
    deviation = (e - mean[:, None]) * used
    observed = np.einsum("bs,bs->b", deviation, deviation) / np.maximum(n - 1, 1)
    by_chance = np.einsum("bs,bs->b", _of_each(_log_variance, df), used) / n
    df_prior = _df_with_log_variance(observed - by_chance)
    # Where all spots have one variance, their plain mean is its best estimate.
    s2_prior = np.where(np.isfinite(df_prior), np.exp(mean + _log_bias(df_prior)), average)
    return np.where(n > 1, df_prior, 0.0), np.where(s2_prior > 0, s2_prior, 1)


def trend_prior(s2: np.ndarray, df: np.ndarray, intensity: np.ndarray | None) -> tuple[float, np.ndarray]:
    """One d0, and an s0² for each spot that follows a spline in its intensity, if that is given.

    This is limma-trend (Law et al. 2014, Genome Biol 15:R29): the mean of e becomes a regression.
    """
    n = len(s2)
    columns = 1 + (n >= 3) + (n >= 6) + (n >= 30)  # as many as limma takes
    if intensity is not None:
        columns = min(columns, len(np.unique(intensity)))
    if intensity is None or columns < 2:
        df_shared, s2_shared = moment_prior(s2[None], df[None], np.ones((1, n), bool))
        return df_shared[0], np.full(n, s2_shared[0])
    e = np.log(np.maximum(s2, _floor(s2))) - _log_bias(df)
    basis = _natural_spline(intensity, columns)
    coefficients, _, rank, _ = np.linalg.lstsq(basis, e)
    trend = basis @ coefficients
    observed = np.square(e - trend).sum() / (n - rank)
    df_prior = _df_with_log_variance(observed - _of_each(_log_variance, df).mean())
    return float(df_prior), np.exp(trend + _log_bias(df_prior))


def _floor(s2: np.ndarray) -> float:
    return _FLOOR * (float(np.median(s2)) or 1)


def _log_bias(df: np.ndarray) -> np.ndarray:
    """The mean of the logarithm of a chi-square over its degrees of freedom; zero for infinitely many."""
    half = np.minimum(df, 1e300) / 2
    return digamma(half) - np.log(half)


def _log_variance(df: np.ndarray) -> np.ndarray:
    """The variance of that logarithm: trigamma(df / 2), which is Hurwitz's zeta function of 2."""
    return zeta(2, df / 2)


def _of_each(function: Callable[[np.ndarray], np.ndarray], df: np.ndarray) -> np.ndarray:
    """Degrees of freedom take few values, and a table of them is much faster than a special function."""
    if df.dtype.kind != "i":
        distinct, place = np.unique(df, return_inverse=True)
        return function(distinct)[place].reshape(df.shape)
    return function(np.maximum(np.arange(df.max(initial=0) + 1), 1))[df]


def _df_with_log_variance(variance: np.ndarray) -> np.ndarray:
    """The inverse of `_log_variance`; infinite for a variance that is not positive.

    Newton's method on 1 / trigamma, which is nearly a straight line (Smyth 2004, appendix).
    """
    target = np.where(variance > 0, variance, 1)
    half = 0.5 + 1 / target
    for _ in range(50):
        trigamma, slope = zeta(2, half), -2 * zeta(3, half)
        step = trigamma * (1 - trigamma / target) / slope
        half = half + step
        if (np.abs(step) < 1e-10 * half).all():
            break
    return np.where(variance > 0, 2 * half, np.inf)


def _natural_spline(x: np.ndarray, columns: int) -> np.ndarray:
    """A basis of the natural cubic splines with `columns` knots at even quantiles of x, the ends included.

    Hastie, Tibshirani and Friedman (2009), The Elements of Statistical Learning, equations 5.4 and 5.5.
    """
    x = (x - x.min()) / np.ptp(x)  # the last knot is now 1, and no x lies beyond it
    knots = np.unique(np.quantile(x, np.linspace(0, 1, columns)))[:-1]
    beyond = np.maximum(x[:, None] - knots, 0)
    cubics = beyond * beyond * beyond / (1 - knots)
    return np.column_stack([np.ones(len(x)), x, cubics[:, :-1] - cubics[:, -1:]])
