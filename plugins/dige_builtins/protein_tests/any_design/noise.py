"""Estimates what a study's noise looks like: the blocks' variances, the channels' weights and the outliers."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets import stats

from . import spreads
from .outliers import winsorized

#: Ratios of one gel share the pool's noise, which is less than a sample's own. A gel variance up to this many
#: times the error's is taken to be the same in all spots: estimating it in each costs more power than it mends.
_SLIGHT_GEL = 1.0
#: The weights and the blocks' ratios come from about this many values, but from no fewer spots than that. More
#: would change them by less than it matters to any test.
_ENOUGH_VALUES, _ENOUGH_SPOTS = 24_000, 400
#: With fewer residuals a spot, weights follow chance, and the test makes too many false calls.
_FEWEST_DF_FOR_WEIGHTS = 4


@dataclass(frozen=True)
class NoiseOptions:
    """The options of `linear_model` of these names."""

    trend: bool = False
    weights: bool = False
    noisy_samples: bool = False
    unequal_variances: bool = False
    outliers: bool = False


@dataclass(frozen=True, eq=False)
class Noise:
    """What stays with the channels when their labels are permuted. It is estimated once."""

    #: Spots x channels, with any outliers moved in.
    values: np.ndarray
    #: By name, an integer for each channel; and the blocks' variances over the error's.
    blocks: dict[str, np.ndarray]
    ratios: np.ndarray
    weights: np.ndarray | None = None
    #: The channels of each group whose variance is estimated apart in each spot.
    own_variance: list[np.ndarray] = field(default_factory=list)
    outliers: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def shared(self) -> list[bool]:
        """For each block, whether all spots are taken to have its ratio."""
        return [name == "gel" and ratio < _SLIGHT_GEL for name, ratio in zip(self.blocks, self.ratios)]

    def model(self, values: np.ndarray | None = None) -> stats.BlockModel:
        """The model of the study's values, or of other rows on the same channels."""
        return stats.BlockModel(
            self.values if values is None else values,
            list(self.blocks.values()),
            self.ratios.tolist(),
            weights=self.weights,
            shared=self.shared,
            own_variance=self.own_variance,
        )


def estimate_noise(
    data: dige.Experiment, x: np.ndarray, blocks: dict[str, np.ndarray], options: NoiseOptions
) -> Noise:
    """From the residuals of the design `x`."""
    spots, groups = _some_spots(data.matrix), data.design_info.codes(["group"])

    def weighted(weights: np.ndarray | None) -> Noise:
        return Noise(
            data.matrix, blocks, stats.block_ratios(spots, x, list(blocks.values()), weights), weights
        )

    noise = weighted(_weight_of_each(data, spots, x, blocks) if options.weights else None)
    if not (options.noisy_samples or options.unequal_variances or options.outliers):
        return noise
    if len(x) - np.linalg.matrix_rank(x) < _FEWEST_DF_FOR_WEIGHTS:
        note = (
            "There are too few replicates to recognize noisy samples or outliers, so all values count alike."
        )
        return replace(noise, notes=[note])

    residuals = noise.model().residuals(x)
    if not options.weights:
        noisy = spreads.noisy_channels(data.matrix, groups) & options.noisy_samples
        varied = spreads.varied_groups(residuals, groups, ~noisy) if options.unequal_variances else []
        classes = np.where(noisy, groups.max() + 2 + noisy.cumsum(), np.isin(groups, varied) * (groups + 1))
        if classes.any() and not classes.all():
            weights = spreads.class_weights(
                lambda weights: replace(noise, weights=weights).model(spots).residuals(x), classes
            )
            noise = replace(weighted(weights), notes=_weight_notes(data, weights, noisy))
            residuals = noise.model().residuals(x)
    if options.outliers:
        intensity = data.intensity if options.trend else None
        values, kept = winsorized(
            data.matrix, residuals, lambda rows: noise.model(rows).residuals(x), intensity
        )
        noise = replace(noise, values=values, outliers=_outlier_table(data, kept))
        # A speck of dust says nothing about its group's variance.
        residuals = replace(residuals, s2=np.where((kept < 1).any(axis=1), np.nan, residuals.s2))
    if options.unequal_variances and (own := spreads.groups_with_own_variance(residuals, groups)):
        flags = [groups == group for group in own]
        notes = [
            f"In some spots, the group '{data.labels('group')[inside][0]}' varies far more than the rest. Its "
            "variance was therefore estimated separately in each spot, as in Welch's test."
            for inside in flags
        ]
        noise = replace(noise, own_variance=flags, notes=noise.notes + notes)
    return noise


def _weight_notes(data: dige.Experiment, weights: np.ndarray, noisy: np.ndarray) -> list[str]:
    subjects = {
        f"The sample in '{channel}'" if alone else f"The group '{group}'": weight
        for channel, group, weight, alone in zip(data.channels, data.labels("group"), weights, noisy)
        if weight < 0.95
    }
    return [
        f"{subject} has {weight**-0.5:.1f} times the standard deviation of the other samples, so the test gave it "
        f"a weight of {weight:.2g}."
        for subject, weight in subjects.items()
    ]


def _outlier_table(data: dige.Experiment, kept: np.ndarray) -> pd.DataFrame:
    rows, columns = np.nonzero(kept < 1)
    return pd.DataFrame(
        {"spot": data.spots[rows], "channel": data.channels[columns], "weight": kept[rows, columns]}
    )


def _weight_of_each(
    data: dige.Experiment, spots: np.ndarray, x: np.ndarray, blocks: dict[str, np.ndarray]
) -> np.ndarray:
    """limma's weights, from what is left within subjects and samples, whose own levels are no fault of a channel."""
    fixed = [codes for name, codes in blocks.items() if name != "gel" or data.pool == "absent"]
    levels = [np.eye(codes.max() + 1)[codes] for codes in fixed]
    design = np.hstack([x, *levels])
    if len(design) - np.linalg.matrix_rank(design) < _FEWEST_DF_FOR_WEIGHTS:
        return np.ones(len(design))
    return stats.sample_weights(spots, design)


def _some_spots(values: np.ndarray) -> np.ndarray:
    """Enough spots, taken evenly through the range of their spreads, so that their order does not matter."""
    squares = np.nansum(np.square(values - stats.mean_of_seen(values)[:, None]), axis=1)
    order = np.argsort(squares, kind="stable")
    count = min(len(order), max(_ENOUGH_VALUES // values.shape[1], _ENOUGH_SPOTS))
    return values[order[np.linspace(0, len(order) - 1, count).round().astype(int)]]
