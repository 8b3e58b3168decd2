"""Smyth's (2004) moderated t and log-odds, for one fit or a batch of permuted ones."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, stdtr, stdtrit, zeta

from .linear import LinearFit

#: The prior share of changed spots, and the limits of a true change's prior standard deviation.
_PROPORTION = 0.01
_CHANGE_SD = (0.1, 4.0)


@dataclass(frozen=True, eq=False)
class Moderated:
    """`t` and `lods` have the shape of the fit's estimates, and are NaN where untested."""

    t: np.ndarray
    lods: np.ndarray
    #: Each spot's posterior variance and its degrees of freedom.
    variance: np.ndarray
    df: np.ndarray
    df_prior: np.ndarray
    s2_prior: np.ndarray


def moderate(fit: LinearFit, min_df: int = 1) -> Moderated:
    """Test each estimable contrast of the spots with at least `min_df` residual degrees of freedom.

    The prior comes from the spots with at least one tested contrast.
    """
    if fit.rss.ndim == 1:
        batch = moderate(
            LinearFit(fit.estimate[:, None], fit.unscaled[:, None], fit.rss[None], fit.df[None]), min_df
        )
        return Moderated(
            batch.t[:, 0],
            batch.lods[:, 0],
            batch.variance[0],
            batch.df[0],
            batch.df_prior[0],
            batch.s2_prior[0],
        )
    estimable = ~np.isnan(fit.estimate)
    used = (fit.df >= max(min_df, 1)) & estimable.any(axis=0)
    df = np.where(used, fit.df, 1)
    df_prior, s2_prior = (figure[:, None] for figure in _variance_prior(fit.rss / df, df, used))
    pooled = (df * used).sum(axis=1, keepdims=True)
    weight = np.minimum(df_prior, 1e15)
    variance = np.where(used, (fit.rss + weight * s2_prior) / (df + weight), np.nan)
    variance[variance == 0] = np.nan
    total = np.minimum(df + df_prior, np.maximum(pooled, 1))

    t = fit.unscaled * variance
    np.sqrt(t, out=t)
    np.divide(fit.estimate, t, out=t)
    share = t * t
    share /= total
    counts = (estimable & used).sum(axis=2, dtype=np.int32)
    limits = np.square(_CHANGE_SD)[:, None, None] / s2_prior
    prior = _change_prior(t, share, fit.unscaled, total, np.where(used, total, 1).max(axis=1), counts, limits)

    shrink = fit.unscaled + prior[:, :, None]
    np.divide(fit.unscaled, shrink, out=shrink)
    lods = share * shrink
    lods += 1
    share += 1
    np.divide(share, lods, out=lods)
    np.log(lods, out=lods)
    lods *= 1 + total
    for row in np.flatnonzero(df_prior > 1e6):  # all spots have one variance, and t is normal
        lods[:, row] = t[:, row] ** 2 * (1 - shrink[:, row])
    lods += np.log(shrink, out=shrink)
    lods *= 0.5
    lods += np.log(_PROPORTION / (1 - _PROPORTION))
    return Moderated(t, lods, variance, total, df_prior[:, 0], s2_prior[:, 0])


