"""Several internal standards in one study: those that the design names, and those that only the data shows."""

from dataclasses import replace
from itertools import product

import numpy as np

from dige_widgets.errors import listing
from dige_widgets.notes import Note
from dige_widgets.stats.quantiles import column_quantiles, mean_of_seen

from .profiles import Profiles

#: Two pools differ if their squared difference is this share of the samples' variance, and so many standard errors.
_SHARE, _FAR = 0.25, 4
#: It must also be this many times the variance of one pool between its gels.
_APART = 2


def with_pools_alike(profiles: Profiles) -> tuple[Profiles, list[Note]]:
    """Without each spot's constant for a batch's pool, so that no pool is blamed for being new; and any caution."""
    if not profiles.pooled:
        return profiles, []
    info, samples = profiles.exp.design_info, profiles.samples
    pools, first, place = np.unique(profiles.pool_of[samples], return_index=True, return_inverse=True)
    # A batch of extraction may differ within a gel, and then says nothing of the gel's pool.
    batches = info.batches[samples][first]
    by_gel = "batch" in info.structure.values() and (batches[place] == info.batches[samples]).all()
    known = batches if by_gel else info.pools[pools]
    on_gel = np.column_stack(
        [mean_of_seen(profiles.deviations[:, samples[place == at]]) for at in range(len(pools))]
    )
    levelled = _levelled(profiles, pools, on_gel, known)
    second = _second_pool(levelled, pools, on_gel, known)
    if second is None:
        return levelled, []
    gels = profiles.exp.labels("gel")[pools]
    caution = Note(
        f"The internal standard on the gels {listing(gels[second], 12)} differs from that on the others, as a second "
        "pool would. Ratios to different pools cannot be compared, and give false changes. If a new pool was mixed, "
        "call the two 'Pool 1' and 'Pool 2' in the design.",
        level="caution",
        code="design.unnamed_pool",
        gels=list(gels[second]),
    )
    return _levelled(profiles, pools, on_gel, 2 * known + second), [caution]


def _levelled(profiles: Profiles, pools: np.ndarray, on_gel: np.ndarray, kinds: np.ndarray) -> Profiles:
    if len(set(kinds)) == 1:
        return profiles
    deviations = profiles.deviations.copy()
    for own in (kinds == kind for kind in set(kinds)):
        deviations[:, pools[own]] -= column_quantiles((deviations[:, pools[own]] - on_gel[:, own]).T, 0.5)[
            :, None
        ]
    return replace(profiles, deviations=deviations)


def _second_pool(
    profiles: Profiles, pools: np.ndarray, on_gel: np.ndarray, known: np.ndarray
) -> np.ndarray | None:
    """A flag for the fewer gels, if the gels fall into two sets with different pools.

    A pool's deviation holds the gel's effect, and its difference from the gel's samples holds theirs. The two have
    only the pool's own pattern in common, which is therefore their covariance (Grubbs 1948).
    """
    if len(pools) < 4:
        return None
    values = profiles.deviations[:, pools] / profiles.usual_sd
    own, apart = values, values - on_gel / profiles.usual_sd
    for kind in set(known):
        for part in (own, apart):
            part[:, known == kind] = _centred(part[:, known == kind])
    seen = np.isfinite(apart).astype(float)
    shared = (
        np.nan_to_num(own * seen).clip(-4, 4).T
        @ np.nan_to_num(apart).clip(-4, 4)
        / np.maximum(seen.T @ seen, 1)
    )
    shared = (shared + shared.T) / 2
    np.fill_diagonal(shared, 0)  # it holds each scan's own noise
    second = np.linalg.eigh(shared)[1][:, -1] > 0
    second ^= second.mean() > 0.5
    if second.sum() < 2:
        return None

    def between(part: np.ndarray, half: int) -> np.ndarray:
        """The two sets' difference on every other gel. The halves share no scan, and so no noise."""
        first, other = (np.flatnonzero(side)[half::2] for side in (second, ~second))
        return (mean_of_seen(part[:, first]) - mean_of_seen(part[:, other])).clip(-4, 4)

    products = np.column_stack(
        [between(one, 0) * between(other, 1) for one, other in product((own, apart), repeat=2)]
    )
    products = products[np.isfinite(products).all(axis=1)]
    if len(products) < 50:
        return None
    # Each of these estimates the same squared difference. The remains of a smooth bias can raise some by chance.
    limits = np.maximum(_SHARE, _FAR * products.std(axis=0) / np.sqrt(len(products)))
    # Without coordinates a spatial bias remains. It differs from gel to gel, where a pool is the same on all its gels.
    within = sum(
        np.nansum(
            mean_of_seen(_centred(own[:, side]).clip(-4, 4) * _centred(apart[:, side]).clip(-4, 4), axis=0)
        )
        for side in (second, ~second)
    ) / (len(pools) - 2)
    return second if (products.mean(axis=0) > np.maximum(limits, _APART * within)).all() else None


def _centred(values: np.ndarray) -> np.ndarray:
    return values - mean_of_seen(values)[:, None]
