"""The two shifts that Kultima describes for the DeCyder program, and Fodor's extension of one."""

from typing import Annotated, Literal

import numpy as np

import dige_widgets as dige
from dige_widgets.needs import POOL, TWO_SAMPLES_A_GEL, Need
from dige_widgets.stats import column_quantiles

from ..citations import KULTIMA_2006
from .common import SPAN, curve, levelled, sample_pairs, scale_factors, sparse_channels, with_scale_table

Center = Annotated[
    Literal["median", "peak"],
    dige.Param("What is moved to zero: the median, or the peak of a fitted normal curve.", label="Centre"),
]
POOL_OR_RATIOS = Need(
    "a pool, or ratios to one",
    "Name the pool's channels in the design, or choose a method that does without a pool.",
    lambda exp: exp.pool != "absent",
)
#: A normal distribution's standard deviation, in median absolute deviations.
_MAD_TO_SD = 1.4826


def _normal_peaks(matrix: np.ndarray) -> np.ndarray:
    """For each column, the peak of the bell curve that fits its histogram best by least squares.

    The bins are taken to be infinitely narrow. The least-squares equations then ask that the values, weighted by
    the curve itself, have the curve's mean and half its variance, which is solved by iteration.
    """
    peak = column_quantiles(matrix, 0.5)
    width = np.fmax(_MAD_TO_SD * column_quantiles(np.abs(matrix - peak), 0.5), 1e-12)
    narrowest = width / 4  # or else the curve could collapse onto a few tied values
    seen, values = np.isfinite(matrix), np.nan_to_num(matrix)
    for _ in range(500):
        dige.checkpoint()
        offset = values - peak
        weights = seen * np.exp(-((offset / width) ** 2) / 2)
        weights /= np.maximum(weights.sum(axis=0), 1e-300)
        step = (weights * offset).sum(axis=0)
        peak = peak + step
        width = np.maximum(np.sqrt(2 * (weights * offset * offset).sum(axis=0)), narrowest)
        if not (np.abs(step) > 1e-9).any():
            break
    return peak


def _centred(exp: dige.Experiment, center: str) -> dige.Experiment:
    z = exp.matrix
    centres = column_quantiles(z, 0.5) if center == "median" else _normal_peaks(z)
    values = z - centres
    sparse = sparse_channels(z)
    values[:, sparse] = levelled(values[:, sparse], values[:, ~sparse])
    notes = [
        f"Channel '{name}' has too few spots to find its centre, so it was shifted to the level of the others."
        for name in exp.channels[sparse & np.isfinite(z).any(axis=0)]
    ]
    return exp.with_values(values, *notes)


@dige.method(
    label="DeCyder without pool",
    citation=KULTIMA_2006,
    pool="drop",
    phrase="by centring each channel's log values, as in DeCyder without a pool",
)
def decyder_no_pool(exp: dige.Experiment, center: Center = "median") -> dige.Experiment:
    """Shifts each channel so that its values centre on zero, which removes a constant dye bias.

    The pool is dropped. This follows the paper's description of DeCyder, **not the closed program itself**, whose
    numbers will differ. The paper does not say what the centre is: `"median"` is the median, and `"peak"` the
    mean of the normal curve that fits the channel's histogram best by least squares, which a long tail or many
    changes in one direction move less.
    """
    return _centred(exp.samples(), center)


@dige.method(
    label="DeCyder with pool",
    citation=KULTIMA_2006,
    needs=[POOL_OR_RATIOS],
    pool="subtract",
    phrase="by centring the log ratios to the internal standard, as in DeCyder",
)
def decyder_pool(exp: dige.Experiment, center: Center = "median") -> dige.Experiment:
    """Divides each sample by its gel's pool and centres the ratios on no change, which removes a constant dye bias.

    Each series of log2(sample / pool) is shifted so that its centre is zero; `center` is as in `decyder_no_pool`.
    This follows the paper's description of DeCyder, **not the closed program itself**, whose numbers will differ.
    """
    return _centred(exp.ratios(), center)


@dige.method(
    label="Fodor",
    citation=KULTIMA_2006,
    needs=[POOL, TWO_SAMPLES_A_GEL],
    pool="subtract",
    phrase="by a loess fit of the log ratios to the internal standard against intensity, followed by scaling",
)
def fodor(
    exp: dige.Experiment, center: Center = "median", span: Annotated[float, SPAN] = 0.3
) -> dige.Experiment:
    """Divides by the pool, removes bias that depends on intensity, and gives all gels the same spread of ratios.

    After `decyder_pool`, the lowess curve of each ratio on its intensity is subtracted from it. The paper leaves
    the intensity open: here it is the mean of the sample's and the pool's log2 value, and the curve is that of
    `loess_scale`. Last, both ratios of a gel are multiplied by one factor, so that the interquartile range of
    their difference M is the same on every gel: the geometric mean of those ranges.
    """
    ratios = decyder_pool(exp, center)
    notes: list[str] = []
    intensity = ((exp.matrix + exp.pool_values()) / 2)[:, ~exp.is_pool]
    values = ratios.matrix.copy()
    for column, gel in enumerate(ratios.labels("gel")):
        values[:, column] -= curve(gel, intensity[:, column], values[:, column], span, notes)
    cy3, cy5 = sample_pairs(ratios)
    m = values[:, cy5] - values[:, cy3]
    low, high = column_quantiles(m, [0.25, 0.75])
    factors = scale_factors(ratios, high - low, np.isfinite(m).sum(axis=0), notes)
    values[:, cy3] *= factors
    values[:, cy5] *= factors
    return with_scale_table(ratios.with_values(values, *notes), factors)


METHODS = [decyder_no_pool, decyder_pool, fodor]
