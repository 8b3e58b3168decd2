"""Empirical Bayes variances: each spot's own, moved towards what all spots suggest.

Smyth (2004), Stat Appl Genet Mol Biol 3:3, takes the true variances as a draw from a scaled inverse
chi-square prior, so that the observed ones follow a scaled F distribution.
"""

from typing import NamedTuple

import numpy as np

from .priors import moment_prior, trend_prior
from .robust_prior import robust_prior


class SqueezedVariances(NamedTuple):
    """What `squeeze_variances` returns. Each field has the variances' shape, with NaN for a spot left out.

    Attributes
    ----------
    variance : numpy.ndarray
        The posterior variance.
    df_prior : numpy.ndarray
        The prior's degrees of freedom; infinite if the spots' variances differ by chance alone.
    s2_prior : numpy.ndarray
        The prior variance.
    """

    variance: np.ndarray
    df_prior: np.ndarray
    s2_prior: np.ndarray


def squeeze_variances(
    s2: np.ndarray, df: np.ndarray | float, *, intensity: np.ndarray | None = None, robust: bool = False
) -> SqueezedVariances:
    """Moderate the spots' variances, as limma's `squeezeVar` does.

    Parameters
    ----------
    s2 : numpy.ndarray
        Each spot's residual variance, or a batch x spots array of them. A spot with NaN is left out.
    df : numpy.ndarray or float
        The variances' degrees of freedom, which may be fractional. A spot with none is left out.
    intensity : numpy.ndarray, optional
        Each spot's mean log2 intensity. If given, the prior variance is a smooth function of it.
        A spot with NaN counts as one of median intensity.
    robust : bool
        Keep outlying variances from widening the prior, and moderate them less.

    Returns
    -------
    SqueezedVariances
        The posterior variance `(df_prior * s2_prior + df * s2) / (df_prior + df)`, and its prior.

    Examples
    --------
    >>> s2 = np.random.default_rng(0).chisquare(4, 500) / 4
    >>> variance, df_prior, s2_prior = squeeze_variances(s2, 4)
    >>> bool(variance.std() < s2.std())
    True
    """
    shape = np.shape(s2)
    s2 = np.atleast_2d(s2)
    df = np.broadcast_to(df, s2.shape)
    used = np.isfinite(s2) & np.isfinite(df) & (df > 1e-6)
    df_prior, s2_prior = (np.where(used, part, np.nan) for part in fit_prior(s2, df, used, intensity, robust))
    variance = posterior_variance(s2 * df, df, df_prior, s2_prior)
    return SqueezedVariances(variance.reshape(shape), df_prior.reshape(shape), s2_prior.reshape(shape))


def fit_prior(
    s2: np.ndarray, df: np.ndarray, used: np.ndarray, intensity: np.ndarray | None, robust: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The prior's degrees of freedom and variance for each row of batch x spots, from the `used` spots.

    Both are batch x 1 where all spots share them, and batch x spots otherwise.
    """
    intensity = _completed(intensity)
    if intensity is None and not robust:
        df_shared, s2_shared = moment_prior(s2, df, used)
        return df_shared[:, None], s2_shared[:, None]
    df_prior, s2_prior = np.full(s2.shape, np.nan), np.full(s2.shape, np.nan)
    fit = robust_prior if robust else trend_prior
    for row in np.flatnonzero(used.any(axis=1)):
        spots = used[row]
        along = None if intensity is None else intensity[spots]
        df_prior[row, spots], s2_prior[row, spots] = fit(s2[row, spots], df[row, spots], along)
    return df_prior, s2_prior


def posterior_variance(
    rss: np.ndarray, df: np.ndarray, df_prior: np.ndarray, s2_prior: np.ndarray
) -> np.ndarray:
    """The mean of the spot's variance and the prior's, weighted by their degrees of freedom."""
    weight = np.minimum(df_prior, 1e15)  # as good as infinite, without inf / inf
    return (rss + weight * s2_prior) / (df + weight)


def _completed(intensity: np.ndarray | None) -> np.ndarray | None:
    """With the median in place of what is unknown; None if nothing is known."""
    if intensity is None:
        return None
    intensity = np.asarray(intensity, dtype=float)
    known = np.isfinite(intensity)
    return np.where(known, intensity, np.median(intensity[known])) if known.any() else None
