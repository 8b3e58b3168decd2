"""A normalizer, a model and an imputer. Each takes an experiment and gives back new values."""

from typing import Annotated

import numpy as np
import pandas as pd

import dige_widgets as dige


@dige.method(label="Total spot volume", needs=[dige.needs.VOLUMES])
def total_volume(
    exp: dige.Experiment,
    trim: Annotated[
        float, dige.Param("The share of the brightest spots to leave out of the total.", low=0, high=0.5)
    ] = 0.05,
) -> dige.Experiment:
    """Scales each channel to the same total volume, which evens out loading and staining.

    The total is over the spots that every channel has, so that gaps do not change it.
    """
    volumes = exp.matrix
    shared = volumes[(volumes > 0).all(axis=1)]
    if len(shared) < 10:
        raise dige.DigeError(
            f"Only {len(shared)} spots are in every channel, too few for a total. "
            "Leave out the emptiest gels, or choose another normalizer."
        )
    brightness = shared.mean(axis=1)
    used = shared[brightness <= np.quantile(brightness, 1 - trim)]
    totals, logged = np.log2(used.sum(axis=0)), exp.log2()
    return logged.with_values(
        logged.matrix - totals + totals.mean(), f"Each channel's total volume is that of {len(used):,} spots."
    )


@dige.method(label="Median polish")
def median_polish(
    exp: dige.Experiment,
    rounds: Annotated[int, dige.Param("Sweeps over spots and channels.", low=1, high=100)] = 10,
) -> dige.ModelFit:
    """Removes each channel's level, found with medians so that gaps and changed spots do not move it.

    The model is value = spot + channel + error, on ratios where there is a pool. The channel is removed.
    """
    samples = exp.ratios()
    values = samples.values
    level = pd.Series(0.0, index=values.columns)
    for _ in range(rounds):
        level = values.sub((values - level).median(axis=1), axis=0).median()
    return dige.ModelFit(
        exp.samples().with_values(values - level, *samples.notes),
        tables={"Channel levels": level.to_frame("log2 level")},
    )


@dige.method(label="Below detection", needs=[dige.needs.INTENSITIES])
def below_detection(
    exp: dige.Experiment,
    shift: Annotated[float, dige.Param("Standard deviations below the channel's mean.", low=0, high=5)] = 1.8,
    width: Annotated[float, dige.Param("The spread, as a share of the channel's.", low=0, high=1)] = 0.3,
    seed: Annotated[int, dige.Param("Another seed gives other draws.", low=0)] = 0,
) -> dige.Experiment:
    """Fills gaps with random faint values, for spots that are missing because they were too faint to see.

    Do not use it where gaps come from failed matching: it would turn them into changes.
    A spot with no value at all stays empty.
    """
    values = exp.values
    draws = np.random.default_rng(seed).normal(-shift, width, values.shape)
    faint = values.mean().to_numpy() + draws * values.std().to_numpy()
    gaps = np.isnan(exp.matrix)
    return exp.with_values(np.where(gaps & ~gaps.all(axis=1, keepdims=True), faint, exp.matrix))
