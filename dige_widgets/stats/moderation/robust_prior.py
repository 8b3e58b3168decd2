"""The variances' prior when some spots are far noisier than the rest.

Phipson, Lee, Majewski, Alexander and Smyth (2016), Ann Appl Stat 10:946. The prior is fitted to the moments of
the winsorized log variances. A spot that is too variable for it then gets fewer prior degrees of freedom.
"""

from functools import cache

import numpy as np
from scipy.special import fdtr, fdtrc, fdtri, gammainc, gammaincc, gammainccinv, gammaincinv

from ..quantiles import mean_ranks
from ..smoothing.loess import lowess
from .priors import trend_prior

#: The shares of the log variances that are pulled in at the low and the high end, and the span of their
#: trend. These are limma's defaults.
_TAILS = np.array([0.05, 0.1])
_SPAN = 0.4
_LEVELS = np.array([_TAILS[0], 1 - _TAILS[1]])
#: With fewer spots, neither tail holds one.
_FEWEST = 10
#: Tail probabilities are kept above this, so that they have a logarithm and a quantile.
_TINY = 1e-300


def robust_prior(
    s2: np.ndarray, df: np.ndarray, intensity: np.ndarray | None
) -> tuple[np.ndarray | float, np.ndarray]:
    """Each spot's d0 and s0². With `intensity`, s0² follows a lowess curve along it."""
    median = np.median(s2)
    if len(s2) < _FEWEST or median <= 0:
        return trend_prior(s2, df, intensity)
    s2 = np.maximum(s2, 1e-12 * median)  # a zero has no logarithm
    plain_df, plain_s2 = trend_prior(s2, df, intensity)
    top_df = float(df.max())
    z = np.log(plain_s2 * _restated(s2 / plain_s2, df, top_df, plain_df))
    trend = np.zeros(len(z)) if intensity is None else lowess(intensity, z, span=_SPAN)
    winsorized = np.clip(z - trend, *np.quantile(z - trend, _LEVELS))
    variance = winsorized.var(ddof=1)
    if variance <= _winsorized_moments(top_df, np.inf)[1]:  # chance alone explains it
        df_prior = np.inf
    elif np.isinf(plain_df):  # no outlier has widened the plain prior
        return plain_df, plain_s2
    else:
        df_prior = _matching_df(variance, top_df, plain_df)
    expected, _ = _winsorized_moments(top_df, df_prior)
    log_prior = trend + winsorized.mean() - expected
    return _df_of_each_spot(np.exp(z - log_prior), top_df, df_prior), np.exp(log_prior)


def _restated(f: np.ndarray, df: np.ndarray, top_df: float, df_prior: float) -> np.ndarray:
    """The F statistics that would be just as probable on `top_df` degrees of freedom, so that all compare."""
    f = f.copy()
    fewer = np.flatnonzero(df < top_df)
    high, low = fewer[f[fewer] > 1], fewer[f[fewer] <= 1]  # each from its own tail, where it is precise
    f[high] = _upper_quantile(_upper_tail(f[high], df[high], df_prior), top_df, df_prior)
    f[low] = _lower_quantile(_lower_tail(f[low], df[low], df_prior), top_df, df_prior)
    return f


def _matching_df(variance: float, df: float, plain_df: float) -> float:
    """The d0 at which winsorized log F has this variance. Outliers only lower d0, so it is not below `plain_df`.

    The variance is nearly a straight line in 1 / d0, so the secant method needs few steps. Importing
    `scipy.optimize` for it would take many times as long as a whole analysis.
    """

    def excess(inverse_df: float) -> float:
        return _winsorized_moments(df, 1 / inverse_df)[1] - variance

    previous, previous_excess = 0.0, _winsorized_moments(df, np.inf)[1] - variance
    latest, latest_excess = 1 / plain_df, excess(1 / plain_df)
    if latest_excess <= 0:
        return plain_df
    for _ in range(50):
        if abs(latest_excess) < 1e-11 * variance or latest_excess == previous_excess:
            break
        step = latest_excess * (latest - previous) / (latest_excess - previous_excess)
        previous, previous_excess = latest, latest_excess
        latest = min(max(latest - step, 1e-12), 1 / plain_df)
        latest_excess = excess(latest)
    return 1 / latest


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes on 0 to 1, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    return (nodes + 1) / 2, weights


