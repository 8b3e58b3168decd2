"""The variances' prior by maximum likelihood, for errors with very few degrees of freedom.

Smyth (2004) matches the moments of the log variances. With one or two degrees of freedom those are ruled by the
variances that happen to be near zero, which say nothing about the prior. Its degrees of freedom then often come out
infinite, and the noisiest spots are called. The likelihood looks at the upper tail instead.
"""

import numpy as np
from scipy.special import betaln

#: The moments serve from this many degrees of freedom in the typical spot.
FEWEST_DF_FOR_MOMENTS = 3.5
_PRIOR_DF = np.geomspace(1, 60, 24)[:, None]
_ROUNDS = 25


def likelihood_prior(s2: np.ndarray, df: np.ndarray, s2_prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each spot's prior degrees of freedom and variance, NaN where it is left out.

    `s2_prior` gives the shape of the trend. Its level, and the degrees of freedom, are those under which the
    variances are the likeliest draw from a scaled F distribution.
    """
    used = np.isfinite(s2 * df * s2_prior)
    squares, df = (df * s2 / s2_prior)[used], df[used]
    level = np.ones(_PRIOR_DF.shape)
    # The level's own equation, solved by iteration for all degrees of freedom at once.
    for _ in range(_ROUNDS):
        shares = (_PRIOR_DF + df) * squares / (_PRIOR_DF * level + squares)
        level = level * shares.sum(axis=1, keepdims=True) / df.sum()
    scale = _PRIOR_DF * level
    terms = (
        df * np.log(scale) + (_PRIOR_DF + df) * np.log1p(squares / scale) + 2 * betaln(df / 2, _PRIOR_DF / 2)
    )
    best = np.argmin(terms.sum(axis=1))
    return np.where(used, _PRIOR_DF[best, 0], np.nan), s2_prior * level[best, 0]
