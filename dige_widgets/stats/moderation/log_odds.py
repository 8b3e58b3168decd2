"""The log-odds B that a spot changed (Smyth 2004, sections 5 and 6.3).

A share of the spots is taken to have changed, by amounts that are normal with the unscaled variance v0. For a
spot with the unscaled variance v and a moderated t on d degrees of freedom, with r = v / (v + v0):

    B = log(share / (1 - share)) + log(r) / 2 + (1 + d) / 2 * log((d + t²) / (d + r t²))
"""

import numpy as np
from scipy.special import stdtr, stdtrit

from ..quantiles import column_quantiles

#: The prior share of changed spots, and the limits of a true change's standard deviation: limma's defaults.
_PROPORTION = 0.01
_CHANGE_SD = (0.1, 4.0)
#: With more prior degrees of freedom than this, t is taken as normal.
_NORMAL = 1e6


def log_odds(
    t: np.ndarray, unscaled: np.ndarray, df: np.ndarray, df_prior: np.ndarray, s2_prior: np.ndarray
) -> np.ndarray:
    """B for contrasts x batch x spots. `df` is batch x spots, NaN for spots that are not tested.

    The prior is batch x spots, or batch x 1. Arrays are reused, since permutations spend much of their time here.
    """
    if not t.size:
        return t.copy()
    t2 = np.square(t)
    typical_s2 = s2_prior[:, 0] if s2_prior.shape[1] == 1 else column_quantiles(s2_prior.T, 0.5)
    v0 = _change_variance(t, unscaled, df, _contenders(t2, df), typical_s2)

    normal = np.broadcast_to(df_prior > _NORMAL, df.shape) if (df_prior > _NORMAL).any() else None
    r, below, power = np.empty(df.shape), np.empty(df.shape), 1 + df
    # One contrast at a time, so that its arrays stay in the cache through all of these steps. t² turns into B.
    for lods, own_t, v, own_v0 in zip(t2, t, unscaled, v0):
        np.divide(v, np.add(v, own_v0[:, None], out=r), out=r)
        np.multiply(lods, r, out=below)
        below += df
        lods += df
        lods /= below
        np.log(lods, out=lods)
        lods *= power
        if normal is not None:
            lods[normal] = own_t[normal] ** 2 * (1 - r[normal])
        lods += np.log(r, out=r)
        lods *= 0.5
        lods += np.log(_PROPORTION / (1 - _PROPORTION))
    return t2


def _top_count(spots: np.ndarray | int) -> np.ndarray:
    """How many of the smallest p-values v0 is estimated from."""
    return np.ceil(_PROPORTION / 2 * spots)


def _contenders(t2: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The flat indices of a few spots a row, among which are those with the `_top_count` smallest p-values.

    Exact p-values for all spots would take several times as long as the rest of a permutation. But the normal
    deviate z with a spot's p-value has (d - 1/2) L <= z² <= d L, where L = log(1 + t²/d) (Wallace 1959, Ann Math
    Stat 30:1121). A spot is out when its upper bound is below enough other spots' lower bounds.
    """
    spots = t2.shape[2]
    count = max(int(_top_count(spots)), 1)
    near = np.flatnonzero(t2 >= _rough_bar(t2, df, count)[:, :, None])  # since d L <= t²
    row, own_df = near // spots, df.take(near % df.size)
    log_ratio = np.log1p(t2.take(near) / own_df)
    place = _places(row)
    lower = np.zeros((t2.size // spots, max(place.max(initial=0) + 1, count)))
    lower[row, place] = (own_df - 0.5) * log_ratio
    return near[own_df * log_ratio >= np.sort(lower, axis=1)[row, -count]]


def _rough_bar(t2: np.ndarray, df: np.ndarray, count: int) -> np.ndarray:
    """Contrasts x batch: a z² that `count` spots reach, found with no logarithm and without sorting all spots.

    L >= t² / (d + t²/2), so 1 / z² <= (d / t² + 1/2) / (d - 1/2). The best spots of `count` different heats will do.
    """
    batch, spots = df.shape
    heats = min(16 * count, spots)
    per_df = 1 / (df - 0.5)
    slope, offset, bars = df * per_df, per_df / 2, []
    for own_t2 in t2:
        with np.errstate(divide="ignore", over="ignore"):
            inverse = slope / own_t2
        inverse += offset
        in_heats = inverse[:, : spots - spots % heats].reshape(batch, -1, heats)
        bars.append(np.fmin.reduce(in_heats, axis=1, initial=np.inf))
    return 1 / np.sort(bars, axis=2)[:, :, count - 1]


def _places(row: np.ndarray) -> np.ndarray:
    """Each entry's place in its row, from 0, for sorted row numbers."""
    sizes = np.bincount(row)
    return np.arange(len(row)) - (sizes.cumsum() - sizes)[row]


def _change_variance(
    t: np.ndarray, unscaled: np.ndarray, df: np.ndarray, contenders: np.ndarray, s2_prior: np.ndarray
) -> np.ndarray:
    """Contrasts x batch: v0, as the mean of the values that put each of the top p-values at its rank."""
    contrasts, batch, spots = t.shape
    tested = spots - np.isnan(t).sum(axis=2, dtype=np.int32).ravel()
    top_count = _top_count(tested)

    # One entry for each contender. `row` numbers its contrast and permutation together.
    row = contenders // spots
    size, own_df = np.abs(t.take(contenders)), df.take(contenders % df.size)
    tail = stdtr(own_df, -size)
    order = np.lexsort((tail, row))  # `row` is sorted already, so this only moves entries within their row
    rank = _places(row) + 0.5
    top = rank < top_count[row]
    row, rank, order = row[top], rank[top], order[top]
    size, own_df, tail = size[order], own_df[order], tail[order]

    # The p-value that a changed spot would have here, if the mixture is to put this spot at its rank.
    proportion = np.maximum(top_count[row] / tested[row], _PROPORTION)
    wanted = (rank / tested[row] - (1 - proportion) * 2 * tail) / proportion
    beyond_chance = wanted > 2 * tail
    most_df = np.fmax.reduce(df, axis=1)[row % batch]
    restated = beyond_chance & (own_df < most_df) & (tail > 1e-300)  # so that all t have the same df
    size[restated] = -stdtrit(most_df[restated], tail[restated])
    inflation = np.ones(len(row))
    expected = stdtrit(most_df[beyond_chance], wanted[beyond_chance] / 2)
    inflation[beyond_chance] = (size[beyond_chance] / expected) ** 2

    low, high = np.square(_CHANGE_SD)[:, None] / s2_prior[row % batch]
    v0 = np.clip(unscaled.take(contenders[order]) * (inflation - 1), low, high)
    return (np.bincount(row, v0, contrasts * batch) / np.maximum(top_count, 1)).reshape(contrasts, batch)
