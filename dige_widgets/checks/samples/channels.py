"""The checks of single channels and gels: constants, gaps, duplicates, pools and noise."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import logit

from dige_widgets.data.design.table import OF_GELS
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import listing
from dige_widgets.notes import Note
from dige_widgets.stats.quantiles import column_quantiles, mean_of_seen

from .faults import Checked, Evidence, fault_note, swap_labels, without_channels, without_gel
from .likeness import Likeness
from .profiles import FEWEST_SPOTS, MAD_TO_SD, Profiles, distances

#: A gel has far more gaps if it lacks this share of the usual number of spots, and if its odds of a gap are
#: this many times the usual ones.
_LOST_SHARE, _GAP_ODDS = 0.12, 2.8
#: Fewer rounded values could be the same by chance.
_FEWEST_FOR_CONSTANT = 8
#: Copies differ by less than this share of what channels usually do. Technical replicates may come closer.
_COPY, _COPY_OF_REPLICATE = 0.1, 0.02
#: A noisy sample has at least this many times the usual standard deviation.
_NOISY = 1.5
#: How many standard deviations of the other channels a measure must lie above them.
_FAR = 3.5
#: No difference counts for more than this many standard deviations.
_CLIP = 6


def constants(exp: Experiment) -> Checked:
    """Channels in which nine spots in ten have the same value, as when a cell was filled down."""
    values = np.where(exp.imputed, np.nan, exp.matrix)
    counts = np.isfinite(values).sum(axis=0)
    share = (values == column_quantiles(values, 0.5)).sum(axis=0) / np.maximum(counts, 1)
    constant = (share >= 0.9) & (counts >= _FEWEST_FOR_CONSTANT)
    # A table of ratios has 1 for every pool.
    if constant[exp.is_pool].all():
        constant &= ~exp.is_pool
    meaning = "The share of each channel's spots that have its median value"
    evidence = Evidence("Constant values", meaning, "Spots (%)", pd.Series(100 * share, exp.channels))
    faults = []
    for column in np.flatnonzero(constant):
        name = exp.channels[column]
        message = (
            f"'{name}' has the same value for {'all' if share[column] == 1 else 'nearly all'} spots, so it "
            "is not a measurement. Check the export, or leave it out."
        )
        fix = without_gel(exp.labels("gel")[column]) if exp.is_pool[column] else without_channels(name)
        faults.append(fault_note("constant", (name,), message, evidence, (fix,)))
    return Checked(tuple(faults))


def gaps(exp: Experiment) -> Checked:
    """Gels, or single channels, that lack far more spots than the others."""
    missing = np.isnan(exp.matrix) | exp.imputed
    missing = missing[~missing.all(axis=1)]
    spots = len(missing)
    if spots < FEWEST_SPOTS or len(exp.gels) < 3:
        return Checked()
    share = missing.mean(axis=0)
    usual = _usual(share, exp.design_info.codes(["group"]), exp.labels("gel"))
    log_odds = logit((share * spots + 0.5) / (spots + 1))
    excess = log_odds - logit((usual * spots + 0.5) / (spots + 1))
    # The standard error of the log odds of a count (Woolf 1955).
    chance = 1 / np.sqrt((spots + 1) * np.maximum(share * (1 - share), 1 / spots))
    scatter = np.maximum(_moderated_scatter(log_odds, len(exp.gels), usual=0.25), chance)
    far = (
        (share - usual > _LOST_SHARE * (1 - usual)) & (excess > np.log(_GAP_ODDS)) & (excess > _FAR * scatter)
    )
    # Among gels with next to no gaps the odds scatter widely, yet a quarter of the spots lost is plain.
    far |= share - usual > np.maximum((1 - usual) / 4, _FAR * _scatter(share))

    evidence = Evidence(
        "Missing values",
        "The share of the spots that each channel lacks",
        "Spots missing (%)",
        pd.Series(100 * share, exp.channels),
    )
    faults = []
    for gel, columns in exp.gels.items():
        if not len(bad := columns[far[columns]]):
            continue
        names = tuple(exp.channels[bad])
        whole = len(bad) == len(columns)
        subject = f"Gel '{gel}'" if whole else f"On gel '{gel}', {listing(names)}"
        message = (
            f"{subject} lacks {share[bad].mean():.0%} of the spots, where others lack about "
            f"{usual[bad].mean():.0%}. Check its spot matching, or leave it out."
        )
        fix = without_gel(gel) if whole or exp.is_pool[bad].any() else without_channels(*names)
        faults.append(fault_note("gaps", names, message, evidence, (fix,)))
    return Checked(tuple(faults), (evidence,))


def duplicates(profiles: Profiles) -> Checked:
    """Channels that hold the same numbers, but for a factor or rounding. A gel's copies are one fault."""
    exp, columns = profiles.exp, np.flatnonzero(profiles.usable)
    apart = np.sqrt(distances(profiles.deviations[:, columns]))
    np.fill_diagonal(apart, np.nan)
    gels, samples = profiles.gels[columns], exp.design_info.samples[columns]
    on_one_gel = np.where(gels[:, None] == gels, apart, np.nan)
    comparable = on_one_gel if np.isfinite(on_one_gel).any() else apart
    if not np.isfinite(comparable).any() or (usual := np.nanmedian(comparable)) < 1e-9:
        return Checked()
    apart /= usual
    limits = np.where(samples[:, None] == samples, _COPY_OF_REPLICATE, _COPY)
    pools = exp.is_pool[columns]
    of_pools = np.outer(pools, pools)
    # One reference that was entered as every gel's pool is no mistake.
    if pools.sum() > 2 and np.mean(apart[of_pools] < _COPY) > 0.5:
        apart[of_pools] = np.nan
    nearest = pd.Series(np.fmin.reduce(apart), exp.channels[columns])
    meaning = "How much each channel differs from the one most like it; 1 is usual"
    evidence = Evidence("Duplicates", meaning, "Difference", nearest, {"a copy": 0})

    _, cluster = connected_components(apart < limits, directed=False)
    by_gels: dict[tuple[str, ...], list[np.ndarray]] = {}
    for copies in (columns[cluster == i] for i in np.flatnonzero(np.bincount(cluster) > 1)):
        by_gels.setdefault(tuple(exp.labels("gel")[copies]), []).append(copies)
    faults = [_duplicate(exp, on, sets, evidence) for on, sets in by_gels.items()]
    return Checked(tuple(faults), (evidence,))