def _variance_prior(s2: np.ndarray, df: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the scaled F distribution whose logarithm has the variances' first two moments."""
    n = np.maximum(used.sum(axis=1), 1)
    s2 = np.where(used, s2, 1)
    average = np.einsum("bs,bs->b", s2, used) / n
    for row in np.flatnonzero(s2.min(axis=1) <= 2e-5 * average):  # no median exceeds twice the mean
        s2[row] = np.maximum(s2[row], 1e-5 * (np.median(s2[row, used[row]]) or 1))
        average[row] = s2[row, used[row]].mean()
    half = np.maximum(np.arange(df.max() + 1), 1) / 2
    e = np.log(s2) - (digamma(half) - np.log(half))[df]
    mean = (e * used).sum(axis=1) / n
    e -= mean[:, None]
    e *= used
    excess = np.einsum("bs,bs->b", e, e) / np.maximum(n - 1, 1) - (zeta(2, half)[df] * used).sum(axis=1) / n
    varied = excess > 0
    prior = _trigamma_inverse(np.where(varied, excess, 1))
    scale = np.where(varied, np.exp(mean + digamma(prior) - np.log(prior)), average)
    return np.select([varied, n > 1], [2 * prior, np.inf], 0.0), np.where(scale > 0, scale, 1)


def _trigamma_inverse(x: np.ndarray) -> np.ndarray:
    """Newton's method on 1 / trigamma, which is nearly a straight line."""
    y = 0.5 + 1 / x
    for _ in range(50):
        trigamma = zeta(2, y)
        step = trigamma * (1 - trigamma / x) / (-2 * zeta(3, y))
        y = y + step
        if (np.abs(step) < 1e-10 * y).all():
            break
    return y


def _change_prior(
    t: np.ndarray,
    share: np.ndarray,
    unscaled: np.ndarray,
    df: np.ndarray,
    top_df: np.ndarray,
    counts: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    """Contrasts x batch: the unscaled variance of true changes that explains the smallest p-values."""
    targets = np.ceil(_PROPORTION / 2 * counts)[:, :, None]
    most = max(int(targets.max()), 1)
    spots = _strongest(share, df, most + 2 + most // 4 if t.shape[1] > 1 else t.shape[2])
    size = np.abs(np.take_along_axis(t, spots, axis=2))
    own_df = np.take_along_axis(df[None], spots, axis=2)
    tail = stdtr(own_df, -size)
    order = np.argsort(tail, axis=2, kind="stable")[:, :, :most]
    size, own_df, tail, spots = (np.take_along_axis(a, order, axis=2) for a in (size, own_df, tail, spots))

    rank, n = np.arange(most) + 0.5, np.maximum(counts, 1)[:, :, None]
    proportion = np.maximum(targets / n, _PROPORTION)
    wanted = (rank / n - (1 - proportion) * 2 * tail) / proportion
    beyond = (wanted > 2 * tail) & (rank < targets)
    top = np.broadcast_to(top_df[:, None], beyond.shape)[beyond]
    size, tail = size[beyond], tail[beyond]
    lower = (own_df[beyond] < top) & (tail > 1e-300)  # restate these with the most degrees of freedom
    size[lower] = -stdtrit(top[lower], tail[lower])
    variance = np.zeros(beyond.shape)
    inflation = (size / stdtrit(top, wanted[beyond] / 2)) ** 2
    variance[beyond] = np.take_along_axis(unscaled, spots, axis=2)[beyond] * (inflation - 1)
    return (np.clip(variance, *limits) * (rank < targets)).sum(axis=2) / np.maximum(targets[:, :, 0], 1)


def _strongest(share: np.ndarray, df: np.ndarray, count: int) -> np.ndarray:
    """The `count` spots with about the smallest p-values, from t^2 / df, by Wallace's normal approximation."""
    spots = share.shape[2]
    if count >= spots:
        return np.broadcast_to(np.arange(spots), share.shape)
    layers = max(int(np.sqrt(spots / count)), 1)
    width = -(-spots // layers)
    key: np.ndarray = np.zeros(
        (*share.shape[:2], layers * width), np.float32 if spots <= 1 << 13 else np.float64
    )
    real = key[:, :, :spots]
    np.add(share, 1, out=real)
    np.log(real, out=real)
    real *= (df * ((8 * df + 1) / (8 * df + 3)) ** 2).astype(key.dtype)
    np.fmax(real, 1e-30, out=real)
    # Positive floats sort as their bits do, so the lowest bits can carry the spot's number.
    mask = (1 << (layers * width - 1).bit_length()) - 1
    packed = key.view(f"i{key.itemsize}")
    packed &= ~mask
    packed |= np.arange(layers * width, dtype=packed.dtype)
    # The strongest spots lie in the columns with the largest maxima, so only those need sorting.
    maxima = packed.reshape(*share.shape[:2], layers, width).max(axis=2)
    columns = (np.sort(maxima, axis=2)[:, :, -count:] & mask) % width
    near = (columns[:, :, :, None] + width * np.arange(layers)).reshape(*share.shape[:2], -1)
    return np.sort(np.take_along_axis(packed, near, axis=2), axis=2)[:, :, -count:] & mask
