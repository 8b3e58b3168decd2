"""Normalizers of each gel's Cy5/Cy3 ratios, taken over from two-colour microarrays."""

from typing import Annotated

import numpy as np

import dige_widgets as dige
from dige_widgets.needs import COORDINATES, INTENSITIES, TWO_SAMPLES_A_GEL, VOLUMES
from dige_widgets.stats import column_quantiles, mean_of_seen

from ..citations import KULTIMA_2006
from .common import NEIGHBORS, SPAN, curve, sample_pairs, scale_factors, surface, with_scale_table
from .stabilizing import enough_spots, stabilized

#: Rounds of fitting the intensity curve and the surface, each to what the other leaves.
_BACKFITS = 2


@dige.method(
    label="Kreil",
    citation=KULTIMA_2006,
    needs=[VOLUMES, TWO_SAMPLES_A_GEL, enough_spots(dige.Experiment.samples)],
    pool="drop",
    phrase="by variance stabilization, followed by centring and scaling of the log ratios",
)
def kreil(exp: dige.Experiment) -> dige.Experiment:
    """Stabilizes the faint spots' variance with vsn, then gives every gel's ratios the same centre and spread.

    On each gel, `vsn` is fitted to Cy3 and Cy5 alone, and M = Cy5 − Cy3 becomes a robust Z-score: M minus its
    median, over its median absolute deviation. A Z-score has no unit, so it is multiplied by the geometric mean
    of the gels' deviations, which the paper does not do; fold changes then keep their meaning. Cy5 and Cy3 come
    back as A ± M/2, where A is their mean, and the pool is dropped.

    Negative volumes are used. Only M is normalized, so follow this with a test that compares within gels.
    """
    samples = stabilized(exp.samples())
    m, _ = _m_and_a(samples)
    return _corrected(samples, m, np.nan_to_num(column_quantiles(m, 0.5)), [])


@dige.method(
    label="Loess + scale",
    citation=KULTIMA_2006,
    needs=[TWO_SAMPLES_A_GEL, INTENSITIES],
    pool="drop",
    phrase="by a loess fit of the log ratios against intensity, followed by scaling between the gels",
)
def loess_scale(exp: dige.Experiment, span: Annotated[float, SPAN] = 0.3) -> dige.Experiment:
    """Removes dye bias that depends on a spot's intensity, then gives all gels the same spread of ratios.

    On each gel, M = log2 Cy5 − log2 Cy3, and A is the mean of the two. The lowess curve of M on A (three
    robustness rounds; points closer than 1% of the range of A are interpolated) is subtracted from M. Each
    gel's M is then divided by its median absolute M, over the geometric mean of those medians. Cy5 and Cy3
    come back as A ± M/2, and the pool is dropped.

    A spot that lacks one dye stays out of the fit. Its other dye gets half of the correction at its own
    intensity, and no scaling. Only M is normalized, so follow this with a test that compares within gels.
    """
    samples = exp.samples()
    notes: list[str] = []
    m, a = _m_and_a(samples)
    trend = [curve(gel, a[:, i], m[:, i], span, notes) for i, gel in enumerate(samples.gels)]
    return _corrected(samples, m, np.column_stack(trend), notes)


@dige.method(
    label="2D loess + scale",
    citation=KULTIMA_2006,
    needs=lambda given: [TWO_SAMPLES_A_GEL, COORDINATES, *([INTENSITIES] if given["intensity"] else [])],
    pool="drop",
    phrase="by a two-dimensional loess fit of the log ratios over each gel, followed by scaling between the gels",
)
def loess2d_scale(
    exp: dige.Experiment,
    neighbors: Annotated[int, NEIGHBORS] = 100,
    intensity: Annotated[
        bool, dige.Param("Also remove dye bias that depends on intensity.", label="Correct intensity bias")
    ] = False,
) -> dige.Experiment:
    """Removes dye bias that depends on a spot's place on the gel, then gives all gels the same spread of ratios.

    On each gel, a smooth surface of M = log2 Cy5 − log2 Cy3 is subtracted from M, and the gels are scaled as
    in `loess_scale`. Cy5 and Cy3 come back as A ± M/2, where A is their mean, and the pool is dropped. Only M
    is normalized, so follow this with a test that compares within gels.

    **The surface.** x and y are each divided by their standard deviation, taken without the lowest and the
    highest tenth. At each spot, a plane is fitted to the nearest `neighbors` spots with tricube weights (a span
    of `neighbors`/n). There are five such fits; between them, spots get bisquare weights that reach zero at
    six median absolute residuals, so that changed proteins do not bend the surface.

    A spot that lacks a dye stays out of the fit, and its other dye still gets its half of the correction. A
    gel with fewer spots than `neighbors` gets a wider fit; with fewer than ten, only a median shift.

    **Intensity bias.** In the paper's gels it went away with the spatial bias. Where the two are independent
    it stays: `intensity` then fits the surface and the curve of `loess_scale` in turn, each to what the other
    leaves. This option is not in the paper.
    """
    samples = exp.samples()
    notes: list[str] = []
    m, a = _m_and_a(samples)
    trend = np.zeros(m.shape)
    for i, gel in enumerate(samples.gels):
        smoother = surface(samples, gel, np.isfinite(a[:, i]), np.isfinite(m[:, i]), neighbors, notes)
        along = np.zeros(len(m))
        across = smoother.fit(m[:, i])
        for _ in range(_BACKFITS if intensity else 0):
            along = curve(gel, a[:, i], m[:, i] - across, 0.3, notes)
            across = smoother.fit(m[:, i] - along)
        trend[:, i] = along + across
    return _corrected(samples, m, trend, notes)


def _m_and_a(samples: dige.Experiment) -> tuple[np.ndarray, np.ndarray]:
    """Spots x gels. Where a dye is missing, A is judged from the other and the gel's median M."""
    cy3, cy5 = (samples.matrix[:, columns] for columns in sample_pairs(samples))
    half = np.nan_to_num(column_quantiles(cy5 - cy3, 0.5)) / 2
    return cy5 - cy3, mean_of_seen(np.stack([cy3 + half, cy5 - half]), axis=0)


def _corrected(
    samples: dige.Experiment, m: np.ndarray, trend: np.ndarray, notes: list[str]
) -> dige.Experiment:
    """Take `trend` out of M, scale the gels, and share the change between the two dyes."""
    flat = m - trend
    spreads = column_quantiles(np.abs(flat), 0.5)
    factors = scale_factors(samples, spreads, np.isfinite(m).sum(axis=0), notes)
    change = np.nan_to_num(flat * (factors - 1)) - trend  # a spot with one dye has no M to scale
    values = samples.matrix.copy()
    cy3, cy5 = sample_pairs(samples)
    values[:, cy3] -= change / 2
    values[:, cy5] += change / 2
    return with_scale_table(samples.with_values(values, *notes), factors)


METHODS = [kreil, loess_scale, loess2d_scale]