def _duplicate(exp: Experiment, gels: tuple[str, ...], sets: list[np.ndarray], evidence: Evidence) -> Note:
    """The fault of one or more sets of copies on the same gels. The data cannot say which is the original."""
    columns = np.sort(np.concatenate(sets))
    names = tuple(exp.channels[columns])
    if len(sets) > 1:
        subject = f"Gels {listing(dict.fromkeys(gels))}"
        fixes = [without_gel(gel) for gel in dict.fromkeys(gels)]
    else:
        subject = f"The channels {listing(names)}"
        # A gel's samples are of no use without its pool.
        fixes = [
            without_gel(gel) if exp.is_pool[column] else without_channels(name)
            for column, name, gel in zip(columns, names, gels)
        ]
    message = f"{subject} hold the same values, as if pasted twice. Check the export, and leave out the copy."
    return fault_note("duplicate", names, message, evidence, tuple(fixes[::-1]))


def pools(profiles: Profiles) -> Checked:
    """Pools that have a pattern of their own. A mixture of all samples lies nearer their mean than any one does."""
    exp, samples = profiles.exp, profiles.samples
    pool_of = profiles.pool_of[samples]
    columns, place = np.unique(pool_of, return_inverse=True)
    if not profiles.pooled or len(columns) < 3:
        return Checked()
    values = np.where(profiles.usable, profiles.deviations, np.nan) / profiles.usual_sd
    elsewhere = profiles.gels[:, None] != profiles.gels[pool_of]
    counts = np.isfinite(values) @ elsewhere.astype(float)
    other_gels = np.nan_to_num(values) @ elsewhere / np.where(counts, counts, np.nan)
    # The pool's differences from a sample on its gel and from the other gels have only the pool's own
    # deviation in common, so their covariance is its variance (Grubbs 1948). The sample has the rest.
    from_sample = values[:, pool_of] - values[:, samples]
    # A wild spot is shrunk in both differences alike, so that it takes no side.
    shrinkage = _CLIP / np.maximum(np.abs(from_sample), _CLIP)
    from_sample *= shrinkage
    products = from_sample * shrinkage * (values[:, pool_of] - other_gels)
    by_sample = mean_of_seen(products, axis=0)
    of_pools = np.bincount(place, by_sample) / np.bincount(place)
    of_samples = mean_of_seen(from_sample**2, axis=0) - by_sample
    if not np.isfinite(of_pools).all() or (usual_sample := np.median(of_samples)) <= 0:
        return Checked()
    of_pools, of_samples = of_pools / usual_sample, of_samples / usual_sample
    chance = np.sqrt(np.median(mean_of_seen(products**2, axis=0)) / len(products)) / usual_sample

    own = pd.Series(np.r_[of_pools, of_samples], np.r_[columns, samples]).sort_index()
    marks = {"a pool": float(np.median(of_pools)), "a sample": 1.0}
    meaning = "A pool is a mixture of all samples, and so lies nearer to their mean than any one of them"
    evidence = Evidence("Pools", meaning, "Variance", own.set_axis(exp.channels[own.index]), marks)
    faults = []
    for i, column in enumerate(columns):
        others = np.delete(of_pools, i)
        usual, variance = np.median(others), of_pools[i]
        if variance - usual < _FAR * max(_scatter(others), chance):
            continue
        mates = np.flatnonzero(place == i)
        mate = mates[of_samples[mates].argmin()]
        between = (usual + 1) / 2
        like_a_sample = max(between, 1.5 * of_samples[mate], of_samples[mate] + 2 * chance) < variance < 2.5
        if like_a_sample and of_samples[mate] < between:
            faults.append(_pool_swapped(exp, column, samples[mate], evidence))
        elif variance > max(0.8, 2.2 * usual):
            faults.append(_pool_odd(exp, column, evidence))
    return Checked(tuple(faults), (evidence,))