def _winsorized_moments(df: float, df_prior: float) -> tuple[float, float]:
    """The mean and variance of log F(df, df_prior), with its tails moved onto their quantiles."""
    ends = np.log(_lower_quantile(_LEVELS, df, df_prior))
    nodes, weights = _quadrature()
    z = ends[0] + (ends[1] - ends[0]) * nodes
    chi2 = df * np.exp(z)
    decay = chi2 if np.isinf(df_prior) else (df + df_prior) * np.log1p(chi2 / df_prior)
    log_density = (df * z - decay) / 2  # up to a constant: the mass between the ends is known
    mass = weights * np.exp(log_density - log_density.max())
    mass *= (1 - _TAILS.sum()) / mass.sum()
    mean = mass @ z + _TAILS @ ends
    return mean, mass @ (z - mean) ** 2 + _TAILS @ (ends - mean) ** 2


def _df_of_each_spot(f: np.ndarray, df: float, df_prior: float) -> np.ndarray:
    """A mean of `df_prior` and an outlier's degrees of freedom, weighted by the chance of being an outlier."""
    n = len(f)
    tail = _upper_tail(f, df, df_prior)
    observed_tail = (n - mean_ranks(f) - 0.5) / n
    ordinary = np.minimum(tail / observed_tail, 1)
    if (ordinary == 1).all():
        return np.full(n, df_prior)
    order = np.argsort(-f)
    if np.isinf(df_prior):  # all spots' degrees of freedom together stand in for infinity
        ranked = np.where(ordinary < 1, ordinary * n * df, np.inf)[order]
    else:
        ranked = (ordinary * df_prior + (1 - ordinary) * _outlier_df(f.max(), df, df_prior))[order]
        # The noisiest spots share the lowest running mean, as the first block of an isotonic regression.
        running_mean = np.cumsum(ranked) / np.arange(1, n + 1)
        lowest = running_mean.argmin()
        ranked[: lowest + 1] = running_mean[lowest]
    each = np.empty(n)
    each[order] = np.maximum.accumulate(ranked)  # a noisier spot never gets more than a quieter one
    return each


def _outlier_df(largest: float, df: float, df_prior: float) -> float:
    """About the d0 that makes the largest F a median. Its log tail is nearly proportional to d0."""
    for _ in range(2):  # limma stops after two steps too
        df_prior *= np.log(0.5) / np.log(_upper_tail(np.asarray(largest), df, df_prior))
    return float(df_prior)


# SciPy's F distribution does not take an infinite denominator, where F is a chi-square over its df.


def _upper_tail(f: np.ndarray, df: np.ndarray | float, df_prior: float) -> np.ndarray:
    return np.maximum(gammaincc(df / 2, f * df / 2) if np.isinf(df_prior) else fdtrc(df, df_prior, f), _TINY)


def _lower_tail(f: np.ndarray, df: np.ndarray | float, df_prior: float) -> np.ndarray:
    return np.maximum(gammainc(df / 2, f * df / 2) if np.isinf(df_prior) else fdtr(df, df_prior, f), _TINY)


def _upper_quantile(tail: np.ndarray, df: float, df_prior: float) -> np.ndarray:
    return 2 * gammainccinv(df / 2, tail) / df if np.isinf(df_prior) else 1 / fdtri(df_prior, df, tail)


def _lower_quantile(tail: np.ndarray, df: float, df_prior: float) -> np.ndarray:
    return 2 * gammaincinv(df / 2, tail) / df if np.isinf(df_prior) else fdtri(df, df_prior, tail)
