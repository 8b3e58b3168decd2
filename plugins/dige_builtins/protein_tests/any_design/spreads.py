"""Finds samples and groups that vary more than the others, and weighs them accordingly.

A weight for every sample, as limma's `arrayWeights` gives, makes too many false calls on real samples. Patients
resemble one another in many proteins at once, so a sample that is merely unlike its own group looks noisy, and
weighing it down widens any chance difference between the groups. Here only gross differences get a weight.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import fdtrc

from dige_widgets import stats

#: A noisy sample has this many times the usual variance in what the other samples do not predict of it.
#: Real samples without a fault seldom pass 2.
_NOISY = 2.4
#: The spots that each channel needs, so that chance cannot pass for noise.
_FEWEST_SPOTS, _SPOTS_A_CHANNEL = 50, 2
#: The pooled variance is mostly that of the larger groups. So a minority that varies only a little more already
#: gives false calls, while a majority that does so only costs power.
_VARIED_MINORITY, _VARIED_MAJORITY = 1.25, 3.0
#: A group has a variance of its own if this share of the spots show it at p < 0.01. Real samples that are grouped
#: at random reach about 3%.
_SHARE_OF_SPOTS = 0.035
_ROUNDS = 8


def noisy_channels(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A flag for each channel that has far more variance of its own than the rest, and than the rest of its group.

    That variance is what is left when the channel is regressed on all the others, across the spots. A patient's
    biology is partly shared with other patients, and technical noise is not. The labels play no part in it.
    """
    centred = values - stats.mean_of_seen(values)[:, None]
    variances = stats.mean_of_seen(np.square(centred))
    centred, variances = centred[variances > 0], variances[variances > 0]
    if len(centred) < max(_FEWEST_SPOTS, _SPOTS_A_CHANNEL * values.shape[1]):
        return np.zeros(values.shape[1], bool)
    # Each spot on about its own scale, so that a few very variable spots do not decide.
    scaled = np.nan_to_num(centred / np.sqrt(variances + np.median(variances) / 2)[:, None])
    counts = np.isfinite(centred).sum(axis=0)
    # Centring took away what all channels share. The constant puts it back, and the ridge allows for copies.
    covariance = scaled.T @ scaled / len(scaled) + 1 + 1e-3 * np.eye(len(counts))
    own = 1 / np.diag(np.linalg.inv(covariance)) / np.maximum(counts, 1)
    known = counts >= _FEWEST_SPOTS / 2
    if not known.any():
        return known
    of_group = stats.column_quantiles(
        np.where((groups[:, None] == groups) & known[:, None], own[:, None], np.nan), 0.5
    )
    # In a group of two, the median would be halfway to the noisy sample.
    of_group[np.bincount(groups)[groups] < 3] = np.nan
    return known & (own > _NOISY * np.fmax(np.median(own[known]), of_group))


def _standardized_squares(residuals: stats.BlockResiduals) -> np.ndarray:
    """Spots x channels: squared residuals with the mean 1; NaN where they say nothing about the spreads."""
    informative = (residuals.df > 1) & (residuals.s2 > 0)
    scale = np.where(informative, residuals.s2, np.nan)[:, None]
    return np.square(residuals.deleted) * residuals.precision / scale


def varied_groups(residuals: stats.BlockResiduals, groups: np.ndarray, usable: np.ndarray) -> list[int]:
    """The groups whose `usable` channels vary enough more than the other groups' to need a weight."""
    squares = _standardized_squares(residuals)
    sums, counts = np.nansum(squares, axis=0) * usable, np.isfinite(squares).sum(axis=0) * usable
    found = []
    for group in np.unique(groups):
        inside = groups == group
        if min(counts[inside].sum(), counts[~inside].sum()) < 4 * _FEWEST_SPOTS:
            continue
        ratio = (
            sums[inside].sum()
            * counts[~inside].sum()
            / max(sums[~inside].sum() * counts[inside].sum(), 1e-12)
        )
        chance = 4 * np.sqrt(2 / counts[inside].sum())
        if ratio > max(_VARIED_MINORITY if _is_minority(inside) else _VARIED_MAJORITY, 1 + chance):
            found.append(int(group))
    return found


def _is_minority(inside: np.ndarray) -> bool:
    return bool(inside.mean() < 0.45)


def class_weights(residuals: Callable[[np.ndarray], stats.BlockResiduals], classes: np.ndarray) -> np.ndarray:
    """One weight for each class of channels, by restricted maximum likelihood. That of class 0 is 1.

    `residuals` fits the model under some weights. At the optimum, each class has the sum of squared residuals
    that its weight leads one to expect.
    """
    weights = np.ones(len(classes))
    for _ in range(_ROUNDS):
        fit = residuals(weights)
        squares = _standardized_squares(fit)
        free = np.where(np.isfinite(squares), fit.precision, 0)
        observed, expected = (
            np.bincount(classes, part.sum(axis=0)) + 1e-9 for part in (np.nan_to_num(squares) * free, free)
        )
        # A channel's noise spreads into the others' residuals, so the plain step falls short.
        steps = (observed / expected / (observed[0] / expected[0])) ** 1.3
        weights = np.clip(weights / steps[classes], 1e-4, 1)
        if np.abs(np.log(steps)).max() < 0.02:
            break
    return weights


def groups_with_own_variance(residuals: stats.BlockResiduals, groups: np.ndarray) -> list[int]:
    """The minority groups that vary far more than the rest in some spots, beyond what one weight allows for."""
    squares = _standardized_squares(residuals)
    seen, found = np.isfinite(squares), []
    for group in np.unique(groups):
        if not _is_minority(inside := groups == group):
            continue
        # The fit costs each side a degree of freedom for its mean.
        df_in, df_out = (
            (seen[:, side].sum(axis=1) - 1) * residuals.df / np.maximum(seen.sum(axis=1) - 2, residuals.df)
            for side in (inside, ~inside)
        )
        within, beside = (stats.mean_of_seen(squares[:, side]) for side in (inside, ~inside))
        tested = (df_in >= 1) & (df_out >= 1) & (beside > 0)
        count = (fdtrc(df_in[tested], df_out[tested], within[tested] / beside[tested]) < 0.01).sum()
        by_chance = 0.01 * tested.sum()
        if count > max(_SHARE_OF_SPOTS * tested.sum(), by_chance + 4 * np.sqrt(by_chance) + 1):
            found.append(int(group))
    return found