def _pool_swapped(exp: Experiment, pool: int, sample: int, evidence: Evidence) -> Note:
    names = (exp.channels[pool], exp.channels[sample])
    message = (
        f"The pool '{names[0]}' looks like a sample, and '{names[1]}' like the pool: they are probably swapped. "
        "Swap their labels if the lab book agrees, or leave the gel out."
    )
    columns = [column for column in exp.design if column not in OF_GELS]
    fixes = (swap_labels(*names, columns), without_gel(exp.labels("gel")[pool]))
    return fault_note("pool", names, message, evidence, fixes)


def _pool_odd(exp: Experiment, pool: int, evidence: Evidence) -> Note:
    name, gel = exp.channels[pool], exp.labels("gel")[pool]
    message = (
        f"The pool '{name}' does not look like the other pools, which spoils every ratio on gel '{gel}'. "
        "Check its labelling and its scan, or leave the gel out."
    )
    return fault_note("pool", (name,), message, evidence, (without_gel(gel),))


def noise(profiles: Profiles, likeness: Likeness) -> Checked:
    """Samples that lie far further from their group than the others do."""
    if (typical := np.median(likeness.variances)) <= 0:
        return Checked()
    spreads = np.sqrt(np.maximum(likeness.variances / typical, 0.01))
    groups, gels = profiles.exp.design_info.codes(["group"])[profiles.samples], likeness.codes["gel"]
    # By the design alone, an unusual patient would be noisy. By prediction alone, so would a sample that has
    # nothing to be predicted from, such as the only one on a gel.
    by_design, by_prediction = np.log(spreads), np.log(likeness.unforeseen()) / 2
    scatter = _moderated_scatter(by_prediction, len(spreads), usual=0.15)
    limit = _FAR * np.sqrt(scatter**2 + 1 / likeness.spots)
    noisy = by_design - _usual(by_design, groups, gels) > np.log(_NOISY)
    noisy &= by_prediction - _usual(by_prediction, groups, gels) > limit
    meaning = "How far each sample's spots scatter around its group's; 1 is usual"
    evidence = Evidence("Noise", meaning, "Scatter", pd.Series(spreads, profiles.names), {"usual": 1})
    faults = []
    for i in np.flatnonzero(noisy):
        name = profiles.names[i]
        message = (
            f"'{name}' is {spreads[i]:.1f} times as noisy as the other samples. Check its image and its "
            "preparation, and see whether the results hold without it."
        )
        faults.append(fault_note("noisy", (name,), message, evidence, (without_channels(name),)))
    return Checked(tuple(faults), (evidence,))


def _usual(values: np.ndarray, groups: np.ndarray, gels: np.ndarray) -> np.ndarray:
    """For each channel, the median on the other gels: of all channels, or of its own group if that is higher.

    What a whole group has, such as more gaps or more varied samples, is biology.
    """
    elsewhere = np.where(gels[:, None] != gels, values[:, None], np.nan)
    of_group = np.where(groups[:, None] == groups, elsewhere, np.nan)
    of_group[:, np.isfinite(of_group).sum(axis=0) < 2] = np.nan
    return np.fmax(column_quantiles(elsewhere, 0.5), column_quantiles(of_group, 0.5))


def _moderated_scatter(values: np.ndarray, count: int, usual: float) -> float:
    """A few gels or samples say little about how much they differ, so their scatter is drawn towards a usual one."""
    weight = 6
    return float(np.sqrt((count * _scatter(values) ** 2 + weight * usual**2) / (count + weight)))


def _scatter(values: np.ndarray) -> float:
    """A standard deviation that a few outliers do not move."""
    return float(MAD_TO_SD * np.median(np.abs(values - np.median(values))))
