"""The moderated t of Smyth (2004), Stat Appl Genet Mol Biol 3:3, for one fit or a batch of permuted ones."""

from dataclasses import dataclass

import numpy as np

from ..linear.least_squares import LinearFit
from .log_odds import log_odds
from .variances import fit_prior, posterior_variance


@dataclass(frozen=True, eq=False)
class Moderated:
    """What `moderate` returns.

    Attributes
    ----------
    t, lods : numpy.ndarray
        The moderated t, and the log-odds that the spot changed. They have the shape of the fit's estimates,
        and are NaN where untested.
    variance, df : numpy.ndarray
        Each spot's posterior variance, and its degrees of freedom.
    df_prior, s2_prior : numpy.ndarray
        The prior's degrees of freedom and variance: one value for each fit, or, with a trend or a robust
        prior, one for each spot.
    """

    t: np.ndarray
    lods: np.ndarray
    variance: np.ndarray
    df: np.ndarray
    df_prior: np.ndarray
    s2_prior: np.ndarray


def moderate(
    fit: LinearFit, min_df: int = 1, *, intensity: np.ndarray | None = None, robust: bool = False
) -> Moderated:
    """Test a linear model's contrasts with moderated variances, as limma's `eBayes` does.

    Parameters
    ----------
    fit : LinearFit
        From `LinearModel.fit`, for one design or a batch.
    min_df : int
        Spots with fewer residual degrees of freedom are not tested. The prior comes from the spots with at
        least one tested contrast.
    intensity, robust
        As in `squeeze_variances`.

    Returns
    -------
    Moderated

    Examples
    --------
    >>> from dige_widgets import stats
    >>> y = np.random.default_rng(0).normal(size=(200, 6))
    >>> treated = np.array([[0, 0, 0, 1, 1, 1.0]]).T
    >>> moderated = stats.moderate(stats.LinearModel(y, np.ones((6, 1))).fit(treated, np.eye(1)))
    >>> stats.t_p_value(moderated.t, moderated.df).shape
    (1, 200)
    """
    if fit.rss.ndim == 1:
        as_batch = LinearFit(fit.estimate[:, None], fit.unscaled[:, None], fit.rss[None], fit.df[None])
        one = moderate(as_batch, min_df, intensity=intensity, robust=robust)
        return Moderated(
            one.t[:, 0], one.lods[:, 0], one.variance[0], one.df[0], one.df_prior[0], one.s2_prior[0]
        )
    used = (fit.df >= max(min_df, 1)) & ~np.isnan(fit.estimate).all(axis=0)
    df = np.where(used, fit.df, 1)
    df_prior, s2_prior = fit_prior(fit.rss / df, df, used, intensity, robust)
    variance = posterior_variance(fit.rss, df, df_prior, s2_prior)
    variance[~used | (variance == 0)] = np.nan
    # The prior cannot be worth more than the spots that it was estimated from.
    pooled_df = (df * used).sum(axis=1, keepdims=True)
    total_df = np.minimum(df + df_prior, np.maximum(pooled_df, 1))

    t = fit.unscaled * variance  # in place from here, since permutations make these arrays large
    np.sqrt(t, out=t)
    np.divide(fit.estimate, t, out=t)
    lods = log_odds(t, fit.unscaled, np.where(used, total_df, np.nan), df_prior, s2_prior)
    if intensity is None and not robust:
        df_prior, s2_prior = df_prior[:, 0], s2_prior[:, 0]
    return Moderated(t, lods, variance, total_df, df_prior, s2_prior)
